"""What is an event, and what is not."""

import cv2
import numpy as np
import pytest
from drawn_scenes import (
    NUISANCES,
    VISITORS,
    blinks,
    crossing,
    dust,
    in_strip,
    pours,
    snows,
    visiting,
    with_visitor,
)
from stage import HEIGHT, WIDTH, YARD, events_of, figure, shoot, texture

from grasta_video.events.appearance import Scenery
from grasta_video.events.detector import MotionDetector
from grasta_video.tracking.shot import Shot


@pytest.mark.parametrize("nuisance", NUISANCES)
def test_a_nuisance_is_no_event_and_hides_no_visitor(nuisance):
    events, _ = events_of(with_visitor(nuisance), 110)
    assert len(events) == 1 and events[0] == pytest.approx((6, 8.5), abs=0.5)


def test_without_travel_any_motion_counts_and_a_run_says_so():
    events, warnings = events_of(blinks, 30)
    assert not events and "--min-travel 0" in warnings[0]
    assert events_of(blinks, 30, min_travel=0) == ([(0, 3)], [])


def test_a_near_miss_in_the_file_before_is_not_told_of_again():
    assert events_of(blinks, 30, times=[n / 10 for n in range(-30, 0)]) == ([], [])


@pytest.mark.parametrize(
    ("options", "flag"),
    [({"min_area": 2000}, "--min-area"), ({"min_duration": 3}, "--min-duration")],
)
def test_motion_that_falls_short_is_named_with_its_flag(options, flag):
    events, warnings = events_of(lambda picture, i: figure(picture, 30 + 9 * i), 20, **options)
    assert not events and f"lower {flag}" in warnings[0]
    assert events_of(lambda picture, index: None, 20, **options) == ([], [])


@pytest.mark.parametrize("visitor", VISITORS.values(), ids=VISITORS)
def test_an_event_starts_when_its_visitor_appears(visitor):
    events, _ = events_of(visiting(visitor), 90)
    assert len(events) == 1 and events[0] == pytest.approx((1, 7), abs=0.3)


def test_a_visitor_wider_than_the_watched_strip_counts():
    def draw(picture, index):
        figure(picture, 60 + 6 * index, size=(25, 70))
        picture[:, :150], picture[:, 175:] = YARD[:, :150], YARD[:, 175:]

    assert events_of(draw, 40)[0] == [pytest.approx((1.1, 2.4), abs=0.21)]


def travels_in_strip(draw, count, width, *, upright=True):
    """Whether anything travels when only a strip from x = 150 is marked, as under `--roi`."""
    tracker, travelled = MotionDetector(40, 0.1), False
    strip = np.zeros((HEIGHT, WIDTH), np.uint8)
    strip[:, 150 : 150 + width] = 255
    for index, shot in enumerate(in_strip(draw, count, width)):
        picture, mask, watched = (one if upright else cv2.transpose(one) for one in (*shot, strip))
        objects = tracker.update(picture, mask, index / 10, watched=watched).objects
        travelled |= any(one.travelling for one in objects)
    return travelled


