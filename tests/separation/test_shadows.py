"""Shadows are left out of the mask, and dark things of the same colour are not."""

import cv2
import numpy as np
import pytest
from scenes import ROOM, X, Y, film, pacing, person, watch

from grasta_video import BackgroundSubtractor

GROUND = 140 + 0.3 * (ROOM - 140)
EMPTY, _ = film(lambda index: GROUND, 10)


def box(left, top, right, bottom):
    return (left <= X) & (right > X) & (top <= Y) & (bottom > Y)


def dimmed(picture, where, light):
    return picture * (1 - (1 - light) * cv2.GaussianBlur(np.float32(where), (0, 0), 0.7))[..., None]


def painted(picture, where, colour):
    return np.where(where[..., None], np.float32(colour), picture)


def marked(picture):
    """The mask of one frame of the ground, with no frames before it to learn from."""
    (frame,), _ = film(lambda index: picture, 1)
    return BackgroundSubtractor().fit(EMPTY).apply(frame) > 0


@pytest.mark.parametrize(("depth", "blur"), [(0.7, 0.5), (0.65, 3)])
def test_a_cast_shadow_is_left_out(depth, blur):
    def scene(index):
        shade = np.float32(((X - pacing(index) - 22) / 26) ** 2 + ((Y - 90) / 9) ** 2 <= 1)
        light = 1 - (1 - depth) * cv2.GaussianBlur(shade, (0, 0), blur)
        return person(ROOM * light[..., None], pacing(index))

    assert watch(scene, 120).f() > 0.9


@pytest.mark.parametrize("light", [0.2, 0.35, 0.5])
def test_a_hard_shadow_beside_a_walker_is_left_out(light):
    shadow = box(40, 76, 120, 88)
    picture, walker = person(dimmed(GROUND, shadow, light), 40)
    mask = marked(picture)
    assert mask[walker].mean() > 0.95 and mask[shadow & (X > 54)].mean() < 0.05


def test_the_black_band_beneath_a_car_is_left_out():
    car, band = box(40, 30, 120, 74), box(40, 74, 120, 88)
    mask = marked(painted(dimmed(GROUND, car | band, 0.12), car, (40, 40, 200)))
    assert mask[car].mean() > 0.97 and mask[band].mean() < 0.25


def test_the_shadow_of_something_out_of_view_is_left_out():
    assert not marked(dimmed(GROUND, box(90, 70, 160, 82), 0.4)).any()


@pytest.mark.parametrize(
    "parts",
    [
        [(70, 20, 94, 100)],
        [(40, 70, 110, 86)],
        [(40, 72, 100, 88), (96, 66, 110, 84)],
        [(40, 10, 62, 110), (62, 34, 120, 44)],
        [(0, 30, 30, 90)],
    ],
    ids=["standing", "lying", "dog", "arm held out", "coming in"],
)
@pytest.mark.parametrize("grey", [25, 60])
def test_what_is_plain_and_dark_stays_whole(parts, grey):
    figure = np.any([box(*part) for part in parts], axis=0)
    assert marked(painted(GROUND, figure, (grey,) * 3))[figure].mean() > 0.9


def test_the_tail_of_a_small_fish_is_no_shadow():
    fish = box(40, 60, 54, 70) | box(54, 66, 90, 70)
    assert marked(dimmed(GROUND, fish, 0.35))[fish].mean() > 0.9
