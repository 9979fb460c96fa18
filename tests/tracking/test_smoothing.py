"""What the table of tracks has: whole things, without their scraps and breaks."""

import pytest
from stage import FPS, YARD, figure, shoot

from grasta_video.events.detector import MotionDetector
from grasta_video.tracking.smoothing import TrackSmoother


def smoothed(draw, count):
    detector, smoother, frames = MotionDetector(40, 1 / FPS), TrackSmoother(), []
    for index, shot in enumerate(shoot(draw, count)):
        motion = detector.update(*shot, index / FPS)
        frames += smoother.add(index, index / FPS, motion.points, motion.tentative)
    frames += smoother.finish()
    assert [index for index, _, _ in frames] == list(range(count))
    return [objects for _, _, objects in frames]


def test_a_walker_is_whole_from_the_first_frame_and_a_flicker_is_left_out():
    def draw(picture, index):
        if not 20 <= index < 25:
            figure(picture, 40 + 4 * index)
        if 10 <= index < 14:
            picture[20:30, 200:210] = 255

    frames = smoothed(draw, 50)
    assert [[one.id for one in objects] for objects in frames] == [[1]] * 50
    assert [index for index, (one,) in enumerate(frames) if one.estimated] == [*range(20, 25)]
    assert [one.centre[0] for (one,) in frames] == pytest.approx(range(40, 240, 4), abs=1)


def test_what_dashes_across_in_half_a_second_is_kept():
    frames = smoothed(lambda picture, index: figure(picture, 20 + 55 * index, size=(8, 20)), 9)
    assert [len(objects) for objects in frames] == [1] * 6 + [0] * 3


def test_three_who_touch_at_the_hips_are_three():
    def draw(picture, index):
        for x in (100, 118, 136):
            figure(picture, x + 2 * index)

    assert {len(objects) for objects in smoothed(draw, 20)} == {3}


def test_an_arm_that_shows_for_one_frame_hardly_widens_the_box():
    def draw(picture, index):
        figure(picture, x := 40 + 4 * index)
        if index == 20:
            picture[128:134, x : x + 23] = 0

    boxes = [one.box for (one,) in smoothed(draw, 40)]
    assert [box[0] for box in boxes] == list(range(30, 190, 4))
    assert {box[2] for box in boxes} == {21, 25}  # the arm makes it 33


def test_the_box_of_what_darts_to_and_fro_stays_on_it():
    places = [100 + 9 * abs(index % 12 - 6) for index in range(40)]
    frames = smoothed(lambda picture, index: figure(picture, places[index]), 40)
    assert [one.box[0] + 10 for (one,) in frames] == pytest.approx(places, abs=6)


def test_a_speck_that_stays_beside_a_walker_for_three_seconds_gets_no_rows():
    def draw(picture, index):
        figure(picture, 40 + 4 * index)
        if index < 35:
            picture[20:38, 200:220] = 255

    assert {one.area > 500 for objects in smoothed(draw, 60) for one in objects} == {True}


def test_two_who_come_in_as_one_blob_are_two_from_the_first_frame():
    def draw(picture, index):
        for top in (100 - max(index - 5, 0) * 2, 116 + max(index - 5, 0) * 2):
            picture[top : top + 16, 20 + 4 * index : 60 + 4 * index] = 255

    frames = smoothed(draw, 30)
    assert [[one.id for one in objects] for objects in frames] == [[1, 2]] * 30
    centres = sorted(one.centre for one in frames[0])
    assert centres == [pytest.approx((40, y), abs=4) for y in (108, 124)]
    assert all(100 <= one.box[1] <= 116 for one in frames[0])  # within the blob


def test_a_car_that_passes_beside_a_lorry_gets_rows():
    def draw(picture, index):
        picture[60:120, 10 + 8 * index : 90 + 8 * index] = 255
        picture[126:142, 30 + 8 * index : 54 + 8 * index] = 255

    assert [len(objects) for objects in smoothed(draw, 20)] == [2] * 20


def test_a_foot_that_comes_in_first_gets_no_row_and_one_behind_a_sign_is_filled_in():
    def draw(picture, index):
        if index >= 5:
            figure(picture, 20 + 4 * index)
        if index in (5, 20):
            picture[:150] = YARD[:150]

    frames = smoothed(draw, 40)
    assert [len(objects) for objects in frames] == [0] * 6 + [1] * 34
    assert frames[20][0].estimated and frames[20][0].box == (90, 112, 21, 57)


def test_a_car_that_soon_leaves_and_two_that_part_as_they_recede_get_rows():
    def draw(picture, index):
        picture[10:40, 150 + 20 * index : 190 + 20 * index] = 255
        side, top, gap = 50 - index, 180 - 5 * index, 2 * min(max(index - 5, 0), 7)
        for left in (100 - side - gap, 100 + gap):
            picture[top : top + side, left : left + side] = 255

    first = smoothed(draw, 20)[0]
    assert sorted(one.box[0] for one in first) == pytest.approx([50, 100, 150], abs=6)
    assert sorted(one.area for one in first) == pytest.approx([1200, 2500, 2500], rel=0.1)
