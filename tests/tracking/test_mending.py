"""What the table of tracks has: whole things, without their scraps and breaks."""

import pytest
from stage import FPS, figure, shoot

from grasta_video.events.detector import MotionDetector
from grasta_video.tracking.mending import Mender


def mended(draw, count):
    detector, mender, frames = MotionDetector(40, 1 / FPS), Mender(), []
    for index, shot in enumerate(shoot(draw, count)):
        motion = detector.update(*shot, index / FPS)
        frames += mender.add(index, index / FPS, motion.objects, motion.tentative)
    frames += mender.finish()
    assert [index for index, _ in frames] == list(range(count))
    return [objects for _, objects in frames]


def test_a_walker_is_whole_from_the_first_frame_and_a_flicker_is_left_out():
    def draw(picture, index):
        if not 20 <= index < 25:
            figure(picture, 40 + 4 * index)
        if 10 <= index < 14:
            picture[20:30, 200:210] = 255

    frames = mended(draw, 50)
    assert [[one.id for one in objects] for objects in frames] == [[1]] * 50
    assert [one.centre[0] for (one,) in frames] == pytest.approx(range(40, 240, 4), abs=1)


def test_what_dashes_across_in_half_a_second_is_kept():
    frames = mended(lambda picture, index: figure(picture, 20 + 55 * index, size=(8, 20)), 9)
    assert [len(objects) for objects in frames] == [1] * 6 + [0] * 3


def test_three_who_touch_at_the_hips_are_three():
    def draw(picture, index):
        for x in (100, 118, 136):
            figure(picture, x + 2 * index)

    assert {len(objects) for objects in mended(draw, 20)} == {3}
