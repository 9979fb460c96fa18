"""The background is a picture that people look at, and it is fitted from a sample."""

import cv2
import numpy as np
import pytest
from footage import read_report, write_video
from scenes import ROOM, X, Y, film, pacing, person, watch

from grasta_video import BackgroundSubtractor
from grasta_video.separation.robust.background.weights import Sample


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
