"""Frames that are left out within a sure event."""

import csv
from itertools import pairwise

import numpy as np
import pytest
from footage import read_report, write_video
from stage import figure, result_of, shoot

from grasta_video.events.motion import Motion
from grasta_video.events.options import EventOptions
from grasta_video.pipeline import selector
from grasta_video.sources.base import Frame, SourceInfo

FPS = 25


def chosen(travels, size=(1920, 1080), **options):
    """The indices of the frames that are separated, of 300, when each is noted two frames late."""
    waiting, indices = [], []

    def catch_up(behind=0):
        while len(waiting) > behind:
            time = (index := waiting.pop(0)) / FPS
            motion = Motion(since=time if travels(index) else None)
            chooser.note(result_of(Frame(index, time, None), motion=motion))

    info = SourceInfo(name="road", width=size[0], height=size[1], fps=FPS)
    chooser = selector.Selector(info, EventOptions(**options))
    for frame in chooser.frames((Frame(n, n / FPS, None) for n in range(300)), catch_up, None):
        assert frame.skipped == frame.number - (indices[-1] + 1 if indices else 0)
        indices.append(frame.number)
        waiting.append(frame.number)
        catch_up(2)
    return indices


def test_frames_are_left_out_only_after_one_of_lasting_travel():
    indices = chosen(lambda index: 20 <= index < 150 or 160 <= index < 200)
    steps = {before: after - before for before, after in pairwise(indices) if after > before + 1}
    assert set(steps.values()) == {5} and len(steps) == 15
    assert min(steps) in (75, 76) and max(steps) < 150


def test_the_last_frame_is_separated():
    assert chosen(lambda index: True)[-1] == 299


@pytest.mark.parametrize("given", [{"size": (640, 480)}, {"merge_gap": 0}, {"min_duration": 20}])
def test_none_is_left_out_if_frames_are_small_or_an_event_could_change(given):
    assert chosen(lambda index: True, **given) == list(range(300))


def test_the_events_are_those_of_every_frame(grasta, tmp_path, monkeypatch):
    def draw(picture, index):
        if 20 <= index < 142:
            figure(picture, 2.4 * index - 35)
        elif 182 <= index < 194:  # someone dashes by, just after a gap that parts two events
            figure(picture, 25 * (index - 181))

    def events(folder):
        with (tmp_path / folder / "events.csv").open() as table:
            names = "start", "end", "first_frame", "last_frame", "frames"
            return np.array([[float(row[name]) for name in names] for row in csv.DictReader(table)])

    frames = [frame for frame, _ in shoot(draw, 230)]
    write_video(tmp_path / "yard.avi", frames, FPS, "HFYU")  # with no frames to leap over
    monkeypatch.setattr(selector, "_PIXEL_RATE", 1)
    grasta("run", "yard.avi", "-o", "all", "--save", "events,tracks")
    for command in ("run", "scan"):
        grasta(command, "yard.avi", "-o", command, "--save", "events")
        report = read_report(tmp_path / command)
        assert report["frames"] == 230 and report["separated_frames"] < 200
        assert (events(command) - events("all")).round(2).tolist() == [[0, 0.16, 0, 4, 4], [0] * 5]
