"""Nobody is erased, and nobody invented."""

import cv2
import numpy as np
import pytest
from scenes import ROOM, X, Y, film, pacing, person, watch

from grasta_video import BackgroundSubtractor

AWAY = -900
CAR = (abs(X - 50) < 25) & (abs(Y - 90) < 12)


def parked(picture):
    return np.where(CAR[..., None], np.float32([150, 60, 40]), picture)


@pytest.mark.parametrize("train_from", ["first", "random"])
def test_who_fills_the_view_stays_marked_while_the_exposure_changes(train_from):
    coat = cv2.GaussianBlur(np.random.default_rng(4).normal(50, 40, X.shape), (0, 0), 1.5)

    def scene(index):
        mask = (abs(X - 80) < 58) & (60 <= index < 160)
        return np.where(mask[..., None], coat[..., None], ROOM * (1.3 if mask.any() else 1)), mask

    outcome = watch(scene, 260, fps=10, train_from=train_from)
    assert outcome.f() > 0.95
    assert not outcome.masks[162:].any()


@pytest.mark.parametrize(
    ("dark", "train_from"), [(0.6, "first"), (0.6, "random"), (0.04, "random")]
)
def test_who_arrives_with_the_light_is_marked(dark, train_from):
    def scene(index):
        lit = 60 <= index < 120
        return person(ROOM * (1 if lit else dark), 80 if 60 <= index < 85 else AWAY)

    outcome = watch(scene, 200, fps=10, train_from=train_from)
    assert outcome.f(60, 85) > 0.85
    assert outcome.false_share(90) < 0.01


def test_a_car_that_leaves_later_is_no_object_before():
    def scene(index):
        return person(parked(ROOM) if index < 70 else ROOM, 120 if 20 <= index < 30 else AWAY)

    outcome = watch(scene, 220, fps=3, train_from="random")
    assert outcome.f(0, 70) > 0.9
    assert not outcome.masks[72:].any()


def test_a_car_that_comes_later_is_no_ghost_before():
    outcome = watch(lambda i: (parked(ROOM), CAR) if i >= 30 else ROOM, 150, train_from="random")
    assert outcome.f() > 0.95


def test_the_look_that_was_given_up_comes_back_at_once():
    poster = np.where(CAR[..., None], np.float32([30, 220, 240]), ROOM)

    def scene(index):  # while it is plain wall, the border says that the poster was the object
        return ROOM if 30 <= index < 70 else poster

    outcome = watch(scene, 100, train_frames=20)
    assert not outcome.masks[60:70].any()
    assert not outcome.masks[80:].any()


def test_an_endless_hold_holds():
    def scene(index):
        return person(ROOM, 80 if index >= 10 else AWAY)

    assert watch(scene, 600, fps=0.5, hold=np.inf, train_frames=10).f(590) > 0.95


def test_frames_that_are_skipped_count_towards_the_hold():
    frames, _ = film(lambda index: person(ROOM, 80 if index >= 10 else AWAY), 18)
    subtractor = BackgroundSubtractor(hold=4).fit(frames[:10])
    marked = []
    for frame in frames[10:]:
        subtractor.skip(24)
        marked.append(subtractor.apply(frame).any())
    assert all(marked[:4]) and not marked[-1]


def test_hard_shadows_are_left_out_and_a_dark_coat_is_not():
    def scene(index):
        shade = np.float32((abs(X - pacing(index) - 25) < 25) & (abs(Y - 84) < 8))
        return person(
            ROOM * (1 - 0.5 * cv2.GaussianBlur(shade, (0, 0), 1))[..., None], pacing(index)
        )

    outcome = watch(scene, 120)
    assert outcome.f() > 0.85
    coat = (abs(X - 130) < 10) & (abs(Y - 30) < 20)
    (frame,), _ = film(
        lambda index: np.where(coat[..., None], ROOM[coat].mean(axis=0) / 2, ROOM), 1
    )
    assert (outcome.subtractor.apply(frame)[coat] > 0).mean() > 0.8


def test_someone_in_haze_is_marked():
    def scene(index):
        picture, mask = person(ROOM, pacing(index))
        return 150 + 0.4 * (picture.mean(axis=2, keepdims=True) - 130) * np.ones(3), mask

    assert watch(scene, 100, noise=1).f() > 0.85


def test_the_background_shows_no_colour_that_the_camera_did_not():
    def scene(index):
        night = np.where((Y > 40)[..., None], ROOM * 0.04, ROOM) * (1 + 0.4 * np.sin(index / 9))
        figure = ((X - 80 - 14 * np.sin(index / 5)) / 30) ** 2 + ((Y - 80) / 45) ** 2 < 1
        return np.where(figure[..., None], 170, night)

    frames, _ = film(scene, 120)
    subtractor = BackgroundSubtractor().fit(frames)
    shown = max(np.ptp(frame, axis=2).max() for frame in frames)
    assert (
        max(np.ptp(subtractor.separate(frame).background, axis=2).max() for frame in frames)
        <= shown
    )
