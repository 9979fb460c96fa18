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
    ("dark", "train_from"), [(0.6, "first"), (0.6, "random"), (0.04, "first"), (0.04, "random")]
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


def test_with_no_fit_the_first_frames_ghost_goes_within_a_few_frames():
    frames, truth = film(lambda index: person(ROOM, 30 + 12 * index), 10)
    subtractor = BackgroundSubtractor()
    masks = np.array([subtractor.apply(frame) > 0 for frame in frames])
    assert masks[1][truth[0]].any()
    assert not masks[5:, truth[0]].any()
    assert masks[5:][truth[5:]].mean() > 0.95


def test_a_lamp_that_comes_back_on_is_no_object():
    lamp = ((abs(X - 120) < 14) & (abs(Y - 16) < 6))[..., None]
    lit, dark = np.where(lamp, 205, ROOM * 0.8), np.where(lamp, 45, ROOM * 0.4)

    def scene(index):  # the tubes flicker before they light
        off = 30 <= index < 170 or index in (172, 173, 175)
        return dark if off else lit

    outcome = watch(scene, 220, fps=10, train_frames=20)
    assert not outcome.masks[190:].any()


def test_a_shadow_that_soon_passes_is_not_learnt():
    shade = cv2.GaussianBlur(np.float32((abs(X - 80) < 22) & (abs(Y - 48) < 22)), (0, 0), 2)
    shaded = ROOM * (1 - shade[..., None] * np.float32([0.25, 0.45, 0.55]))
    outcome = watch(lambda index: shaded if 60 <= index < 90 else ROOM, 90)
    (frame,), _ = film(lambda index: ROOM, 1)
    assert not outcome.subtractor.apply(frame).any()
    assert np.abs(outcome.subtractor.plate() - ROOM).mean() < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_the_scene_is_found_behind_a_crowd_of_like_coats(seed):
    def scene(index):
        random, picture, mask = np.random.default_rng(index), ROOM.copy(), np.zeros(X.shape, bool)
        for x, y in random.uniform((0, 20), (160, 100), (10 * (index % 8 > 0), 2)):
            coat = ((X - x) / 22) ** 2 + ((Y - y) / 40) ** 2 < 1
            picture[coat], mask[coat] = np.add((40, 75, 50), random.uniform(-6, 6, 3)), True
        return picture, mask

    assert watch(scene, 150, train_from="random", seed=seed).f() > 0.95


@pytest.mark.parametrize("train_from", ["first", "random", None])
def test_black_frames_are_no_picture_of_the_scene(train_from):
    dim = np.where((X > 50)[..., None], ROOM * 0.6, 3)
    frames, truth = film(lambda index: person(dim, AWAY if index < 20 else 110), 40)
    frames = [np.zeros_like(frames[0])] * 60 + frames
    subtractor = BackgroundSubtractor(train_from=train_from)
    if train_from:
        subtractor.fit(frames)
    masks = np.array([subtractor.apply(frame) > 0 for frame in frames])
    assert not masks[:80].any()
    assert (masks[80:] != truth[20:]).mean() < 0.01


def test_an_object_on_a_black_ground_is_marked():
    def scene(index):
        return person(ROOM * 0, AWAY if index < 60 else pacing(index))

    assert watch(scene, 80, noise=0).f() > 0.95


def test_leaves_that_were_still_in_training_are_not_marked_when_the_wind_rises():
    random = np.random.default_rng(2)
    foliage = cv2.resize(random.uniform(0.4, 1.6, (30, 40)), X.shape[::-1])
    bushes = (X % 40 < 26) & (Y % 60 < 40)

    def scene(index):
        sway = 3 * np.sin(index / 4 + X / 40) * (index >= 20)
        moved = cv2.remap(foliage, X + sway, Y + sway, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
        return np.where(bushes[..., None], moved[..., None] * (50, 120, 70), ROOM)

    outcome = watch(scene, 150, train_frames=20)
    assert outcome.masks[22:30].mean() < 0.01 and outcome.masks[120:].mean() < 0.01


def test_a_faint_head_above_a_collar_like_the_wall_is_marked():
    head = (abs(X - 80.5) < 4) & (abs(Y - 26.5) < 4)

    def scene(index):
        picture, mask = person(ROOM, 80 if index >= 20 else AWAY)
        return picture + head[..., None] * np.float32([0, 0, 40 * (index >= 20)]), mask

    assert watch(scene, 22, train_frames=20).masks[-1][head].mean() > 0.7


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


def test_someone_in_a_nearly_black_room_is_marked():
    def scene(index):
        mask = person(ROOM, pacing(index))[1]
        return np.where(mask[..., None], 1, 0.05 * ROOM), mask

    assert watch(scene, 100, noise=0.4).f() > 0.85
