"""The default separator's kernels, each against a plain twin."""

from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grasta_video.separation.robust import threads
from grasta_video.separation.robust.background.subspaces import Subspaces
from grasta_video.separation.robust.background.weights import Solver
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.patches import pyramid, track
from grasta_video.separation.robust.evidence.glance import Glance
from grasta_video.separation.robust.layout import maps, regions
from grasta_video.separation.robust.layout.grid import LIFT, SIZE, Grid, levels
from grasta_video.separation.robust.layout.pictures import reduce, render
from grasta_video.separation.robust.objects.bases import bases

RANDOM = st.integers(0, 1000).map(np.random.default_rng)
SHAPES = st.tuples(st.integers(1, 70), st.integers(1, 150))
CHANNELS = st.sampled_from([(), (3,)])
CROSS, SQUARE = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)), np.ones((3, 3), np.uint8)


def blotches(grid, random):
    return grid.to_map(cv2.blur(random.random(grid.cells), (3, 3)) > 0.55) & grid.whole


def picture_of(grid, image):
    return reduce(grid, image, grid.all, grid.new_picture())


def textured(shape, random):
    return cv2.blur(random.uniform(20, 220, shape), (3, 3)).astype(np.uint8)


@given(SHAPES, CHANNELS, RANDOM)
def test_reduce_gives_each_cells_means_and_differences(shape, channels, random):
    image = random.choice(np.uint8([0, 255, 40, 170]), shape + channels)
    grid = Grid(image.shape)
    margins = [(0, 2 * cells - side) for cells, side in zip(grid.cells, shape, strict=True)]
    pixels = np.pad(np.atleast_3d(image) * np.ones(3), [*margins, (0, 0)], "edge")
    luma = pixels @ (0.114, 0.587, 0.299)
    planes = [luma + LIFT, (pixels[..., 0] - luma) * 0.564, (pixels[..., 2] - luma) * 0.713]
    down, across = np.indices(luma.shape) % 2 * 2 - 1
    planes += [luma * across, luma * down, luma * across * down]
    means = np.reshape(planes, (6, grid.cells[0], 2, -1, 2)).mean(axis=(2, 4))
    np.testing.assert_allclose(grid.untiled(levels(picture_of(grid, image))), means, atol=1.1)


@given(SHAPES, CHANNELS, RANDOM)
def test_render_undoes_reduce(shape, channels, random):
    image = random.integers(40, 200, shape, np.uint8)
    image = np.dstack([image + 30, image, image - 20]) if channels else image
    grid = Grid(image.shape)
    assert abs(render(grid, levels(picture_of(grid, image))) - image.astype(int)).max() <= 3


@given(SHAPES, st.integers(1, 3), RANDOM)
def test_maps_grow_as_opencv_dilates(shape, steps, random):
    grid = Grid(shape)
    cells = blotches(grid, random)
    marks = grid.from_map(cells)
    for step in range(steps):
        marks = cv2.dilate(marks, SQUARE if step % 2 else CROSS) & grid.from_map(grid.whole)
    assert np.array_equal(grid.from_map(maps.grown(cells, grid.whole, steps)), marks)
    assert (
        maps.tile_counts(grid, cells).sum() == maps.cell_count(cells) == grid.from_map(cells).sum()
    )


@given(SHAPES, st.integers(1, 3), RANDOM)
def test_maps_shrink_close_and_bridge_by_their_definitions(shape, steps, random):
    grid = Grid(shape)
    cells, whole = blotches(grid, random), grid.whole
    shrunk = maps.shrunk(cells, whole, steps)
    assert np.array_equal(shrunk, whole & ~maps.grown(whole & ~cells, whole, steps))
    closed = maps.shrunk(maps.grown(cells, whole, steps), whole, steps)
    assert np.array_equal(maps.closed(cells, whole, steps), closed)
    marks = grid.from_map(cells)
    bridged = [
        marks[max(y - steps, 0) : y + 1].any(axis=0) & marks[y : y + steps + 1].any(axis=0)
        for y in range(len(marks))
    ]
    assert np.array_equal(grid.from_map(maps.bridged(cells, steps)), bridged)


@given(SHAPES, RANDOM)
def test_bases_chain_the_lowest_cell_of_every_column(shape, random):
    grid = Grid(shape)
    marks = grid.from_map(cells := blotches(grid, random))
    x, bottom, _, end = bases(cells)
    lowest = np.argwhere(np.diff(np.int8(marks), axis=0, append=0) < 0)
    assert sorted(zip(bottom, x, strict=True)) == list(map(tuple, lowest))
    joined = end[1:] == end[:-1]
    assert (np.diff(x)[joined] == 1).all() and (abs(np.diff(bottom))[joined] <= 6).all()


