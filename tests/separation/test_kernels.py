"""The default separator's kernels, each against a plain twin."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grasta_video.separation.robust.background.gain_field import GainField
from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.separation.robust.background.weights import Sample, scattered_cells
from grasta_video.separation.robust.camera import geometry
from grasta_video.separation.robust.camera.patches import pyramid, track
from grasta_video.separation.robust.evidence.change_gate import ChangeGate
from grasta_video.separation.robust.evidence.restlessness import Restlessness
from grasta_video.separation.robust.evidence.scores import Evidence
from grasta_video.separation.robust.layout import bitmaps, regions
from grasta_video.separation.robust.layout.grid import LIFT, Grid, levels
from grasta_video.separation.robust.layout.observation import Observation, View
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
    assert abs(render(grid, levels(picture_of(grid, image)), 0.5) - image / 2).max() <= 2


@given(SHAPES, st.integers(1, 3), RANDOM)
def test_maps_grow_as_opencv_dilates(shape, steps, random):
    grid = Grid(shape)
    cells = blotches(grid, random)
    marks = grid.from_map(cells)
    for step in range(steps):
        marks = cv2.dilate(marks, SQUARE if step % 2 else CROSS) & grid.from_map(grid.whole)
    assert np.array_equal(grid.from_map(bitmaps.dilated(cells, grid.whole, steps)), marks)
    assert (
        bitmaps.tile_counts(grid, cells).sum()
        == bitmaps.cell_count(cells)
        == grid.from_map(cells).sum()
    )


@given(SHAPES, st.integers(1, 3), RANDOM)
def test_maps_shrink_and_bridge_by_their_definitions(shape, steps, random):
    grid = Grid(shape)
    cells, whole = blotches(grid, random), grid.whole
    shrunk = grid.from_map(cells)[: -(-shape[0] // 2), : -(-shape[1] // 2)]
    for step in range(steps):
        shrunk = cv2.erode(shrunk, SQUARE if step % 2 else CROSS)
    assert np.array_equal(bitmaps.eroded(cells, whole, steps), grid.to_map(shrunk))
    marks = grid.from_map(cells)
    bridged = [
        marks[max(y - steps, 0) : y + 1].any(axis=0) & marks[y : y + steps + 1].any(axis=0)
        for y in range(len(marks))
    ]
    assert np.array_equal(grid.from_map(bitmaps.bridged(cells, steps)), bridged)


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
    found = regions.Regions(cells)
    area, _ = found.overlaps(cells)
    assert sorted(area[area > 0]) == sorted(stats[1:, cv2.CC_STAT_AREA])
    large = (stats[:, cv2.CC_STAT_AREA] > 5)[labels] & (labels > 0)
    assert np.array_equal(grid.from_map(found.painted(area > 5)), large)


@given(SHAPES.filter(lambda shape: shape[1] > 32), CHANNELS, RANDOM)
def test_the_gate_sees_any_one_pixel_of_strong_contrast(shape, channels, random):
    image = random.integers(0, 100, shape + channels, np.uint8)
    grid = Grid(image.shape)
    gate, limits = ChangeGate(grid), np.full(grid.count, 8, np.float32)
    picture = grid.new_picture()
    gate.look(image, limits, np.ones(grid.count, bool), picture)
    assert not len(gate.look(image, limits, np.zeros(grid.count, bool), picture))
    y, x = random.integers(shape)
    image[y, x] += 150
    assert len(gate.look(image, limits, np.zeros(grid.count, bool), picture))
    assert x == shape[1] - 1 or np.array_equal(picture, picture_of(grid, image))


def observed(grid, image, expected):
    view, noise = View.of(grid, grid.whole), grid.new_planes(4)
    return Observation(picture_of(grid, image), expected, noise, grid.all, view, 0.04, image)


@pytest.mark.parametrize("low, high", [(100, 130), (0, 256)])
def test_differences_in_fixed_point_are_those_of_the_formulas(low, high):
    random, grid = np.random.default_rng(0), Grid((32, 32, 3))
    images = random.integers(low, high, (2, 16, 16, 3), np.uint8).repeat(2, 1).repeat(2, 2)
    expected = 0.97 * levels(picture_of(grid, images[1]))
    seen = observed(grid, images[0], expected)
    found = grid.new_planes(4)
    Evidence(grid).add_up(seen, grid.whole, found, grid.new_planes(1))

    (p, *colour), (b, *known) = levels(seen.picture)[0, :3], expected[0, :3]
    ratio = np.minimum(p / b, 1.5)
    around_p, around_b = (
        np.array([one[1:-1, :-2], one[1:-1, 2:], one[:-2, 1:-1], one[2:, 1:-1]])
        for one in (np.pad(p, 1, "edge"), np.pad(b, 1, "edge"))
    )
    slack = 0.07 * abs(around_b[::2] - around_b[1::2]).sum(axis=0)
    grain = abs(around_p - p - ratio * (around_b - b)).mean(axis=0)
    brightness = np.maximum(abs(p - b) - slack, 0)
    broad = cv2.blur(np.pad(p - b, [(0, 0), (2, 2)], "edge"), (5, 5), borderType=cv2.BORDER_REFLECT)
    wanted = [
        brightness,
        np.hypot(*(colour - ratio * np.array(known))),
        np.maximum(np.minimum(grain, abs(p - b)) - slack, 0),
        np.minimum(np.maximum(broad[:, 2:-2] * np.sign(p - b), 0), brightness),
    ]
    np.testing.assert_allclose(found[0], wanted, atol=0.15)


@given(SHAPES, RANDOM)
def test_restlessness_is_bounded_by_the_median_of_the_tiles_around(shape, random):
    grid = Grid((4 * shape[0], 2 * shape[1]))
    image, noise = textured(grid.image_shape, random), random.uniform(0, 9, grid.count)
    restlessness, expected = Restlessness(grid), levels(picture_of(grid, image[::-1].copy()))
    restlessness.measure(observed(grid, image, expected), np.float32(noise))
    found, noise = (
        restlessness.cancelling[:, 0].reshape(grid.rows, -1),
        noise.reshape(grid.rows, -1),
    )
    beyond = np.maximum(found - noise - 0.7, 0)
    for (y, x), level in np.ndenumerate(restlessness.levels[:, 0].reshape(found.shape)):
        around = np.s_[max(y - 2, 0) : y + 3, max(x - 2, 0) : x + 3]
        median = np.sort(beyond[around], axis=None)[beyond[around].size // 2]
        gusts = 3 * np.minimum(found, noise)[around].mean() - 8
        assert level == pytest.approx(max(beyond[y, x].clip(median, 5 * median), gusts), abs=1e-3)


def pooled(votes):
    if max(votes.shape[:2]) <= 2:
        return (votes[..., :3] + 5) / (votes[..., 3:] + 5)
    down, across = (
        np.maximum(1 - abs(np.arange(count) / 2 - np.arange(count // 2 + 1)[:, None]), 0)
        for count in votes.shape[:2]
    )
    coarse = pooled(np.einsum("ay,bx,yxc->abc", down, across, votes))
    prior = np.einsum("ay,bx,abc->yxc", down, across, coarse)
    return (votes[..., :3] + 5 * prior) / (votes[..., 3:] + 5)


@given(SHAPES, RANDOM)
def test_the_field_pools_its_votes_from_coarse_to_fine(shape, random):
    grid = Grid((4 * shape[0], 4 * shape[1]))
    field = GainField(grid, np.full((grid.rows + 1, grid.columns + 1, 3), 5, np.float32))
    field.votes *= random.uniform(0, 2, (grid.count, 2, 2, 1))
    field.votes[..., :3] *= random.uniform(0.9, 1.1, (grid.count, 2, 2, 3))
    corners = np.zeros((*field.learnt.shape, 4))
    for tile, votes in enumerate(field.votes):
        y, x = divmod(tile, grid.columns)
        corners[y : y + 2, x : x + 2] += votes
    field.solve(grid.new_planes() + 100)
    np.testing.assert_allclose(field.gains, pooled(corners), atol=1e-4)


def test_a_map_may_have_any_number_of_regions():
    grid = Grid((600, 800))
    cells = grid.to_map(np.indices(grid.cells).sum(axis=0) % 2 > 0) & grid.whole
    assert (regions.Regions(cells).overlaps(cells)[0] == 1).sum() == 300 * 400 // 2


def bgr(grid, picture):
    return render(grid, picture).astype(np.float32)


@pytest.fixture
def three_lightings():
    random, grid = np.random.default_rng(0), Grid((128, 160, 3))
    shades = [textured((64, 80, 3), random) for _ in range(3)]
    images = [shade.repeat(2, 0).repeat(2, 1) for shade in shades]
    subspace = Subspace(grid, 3)
    for image in images:
        subspace.add(levels(picture_of(grid, image)), 60)
    return grid, subspace, np.float32(images)


def test_the_prediction_is_the_weighted_lightings_times_the_field(three_lightings):
    grid, subspace, images = three_lightings
    subspace.weights = np.float32([[0.6, 0.3, 0], [0.5, 0.25, 0], [0.4, 0.2, 0]])
    subspace.gains[:] = np.linspace(0.7, 1.2, grid.columns + 1)[:, None]
    subspace.predict(grid.all)
    wanted = np.einsum("ck,kyxc->yxc", subspace.weights, images)
    wanted *= np.linspace(0.7, 1.2, grid.width)[:, None]
    assert abs(bgr(grid, subspace.expected) - wanted).max() < 3


def test_a_step_moves_only_its_cells_and_only_the_lightings_in_use(three_lightings):
    grid, subspace, _ = three_lightings
    random, unused = np.random.default_rng(1), subspace.basis[2].copy()
    subspace.weights = np.float32([[0.7, 0.3, 0]] * 3)
    subspace.predict(grid.all)
    picture, cells = picture_of(grid, textured(grid.image_shape, random)), blotches(grid, random)
    move = 0.3 * (levels(picture) - subspace.expected)
    target = subspace.expected + move * grid.tile_flags(cells, grid.all)
    subspace.step(picture, grid.all, cells, 0.3)
    np.testing.assert_allclose(subspace.expected, target, atol=0.01)
    assert np.array_equal(subspace.basis[2], unused)


@pytest.mark.parametrize("from_image", [True, False])
def test_a_sample_finds_the_lighting_and_the_tint_behind_an_object(three_lightings, from_image):
    grid, subspace, images = three_lightings
    truth = np.outer([1.15, 1, 0.85], [0.8, 0.2, 0])
    image = np.einsum("ck,kyxc->yxc", truth, images).astype(np.uint8, order="C")
    image[:, :30] = 240
    seen = observed(grid, image, subspace.expected)._replace(image=image if from_image else None)
    if from_image:  # no tile has had a close look
        seen = seen._replace(picture=grid.new_picture(), tiles=grid.all[:0])
    cells = scattered_cells(grid, 500, np.random.default_rng(0))
    sample = Sample.draw(seen, grid.whole, subspace, cells)
    assert len(sample.noise) == len(set(cells)) == 500
    weights = sample.refit(np.ones(500, bool), 20)
    np.testing.assert_allclose(sample.fit(weights, sample.explained(weights), 20), truth, atol=0.03)


def test_a_hidden_place_takes_the_light_around_it(three_lightings):
    grid, subspace, images = three_lightings
    lit = images[2] * np.linspace(0.93, 1.07, grid.width)[:, None]
    image, hidden = lit.round().astype(np.uint8), np.zeros(grid.cells, bool)
    image[32:96, 64:128], hidden[16:48, 32:64] = 0, True
    field, slack = GainField(grid, subspace.gains), np.zeros(grid.count, np.float32)
    for _ in range(4):
        field.vote(observed(grid, image, subspace.expected), grid.to_map(~hidden), slack)
        subspace.predict(field.solve(subspace.expected)[0])
    assert abs(bgr(grid, subspace.expected) - lit)[32:96, 64:128].mean() < 1.5


def test_uneven_light_lowers_the_sensitivity_only_until_it_is_learnt(three_lightings):
    grid, subspace, _ = three_lightings
    field = GainField(grid, subspace.gains)
    subspace.gains[0, 0] = 1.2
    assert field.unevenness()[0] == pytest.approx(0.2 / 1.1) and not field.unevenness()[1:].any()
    for _ in range(20):
        field.settle(0.3)
    assert field.unevenness().max() < 0.001


@pytest.mark.parametrize("move", [(0.3, -0.6), (-9.5, 6.2)])
def test_patches_are_followed_through_a_change_of_light(move):
    random = np.random.default_rng(0)
    image = sum(cv2.GaussianBlur(random.normal(0, 50 * s, (120, 160)), (0, 0), s) for s in (1.5, 5))
    moved = cv2.warpAffine(image, np.float32([[1, 0, move[0]], [0, 1, move[1]]]), (160, 120))
    points = random.uniform(30, 90, (40, 2)).astype(np.float32)
    found, _ = track(pyramid(np.uint8(image + 128)), pyramid(np.uint8(moved / 2 + 64)), points)
    assert np.median(abs(found - points - move)) < 0.1
