import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from grasta_video.tracking.blobs import MOST_BLOBS, find_blobs
from grasta_video.tracking.shot import Shot


def find(mask, min_area=1):
    return find_blobs(Shot.of(mask, mask), min_area)


@given(st.integers(0, 999), st.integers(1, 40), st.integers(1, 40), st.floats(0, 1))
def test_blobs_are_opencvs_connected_components(seed, height, width, share):
    mask = 255 * (np.random.default_rng(seed).random((height, width)) < share).view(np.uint8)
    mask[:, 10::11] = 0  # none is wide enough to be cut at a neck
    blobs, largest_left_out = find(mask, 3)
    _, _, stats, centres = cv2.connectedComponentsWithStats(mask)
    expected = [
        [x, y, x + wide, y + tall, area, *(centre + 0.5)]
        for (x, y, wide, tall, area), centre in zip(stats[1:], centres[1:], strict=True)
        if area >= 3
    ]
    found = [[*blob["box"], blob["area"], *blob["centre"]] for blob in blobs]
    assert len(found) == len(expected) and np.allclose(sorted(found), sorted(expected), atol=1e-3)
    for blob in blobs:
        samples = blob["samples"][: blob["count"], :2]
        assert ((blob["box"][:2] <= samples) & (samples < blob["box"][2:])).all()
    assert largest_left_out == max((area for area in stats[1:, 4] if area < 3), default=0)


def test_a_storm_of_specks_keeps_the_largest():
    mask = np.zeros((400, 400), np.uint8)
    mask[::2, ::2] = mask[300:, 300:] = 255
    blobs, _ = find(mask)
    assert len(blobs) == MOST_BLOBS and blobs["area"].max() >= 10_000


def test_people_who_touch_at_the_feet_are_two_and_a_bicycle_is_one():
    mask = np.zeros((100, 200), np.uint8)
    mask[10:70, 10:28] = mask[10:70, 34:52] = mask[66:70, 10:52] = 255
    mask[40:70, 100:130] = mask[40:70, 140:170] = mask[50:54, 100:170] = 255
    blobs, _ = find(mask)
    assert sorted(blobs["box"][:, ::2].tolist()) == [[10, 28], [28, 52], [100, 170]]
    assert blobs["area"].sum() == np.count_nonzero(mask)


def parted(columns):
    """The widths of the parts of a blob that has these counts of pixels by column."""
    depths = {}
    for x, count in enumerate(columns if len(columns) >= 12 else []):
        left, right = max(columns[: x + 1]), max(columns[x:])
        slim = left / (x + 1), right / (len(columns) - x)
        if count / min(left, right) < 0.65 and max(slim) >= 1.6 and min(slim) >= 0.8:
            depths[x] = count / min(left, right)
    if not depths:
        return [len(columns)]
    neck = min(depths, key=depths.get)
    return parted(columns[:neck]) + parted(columns[neck:])


@given(st.lists(st.sampled_from([2, 14, 34, 62]), min_size=1, max_size=12), st.booleans())
def test_blobs_are_cut_where_a_plain_search_finds_necks(heights, large):
    columns = np.repeat(heights, 5).tolist()
    mask = np.zeros((1080, 1080) if large else (70, 70), np.uint8)  # read at every second row
    for x, height in enumerate(columns):
        mask[:height, x] = 255
    blobs, _ = find(mask)
    assert sorted(blobs["box"][:, 2]) == np.cumsum(parted(columns)).tolist()
    assert blobs["area"].sum() == sum(columns)
