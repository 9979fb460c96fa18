"""What is not sure enough to be an event is listed as doubtful."""

import csv
import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from drawn_scenes import snows
from stage import YARD, figure, shoot

from grasta_video.events.detector import MotionDetector
from grasta_video.events.finder import EventFinder
from grasta_video.events.motion import Lead, Motion
from grasta_video.events.options import EventOptions
from grasta_video.outputs import runner
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame
from grasta_video.tracking.objects import MovingObject

ONE, BOX = MovingObject(1, (20, 10, 8, 6), (24, 13), 48, travelling=True), (20, 10, 28, 16)


def candidates(pattern, **options):
    """Of frames at 10 a second: `x` has a traveller, and `d` something that is doubtful."""
    finder, found, since = EventFinder(EventOptions(**options), 0.1), [], 0.0
    for index, mark in enumerate(pattern):
        since = since if pattern[index - 1 : index] == mark else index / 10
        motion = {
            ".": Motion(),
            "d": Motion(lead=Lead(ONE, 0.2, "faint", since, BOX)),
            "x": Motion(
                objects=(ONE,), since=since, swept=BOX, lead=Lead(ONE, 0.9, "too short", since, BOX)
            ),
        }[mark]
        found += finder.update(Frame(index + 1, index / 10, None), motion)
    found += finder.finish()
    return [(one.first_frame, one.last_frame, one.frames, one.score, one.reason) for one in found]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("..dd..d..", [(3, 7, 5, 0.2, "faint")]),
        ("d" + "." * 25 + "d", [(1, 1, 1, 0.2, "faint"), (27, 27, 1, 0.2, "faint")]),
        (".x.", [(2, 2, 1, 0.499, "too short")]),
        ("..xxxddxxdd", [(3, 9, 7, 0.9, "")]),
        (".ddd.xxx.", [(2, 8, 7, 0.9, "")]),
        ("xx" + "d" * 20, [(1, 2, 2, 0.9, ""), (3, 22, 20, 0.2, "faint")]),
        ("d" * 25 + "xx", [(1, 25, 25, 0.2, "faint"), (26, 27, 2, 0.9, "")]),
    ],
)
def test_motion_outside_the_events_is_listed_once(pattern, expected):
    assert candidates(pattern) == expected


def test_endless_doubt_is_listed_minute_by_minute():
    first, second = candidates("d" * 700)
    assert (first[0], first[1] + 1, second[1]) == (1, second[0], 700)


def test_a_high_least_score_moves_an_event_to_the_doubtful_table(tmp_path):
    (stills := tmp_path / "stills").mkdir()
    for index in range(40):
        picture = YARD.copy()
        if 20 <= index < 30:
            figure(picture, 12 * index - 200)
        cv2.imwrite(str(stills / f"{index + 1:02d}.png"), picture)

    def tables(out, **flags):
        options = runner.RunOptions(save="events,page", quiet=True, **flags)
        report = runner.run(stills, out, Settings(fps=10), options)
        texts = ((out / name).read_text().splitlines() for name in ("events.csv", "doubtful.csv"))
        return *(list(csv.DictReader(text)) for text in texts), report.summary(None)

    (event,), none, _ = tables(tmp_path / "low")
    assert not none and 0.5 <= float(event["score"]) < 1
    none, (doubt,), summary = tables(out := tmp_path / "high", min_score=1)
    assert (
        not none
        and list(doubt) == [*list(event)[:-1], "reason", "labels"]
        and "0 and 1 doubtful" in summary
    )
    assert all(doubt[name] == event[name] for name in ("start", "end", "x", "width"))
    assert Path(out, doubt["thumbnail"]).is_file() and not doubt["clip"]
    assert json.dumps(doubt["reason"]) in (out / "index.html").read_text()


@pytest.mark.parametrize(("animal", "watched"), [(True, True), (False, True), (True, False)])
def test_a_burst_in_new_light_is_judged_by_what_changes_within_it(animal, watched):
    detector, travelled = MotionDetector(40, 0.5), False
    nothing = np.zeros(YARD.shape[:2], np.uint8)
    detector.update(YARD, nothing, 0)
    for index in range(3):
        picture = cv2.flip(YARD, 0) + np.uint8(60 + 4 * index)
        if animal:
            figure(picture, 100 + 30 * index)
        region = None if watched else nothing
        motion = detector.update(picture, nothing + 255, 9000 + index / 2, watched=region)
        travelled |= motion.since == 9000
    assert travelled == (animal and watched)


def unmarked_from(first, every=1, nuisance=lambda picture, index: None):
    """The candidates of a walk from 1 to 5 s, which the mask lacks from the frame `first` on."""

    def draw(picture, index):
        nuisance(picture, index)
        if 10 <= index < 50:
            figure(picture, 4 * index)

    period, found = every / 10, []
    detector, finder = MotionDetector(40, period), EventFinder(EventOptions(), period)
    for index, (picture, mask) in list(enumerate(shoot(draw, 90)))[::every]:
        motion = detector.update(picture, mask * (index < first), index / 10)
        found += finder.update(Frame(index + 1, index / 10, None), motion)
    return found + finder.finish()


def test_a_walker_whom_the_mask_lacks_is_doubtful():
    (doubt,) = unmarked_from(0)
    assert doubt.reason == "the picture changes"
    assert (doubt.start, doubt.end) == pytest.approx((1, 5), abs=0.5)


@pytest.mark.parametrize("every", [1, 3])
def test_an_event_goes_on_when_the_mask_loses_its_walker(every):
    (event,) = unmarked_from(25, every)
    assert not event.reason and (event.start, event.end) == pytest.approx((1, 5), abs=0.5)


def test_snow_does_not_keep_it_going():
    (event,) = (one for one in unmarked_from(50, nuisance=snows) if not one.doubtful)
    assert event.end == pytest.approx(5, abs=0.5)