@given(SHAPES, st.integers(-80, 80), st.integers(-80, 80), RANDOM)
def test_a_whole_shift_is_copied_as_opencv_would_warp_it(shape, x, y, random):
    image, pose = random.integers(0, 256, (40, 50, 3), np.uint8), geometry.shift(x, y)
    for border in (cv2.BORDER_REPLICATE, cv2.BORDER_CONSTANT):
        warped = cv2.warpAffine(image, pose[:2], shape[::-1], borderMode=border)
        assert np.array_equal(geometry.warped(image, pose, shape, border=border), warped)


@given(SHAPES, RANDOM)
def test_regions_are_opencvs_components(shape, random):
    grid = Grid(shape)
    cells = blotches(grid, random)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(grid.from_map(cells), connectivity=4)
    runs = regions.Regions(grid).runs(cells)
    area, _ = regions.overlaps(runs, cells)
    assert sorted(area[area > 0]) == sorted(stats[1:, cv2.CC_STAT_AREA])
    large = (stats[:, cv2.CC_STAT_AREA] > 5)[labels] & (labels > 0)
    assert np.array_equal(grid.from_map(regions.painted(runs, area > 5, cells)), large)


@given(SHAPES.filter(lambda shape: shape[1] > 32), CHANNELS, RANDOM)
def test_a_glance_sees_any_one_pixel_of_strong_contrast(shape, channels, random):
    image = random.integers(0, 100, shape + channels, np.uint8)
    grid = Grid(image.shape)
    glance, limits = Glance(grid), np.full(grid.count, 8, np.float32)
    picture = grid.new_picture()
    glance.look(image, limits, np.ones(grid.count, bool), picture)
    assert not len(glance.look(image, limits, np.zeros(grid.count, bool), picture))
    y, x = random.integers(shape)
    image[y, x] += 150
    assert len(glance.look(image, limits, np.zeros(grid.count, bool), picture))
    assert x == shape[1] - 1 or np.array_equal(picture, picture_of(grid, image))


@pytest.fixture
def three_looks():
    random, grid = np.random.default_rng(0), Grid((64, 64, 3))
    pictures = [picture_of(grid, textured(grid.image_shape, random)) for _ in range(3)]
    subspaces = Subspaces(grid, 3)
    subspaces.start(levels(pictures[0]))
    for picture in pictures[1:]:
        subspaces.add(levels(picture), grid.all)
    return grid, subspaces, pictures


def test_a_step_moves_only_its_cells_and_keeps_the_basis_orthonormal(three_looks):
    grid, subspaces, _ = three_looks
    random = np.random.default_rng(1)
    for _ in range(200):
        picture, cells = (
            picture_of(grid, textured(grid.image_shape, random)),
            blotches(grid, random),
        )
        move = 0.3 * (levels(picture) - subspaces.expected).clip(-6, 6)
        target = subspaces.expected + move * grid.tile_flags(cells, grid.all)
        subspaces.step(picture, grid.all, cells, 0.3, 6)
        subspaces.rebuild(grid.all)
        np.testing.assert_allclose(subspaces.expected, target, atol=0.01)
    gram = np.einsum("kti,jti->tkj", subspaces.basis, subspaces.basis)
    np.testing.assert_allclose(gram, np.broadcast_to(np.eye(3), gram.shape), atol=1e-3)


def test_a_trial_finds_an_earlier_look_behind_an_object(three_looks):
    grid, subspaces, pictures = three_looks
    covered = pictures[0].copy()
    covered[:, 0, :, :4] = 120
    trial = Solver(grid, subspaces).attempt(covered, grid.all, grid.whole, grid.new_planes(4), 20)
    fitted = np.einsum("tk,kti->ti", trial.weights, subspaces.basis)
    assert abs(fitted - levels(pictures[0]).reshape(-1, SIZE)).mean() < 1


@pytest.mark.parametrize("move", [(0.3, -0.6), (-9.5, 6.2)])
def test_patches_are_followed_through_a_change_of_light(move):
    random = np.random.default_rng(0)
    image = sum(cv2.GaussianBlur(random.normal(0, 50 * s, (120, 160)), (0, 0), s) for s in (1.5, 5))
    moved = cv2.warpAffine(image, np.float32([[1, 0, move[0]], [0, 1, move[1]]]), (160, 120))
    points = random.uniform(30, 90, (40, 2)).astype(np.float32)
    found, _ = track(pyramid(np.uint8(image + 128)), pyramid(np.uint8(moved / 2 + 64)), points)
    assert np.median(abs(found - points - move)) < 0.1


def test_threads_share_the_rows_between_them():
    rows = np.zeros(37, int)

    def count(part):
        rows[part] += 1

    threads.shared(count, len(rows), 1000)
    assert (rows == 1).all()
    with pytest.raises(ZeroDivisionError):
        threads.shared(lambda part: 1 / (part.stop < len(rows)), len(rows), 1000)


def test_several_callers_share_the_threads_at_once():
    def call(_):
        rows = np.zeros(37, int)
        for _ in range(200):
            threads.shared(lambda part: np.add(rows[part], 1, rows[part]), len(rows), 1000)
        return rows

    with ThreadPoolExecutor(3) as pool:
        assert (np.array(list(pool.map(call, range(3)))) == 200).all()
