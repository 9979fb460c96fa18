"""The scene's subspace: its basis, the picture that weights make of it, and how it learns.

Each vector of the basis is the whole scene under one lighting. For each colour c, the expected
picture is

    expected_c = gain_c · Σ_k w_ck · U_kc

where `gain` is the smooth field of `gain_field.py`. The basis is not made orthonormal. It spans the
same subspace, and a step in one lighting then leaves the others as they were.
"""

from typing import NamedTuple

import cv2
import numpy as np

from grasta_video.separation.robust.layout.colours import CB, CR, LUMA, TO_BGR, TO_YCC, load_bgr
from grasta_video.separation.robust.layout.grid import AREA, LIFT, PLANES, RAMP, SIDE, SIZE, Grid
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import Real, bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import (
    Lanes,
    clip,
    every,
    greater,
    lesser,
    unpacked,
    where,
)
from grasta_video.support.simd.memory import fetch, load, store

BURNT_OUT = 250.0  # grey levels; a colour this bright no longer follows the light
_PLANE_COLOURS = np.array([*np.eye(3), LUMA, LUMA, LUMA], np.float32)
_PROVEN_TIME = 2.0  # seconds of use before a lighting is kept; a flickering lamp shows many


class LitBasis(NamedTuple):
    """`expected = gain · Uw`, as kernels take it."""

    basis: np.ndarray
    weights: np.ndarray  # for all six planes; fine detail is in Y
    gains: np.ndarray
    expected: np.ndarray


