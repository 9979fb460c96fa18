"""`--background` and `start_from`: a subject that never leaves is still foreground."""

from pathlib import Path

import cv2
import numpy as np
import pytest
from footage import read_report, walker_frames, write_video

from grasta_video import BackgroundSubtractor

COMMANDS = {"run": (), "scan": (), "batch": (), "live": ("--no-window",)}
SITTER = np.s_[20:44, 40:56]


@pytest.fixture
def frames():
    """The empty scene, and then twenty frames in which someone sits in it."""
    empty, *others = walker_frames(11)
    for frame in others:
        frame[SITTER] = (200, 240, 255)  # unlike the scene in grey too
    return empty, others * 2


@pytest.fixture(autouse=True)
def files(grasta, frames):
    cv2.imwrite("empty.png", frames[0])
    write_video(Path("sitter.mkv"), frames[1])


def is_the_sitter(mask):
    return mask[SITTER].mean() > 230 and (mask > 0).sum() < 1.3 * mask[SITTER].size


def last_mask(folder):
    return cv2.imread(str(max(Path(folder).rglob("bin*.png"))), cv2.IMREAD_GRAYSCALE)


def test_the_library_starts_from_a_picture(frames):
    empty, seen = frames
    started, trained = BackgroundSubtractor().start_from(empty), BackgroundSubtractor().fit(seen)
    assert started.trained
    assert all(is_the_sitter(started.apply(frame)) for frame in seen)
    assert not trained.apply(seen[0]).any()


@pytest.mark.parametrize("kind", ["colour", "grey", "deep"])
@pytest.mark.parametrize("command", ["run", "live"])
def test_a_settings_file_names_the_picture(grasta, frames, command, kind):
    grey = cv2.cvtColor(frames[0], cv2.COLOR_BGR2GRAY)
    pictures = {"colour": frames[0], "grey": grey, "deep": frames[0].astype(np.uint16) * 257}
    cv2.imwrite("empty.png", pictures[kind])
    Path("a.toml").write_text('background = "empty.png"\nsave = "masks,panel"\nfps = 100')
    grasta(command, "sitter.mkv", "-o", "out", "--config", "a.toml", *COMMANDS[command])
    assert is_the_sitter(last_mask("out"))
    assert read_report(Path("out"))["options"]["background"] == "empty.png"


def test_scan_sees_the_sitter_only_with_the_picture(grasta):
    for events, flags in enumerate([(), ("--background", "empty.png")]):
        grasta("scan", "sitter.mkv", "-o", "out", "--overwrite", "--min-travel", 0, *flags)
        assert read_report(Path("out"))["events"] == events


def test_batch_does_a_clip_again_when_the_picture_changes(grasta, frames, in_this_process):
    def skipped():
        flags = ("-o", "out", "--save", "masks", "--background", "empty.png")
        return "skipped 1" in grasta("batch", "sitter.mkv", *flags).stderr

    assert not skipped() and is_the_sitter(last_mask("out")) and skipped()
    cv2.imwrite("empty.png", frames[1][0])
    assert not skipped() and not last_mask("out").any()


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--background absent.png", 1, "absent.png: cannot read the background"),
        ("--background sitter.mkv", 1, "sitter.mkv: is damaged, or is not a picture"),
        ("--background empty.png --model a.npz", 2, "--background and --model"),
        ("--model empty.png", 1, "empty.png: is a picture, not a model; give it as --background"),
    ],
)
def test_a_refusal_is_one_line(grasta, command, flags, status, cause):
    result = grasta(command, "sitter.mkv", *COMMANDS[command], *flags.split(), status=status)
    (line,) = result.stderr.splitlines()
    assert cause in line and len(list(Path().iterdir())) == 2


@pytest.mark.parametrize("command", ["run", "scan", "live"])
def test_a_picture_of_another_size_is_refused(grasta, frames, command):
    cv2.imwrite("small.png", frames[0][:32])
    flags = (*COMMANDS[command], "--background", "small.png")
    lines = grasta(command, "sitter.mkv", *flags, status=1).stderr.splitlines()
    assert "small.png: the background is 96×32" in lines[0] and "96×64" in lines[0]
    assert len(lines) == 1 or command == "scan"  # which goes on, and sums up


def test_the_picture_is_not_written_over(grasta):
    grasta("run", "sitter.mkv", "-o", "out", "--save", "plate")
    flags = ("-o", "out", "--overwrite", "--background", "out/background.png")
    assert "is an input" in grasta("run", "sitter.mkv", *flags, status=1).stderr
