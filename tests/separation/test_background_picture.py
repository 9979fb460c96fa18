"""The background is a picture that people look at, and it is fitted from a sample."""

import cv2
import numpy as np
import pytest
from footage import read_report, write_video
from scenes import ROOM, X, Y, film, pacing, person, watch

from grasta_video import BackgroundSubtractor
from grasta_video.separation.robust.absorption.absorber import Absorbed
from grasta_video.separation.robust.background.weights import Sample
from grasta_video.separation.robust.layout.grid import Grid, levels
from grasta_video.separation.robust.layout.observation import View
from grasta_video.separation.robust.layout.pictures import reduce
from grasta_video.separation.robust.scene import Scene


def test_light_that_moves_leaves_no_squares_in_the_background():
    def lit(index):
        return ROOM * (1 - 0.4 * np.exp(-((X + Y / 2 - 3 * (index - 70)) ** 2) / 4000))[..., None]

    frames, _ = film(lambda index: person(lit(index), pacing(index)), 140)
    subtractor = BackgroundSubtractor(train_from="first", train_frames=20).fit(frames)
    for index, frame in enumerate(frames):
        error = (subtractor.separate(frame).background - lit(index)).mean(axis=2)
        steps = np.abs(np.diff(error, axis=1)).mean(axis=0)
        assert np.abs(error).mean() < 4
        assert steps[31::32].mean() < 1.3 * steps[15::32].mean()


@pytest.mark.parametrize("mode", ["static", "track"])
def test_a_fade_to_black_leaves_the_plate_lit(mode):
    def scene(index):
        return person(ROOM, pacing(index))[0] * np.clip((100 - index) / 20, 0, 1)

    outcome = watch(scene, 110, noise=0, mode=mode, train_from="random")
    assert np.abs(outcome.subtractor.plate() - ROOM).mean() < 2


@pytest.mark.parametrize("mode", ["static", "track"])
@pytest.mark.parametrize(("sampling", "cells"), [(0.01, 768), (0.05, 3840), (0.001, 160)])
def test_the_weights_are_fitted_to_the_share_that_is_asked_for(monkeypatch, mode, sampling, cells):
    frame = cv2.resize(ROOM, (640, 480)).astype(np.uint8)
    subtractor = BackgroundSubtractor(mode=mode, sampling=sampling).fit([frame])
    sizes, fit = [], Sample.fit
    monkeypatch.setattr(
        Sample, "fit", lambda sample, *rest: sizes.append(len(sample.noise)) or fit(sample, *rest)
    )
    brighter = cv2.convertScaleAbs(frame, alpha=1.05)
    assert np.abs(subtractor.separate(brighter).background - brighter.astype(int)).mean() < 1
    assert sizes == [cells]


@pytest.mark.parametrize(("sampling", "share"), [(0.05, 0.05), (0.01, 160 / (80 * 60))])
def test_the_report_has_the_share_that_was_used(grasta, tmp_path, sampling, share):
    source = write_video(tmp_path / "room.mkv", film(lambda index: ROOM, 3)[0])
    grasta("run", source, "-o", "out", "--save", "none", "--sampling", sampling)
    assert read_report(tmp_path / "out")["sampled_share"] == pytest.approx(share)


def backgrounds_of(scene, count):
    frames, _ = film(scene, count)
    subtractor = BackgroundSubtractor(train_from="first").fit(frames)
    return np.array([subtractor.separate(frame).background for frame in frames], np.float32)


def test_the_background_does_not_pump_with_the_exposure_that_a_passer_by_moves():
    def scene(index):
        picture, mask = person(ROOM, pacing(index))
        return picture * (1 + 0.035 * np.sin(index / 6) * (index > 50)), mask

    means = backgrounds_of(scene, 150).mean(axis=(1, 2, 3))
    assert np.ptp(means) < 4  # the frames swing by 9 levels


def test_the_background_takes_a_new_exposure_in_full_once_the_view_is_empty():
    def scene(index):
        picture = person(ROOM, pacing(index))[0] if index < 90 else ROOM
        return picture * (0.8 if index > 60 else 1)

    errors = (backgrounds_of(scene, 130) - 0.8 * ROOM).mean(axis=(1, 2, 3))
    assert abs(errors[65:]).max() < 7
    assert abs(errors[-1]) < 1.5


def test_a_dark_head_at_the_lens_is_not_the_light_going_out():
    def scene(index):
        head = (abs(X - 80) < min(4 * (index - 60), 66)) & (index < 110)
        return np.where(head[..., None], np.float32([14, 16, 20]), ROOM), head

    assert watch(scene, 130).f(78, 110) > 0.95


def test_what_is_absorbed_under_a_new_light_leaves_the_proven_ones_as_they_are():
    grid = Grid(ROOM.shape)
    room, other = (
        reduce(grid, picture.astype(np.uint8), grid.all, grid.new_picture())
        for picture in (ROOM, person(ROOM, 80)[0])
    )
    scene = Scene(grid, 3)
    scene.start([levels(room)], np.ones(1, np.float32))
    proven = scene.background.subspace.picture(0)
    scene.background.add_lighting()
    seen = scene.observe(other, View.of(grid, grid.whole))
    scene.absorb(seen, Absorbed(grid.whole, grid.new_map()))
    assert np.array_equal(scene.background.subspace.picture(0), proven)
    assert abs(scene.expected - levels(other))[:, 0].mean() < 1
