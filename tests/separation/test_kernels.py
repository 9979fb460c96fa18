"""The default separator's kernels, each against a plain twin."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grasta_video.separation.robust import evidence, threads
from grasta_video.separation.robust.blobs import Blobs
from grasta_video.separation.robust.detail import Detail, shifted
from grasta_video.separation.robust.filters import Filters
from grasta_video.separation.robust.grid import _OUTLINE, DARKEST, Grid
from grasta_video.separation.robust.light import LightField
from grasta_video.separation.robust.motion import Motion
from grasta_video.separation.robust.scene import Scene

RANDOM = st.integers(0, 1000).map(np.random.default_rng)
SHAPES = st.tuples(st.integers(1, 40), st.integers(1, 70))
OFFSETS = st.tuples(st.integers(-50, 50), st.integers(-50, 50))
CHANNELS = st.sampled_from([(), (3,)])
CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def blotches(shape, random):
    return (cv2.blur(random.random(shape), (3, 3)) > 0.5) * np.uint8(255)


def within(offset, shape):
    sides = zip(offset, shape[::-1], strict=True)
    return tuple(int(np.clip(pixels, 1 - side, side - 1)) for pixels, side in sides)


@given(SHAPES, CHANNELS, st.integers(1, 16), OFFSETS, RANDOM)
def test_reduce_gives_the_means_of_the_cells(shape, channels, cell, offset, random):
    frame = random.integers(0, 256, shape + channels, np.uint8)
    grid, (left, top) = Grid(frame.shape, cell), within(offset, shape)
    ys = (np.arange(grid.shape[0] * cell) + top).clip(0, shape[0] - 1)
    xs = (np.arange(grid.shape[1] * cell) + left).clip(0, shape[1] - 1)
    pixels = np.atleast_3d(frame)[ys][:, xs] * np.ones(3)
    blocks = pixels.reshape(grid.shape[0], cell, grid.shape[1], cell, 3)
    blue, green, red = np.moveaxis(blocks[:, :: 1 + (cell >= 4)].mean(axis=(1, 3)), -1, 0)
    luma = (blue + 2 * green + red) / 4
    picture = grid.reduce(frame, (left, top), grid.new_picture())
    np.testing.assert_allclose(picture, [luma + DARKEST, blue - luma, red - luma], atol=1e-3)


@given(SHAPES, st.integers(1, 9), OFFSETS, RANDOM)
def test_expand_interpolates_between_the_cells(shape, cell, offset, random):
    grid, (left, top) = Grid(shape, cell), within(offset, shape)
    cells = blotches(grid.shape, random)
    level = cells / 255
    for axis, start in enumerate((top, left)):
        places, known = (np.arange(shape[axis]) - start + 0.5) / cell - 0.5, level.shape[axis]
        weights = [np.interp(places, range(known), row) for row in np.eye(known)]
        level = np.moveaxis(np.tensordot(weights, level, (0, axis)), 0, axis)
    clear = abs(level - _OUTLINE) > 1e-4
    assert np.array_equal(grid.expand(cells, (left, top))[clear], 255 * (level > _OUTLINE)[clear])


@given(SHAPES, RANDOM)
def test_filters(shape, random):
    filters, out = Filters(shape), np.empty(shape, np.uint8)
    cells, scores = blotches(shape, random), random.integers(0, 256, shape, np.uint8)
    assert np.array_equal(filters.widen(cells, out), cv2.dilate(cells, np.ones((5, 5))))
    closed = cv2.morphologyEx(np.pad(cells, 2, "edge"), cv2.MORPH_CLOSE, CROSS)[2:-2, 2:-2]
    assert np.array_equal(filters.close(cells, out), closed)
    taps = np.array([1, 6, 10, 6, 1]) / 24
    smooth = cv2.sepFilter2D(scores / 1, -1, taps, taps, borderType=cv2.BORDER_REPLICATE)
    np.testing.assert_allclose(filters.smooth(scores, out), smooth, atol=1.05)
    lead = cv2.dilate(scores, CROSS) - scores / 1
    trimmed = (4 * (scores - 0.25 * lead)).clip(0, 200)
    assert np.array_equal(filters.trim(scores, out, 4, 0.25, 200), trimmed)


@given(SHAPES, RANDOM)
def test_blobs(shape, random):
    blobs, scores = Blobs(shape), random.integers(0, 100, shape, np.uint8)
    labels = cv2.connectedComponents(np.uint8(scores >= 40), connectivity=4)[1]
    mass = np.bincount(labels.ravel(), (scores / 1 - 70).clip(0).ravel())
    objects = np.empty(shape, np.uint8)
    blobs.keep_strong(scores, 40, 70, 30, objects)
    assert np.array_equal(objects, 255 * ((labels > 0) & (mass[labels] >= 30)))

    holes = cv2.connectedComponents(np.pad(~objects, 1, constant_values=255), connectivity=4)[1]
    outside, holes = holes[0, 0], holes[1:-1, 1:-1]
    area, total = np.bincount(holes.ravel()), np.bincount(holes.ravel(), scores.ravel())
    filled = (holes != outside) & ((area <= 2) | (total > 25 * area))[holes]
    expected = objects | filled * np.uint8(255)
    blobs.fill_holes(objects, scores, 2, 25)
    assert np.array_equal(objects, expected)


@given(st.tuples(st.integers(3, 30), st.integers(3, 70)), st.booleans(), RANDOM)
def test_evidence(shape, grey, random):
    e = evidence
    background = np.float32(random.normal([[[120]], [[0]], [[0]]], 15, (3, *shape)))
    picture = np.float32(background * random.uniform(0.4, 1.3, shape) + random.normal(0, 2))
    picture[1:, 0, 0] = 20
    if grey:
        picture[1:] = background[1:] = 0
    ours = e.Evidence(shape)
    scores = ours.score(picture, background, 20)

    def neighbours(plane):
        return np.array([np.roll(plane, step, axis) for axis in (0, 1) for step in (1, -1)])

    seen, known, around = picture[0], background[0], neighbours(background[0])
    ratio = np.minimum((seen + e._DIM) / (known + e._DIM), 1.5)
    slack = e._EDGE_SLACK * (abs(around[0] - around[1]) + abs(around[2] - around[3]))
    grain = abs(neighbours(seen) - seen - ratio * (around - known)).mean(axis=0)
    brightness = (abs(seen - known) - slack).clip(0)
    colour = np.hypot(*(picture[1:] - ratio * background[1:]))
    texture = (np.minimum(grain, e._TEXTURE_GATE * abs(seen - known)) - slack).clip(0)
    inner = np.s_[..., 1:-1, 1:-1]
    differences = np.array([brightness, colour, texture])
    np.testing.assert_allclose(ours.differences[inner], differences[inner], atol=1e-3)

    soft = (seen > e._SOFT_SHADOW * known) & (seen < e._GLOW * known)
    brightness /= 20 * e._BRIGHTNESS_SHARE + e._BRIGHT_SHARE * known + e._BRIGHTNESS_NOISES
    colour /= 20 * e._COLOUR_SHARE + e._COLOUR_NOISES
    texture /= 20 * e._TEXTURE_SHARE + e._TEXTURE_NOISES
    brightness[soft] *= e._GREY_SHADOW_WEIGHT if grey else e._SHADOW_WEIGHT
    texture[soft] *= e._SHADOW_TEXTURE
    expected = (e.UNIT * np.sqrt(brightness**2 + colour**2 + texture**2)).clip(0, 255)
    np.testing.assert_allclose(scores[inner], expected[inner], atol=0.51)


@given(SHAPES, CHANNELS, st.integers(1, 5), RANDOM)
def test_the_detail_is_the_mean_of_the_frames_where_nothing_hid_it(shape, channels, cell, random):
    frames = random.integers(0, 256, (3, *shape, *channels), np.uint8)
    grid = Grid(frames[0].shape, cell)
    detail, hidden = Detail(grid), blotches(grid.shape, random)
    for frame, covered in zip(frames, (0 * hidden, 0 * hidden, hidden), strict=True):
        detail.blend(frame, (0, 0), grid.reduce(frame, (0, 0), grid.new_picture()), covered)
    unseen = np.kron(hidden, np.ones((cell, cell)))[: shape[0], : shape[1]] > 0
    expected = frames.mean(axis=0)
    expected[unseen] = frames[:2].mean(axis=0)[unseen]
    np.testing.assert_allclose(detail.compose(detail.cells, (0, 0)), expected, atol=0.52)


def textured(random):
    plane = cv2.GaussianBlur(random.normal(120, 100, (90, 120)), (0, 0), 1.5)
    return np.float32([plane, 0 * plane, 0 * plane])


@pytest.mark.parametrize(("x", "y"), [(0, 0), (1, -2), (-30, 9)])
def test_motion_finds_a_shift_under_other_light(x, y):
    background, motion = textured(np.random.default_rng(0)), Motion()
    motion.choose_probes(background)
    picture = 0.7 * np.array([shifted(plane, x, y) for plane in background])
    found = motion.shift(picture, background, np.zeros((90, 120), np.uint8))
    assert found == pytest.approx((x, y), abs=0.1)


def test_the_light_field_finds_a_smooth_gain():
    fitted, light = textured(np.random.default_rng(0)), LightField((90, 120))
    picture = fitted * np.linspace(0.9, 1.1, 120, dtype=np.float32)
    for _ in range(20):
        light.follow(picture, fitted, np.zeros((90, 120), np.uint8))
    np.testing.assert_allclose(light.apply(fitted, np.empty_like(fitted)), picture, rtol=0.02)


def test_the_scene_fits_through_an_object_and_absorbs_exactly():
    random = np.random.default_rng(0)
    pictures, scene = np.array([textured(random) for _ in range(3)]), Scene((90, 120), 3, 3)
    scene.start(pictures, random)
    picture = 0.3 * pictures[1] + 0.6 * pictures[2]
    covered, nothing = picture.copy(), np.zeros((90, 120), np.uint8)
    covered[:, :30, :60] = 10
    noise = np.ones_like(picture)
    for draw in (0.2, 0.7):
        fitted = scene.fit(covered, nothing, noise, sampling=0.05, iterations=20, draw=draw)
    assert np.abs(fitted - picture).max() < 1
    scene.absorb(covered, nothing + 1)
    assert np.abs(scene.fitted - covered).max() < 0.1


def test_threads_change_no_result(monkeypatch):
    frame = np.random.default_rng(0).integers(0, 256, (90, 120, 3), np.uint8)
    grid = Grid(frame.shape, 2)
    alone = grid.reduce(frame, (1, 1), grid.new_picture())
    monkeypatch.setattr(threads, "_BYTES_PER_THREAD", 1)
    monkeypatch.setattr(cv2, "getNumThreads", lambda: 3)
    assert np.array_equal(grid.reduce(frame, (1, 1), grid.new_picture()), alone)
