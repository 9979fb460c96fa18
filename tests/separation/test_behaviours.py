"""What the default separator handles with no tuning, each on a scene whose answer is known."""

import cv2
import numpy as np
import pytest
from footage import read_video
from scenes import HEIGHT, ROOM, WIDTH, X, Y, film, pacing, person, room, watch

from grasta_video import BackgroundSubtractor
from grasta_video.separation.robust.background.light import Light
from grasta_video.separation.robust.background.weights import Sample

LAMP = (0.3 + 0.6 * np.exp(-((X - 30) ** 2 + (Y - 30) ** 2) / 3000))[..., None]


def walker_in(background):
    return lambda index: person(background(index), pacing(index))


def infrared(picture):
    """Grey, with paints of other brightness than by day, and lit from the camera."""
    grey = (picture @ np.float32([-0.4, 0.2, 1.0])) * (1.2 - ((X - 80) / 110) ** 2)
    return np.dstack([grey] * 3)


@pytest.mark.parametrize("options", [{}, {"mode": "static"}, {"grey": True}], ids=str)
def test_a_walker_is_outlined(options):
    outcome = watch(walker_in(lambda index: ROOM), 100, **options)
    assert outcome.f() > 0.93


def test_each_pixel_has_its_own_noise():
    def scene(index):
        picture, mask = ROOM.copy(), np.zeros((HEIGHT, WIDTH), bool)
        picture[:, 10:50] = 130
        if index >= 60:  # fainter than the noise on the right
            mask[index - 40 : index - 20, 20:40] = True
            picture[mask] += (0, 0, 28)
        return picture, mask

    outcome = watch(scene, 100, noise=np.where(X < 80, 1, 30)[..., None])
    assert outcome.f(60) > 0.9
    assert not outcome.masks[:, :, 80:].any()


def water(index):
    waves = np.sin(X / 5 + Y / 2 - index / 3) + np.sin(Y / 1.7 - X / 9 + index / 2.3)
    return np.where((Y > 50)[..., None], np.float32([150, 130, 90]) + 22 * waves[..., None], ROOM)


