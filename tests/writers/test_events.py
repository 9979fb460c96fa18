import csv

import numpy as np
import pytest
from footage import read_video
from hypothesis import given
from hypothesis import strategies as st

from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.writers import clips
from grasta_video.writers.base import Result
from grasta_video.writers.encoders import VideoFormat
from grasta_video.writers.events import EventFinder, EventsWriter, EventTable
from grasta_video.writers.options import OutputOptions
from grasta_video.writers.report import Report

INFO = SourceInfo(name="camera", width=64, height=48, fps=10)


def find(pattern, times=None, **options):
    """The events in a pattern with `x` for each frame that has motion, at 10 frames a second."""
    finder = EventFinder(OutputOptions(**options), 0.1)
    events = [
        finder.update(
            Frame(index + 1, times[index] if times else index / 10, None),
            (0, 0, 1, 1) if mark == "x" else None,
        )
        for index, mark in enumerate(pattern)
    ]
    return [event for event in [*events, finder.finish()] if event]


def feed(listener, pattern, **options):
    """Frames that get 4 levels brighter each, with half-size masks. Returns the open writer."""
    writer = EventsWriter([listener], OutputOptions(**options), INFO, Report(source=""))
    for index, mark in enumerate(pattern):
        mask = np.zeros((24, 32), np.uint8)
        mask[20, ::2] = 255  # specks, which together are larger than the object
        mask[5:8, 10:14] = 255 * (mark == "x")
        writer.write(
            Result(Frame(index + 1, index / 10, np.full((48, 64, 3), 4 * index, "B")), mask)
        )
    return writer


@pytest.mark.parametrize(
    ("pattern", "frames"),
    [
        ("......", []),
        (".x.x.x.x.", []),
        (".xx.", [(2, 3)]),
        ("xx...x", [(1, 6)]),
        ("xx....xx....x", [(1, 2), (7, 8)]),
    ],
)
def test_flickers_are_dropped_and_short_gaps_merged(pattern, frames):
    events = find(pattern, min_duration=0.2, merge_gap=0.3)
    assert [(event.first_frame, event.last_frame) for event in events] == frames


@given(st.text("x.", max_size=40), st.integers(0, 4))
def test_events_hold_all_the_motion_and_lie_further_apart_than_the_gap(pattern, gap):
    events = find(pattern, min_duration=0, merge_gap=gap / 10)
    stretches = [part.strip(".") for part in pattern.split("." * (gap + 1)) if "x" in part]
    assert [pattern[event.first_frame - 1 : event.last_frame] for event in events] == stretches
    assert [event.end - event.start for event in events] == pytest.approx(
        [len(stretch) / 10 for stretch in stretches]
    )


def test_times_are_the_frames_own_and_a_pause_ends_an_event():
    events = find(".xx.xxxx", [0, 1, 1.4, 1.9, 10, 10.1, 50, 50.1])
    times = [time for event in events for time in (event.start, event.end)]
    assert times == pytest.approx([1, 1.9, 10, 10.2, 50, 50.2])


@pytest.mark.parametrize(("min_area", "rows"), [(48, 1), (49, 0)])
def test_an_event_is_stored_when_it_ends_in_source_pixels(tmp_path, min_area, rows):
    feed(EventTable(tmp_path / "e.csv"), "..xxx....", merge_gap=0.2, min_area=min_area)
    table = list(csv.reader((tmp_path / "e.csv").read_text().splitlines()))
    row = ["1", "0.200", "0.500", "0.300", "3", "5", "3", "20", "10", "8", "6"]
    assert table[1:] == [row] * rows


@pytest.mark.parametrize("raw_bytes", [0, 10**8], ids=["packed", "raw"])
@pytest.mark.parametrize(
    ("padding", "expected"),
    [(0, [(5, 13), (18, 20)]), (0.1, [(4, 14), (17, 21)]), (0.8, [(0, 21), (10, 24)])],
)
def test_clips_hold_the_event_and_its_padding(tmp_path, monkeypatch, raw_bytes, padding, expected):
    monkeypatch.setattr(clips, "_RAW_BYTES", raw_bytes)
    options = {"padding": padding, "merge_gap": 0.3, "min_area": 20}
    cutter = clips.ClipCutter(tmp_path, OutputOptions(**options), VideoFormat(fps=10, codec="mp4v"))
    feed(cutter, ".....xxx...xx.....xx....", **options).close()
    for path, indices in zip(sorted(tmp_path.glob("clips/*")), expected, strict=True):
        levels = [frame[..., 1].mean() for frame in read_video(path)[0]]
        assert levels == pytest.approx(4 * np.arange(*indices), abs=3)
