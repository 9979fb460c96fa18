"""A frame that stays in the decoder's 4:2:0 planes, against the same frame as BGR."""

import platform

import cv2
import numpy as np
import pytest
from click.testing import CliRunner
from footage import ffmpeg, walker_frames, write_video

from grasta_video.cli import cli
from grasta_video.pipeline.frame_separator import FrameSeparator
from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.separation.robust.background.weights import Sample, scattered_cells
from grasta_video.separation.robust.evidence.change_gate import ChangeGate
from grasta_video.separation.robust.layout.grid import Grid
from grasta_video.separation.robust.layout.nv12 import foreground_nv12
from grasta_video.separation.robust.layout.observation import Observation, View
from grasta_video.sources.files import open_source
from grasta_video.sources.pixels import Yuv420, shrunk
from grasta_video.sources.video.view import Converter
from grasta_video.support.pyav import av

SLACK = 0 if platform.machine() in ("x86_64", "AMD64") else 3  # levels; FFmpeg's rounding differs
SIZES = [(32, 2), (96, 64), (70, 50), (130, 36)]
TAGS = [(2, 0), (1, 1), (6, 2), (9, 1)]  # FFmpeg's numbers for a matrix and a range


def decoded(values, matrix=2, color_range=0):
    frame = av.VideoFrame.from_ndarray(values, "yuv420p")
    frame.colorspace, frame.color_range = matrix, color_range
    return Converter(frame, "", 1, print).lazy_frame(1, 0.0, frame)


def read_by_kernels(pixels):
    grid, random = Grid(pixels.shape), np.random.default_rng(0)
    gate, picture, subspace = ChangeGate(grid), grid.new_picture(), Subspace(grid, 1)
    gate.look(pixels, np.zeros(grid.count, np.float32), np.ones(grid.count, bool), picture)
    subspace.add(grid.new_planes())
    view, noise = View.of(grid, grid.whole), grid.new_planes(4)
    seen = Observation(grid.new_picture(), subspace.expected, noise, grid.all[:0], view, 1, pixels)
    cells = scattered_cells(grid, 16, np.random.default_rng(0))
    sample = Sample.draw(seen, grid.whole, subspace, cells)
    mask = random.choice(np.uint8([0, 255]), pixels.shape[:2])
    return gate.blocks, picture, sample.seen, foreground_nv12(pixels, mask)


@pytest.mark.parametrize("tags", TAGS)
@pytest.mark.parametrize("size", SIZES)
def test_the_kernels_read_planes_as_they_read_ffmpegs_bgr(size, tags):
    values = np.random.default_rng(1).integers(0, 256, (size[1] * 3 // 2, size[0]), np.uint8)
    frame = decoded(values, *tags)
    assert isinstance(frame.pixels, Yuv420)
    for one, other in zip(read_by_kernels(frame.pixels), read_by_kernels(frame.image), strict=True):
        np.testing.assert_allclose(one, other, atol=SLACK)


@pytest.mark.parametrize("tags", TAGS)
def test_planes_shrink_as_their_image_does(tags):
    colour = np.full((36, 64, 3), (40, 150, 210), np.uint8)
    frame = decoded(cv2.cvtColor(colour, cv2.COLOR_BGR2YUV_I420), *tags)
    small = shrunk(frame.pixels, (8, 4), cv2.INTER_LINEAR)
    np.testing.assert_allclose(small, frame.image[:4, :8], atol=SLACK + 1)


def filmed(folder, matrix="bt601", color_range="tv"):
    clip = folder / f"{matrix}_{color_range}.mp4"
    scale = f"scale=out_color_matrix={matrix}:out_range={color_range},format=yuv420p"
    source = write_video(folder / "walker.mkv", walker_frames())
    ffmpeg("-i", source, "-vf", scale, "-c:v", "libx264", "-crf", 8, clip)
    return clip


def masks_of(clip, *, keep_planes):
    frames = [frame.converted(keep_planes=keep_planes) for frame in open_source(clip).frames()]
    assert isinstance(frames[0].pixels, Yuv420) == keep_planes
    separator = FrameSeparator(fps=10).fit([frame.pixels for frame in frames])
    return np.array([separator.process(frame).mask for frame in frames]) > 0


def test_masks_are_those_from_bgr_whatever_the_tags(tmp_path):
    truth = masks_of(filmed(tmp_path), keep_planes=False)
    assert truth[30].sum() > 200
    same = masks_of(filmed(tmp_path), keep_planes=True)
    assert (same != truth).sum() <= 0.01 * SLACK * truth.sum()
    for tags in (("bt709", "tv"), ("bt601", "pc"), ("bt709", "pc")):
        masks = masks_of(filmed(tmp_path, *tags), keep_planes=True)
        assert (masks != truth).sum() < 0.03 * truth.sum()


@pytest.mark.parametrize(("flags", "converts"), [([], False), (["--scale", "0.5"], True)])
def test_a_default_run_converts_no_frame(tmp_path, monkeypatch, flags, converts):
    clip, stored, calls = filmed(tmp_path), Converter.stored, []
    monkeypatch.setattr(Converter, "stored", lambda *given: calls.append(1) or stored(*given))
    result = CliRunner().invoke(cli, ["run", str(clip), "-o", str(tmp_path / "out"), *flags])
    assert result.exit_code == 0, result.output
    assert len(calls) >= 60 if converts else not calls
