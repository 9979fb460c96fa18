"""Training finds the empty scene where it is seldom seen, or never."""

from contextlib import closing

import cv2
import numpy as np
import pytest
from footage import walker_frames
from scenes import HEIGHT, ROOM, WIDTH, X, Y, film, person, watch

from grasta_video import BackgroundSubtractor
from grasta_video.separation.robust.camera.alignment import Thumbnail
from grasta_video.separation.robust.layout.grid import Grid, levels
from grasta_video.separation.robust.layout.pictures import reduce
from grasta_video.separation.robust.training import store
from grasta_video.separation.robust.training.consensus import consensus
from grasta_video.separation.robust.training.lightings import Lighting, lightings
from grasta_video.separation.robust.training.stillness import stillness
from grasta_video.separation.robust.training.training_set import _thumbnail, collect

ROAD = cv2.GaussianBlur(ROOM, (0, 0), 12) + 0.15 * (ROOM - 130)


def pictures_of(frames):
    grid = Grid(frames[0].shape)
    return grid, [reduce(grid, frame, grid.all, grid.new_picture()) for frame in frames]


def wrong_share(plate, empty):
    return (abs(plate - empty).max(axis=2) > 25).mean()


def behind_leaves(clear):
    """Plain leaves of nearly one green hide all but the left edge, except in the `clear` frames."""

    def scene(index):
        random, picture = np.random.default_rng(index), ROOM.copy()
        for _ in range(0 if index in clear else 60):
            centre = random.integers([60, 0], [WIDTH, HEIGHT]).tolist()
            colour = 40, 90 + 6 * int(random.integers(3)), 50
            cv2.ellipse(picture, centre, (32, 16), random.uniform(0, 180), 0, 360, colour, -1)
        return picture, (picture != ROOM).any(axis=2)

    return scene


@pytest.mark.parametrize("clear", [range(21, 26), (3, 14, 22, 37, 44)], ids=["once", "at times"])
def test_leaves_that_hide_the_scene_nine_tenths_of_the_time_stay_out_of_it(clear):
    outcome = watch(behind_leaves(clear), 50, mode="static", fps=2)
    assert wrong_share(outcome.subtractor.plate(), ROOM) < 0.005
    assert outcome.f() > 0.95


def test_a_picture_is_still_where_others_repeat_its_edges():
    frames, _ = film(behind_leaves((2, 9, 15)), 20)
    grid, pictures = pictures_of(frames)
    middle = stillness(grid, pictures, 1)[:, grid.columns + 3]
    assert (middle[[2, 9, 15]] == 1).all()
    assert np.delete(middle, [2, 9, 15]).max() < 0.1


def test_someone_who_stands_a_while_before_a_plain_wall_stays_out_of_it():
    wall = np.full_like(ROOM, 120)
    frames, _ = film(lambda index: person(wall, 80) if 20 <= index < 30 else wall, 50)
    assert wrong_share(BackgroundSubtractor().fit(frames).plate(), wall) == 0


def figure(size):
    mask = size**2 >= ((X - 80) / 8) ** 2 + ((Y - 60) / 20) ** 2
    coat = np.float32([40, 50, 190]) * (1 + 0.1 * np.sin((X + Y - 140) / size))[..., None]
    return np.where(mask[..., None], coat, ROAD), mask


@pytest.mark.parametrize("sizes", [(1, 2), (2, 1)], ids=["towards", "away"])
def test_someone_who_walks_along_the_line_of_sight_is_marked_from_the_start(sizes):
    outcome = watch(lambda index: figure(np.interp(index, (0, 44), sizes)), 45, fps=15)
    assert min(outcome.f(0, 5), outcome.f(40)) > 0.9
    assert wrong_share(outcome.subtractor.plate(), ROAD) < 0.005


def test_someone_in_black_who_shifts_beside_a_dark_tree_is_not_in_the_plate():
    street = np.where(((X < 60) & (abs(Y - 50) < 25))[..., None], 22, ROAD)

    def scene(index):
        man = ((X - np.interp(index, (16, 32), (72, 86))) / 12) ** 2 + ((Y - 60) / 35) ** 2 < 1
        passer = (abs(X - 70 - 12 * index) < 8) & (abs(Y - 70) < 35)
        return np.where(passer[..., None], 220, np.where(man[..., None], 15, street)), man | passer

    outcome = watch(scene, 50)
    assert wrong_share(outcome.subtractor.plate()[:, 66:], street[:, 66:]) < 0.01
    assert outcome.f(10) > 0.9


