import gc
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from footage import read_video
from hypothesis import given
from hypothesis import strategies as st
from stage import Collector, ExactMasks, result_of

from grasta_video.events.finder import EventFinder
from grasta_video.events.motion import Motion
from grasta_video.outputs.event_tables import RunTables
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.report import Report
from grasta_video.outputs.video import tape_clips as clips
from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.pipeline.driver import Pipeline
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.tracking.objects import MovingObject

INFO = SourceInfo(name="camera", width=64, height=48, fps=10)
WALKER = MovingObject(1, (20, 10, 8, 6), (24, 13), 48, travelling=True)


def motions(pattern, times):
    """`x` is a traveller, `?` one not yet known to be, and `_` one that has just stopped."""
    since = None
    for mark, time in zip(pattern, times, strict=False):
        since = None if mark in "._" else time if since is None else since
        yield {
            ".": Motion(),
            "_": Motion(paused=True),
            "?": Motion(tentative_since=since),
            "x": Motion(objects=(WALKER,), since=since, swept=(20, 10, 28, 16), paused=True),
        }[mark]


def find(pattern, times=None, **options):
    """The events in a pattern of `motions`, at 10 frames a second."""
    finder = EventFinder(OutputOptions(**options), 0.1)
    times = times or [index / 10 for index in range(len(pattern))]
    events = [
        finder.update(Frame(index + 1, times[index], None), motion)
        for index, motion in enumerate(motions(pattern, times))
    ]
    return [event for ended in [*events, finder.finish()] for event in ended]


def feed(sink, pattern, info=INFO, **options):
    """Frames that get 4 levels brighter each. Returns the open pipeline."""
    options = OutputOptions(**options)
    pipeline = Pipeline(info, options, sink, describe=options.with_files)
    for index, motion in enumerate(motions(pattern, np.arange(99) / 10)):
        frame = Frame(index + 1, index / 10, np.full((48, 64, 3), 4 * index, "B"))
        pipeline.deliver(result_of(frame, motion=motion))
    return pipeline


@pytest.mark.parametrize(
    ("pattern", "frames"),
    [
        ("......", []),
        (".x.x.x.x.", []),
        (".xx.", [(2, 3)]),
        ("xx...x", [(1, 6)]),
        ("xx....xx....x", [(1, 2), (7, 8)]),
        (".???x..", [(2, 5)]),
        (".????..", []),
        ("xx..????x", [(1, 9)]),
        ("xx....??x", [(1, 2), (7, 9)]),
        ("xx______x", [(1, 9)]),
        ("xx_____..xx", [(1, 2), (10, 11)]),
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


def test_an_event_is_stored_when_it_ends_and_its_name_stays_text(tmp_path):
    info = replace(INFO, name="=é,1.mp4", started=datetime(2024, 3, 9, 23, 59, 59, tzinfo=UTC))
    feed(RunTables(tmp_path, print), "." * 12 + "?xx....", info, merge_gap=0.2)
    assert (tmp_path / "events.csv").read_text("utf-8").splitlines()[1:] == [
        '1,1.200,1.500,0.300,13,15,3,20,10,8,6,"./=é,1.mp4",0:00:01,2024-03-10T00:00:00.200+00:00,48,,,,0.500,'
    ]


def test_objects_are_in_source_pixels_under_scale():
    pipeline = Pipeline(INFO, OutputOptions(min_area=48), Collector())
    pipeline.separator = ExactMasks()
    pipeline.separator.mask = mask = np.zeros((24, 32), np.uint8)
    mask[20, ::2] = 255  # specks, which together are larger than the object
    mask[5:8, 10:14] = 255
    result = pipeline.process(Frame(1, 0, np.zeros((48, 64), "B")))
    assert result.objects == (WALKER._replace(travelling=False),)


@pytest.mark.parametrize(
    ("padding", "expected"),
    [(0, [(5, 13), (18, 20)]), (0.1, [(4, 14), (17, 21)]), (0.8, [(0, 21), (10, 24)])],
)
def test_clips_hold_the_event_and_its_padding(tmp_path, padding, expected):
    (tmp_path / "clips").mkdir()
    options = {"save": "clips", "padding": padding, "merge_gap": 0.3}
    cutter = clips.ClipCutter(tmp_path, OutputOptions(**options), VideoFormat(fps=10, codec="mp4v"))
    feed(cutter, ".....??x...xx.....?x....", **options).close()
    for path, indices in zip(sorted(tmp_path.glob("clips/*")), expected, strict=True):
        levels = [frame[..., 1].mean() for frame in read_video(path)[0]]
        assert levels == pytest.approx(4 * np.arange(*indices), abs=3)


def test_a_finished_clip_frees_its_encoder_at_once(tmp_path):
    options = {"save": "clips", "padding": 0, "merge_gap": 0.1}
    cutter = clips.ClipCutter(tmp_path, OutputOptions(**options), VideoFormat(fps=10, codec="mp4v"))
    gc.collect()
    gc.disable()
    try:
        feed(cutter, ".xxx....xxx....", **options)
        assert not any(type(one) is Encoder for one in gc.get_objects())
    finally:
        gc.enable()
    assert len(list(tmp_path.glob("clips/*"))) == 2


def test_the_closing_line_names_a_folder_once():
    report = Report(source="", outputs=["thumbnails/#.jpg", "thumbnails/doubtful#.jpg"])
    assert report.written("out") == "Wrote thumbnails/, report.json to out"
