import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import walker_frames, write_images

COUNTS = ("true_positives", "false_positives", "false_negatives", "true_negatives")


def columns(first, last, size=(20, 10), level=255):
    """A picture that is white from one column up to another."""
    picture = np.zeros(size[::-1], np.uint8)
    picture[:, first:last] = level
    return picture


@pytest.fixture
def evaluate(grasta):
    """Three frames, each with 40 true and 20 false positives, and 40 false negatives."""
    write_images(Path("masks"), [columns(4, 10)] * 3, "bin{:06d}.png")
    write_images(Path("video/groundtruth"), [columns(0, 8)] * 3, "gt{:06d}.png")

    def score(masks="masks", groundtruth="video/groundtruth"):
        return json.loads(grasta("evaluate", masks, groundtruth, "--json").stdout)

    return score


def counts(score):
    return [score[name] for name in COUNTS]


def test_table_and_json(grasta, evaluate):
    assert counts(evaluate()) == counts(evaluate(groundtruth="video")) == [120, 60, 120, 300]
    assert evaluate()["warnings"] == []
    lines = grasta("evaluate", "masks", "video").stdout.splitlines()
    table = dict(line.rsplit(maxsplit=1) for line in lines)
    assert (table["Recall"], table["F-measure"], table["Frames scored"]) == (
        "0.5000",
        "0.5714",
        "3",
    )


@pytest.mark.parametrize("groundtruth", ["video", "video/groundtruth"])
def test_both_regions_of_interest_are_honoured(evaluate, groundtruth):
    Path("video/temporalROI.txt").write_bytes(b"\xef\xbb\xbf2 3\r\n")
    cv2.imwrite("video/ROI.bmp", columns(2, 9))
    assert counts(evaluate(groundtruth=groundtruth)) == [80, 20, 40, 0]


def test_an_roi_of_another_size_is_stretched_with_a_warning(evaluate):
    cv2.imwrite("video/ROI.bmp", columns(4, 18, size=(40, 20)))
    score = evaluate()
    assert counts(score) == [120, 30, 60, 0]
    assert "ROI.bmp: stretched" in score["warnings"][0]


def test_li04_labels_among_the_frames_and_one_with_no_mask(grasta, evaluate):
    write_images(Path("li04"), walker_frames(4, (20, 10)), "b{:05d}.bmp")
    write_images(Path("li04"), [np.dstack([columns(0, 8)] * 3)] * 2, "gt_new_b{:05d}.BMP", first=3)
    score = evaluate(groundtruth="li04")
    assert counts(score) == [40, 20, 40, 100]
    assert score["labels_without_mask"] == ["gt_new_b00004.BMP"]
    assert "1 of 2 labels: gt_new_b00004.BMP" in grasta("evaluate", "masks", "li04").stderr


@pytest.mark.parametrize(
    "mask",
    [
        columns(4, 10, level=1),
        columns(4, 10).astype(np.uint16) * 257,
        columns(2, 5, size=(10, 5)),
        np.dstack([columns(0, 0), columns(0, 0), columns(4, 10)]),
    ],
    ids=["0 and 1", "16-bit", "half size", "red"],
)
def test_other_forms_of_a_mask_score_the_same(evaluate, mask):
    write_images(Path("other/masks"), [mask] * 3, "{}.png")
    assert counts(evaluate("other")) == counts(evaluate())


@pytest.mark.parametrize(
    ("pictures", "name", "cause"),
    [
        ([], "", "holds no numbered masks"),
        ([columns(0, 1)], "bin100{}.png", "masks are of frames 1001 to 1001, and the labels of 1"),
        ([columns(0, 1, size=(10, 10))], "{}.png", "is 20×10, but its mask is 10×10"),
        (walker_frames(1, (20, 10)), "{}.png", "1.png: is not black and white"),
    ],
)
def test_what_cannot_be_scored_gets_one_line(grasta, evaluate, pictures, name, cause):
    write_images(Path("bad"), pictures, name)
    (line,) = grasta("evaluate", "bad", "video", status=1).stderr.splitlines()
    assert cause in line


def test_bad_ground_truth_gets_one_line(grasta, evaluate):
    def refusal(groundtruth):
        (line,) = grasta("evaluate", "masks", groundtruth, status=1).stderr.splitlines()
        return line

    assert "missing: No such file" in refusal("missing")
    Path("video/groundtruth/gt000002.png").write_bytes(b"")
    assert "gt000002.png: is damaged" in refusal("video")
    write_images(Path("video/groundtruth"), [columns(0, 8)], "gt{}.png")
    assert "are both for frame 1" in refusal("video")
    write_images(Path("video/groundtruth"), [columns(0, 8)], "gt_new_trees{}.png")
    assert "labels of several sequences" in refusal("video")
