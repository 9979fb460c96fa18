"""Cameras that pan, zoom, roll and jump."""

import cv2
import numpy as np
import pytest
from scenes import HEIGHT, ROOM, WIDTH, X, film, pacing, person, room, watch

from grasta_video import BackgroundSubtractor
from grasta_video.separation.robust.camera import atlas
from grasta_video.separation.sampling import training_indices
from grasta_video.separation.settings import Settings
from grasta_video.sources.files import open_source

AWAY = -900
WORLD = np.vstack([room(640, seed) for seed in range(3)])


def view(x=320, y=180, zoom=1.0, roll=0.0):
    matrix = cv2.getRotationMatrix2D((x, y), roll, zoom)
    matrix[:, 2] += WIDTH / 2 - x, HEIGHT / 2 - y
    return cv2.warpAffine(WORLD, matrix, (WIDTH, HEIGHT))


PATHS = {
    "wander": lambda t: view(
        320 + 12 * np.sin(t / 20), 180, 1 + 0.1 * np.sin(t / 27), 3 * np.sin(t / 33)
    ),
    "zoom in": lambda t: view(zoom=1.006 ** max(t - 30, 0)),
    "zoom out": lambda t: view(zoom=2 * 0.994 ** max(t - 30, 0)),
    "roll": lambda t: view(roll=0.4 * max(t - 30, 0)),
    "pan": lambda t: view(100 + 2.3 * max(t - 30, 0)),
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("train_from", ["first", "random"])
def test_the_camera_is_followed_without_blur(path, train_from):
    def scene(index):
        return person(PATHS[path](index), 80 + 30 * np.sin(index / 6) if index >= 30 else AWAY)

    outcome = watch(scene, 180, train_from=train_from, train_frames=30)
    assert outcome.f() > 0.88
    assert np.abs(outcome.subtractor.plate() - PATHS[path](179)).mean() < 3


def test_a_view_that_comes_back_is_known_at_once():
    def scene(index):
        x = 100 + 5 * min(max(index - 20, 0), max(140 - index, 0))
        return person(view(x), 160 - x if index > 80 else AWAY)

    outcome = watch(scene, 142, train_frames=20)  # they came while the camera looked elsewhere
    assert outcome.f(130) > 0.9
    assert outcome.false_share() < 0.02


def test_a_patrol_costs_under_a_second_and_remembers_its_positions():
    def scene(index):
        return person(view(100 + 200 * (index // 40 % 3)), 80 if index >= 120 else AWAY)

    outcome = watch(scene, 240, train_frames=20)
    for start in range(40, 240, 40):
        assert outcome.false_share(start + 20, start + 40) < 0.01
        assert start < 120 or outcome.f(start + 20, start + 40) > 0.9


def test_a_cut_between_views_with_much_plain_ground_in_common_is_noticed():
    def scene(index):
        return np.where((X < 64)[..., None], view(100 + 300 * (index >= 40)), 140)

    assert watch(scene, 80, train_frames=20).false_share(55) < 0.01


def test_ground_that_was_first_seen_blurred_in_a_swing_is_not_marked_afterwards():
    def scene(index):
        x = 100 + 8 * min(max(index - 20, 0), 20)
        return cv2.blur(view(x), (7 if 20 < index < 40 else 1, 1))

    outcome = watch(scene, 70, train_frames=20)
    assert outcome.false_share(41) < 0.002
    assert np.abs(outcome.subtractor.plate() - scene(69)).mean() < 2


def test_the_atlas_keeps_within_its_bound(monkeypatch):
    monkeypatch.setattr(atlas, "_MOST_BYTES", 500_000)
    outcome = watch(lambda index: view(100 + 4 * max(index - 10, 0)), 120, train_frames=10)
    assert outcome.false_share() < 0.01
    assert 1 < len(outcome.subtractor._separator.atlas.keyframes) < 4


def test_a_still_camera_is_never_aligned_or_resampled():
    subtractor = watch(lambda index: person(ROOM, pacing(index)), 80).subtractor
    assert subtractor._separator.camera.unmoved and subtractor._separator.camera.landmarks is None


def test_regions_stay_fixed_to_the_frame():
    frames, _ = film(lambda index: person(view(100 + 2 * index), 80 if index > 20 else AWAY), 50)
    subtractor = BackgroundSubtractor(ignore=(0, 0, 80, 120)).fit(frames[:10])
    mask = [subtractor.apply(frame) for frame in frames][-1]
    assert mask[60, 80:88].all() and not mask[:, :80].any()


def test_a_nudged_camera_comes_to_rest_on_whole_pixels():
    def scene(index):
        move = np.float32([[1, 0, 2.4 * (index >= 60)], [0, 1, 0]])
        return cv2.warpAffine(ROOM, move, ROOM.shape[1::-1], borderMode=cv2.BORDER_REFLECT)

    outcome = watch(scene, 250)
    pose = outcome.subtractor._separator.camera.pose
    assert np.array_equal(pose, pose.round()) and not np.array_equal(pose, np.eye(3))
    assert not outcome.masks.any()


@pytest.mark.parametrize("overlay", ["caption", "bars"])
def test_what_is_fixed_to_a_shaking_frame_is_not_marked(overlay):
    shifts = np.random.default_rng(3).normal(0, 2.5, (90, 2))

    def scene(index):
        moved = view(320 + shifts[index, 0], 180 + shifts[index, 1])
        picture, mask = person(moved, pacing(index) / 2 + 40 if index >= 60 else AWAY)
        if overlay == "bars":
            picture[:, :16] = picture[:, -16:] = 0
        else:
            picture[4:16, 36:90] = np.where(np.arange(54) % 7 < 3, 255, 0)[:, None]
        return picture, mask

    outcome = watch(scene, 90)
    assert not outcome.masks[:60].any() and outcome.f(60) > 0.9
    assert np.abs(outcome.subtractor.plate() - scene(89)[0])[:24].mean() < 4


def test_a_faint_grain_that_shifts_is_no_move_while_the_strong_edges_stay():
    random = np.random.default_rng(1)
    grain = cv2.GaussianBlur(random.normal(0, 8, (240, 320)), (0, 0), 1)
    tank = np.full(grain.shape, 170.0)
    tank[:, :20] = tank[:, -25:] = 30
    frames, _ = film(lambda index: tank + np.roll(grain, 2 * (index >= 52), 1), 60, noise=1)
    subtractor = BackgroundSubtractor(train_from="first").fit(frames)
    assert not any(subtractor.apply(frame).any() for frame in frames)
    assert subtractor._separator.camera.unmoved


def test_a_tremor_under_a_crowd_is_no_move():
    blocks = np.random.default_rng(0).integers(60, 200, (72, 128, 3), np.uint8)
    scene = cv2.blur(blocks.repeat(10, 0).repeat(10, 1), (3, 3))

    def frame(index):
        tremor = np.float32([[1, 0, 0.9 * (index > 12)], [0, 1, 0]])
        image = cv2.warpAffine(scene, tremor, (1280, 720), borderMode=cv2.BORDER_REPLICATE)
        for left in range(9 * index % 320, 1280, 320) if index >= 8 else []:
            image[150:650, left : left + 150] = 30, 30, 200
        return image

    subtractor = BackgroundSubtractor().fit([frame(index) for index in range(8)])
    for index in range(8, 20):
        subtractor.apply(frame(index))
        assert subtractor._separator.camera.unmoved
    assert subtractor._separator.camera.landmarks is not None  # it did look for a pose


def test_trees_in_a_gust_do_not_move_the_camera_in_training(data):
    source = open_source(data / "hard/fall")
    subtractor = BackgroundSubtractor().fit(source.pick(training_indices(source.count, Settings())))
    assert subtractor._separator.camera.unmoved


def test_a_crowd_before_a_still_camera_starts_no_search_for_a_pose():
    frames = [ROOM.astype(np.uint8) for _ in range(40)]
    for index, frame in enumerate(frames[10:]):
        frame[:, : min(5 * index, int(0.7 * WIDTH))] = 30, 30, 200
    subtractor = BackgroundSubtractor().fit(frames[:10])
    mask = [subtractor.apply(frame) for frame in frames][-1]
    assert (mask > 0).mean() == pytest.approx(0.7, abs=0.02)
    assert subtractor._separator.camera.landmarks is None
