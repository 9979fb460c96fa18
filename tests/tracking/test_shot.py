"""The kernels that read a frame, against slow twins."""

from dataclasses import replace

import numpy as np
import pytest
from footage import ffmpeg

from grasta_video.events.detector import MotionDetector
from grasta_video.events.probes import _changed
from grasta_video.sources.files import open_source
from grasta_video.sources.pixels import Yuv420
from grasta_video.tracking.shot import OUTSIDE, Shot


@pytest.mark.parametrize("shape", [(20, 30), (20, 30, 3)], ids=["grey", "colour"])
def test_a_grid_has_the_pixels_under_its_points(shape):
    random = np.random.default_rng(0)
    frame = random.integers(0, 256, shape, np.uint8)
    mask = 255 * random.integers(0, 2, shape[:2], np.uint8)
    colours, marks = Shot.of(frame, mask).grid((-3, 4.2, 27, 24.2), (10, 5))
    under = np.ix_([6, 10, 14, 18], range(1, 26, 3))
    assert (colours[:4, 1:] == np.atleast_3d(frame)[under]).all()
    assert (marks[:4, 1:] == mask[under]).all()
    assert {*marks[4], *marks[:, 0]} == {OUTSIDE}


@pytest.fixture
def filmed(tmp_path):
    path = tmp_path / "clip.mp4"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=160x120:25:4", "-pix_fmt", "yuv420p", path)
    return path


def test_tracking_converts_only_the_frames_that_refresh_the_scenery(filmed):
    detector, converted = MotionDetector(40, 1 / 25), []
    for frame in open_source(filmed).frames():
        planes = replace(
            frame.pixels, convert=lambda at=frame: converted.append(at.time) or at.image
        )
        mask = np.zeros((120, 160), np.uint8)
        mask[40:80, frame.number : frame.number + 20] = 255
        assert detector.update(planes, mask, frame.time).objects
    assert converted == [0, 2]


def test_planes_give_the_colours_of_their_image(filmed):
    *_, frame = open_source(filmed).frames()
    assert isinstance(frame.pixels, Yuv420)
    height, width, _ = frame.image.shape
    shot = Shot.of(frame.pixels, np.zeros((height, width), np.uint8))
    colours, _ = shot.grid((0, 0, width, height), (width, height))
    assert abs(colours.astype(int) - frame.image).max() <= 3  # FFmpeg rounds by the processor


@pytest.mark.parametrize(("light", "gain", "noise"), [(30, 1, 0.5), (120, 1.1, 1), (90, 1.4, 4)])
def test_changed_points_are_counted_as_by_numpy(light, gain, noise):
    random = np.random.default_rng(0)
    before = random.uniform(light - 20, light + 20, (16, 16, 3)).astype(np.uint8)
    now = (gain * before + random.normal(0, noise, before.shape)).astype(np.uint8)
    now[5:9, 3:9] += 40
    marks = 255 * random.integers(0, 2, (16, 16), np.uint8)
    blue, was = now[1::3, :, 0].astype(float), before[1::3, :, 0].astype(float)
    levels = max(
        min(16, 3 + (was.sum() + 1) / was.size / 4), 5 * abs(blue - was).clip(0, 16).mean()
    )
    relit = np.clip((blue.sum() + 1) / (was.sum() + 1), 0.85, 1.15) * before
    assert _changed(now, before, marks) == ((abs(now - relit).max(2) > levels) & (marks > 0)).sum()
