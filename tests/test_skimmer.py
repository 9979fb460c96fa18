"""Leaps to key frames within a sure event."""

from pathlib import Path

import numpy as np
import pytest
from footage import ffmpeg, read_report, write_video
from scan.scans import rows_in
from stage import figure, shoot

from grasta_video.pipeline import selector
from grasta_video.sources.video import file

pytestmark = pytest.mark.usefixtures("in_this_process")
FPS, FIRST, LAST = 25, 21, 330


@pytest.fixture
def decoded(monkeypatch):
    """The numbers of the frames that leave the decoder in turn. Small frames count as large."""
    numbers, skimmed = [], file.skimmed

    def counting(*given):
        for found in skimmed(*given):
            numbers.append(found[0] + 1)
            yield found

    monkeypatch.setattr(selector, "_PIXEL_RATE", 1)
    monkeypatch.setattr(file, "skimmed", counting)
    monkeypatch.setattr("grasta_video.pipeline.driver._AHEAD_BYTES", 0)
    return numbers


def film(name, hidden=(), group=50, b_frames=0, frames=slice(None)):
    """Someone walks slowly across, and is not to be seen in the frames of some numbers."""

    def draw(picture, index):
        if FIRST <= index + 1 <= LAST and index + 1 not in hidden:
            figure(picture, 15 + 0.9 * (index - FIRST), 140 + 40 * np.sin(index / 25))

    write_video(Path("whole.avi"), [frame for frame, _ in shoot(draw, 400)][frames], FPS)
    coding = "-pix_fmt", "yuv420p", "-crf", 16, "-preset", "veryfast", "-sc_threshold", 0
    ffmpeg("-i", "whole.avi", *coding, "-g", group, "-bf", b_frames, name)
    return Path(name)


def spans(folder):
    return np.array([[int(row["first_frame"]), int(row["last_frame"])] for row in rows_in(folder)])


@pytest.mark.parametrize(
    ("command", "group", "b_frames", "share"), [("scan", 50, 0, 0.6), ("run", 25, 2, 0.35)]
)
def test_much_of_a_long_event_is_not_decoded(grasta, decoded, command, group, b_frames, share):
    grasta(command, film("a.mp4", (), group, b_frames), "-o", "out", "--save", "events")
    ((first, last),) = spans("out")
    assert first == FIRST and LAST <= last <= LAST + 4
    assert int(rows_in()[0]["frames"]) == last - first + 1
    report = read_report(Path("out"))
    assert (report["frames"], report["damaged_frames"], report["warnings"]) == (400, 0, [])
    assert len(set(decoded) & set(range(151, 301))) < share * 150


@pytest.mark.parametrize("start", [160, 171, 176, 190])  # a key frame has the number 201
def test_a_gap_that_is_just_too_long_parts_two_events_wherever_it_lies(grasta, decoded, start):
    grasta("scan", film("a.mp4", range(start, start + 31)), "-o", "out")
    (first, end), (_, last) = spans("out")
    assert first == FIRST and start - 1 <= end <= start + 3 and LAST <= last <= LAST + 4


def test_the_rows_are_the_same_if_the_decoder_hears_of_no_leap(grasta, decoded, monkeypatch):
    grasta("scan", film("a.mp4", range(185, 216)), "-o", "out")
    monkeypatch.setattr(
        file, "skimmed", lambda seeker, start, _: ((*one, 0) for one in seeker.frames(start))
    )
    grasta("scan", "a.mp4", "-o", "slow")
    assert len(rows_in()) == 2 and rows_in("slow") == rows_in()


def test_no_leap_is_made_to_a_key_frame_that_too_few_frames_follow(grasta, decoded):
    grasta("scan", film("a.mp4", frames=slice(302)), "-o", "out")
    assert 240 not in decoded and set(range(251, 303)) <= set(decoded)


def test_a_file_with_a_lead_in_is_leapt_through_too(grasta, decoded):
    film("20250402_080000.mp4", frames=slice(100))
    film("20250402_080004.mp4", frames=slice(100, None))
    grasta("scan", "2025*.mp4", "-o", "out")
    ((first, last),) = spans("out")
    assert first == FIRST and LAST <= last <= LAST + 4 and 140 not in decoded


@pytest.mark.parametrize(
    "flags", [["--line", "160,0,160,240"], ["--no-skip"], ["--merge-gap", 0.3]]
)
def test_every_frame_is_decoded_where_a_leap_could_hide_something(grasta, decoded, flags):
    grasta("scan", film("a.mp4"), "-o", "out", *flags)
    assert set(decoded) == set(range(1, 401))
