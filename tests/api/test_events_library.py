"""`find_events`, `EventDetector`, `read_frames` and `Event`."""

import csv
import dataclasses
import threading

import cv2
import numpy as np
import pytest
from footage import ffmpeg, walker_frames, write_video

import grasta_video as gv
from grasta_video.outputs.event_tables import COLUMNS

FRAMES = walker_frames()


def test_an_event_is_the_frozen_row_of_run_with_crops(grasta, clip, tmp_path):
    (event,) = gv.find_events(clip, min_area=100, scale=0.5)
    assert not any(tmp_path.iterdir())
    grasta("run", clip, "-o", ".", "--save", "events", "--min-area", 100, "--scale", 0.5)
    (row,) = csv.DictReader((tmp_path / "events.csv").read_text().splitlines())
    for name in set(COLUMNS) - {"place", "time_of_day", "labels"}:
        value = getattr(event, name)
        assert value == (row[name] if isinstance(value, str) else pytest.approx(float(row[name])))
    assert event.box == pytest.approx((4, 22, 88, 20), abs=8) and not event.doubtful
    assert 2 <= len(event.crops) <= 5 and all(
        (one[..., 2] > 240).sum() > 200 for one in event.crops
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        event.start = 0


@pytest.mark.parametrize("doubtful", [False, True])
def test_the_doubtful_come_only_when_asked_for(clip, doubtful):
    found = list(gv.find_events(clip, min_score=1, doubtful=doubtful))
    assert [(one.doubtful, bool(one.crops)) for one in found] == [(True, True)] * doubtful


def test_an_event_comes_as_it_ends_and_closing_frees_the_source(tmp_path):
    before = set(threading.enumerate())
    events = gv.find_events(write_video(tmp_path / "a.mkv", FRAMES * 8))
    assert next(events).start == 2
    assert any(thread.name == "reader" for thread in threading.enumerate())
    events.close()
    assert not {one.name for one in set(threading.enumerate()) - before} & {"reader", "tracker"}


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"treshold": 3}, "unknown option: treshold"), ({"model": 3}, "must be a file's path")],
)
def test_wrong_keywords_are_refused_at_the_call(clip, keywords, words):
    with pytest.raises(gv.SettingsError, match=words):
        gv.find_events(clip, **keywords)


def test_a_file_that_is_cut_short_gives_its_events_and_then_an_error(tmp_path):
    path = tmp_path / "a.mp4"
    ffmpeg(
        "-i", write_video(tmp_path / "a.mkv", FRAMES * 3), "-qp", 0, "-movflags", "faststart", path
    )
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    events = gv.find_events(path)
    assert next(events).start == 2
    with pytest.raises(gv.InputError, match="only a part could be read"):
        list(events)


@pytest.mark.parametrize("form", ["frame", "timed", "counted", "grey"])
def test_a_detector_tells_of_a_start_and_then_of_the_end(clip, form):
    detector, told = gv.EventDetector(fps=10 if form == "counted" else None, train_frames=10), []
    for frame in gv.read_frames(clip):
        arguments = {
            "frame": (frame,),
            "timed": (frame.image, frame.time),
            "counted": (frame.image,),
            "grey": (frame.image[..., 2], frame.time),
        }
        result = detector.process(*arguments[form])
        assert result.mask.any() == bool(result.objects) == (21 <= frame.number <= 40)
        told += [("start", one.start) for one in result.started]
        told += [("end", one.end) for one in result.events]
    assert told == [("start", pytest.approx(2)), ("end", pytest.approx(4))]
    assert detector.finish() == []


def test_a_detector_starts_from_a_picture_and_finishes_an_open_event(tmp_path):
    cv2.imwrite(str(tmp_path / "empty.png"), FRAMES[0])
    detector = gv.EventDetector(background=tmp_path / "empty.png")
    with pytest.raises(gv.InputError, match="uint8"):
        detector.process(FRAMES[0].astype(np.float32), 0)
    for index, image in enumerate(FRAMES[20:35]):
        detector.process(image, 1e9 + index / 10)
    (event,) = detector.finish()
    assert (event.first_frame, event.last_frame) == (1, 15)
    assert event.duration == pytest.approx(1.5)