def test_a_dark_door_stays_in_the_scene_when_someone_in_black_walks_slowly_past():
    street = np.where(((abs(X - 80) < 8) & (abs(Y - 55) < 50))[..., None], 18, ROAD)

    def scene(index):
        man = ((X - 55 - index) / 12) ** 2 + ((Y - 60) / 35) ** 2 < 1
        return np.where(man[..., None], 15, street)

    assert BackgroundSubtractor().fit(film(scene, 50)[0]).plate()[30:90, 74:86].max() < 30


def test_a_tree_against_the_sky_stays_when_a_shadow_creeps_over_its_sunlit_rim():
    radius = np.hypot(X - 80, Y - 60)

    def scene(index):
        lit = (radius > 14) & (20 + 1.7 * index < Y)
        tree = np.where(lit[..., None], np.float32([50, 110, 90]), np.float32([25, 40, 30]))
        return np.where((radius < 26)[..., None], tree, np.float32([250, 220, 200]))

    frames, _ = film(scene, 50)
    assert BackgroundSubtractor().fit(frames).plate()[52:68, 72:88].max() < 50


def test_what_swells_and_shrinks_again_and_again_stays_in_the_scene():
    frames, _ = film(lambda index: figure(1.5 - 0.5 * np.cos(index * np.pi / 4)), 45)
    plate = BackgroundSubtractor(fps=15).fit(frames).plate()
    assert wrong_share(plate[50:70, 76:84], figure(1)[0][50:70, 76:84]) == 0


def test_someone_who_is_in_every_lit_frame_is_not_part_of_that_light():
    lit = ROOM * (0.7 + X / 250)[..., None]

    def scene(index):
        return person(lit, 80 + 5 * np.sin(index)) if 20 <= index < 34 else 0.6 * ROOM

    outcome = watch(scene, 50)
    assert outcome.f(21, 34) > 0.9


def test_a_sky_that_is_burnt_out_in_one_light_is_no_guide_to_the_clouds_in_another():
    def scene(index):
        sunny = 20 <= index < 34
        view = ROOM * (0.7 + X / 250)[..., None] if sunny else 0.6 * ROOM
        view[:24, 40:100] = 300 if sunny else 210 + 30 * np.sin(2.1 * index)
        return view

    plate = BackgroundSubtractor(mode="static").fit(film(scene, 50)[0]).plate()
    assert abs(plate[4:20, 44:96].mean() - 210) < 35


def test_a_man_in_a_dark_room_is_no_lighting():
    def scene(index):
        return 0.1 * np.where((abs(X - 96) < 30)[..., None] & (index >= 30), 0, ROOM)

    _, pictures = pictures_of(film(scene, 50, noise=0.5)[0])
    assert len(lightings(pictures, 5)) == 1


def test_a_frozen_plate_has_the_cameras_usual_view():
    frames, _ = film(lambda index: np.roll(ROOM, 3 * (index >= 35), axis=1), 50)
    subtractor = BackgroundSubtractor(mode="static").fit(frames)
    for frame in frames:
        subtractor.apply(frame)
    assert abs(subtractor.plate() - ROOM)[:, 6:-6].mean() < 1.5


def test_the_consensus_is_the_mean_of_the_looks_near_the_best_supported():
    frames, _ = film(lambda index: person(ROOM, 30 + 9 * index), 12)
    training = collect(frames, frames[0].shape, store.PictureStore())
    found = consensus(training, Lighting(np.arange(12), np.ones((12, 3)), np.zeros(12, bool)))

    def along(values, steps):
        return sum(values[..., (np.arange(16) + step).clip(0, 15)] for step in steps)

    looks = np.array([levels(picture) for picture in training.pictures])
    far = abs(looks[:, None, :, :3] - looks[None, :, :, :3]).sum(axis=3)
    support = ((1 - far / 8).clip(0) * found.stillness[..., None, None]).sum(axis=1)
    calm = (far[0] < 12).all(axis=(0, 3), keepdims=True)[0]
    support = along(np.where(calm, 12, support), range(-2, 3))
    rows = [support[:, :, max(row - 2, 0) : row + 3].sum(axis=2) for row in range(16)]
    best = np.stack(rows, axis=2).argmax(axis=0)
    alike = 1.0 * (np.take_along_axis(far, best[None, None], axis=0)[0] < 20)
    weights = (alike * (found.stillness[..., None, None] + 0.1))[:, :, None]
    plate = (weights * looks).sum(axis=0) / weights.sum(axis=0)
    assert (abs(found.plate - plate) < 0.01).mean() > 0.995