def leaves(index):
    foliage = cv2.resize(np.random.default_rng(2).uniform(0.3, 1.7, (30, 40)), (WIDTH, HEIGHT))
    sway = 2.5 * np.sin(index / 4 + X / 15 + Y / 11)
    swayed = cv2.remap(foliage, X + sway, Y + sway / 2, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
    return np.where((Y < 55)[..., None], swayed[..., None] * (50, 120, 70), ROOM)


def curtain(index):
    folds = 165 + 45 * np.sin(X / 3 + 2.5 * np.sin(index / 7 + Y / 60))
    return np.where((X > 90)[..., None], folds[..., None] * (0.8, 0.95, 1), ROOM)


@pytest.mark.parametrize("background", [water, leaves, curtain])
def test_a_restless_background_is_not_marked_and_hides_no_one(background):
    outcome = watch(walker_in(background), 200)
    assert outcome.f() > 0.93
    assert outcome.false_share() < (0.03 if background is curtain else 0.015)


def test_an_edge_that_sways_is_seldom_marked():
    def blind(index):
        edge = 80 + 3 * np.sin(index / 3) + 2 * np.sin(index / 17) ** 3
        return (60 + 70 * np.clip((X - edge) / 2, 0, 1))[..., None] + 0.2 * (ROOM - 130)

    assert watch(blind, 300).masks[100:].mean() < 0.01


def test_a_lens_out_of_focus_marks_little_around_a_black_sign():
    sign = ((abs(X - 80) < 20) & (abs(Y - 60) < 8))[..., None]
    wall = np.where(sign, np.float32(10), 170 + 0.3 * (ROOM - 130))

    def scene(index):
        return cv2.GaussianBlur(wall, (0, 0), min(index / 3 - 20, 3)) if index > 60 else wall

    assert watch(scene, 90, noise=1).masks[70:].mean() < 0.03


def test_a_patch_of_light_that_stays_marked_is_not_fitted_in_every_frame(monkeypatch):
    refit, refits = Sample.refit, []
    monkeypatch.setattr(Sample, "refit", lambda *given: refits.append(1) or refit(*given))
    wide = np.tile(ROOM, (2, 2, 1))
    lit = wide.copy()
    lit[:96, :128] *= np.where(np.arange(128) // 12 % 2, 0.4, 0.7)[:, None] * (1.5, 1, 0.5)
    watch(lambda index: lit if index >= 60 else wide, 100)
    assert 0 < len(refits) < 10


def switched(index):
    dark = 80 <= index < 140
    return person(ROOM * LAMP if dark else ROOM, pacing(index), light=0.6 if dark else 1)


def clouded(index):
    light = 1 - 0.45 * np.exp(-((X + Y / 2 - 2.5 * (index - 90)) ** 2) / 4000)[..., None]
    picture, mask = person(ROOM, pacing(index))
    return picture * light, mask


def exposed(index):
    picture, mask = person(ROOM, pacing(index))
    return picture * (1, 1, 1, 1.5, 0.7)[index // 30 % 5], mask


def nightfall(index):
    picture, mask = person(ROOM, pacing(index))
    return infrared(picture) if 80 <= index < 150 else picture, mask


def tinted(index):
    picture, mask = person(ROOM, pacing(index))
    return picture * [(1, 1, 1), (1.2, 1, 0.85), (0.88, 1, 1.12)][index // 70], mask


def refocused(index):
    picture, mask = person(ROOM, pacing(index))
    return cv2.GaussianBlur(picture, (0, 0), 2) if 100 <= index < 130 else picture, mask


@pytest.mark.parametrize("scene", [switched, clouded, exposed, nightfall, tinted, refocused])
@pytest.mark.parametrize("train_from", ["first", "random"])
def test_light_is_not_marked_and_hides_no_one(scene, train_from):
    outcome = watch(scene, 200, train_from=train_from)
    assert outcome.f(70) > 0.85
    assert outcome.false_share() < 0.03


def test_the_subspace_remembers_both_lightings():
    subtractor = watch(switched, 200).subtractor
    for picture in (ROOM * LAMP, ROOM):
        (frame,), _ = film(lambda index, picture=picture: picture, 1)
        parts = subtractor.separate(frame, learn=False)
        assert (parts.mask > 0).mean() < 0.01
        assert np.abs(parts.background - picture).mean() < 2.5


def test_a_first_frame_under_other_light_keeps_its_people():
    subtractor = BackgroundSubtractor().fit(film(lambda index: ROOM, 20)[0])
    (frame,), (truth,) = film(lambda index: person(ROOM * (0.7 + X / 500)[..., None], 80), 1)
    mask = subtractor.apply(frame) > 0
    assert mask[truth].mean() > 0.9 and mask[~truth].mean() < 0.02


def test_a_cut_to_another_scene_does_not_lock_up():
    other = room(seed=5)[::-1] * (1.3, 0.8, 0.6)
    outcome = watch(lambda i: ROOM if i < 60 else person(other, pacing(i) - 900 * (i < 80)), 200)
    assert outcome.false_share(62) < 0.02
    assert outcome.f(80) > 0.85


def test_a_shaking_camera_is_followed():
    shifts = np.random.default_rng(3).normal(0, 2.5, (150, 2))

    def scene(index):
        move = np.float32([[1, 0, shifts[index, 0]], [0, 1, shifts[index, 1]]])
        view = cv2.warpAffine(ROOM, move, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)
        return person(view, pacing(index))

    outcome = watch(scene, 150)
    assert outcome.f() > 0.9
    assert outcome.false_share() < 0.015


@pytest.mark.parametrize("speed", [1, 40], ids=["creep", "jump"])
def test_a_pan_moves_the_model_and_keeps_who_stands_in_view(speed):
    wide = room(WIDTH + 40)

    def scene(index):
        left = int(np.clip(speed * (index - 79), 0, 40))
        return person(wide[:, left : left + WIDTH], 100 - left - 900 * (index < 60))

    outcome = watch(scene, 140)
    assert outcome.f(80) > 0.9
    assert outcome.false_share(82) < 0.015
    assert np.abs(outcome.subtractor.plate() - wide[:, 40:]).mean() < 3


def test_who_stands_for_most_of_the_clip_is_not_in_the_background():
    outcome = watch(lambda i: person(ROOM, 40 + 3 * max(i - 130, 0)), 190, train_from="random")
    assert outcome.f(0, 130) > 0.9
    assert (np.abs(outcome.subtractor.plate() - ROOM) > 25).mean() < 0.001


def test_a_ghost_goes_within_a_second():
    outcome = watch(lambda index: person(ROOM, 40 + 3 * max(index - 60, 0)), 110)
    assert outcome.false_share(68, 69) > 0.02  # training never saw behind them
    assert outcome.false_share(93) < 0.006
    assert np.abs(outcome.subtractor.plate() - ROOM).mean() < 2


@pytest.mark.parametrize(("fps", "hold"), [(25, 2), (25, 4), (5, 4), (60, 2)])
def test_who_stops_is_held_and_then_becomes_background(fps, hold):
    def scene(index):
        return person(ROOM, 80 - 900 * (index < 20))

    def frame_at(seconds):
        return 20 + round(seconds * fps)

    outcome = watch(scene, frame_at(hold + 1.2), fps=fps, hold=hold, train_frames=20)
    assert outcome.f(20, frame_at(hold - 0.3)) > 0.93
    assert not outcome.masks[frame_at(hold + 0.8) :].any()


def test_the_threshold_is_the_sensitivity():
    def scene(index):
        mask = (abs(X - 80) < 15) & (abs(Y - 60) < 15) & (index >= 20)
        return ROOM + mask[..., None] * (0, 0, 24), mask

    found = [watch(scene, 22, train_frames=20, threshold=t).masks[-1].sum() for t in (10, 50)]
    assert found == [pytest.approx(29 * 29, rel=0.15), 0]


def test_without_cleanup_an_object_of_two_pixels_is_found():
    big = cv2.resize(ROOM, (640, 480))

    def scene(index):
        mask = np.zeros((480, 640), bool)
        mask[200:202, 9 * index : 9 * index + 2] = index >= 12
        return np.where(mask[..., None], 15, big), mask

    assert not watch(scene, 20, train_frames=12).masks.any()
    assert watch(scene, 20, train_frames=12, cleanup=False).f() > 0.9


@pytest.mark.parametrize("size", [(320, 240), (1280, 720), (1920, 1080), (3840, 2160)])
def test_the_defaults_hold_at_any_size(size):
    frames, truth = film(lambda index: person(ROOM, 20 * index), 8)
    frames = [cv2.resize(frame, size) for frame in frames]
    mask = BackgroundSubtractor().fit(frames).apply(frames[4]) > 0
    expected = cv2.resize(truth[4] * np.uint8(255), size) > 127
    assert 2 * (mask & expected).sum() / (mask.sum() + expected.sum()) > 0.9


def test_a_brightening_clip_is_not_marked(data):
    frames, _ = read_video(data / "clips" / "brightness_change.avi")
    for train_frames in (50, 5):
        subtractor = BackgroundSubtractor(train_frames=train_frames, train_from="first").fit(frames)
        assert max(subtractor.apply(frame).mean() for frame in frames) < 0.02 * 255


@pytest.mark.parametrize("start", [7, 8, 9])
def test_on_a_large_frame_the_light_is_seldom_fitted_yet_a_lamp_at_once(monkeypatch, start):
    fit, fits = Light.fit, []
    monkeypatch.setattr(Light, "fit", lambda *given: fits.append(1) or fit(*given))
    plain = np.tile(ROOM, (9, 12, 1)).astype(np.uint8)
    lamp = cv2.resize(np.float32(LAMP / LAMP.max()), (1920, 1080))[..., None]
    subtractor = BackgroundSubtractor().start_from(plain)
    assert not any(subtractor.apply(plain).any() for _ in range(start))
    assert len(fits) <= 2
    assert (subtractor.apply((plain * lamp).astype(np.uint8)) > 0).mean() < 0.01
