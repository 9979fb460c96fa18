"""What the default separator sees does not depend on the size of the frame."""

import cv2
import numpy as np
import pytest
from scenes import HEIGHT, ROOM, WIDTH, X, Y, film, pacing, person, watch

from grasta_video import BackgroundSubtractor


def sky(size, count):
    random = np.random.default_rng(0)
    grain = random.integers(228, 233, (size[1] + count, size[0], 3), np.uint8)
    return [grain[index : index + size[1]].copy() for index in range(count)]


@pytest.mark.parametrize("size", [(1280, 720), (1920, 1080), (3840, 2160)])
def test_a_disc_of_six_pixels_and_a_thread_are_marked_to_the_pixel(size):
    frames = sky(size, 7)
    subtractor = BackgroundSubtractor().fit(frames[:3])
    assert not subtractor.apply(frames[3]).any()
    for index, frame in enumerate(frames[4:]):
        y, x = np.ogrid[: size[1], : size[0]]
        truth = (x - 607.5 - 33 * index) ** 2 + (y - 319.5 - index) ** 2 <= 9
        truth[500:560, 900 + 9 * index] = True
        frame[truth] = 40
        assert np.array_equal(subtractor.apply(frame) > 0, truth)


def test_a_scene_is_seen_as_well_in_the_corner_of_a_larger_one():
    def scene(index):
        light = 0.45 + 0.25 * (X / WIDTH)[..., None] if 30 <= index < 60 else 1
        return person(ROOM * light, pacing(index))

    def inset(index):
        picture, mask = np.tile(ROOM, (4, 4, 1)), np.zeros((4 * HEIGHT, 4 * WIDTH), bool)
        place = np.s_[50 : 50 + HEIGHT, 70 : 70 + WIDTH]
        picture[place], mask[place] = scene(index)
        return picture, mask

    small, large = (watch(one, 75, train_frames=20).f(20) for one in (scene, inset))
    assert small > 0.9 and large > small - 0.05


def test_what_is_too_faint_to_mark_leaves_no_trail():
    def scene(index):
        return ROOM + 12 * ((abs(X - pacing(index)) < 4) & (abs(Y - 60) < 4))[..., None]

    frames, _ = film(scene, 150)
    subtractor = BackgroundSubtractor().fit(frames)
    errors = [
        cv2.blur(subtractor.separate(frame).background - ROOM, (5, 5)).max() for frame in frames
    ]
    assert max(errors) < 5