class Subspace:
    """Up to `rank` lightings, with the planes B, G, R and a picture's three of fine detail.

    Most scenes have one or two, and only those in use cost memory and time.
    """

    def __init__(self, grid: Grid, rank: int):
        self._grid, self.rank = grid, rank
        self.basis = grid.new_basis(rank)
        self.use = np.zeros(0, np.float32)  # seconds for which each lighting has been seen
        self.weights = np.zeros((3, 0), np.float32)  # w, times the gain of each colour
        self.gains = np.ones((grid.rows + 1, grid.columns + 1, 3), np.float32)  # at tile corners
        self.expected = grid.new_planes()
        self.changed = np.ones(grid.count, bool)  # the tiles of `expected`, since it was last drawn

    @property
    def gain(self) -> float:
        """How bright the expected picture is, as a share of the lightings that it is made of."""
        return float(self.gains.mean() * (LUMA @ self.weights).sum())

    @property
    def proven(self) -> bool:
        """Whether most of the weight is on lightings that have been in use for a while."""
        return bool(self.weights[1] @ np.where(self.use < _PROVEN_TIME, -1, 1) > 0)

    def add(self, picture: np.ndarray, use: float = 0.0) -> None:
        """Make a float32 picture a lighting, and the present one.

        It has been seen for `use` seconds. It takes the place of the least used, if the basis is
        full or that one was only glimpsed.
        """
        slot = len(self.use)
        if slot == self.rank or (slot and self.use.min() < _PROVEN_TIME):
            slot = int(self.use.argmin())
        else:
            self.use = np.append(self.use, np.float32(0))
        self.use[slot] = use
        self.put(slot, picture)

    def put(self, lighting: int, picture: np.ndarray) -> None:
        """Overwrite a lighting with a float32 picture, and make it the present one."""
        self.basis[lighting] = picture
        planes = self.basis[lighting].reshape(-1, PLANES, AREA)[:, :3]
        planes[:, 0] -= LIFT
        planes[:] = TO_BGR @ planes
        self.select(lighting)

    def picture(self, lighting: int) -> np.ndarray:
        """One lighting as a new float32 picture."""
        picture = self.basis[lighting].copy()
        planes = picture.reshape(-1, PLANES, AREA)[:, :3]
        planes[:] = TO_YCC @ planes
        planes[:, 0] += LIFT
        return picture

    def select(self, lighting: int) -> None:
        """Expect one lighting, just as it is stored."""
        self.weights = np.zeros((3, len(self.use)), np.float32)
        self.weights[:, lighting] = self.gains[:] = 1
        self.predict(self._grid.all)

    def predict(self, tiles: np.ndarray) -> None:
        """Bring `expected` up to date in these tiles."""
        if len(tiles):
            self.changed[tiles] = True
            over_tiles(_predict, tiles, self.model())

    def step(
        self,
        picture: np.ndarray,
        tiles: np.ndarray,
        cells: np.ndarray,
        rate: float = 1.0,
        limit: float = 1000.0,
    ) -> None:
        """`U += Γ wᵀ / ‖w‖²`, in the cells of a map and nowhere else. It is not the paper's step.

        Γ is `rate` of the residual, clipped at `limit` grey levels: the gradient of Huber's cost.
        By default the expected picture moves all the way to `picture`.
        """
        model, self.changed[tiles] = self.model(), True
        shares = model.weights / (np.square(model.weights).sum(axis=1, keepdims=True) + 1e-4)
        over_tiles(_step, tiles, model, picture, cells, rate * shares, np.float32(limit))

    def spread(self, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Copy the present lighting to all the others in a map's cells, at their own brightness."""
        lightings = self.basis[: len(self.use), tiles]
        present = np.einsum("pk,ktpyx->tpyx", self.model().weights, lightings)
        flags = self._grid.tile_flags(cells, tiles)
        around = np.where(flags, np.float32(0.01), np.float32(1))
        sums = np.zeros((self._grid.count, len(self.use) + 1), np.float32)
        for k, one in enumerate([*lightings, present]):
            sums[tiles, k] = ((one[:, :3] + 1) * around).sum(axis=(1, 2, 3))
        pooled = cv2.blur(sums.reshape(self._grid.rows, self._grid.columns, -1), (3, 3))
        sums = np.float32(1e-3) + pooled.reshape(self._grid.count, -1)[tiles].T
        ratios = (sums[:-1] / sums[-1])[..., None, None, None]
        self.basis[: len(self.use), tiles] = np.where(flags, ratios * present, lightings)

    def model(self) -> LitBasis:
        return LitBasis(self.basis, _PLANE_COLOURS @ self.weights, self.gains, self.expected)


@bare_helper
def _edges(gains: np.ndarray, tile: int, colour: int) -> tuple[Lanes, Lanes]:
    """The field along a tile's upper edge, and what it gains down to the lower one."""
    y, x, ramp = tile // (gains.shape[1] - 1), tile % (gains.shape[1] - 1), load(RAMP, 0)
    upper = gains[y, x, colour] * (1 - ramp) + gains[y, x + 1, colour] * ramp
    lower = gains[y + 1, x, colour] * (1 - ramp) + gains[y + 1, x + 1, colour] * ramp
    return upper, lower - upper


@bare_helper
def _along(edges: tuple[Lanes, Lanes], row: int) -> Lanes:
    return edges[0] + RAMP[row] * edges[1]


@bare_helper
def _combined(model: LitBasis, at: int, ahead: int, plane: int) -> Lanes:
    """`Uw` along a row of one plane. The same row, `ahead` entries on, is asked for meanwhile."""
    value, apart = every(0), model.basis.shape[1] * SIZE
    for k in range(model.weights.shape[1]):
        if model.weights[plane, k]:
            value += model.weights[plane, k] * load(model.basis, k * apart + at + plane * AREA)
            fetch(model.basis, k * apart + at + plane * AREA + ahead)
    return value


@bare_helper
def _predict_tile(tile: int, ahead: int, model: LitBasis) -> None:
    gains, expected = model.gains, model.expected
    edges = _edges(gains, tile, 0), _edges(gains, tile, 1), _edges(gains, tile, 2)
    for row in range(SIDE):
        at, gain = tile * SIZE + row * SIDE, _along(edges[1], row)
        for plane in range(PLANES):
            fetch(expected, at + plane * AREA + ahead)
        blue = clip(_along(edges[0], row) * _combined(model, at, ahead, 0), 0, 255)
        green = clip(gain * _combined(model, at, ahead, 1), 0, 255)
        red = clip(_along(edges[2], row) * _combined(model, at, ahead, 2), 0, 255)
        luma = LUMA[0] * blue + LUMA[1] * green + LUMA[2] * red
        store(expected, at, luma + LIFT)
        store(expected, at + AREA, (blue - luma) * CB)
        store(expected, at + 2 * AREA, (red - luma) * CR)
        for plane in range(3, PLANES):
            store(expected, at + plane * AREA, gain * _combined(model, at, ahead, plane))


@bare_kernel
def _predict(part: Part, tiles: np.ndarray, model: LitBasis) -> None:
    for i in range(*own_part(part)):
        tile = tiles[i]
        _predict_tile(tile, (tiles[lesser(i + 1, len(tiles) - 1)] - tile) * SIZE, model)


@bare_kernel
def _step(
    part: Part,
    tiles: np.ndarray,
    model: LitBasis,
    picture: np.ndarray,
    cells: np.ndarray,
    shares: np.ndarray,
    limit: Real,
) -> None:
    """`shares` is how much of each plane's residual each lighting takes."""
    basis, gains = model.basis, model.gains
    apart, columns = basis.shape[1] * SIZE, gains.shape[1] - 1
    for i in range(*own_part(part)):
        tile = tiles[i]
        edges = _edges(gains, tile, 0), _edges(gains, tile, 1), _edges(gains, tile, 2)
        ahead = (tiles[lesser(i + 1, len(tiles) - 1)] - tile) * SIZE
        for row in range(SIDE):
            at, taken = (
                tile * SIZE + row * SIDE,
                cells[tile // columns * SIDE + row, tile % columns],
            )
            if not taken:
                continue
            colours = load_bgr(picture, at, 128)
            for plane in range(PLANES):
                gain = _along(edges[plane if plane < 3 else 1], row)
                seen = colours[plane] if plane < 3 else load(picture, at + plane * AREA)
                residual = clip(seen - gain * _combined(model, at, ahead, plane), -limit, limit)
                if plane < 3:  # a colour that has burnt out may be brighter than it shows
                    residual = where(seen > BURNT_OUT, greater(residual, 0), residual)
                move = where(unpacked(taken), residual / gain, 0)
                for k in range(shares.shape[1]):
                    if shares[plane, k]:
                        place = k * apart + at + plane * AREA
                        store(basis, place, load(basis, place) + shares[plane, k] * move)
        _predict_tile(tile, ahead, model)