def test_someone_too_faint_to_be_marked_in_a_few_pictures_is_not_taken_for_noise():
    scene = cv2.resize(walker_frames(1)[0], (192, 128))
    random = np.random.default_rng(0)
    frames = [(scene + random.normal(0, 1, scene.shape)).astype(np.uint8) for _ in range(30)]
    for frame in frames[10:12]:
        frame[40:80, 60:80] = 0.8 * frame[40:80, 60:80]  # as dark as a soft shadow
    model = BackgroundSubtractor().fit(frames)._separator.scene
    assert model.grid.untiled(model.evidence.noise)[0, 23:37, 33:37].mean() < 4  # unclipped, 9


def test_the_plate_has_the_usual_light_though_the_stillest_pictures_have_another():
    usual = ROOM * (1 - 0.1 * np.exp(-(((X - 110) / 40) ** 2)))[..., None]

    def scene(index):
        return ROOM if index % 5 < 2 else person(usual, 20 + 37 * index % 120)

    plate = BackgroundSubtractor(mode="static").fit(film(scene, 50)[0]).plate()
    assert abs(cv2.blur(plate - usual, (9, 9))).mean() < 1.2


def test_what_is_burnt_out_stays_white_whatever_the_exposure():
    window = (abs(X - 80) < 30) & (abs(Y - 40) < 20)

    def scene(index):
        gain = 1.0 if index % 5 < 2 else 0.7 + index / 250
        return np.where(window[..., None], 300, gain * ROOM)

    plate = BackgroundSubtractor(mode="static").fit(film(scene, 50)[0]).plate()
    assert plate[24:56, 54:106].min() >= 250


def test_a_hedge_that_sways_too_widely_for_any_picture_to_fit_is_hardly_marked():
    grain = cv2.GaussianBlur(np.random.default_rng(0).standard_normal((HEIGHT, WIDTH)), (0, 0), 2)
    leaves, hedge = np.where(grain > 0, 170.0, 60.0), (abs(X - 80) < 48) & (abs(Y - 48) < 24)

    def scene(index):
        shift = np.random.default_rng(index).integers(-6, 7, 2)
        return np.where(hedge[..., None], np.roll(leaves, shift, (0, 1))[..., None], ROOM)

    assert watch(scene, 50).masks.mean() < 0.01


def test_a_large_picture_gives_the_thumbnail_of_its_frame():
    frame = cv2.resize(film(lambda index: ROOM, 1)[0][0], (642, 482))
    grid, (picture,) = pictures_of([frame])
    assert cv2.absdiff(_thumbnail(grid, picture).small, Thumbnail.of(frame, 2).small).max() <= 1


def test_someone_black_in_a_dim_and_grainy_room_stays_out_of_it():
    frames, _ = film(lambda index: np.full_like(ROOM, 30), 50, noise=6)
    for frame in frames[30:48]:
        frame[20:, 30:130] = 0
    assert BackgroundSubtractor().fit(frames).plate()[30:, 40:120].mean() > 27


@pytest.mark.parametrize("room", [True, False])
def test_pictures_in_a_file_train_the_same_model_and_so_do_those_that_it_has_no_room_for(
    monkeypatch, tmp_path, room
):
    frames = list(walker_frames(20))
    wanted = BackgroundSubtractor().fit(frames)
    monkeypatch.setattr(store, "_BYTES_IN_MEMORY", 50_000)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path if room else tmp_path / "missing"))
    with closing(store.PictureStore()) as kept:
        pictures = collect(frames, frames[0].shape, kept).pictures
    assert isinstance(pictures[0], np.ndarray)
    assert isinstance(pictures[-1], store.FiledPicture) == room
    found = BackgroundSubtractor().fit(frames)
    assert np.array_equal(found.plate(), wanted.plate())
    assert np.array_equal(found.apply(frames[9]), wanted.apply(frames[9]))
    assert not list(tmp_path.iterdir())