@pytest.mark.parametrize("upright", [True, False])
@pytest.mark.parametrize("width", [6, 10, 16])
@pytest.mark.parametrize("speed", [2, 4, 8])
def test_whoever_crosses_a_region_narrower_than_themselves_travels(speed, width, upright):
    assert travels_in_strip(crossing(speed), 80 // speed, width, upright=upright)


def test_a_screen_that_blinks_behind_a_narrow_region_does_not():
    def draw(picture, index):
        if index:
            picture[30:110, 130:190] = (60 * index) % 255

    assert not travels_in_strip(draw, 30, 10)


def test_what_outruns_its_own_length_is_followed():
    events, _ = events_of(lambda picture, i: figure(picture, 25 * i - 240, size=(6, 5)), 30)
    assert events == [(1, 2.3)]


def test_it_is_followed_through_repeated_frames_too():
    def draw(picture, index):
        figure(picture, 18 * (index * 2 // 5) - 170, size=(6, 5))

    assert events_of(draw, 90, fps=25)[0] == [pytest.approx((1, 2.8), abs=0.1)]


def test_a_car_that_parks_ends_its_event_and_does_not_swallow_the_next():
    def draw(picture, index):
        picture[100:140, (left := 6 * min(index, 20)) : left + 70] = (150, 40, 20)
        if 60 <= index < 90:
            figure(picture, 20 + 9 * (index - 60), 150)

    events, _ = events_of(draw, 130)
    assert events == [(0, 2.1), pytest.approx((6, 9), abs=0.2)]


def test_a_sensors_noise_does_not_stir_a_parked_car():
    random, tracker, travelling = np.random.default_rng(0), MotionDetector(40, 0.1), []
    for index in range(80):
        picture, mask = YARD.copy(), np.zeros((HEIGHT, WIDTH), np.uint8)
        car = np.s_[100:140, (left := 6 * min(index, 20)) : left + 70]
        picture[car], mask[car] = (150, 60, 50), 255
        picture = (picture + random.normal(0, 7, picture.shape)).astype(np.uint8)
        travelling.append(tracker.update(picture, mask, index / 10).objects[0].travelling)
    assert all(travelling[10:21]) and not any(travelling[22:])


def test_someone_who_stands_and_stirs_goes_on_counting():
    def draw(picture, index):
        figure(picture, x := 30 + 8 * min(index, 15))
        cv2.line(picture, (x, 125), (x + 14, 120 + 12 * (index // 15 % 2)), (150, 190, 240), 4)

    assert events_of(draw, 151)[0] == [(0, 15.1)]


@pytest.mark.parametrize("apart", [0.3, 1, 60])
def test_a_burst_of_stills_is_an_event(apart):
    times = [0, apart, 2 * apart, 9000, 9000 + apart, 9000 + 2 * apart, 20_000]

    def draw(picture, index):
        if 3 <= index < 6:
            figure(picture, 100 + 3 * index)

    events, _ = events_of(draw, 7, times, 1 / apart)
    assert events == [pytest.approx((9000, 9000 + 3 * apart))]


def test_a_yard_that_is_relit_between_stills_is_no_event():
    def draw(picture, index):
        picture[:] = YARD * (1 + 0.4 * (index % 2))

    assert events_of(draw, 6, fps=1 / 60)[0] == []


def test_rain_still_counts_against_a_speck_that_has_lasted():
    def clutter(rain):
        def draw(picture, index):
            if rain:
                pours(picture, index)
            picture[190:] = YARD[190:]
            picture[215:222, 20 + 2 * index : 27 + 2 * index] = 230

        detector = MotionDetector(40, 0.1)
        for index, shot in enumerate(shoot(draw, 80)):
            detector.update(*shot, index / 10)
        speck = max(detector.journeys.values(), key=lambda one: one.track.centre[1])
        assert speck.track.born == 0
        return speck.features["clutter"]

    assert clutter(rain=True) > 0.2 and clutter(rain=False) < 0.01


def test_an_animal_rests_while_its_cable_sways():
    def draw(picture, index):
        x = 40 + 5 * (min(index, 20) + max(index - 80, 0))
        bead = x + 30 + round(20 * np.sin(index / 4)), 100
        cv2.polylines(picture, [np.array([(x, 200), bead, (160, 0)])], False, (40, 40, 40), 1)
        cv2.circle(picture, bead, 4, (20, 20, 20), -1)
        cv2.ellipse(picture, (x, 205), (10, 17), 0, 0, 360, (20, 20, 20), -1)

    events, _ = events_of(draw, 100)
    assert events == [pytest.approx(span, abs=0.5) for span in ((0, 2), (8, 10))]


def test_what_is_marked_where_nothing_changes_is_no_event():
    """A camera starts up black, and the ghost of a wrong background then shrinks."""
    detector = MotionDetector(40, 0.1)
    for index in range(40):
        picture, mask = YARD * (index > 0), np.zeros((HEIGHT, WIDTH), np.uint8)
        mask[20 + 2 * index :, 60:130] = 255
        assert detector.update(picture, mask, index / 10).since is None


def test_scenery_that_is_shuffled_keeps_its_colours_and_a_visitor_does_not():
    scenery, mask = Scenery(), np.zeros((HEIGHT, WIDTH), np.uint8)
    scenery.update(YARD, mask, 0)
    visited, box = YARD.copy(), (100, 100, 140, 140)
    visited[100:120], visited[120:140], mask[100:140, 100:140] = 60, 150, 255
    assert scenery.look(Shot.of(cv2.flip(YARD, 0), mask), box).old_colours > 0.8
    assert scenery.look(Shot.of(visited, mask), box).old_colours < 0.3


def restlessness(draw, count, **flags):
    """That of the only track, after some frames."""
    detector = MotionDetector(40, 0.1, **flags)
    for index, (picture, mask) in enumerate(shoot(draw, count)):
        mask[picture[..., 0] == picture[..., 2]] = 0  # what is grey is scenery
        detector.update(picture, mask, index / 10)
    return [*detector.journeys.values()][-1].features["restlessness"]


def test_a_place_that_was_restless_counts_against_a_scrap_from_its_first_frame():
    def draw(picture, index):
        blinks(picture, index)
        if index == 29:
            figure(picture, 80, 70)

    assert restlessness(draw, 30) > 0.7


def test_a_traveller_who_stays_and_fidgets_makes_the_place_less_restless():
    def draw(picture, index):
        figure(picture, 30 + 8 * min(index, 15), size=(10 + 3 * (index % 2), 28))
        figure(picture, 30 + 8 * min(index, 15), colour=(0, 250 * (index % 2), 255))

    assert restlessness(draw, 100) < 0.6 * restlessness(draw, 100, min_score=1)


def test_scenery_that_sways_and_loses_its_fine_texture_is_still_known():
    def bush(shift, seed):
        leaves = 120 + 25 * np.roll(texture(1, 4), shift, axis=1) + 8 * texture(seed, 0.5)
        return leaves.clip(0, 255).astype(np.uint8)

    scenery, mask = Scenery(), np.zeros((HEIGHT, WIDTH), np.uint8)
    scenery.update(bush(0, 2), mask, 0)
    mask[100:140, 100:140] = 255
    assert scenery.look(Shot.of(bush(4, 3), mask), (100, 100, 140, 140)).old_texture > 0.25


def test_flakes_do_not_keep_a_visitor_waiting_for_a_look():
    detector, travel = MotionDetector(40, 0.1), []
    for index, shot in enumerate(shoot(with_visitor(snows), 70)):
        travel.append(detector.update(*shot, index / 10).since is not None)
    assert travel.index(True) in (61, 62)  # the visitor is there from frame 60


def test_what_looks_like_dust_is_still_doubtful():
    detector = MotionDetector(40, 0.1)
    motions = [detector.update(*shot, index / 10) for index, shot in enumerate(shoot(dust, 30))]
    assert all(one.since is None for one in motions)
    assert all(one.lead for one in motions[1:]) and "dust" in motions[-1].lead.reason


def test_a_parked_car_does_not_travel_when_the_camera_swings():
    picture, mask = next(shoot(lambda picture, index: figure(picture, 40, size=(25, 15)), 1))
    detector = MotionDetector(40, 0.1)
    for index in range(40):
        shift = 20 * min(max(index - 20, 0), 10)
        shot = (np.roll(one, shift, axis=1) for one in (picture, mask))
        since = detector.update(*shot, index / 10).since
        assert since in (None, index / 10)  # an event needs more than one frame
