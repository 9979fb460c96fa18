"""The scene's subspace: its basis, the picture that weights make of it, and how it learns.

Each vector of the basis is the whole scene under one lighting. For each colour c, the expected
picture is

    expected_c = gain_c · Σ_k w_ck · U_kc

where `gain` is the smooth field of `gain_field.py`. The basis is not made orthonormal. It spans the
same subspace, and a step in one lighting then leaves the others as they were.
"""

import cv2
import numpy as np

from grasta_video.separation.robust.layout.colours import (
    BLUE,
    CB,
    CR,
    GREEN,
    LUMA,
    RED,
    TO_BGR,
    TO_YCC,
    load_bgr,
)
from grasta_video.separation.robust.layout.grid import (
    AREA,
    LIFT,
    PLANES,
    RAMP,
    SIDE,
    SIZE,
    Grid,
    paged_zeros,
)
from grasta_video.separation.robust.layout.simd import (
    Lanes,
    clip,
    every,
    fetch,
    greater,
    load,
    packed,
    store,
    unpacked,
    where,
)
from grasta_video.separation.robust.threads import shared
from grasta_video.support.jit import Real, bare_helper, bare_kernel

BURNT_OUT = 250.0  # grey levels; a colour this bright no longer follows the light
_PLANE_COLOURS = np.array([*np.eye(3), LUMA, LUMA, LUMA], np.float32)
_PROVEN_TIME = 2.0  # seconds of use before a lighting is kept; a flickering lamp shows many


class Subspace:
    """Up to `rank` lightings, with the planes B, G, R and a picture's three of fine detail.

    Most scenes have one or two, and only those in use cost memory and time.
    """

    def __init__(self, grid: Grid, rank: int):
        self._grid, self.rank = grid, rank
        self.basis = paged_zeros((rank, grid.count, PLANES, SIDE, SIDE))
        self.use = np.zeros(0, np.float32)  # seconds for which each lighting has been seen
        self.weights = np.zeros((3, 0), np.float32)  # w, times the gain of each colour
        self.gains = np.ones((grid.rows + 1, grid.columns + 1, 3), np.float32)  # at tile corners
        self.expected = grid.new_planes()
        self.changed = np.ones(grid.count, bool)  # the tiles of `expected`, since it was last shown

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
        self.changed[tiles] = True
        self.draw(tiles, 1.0, self.expected)

    def draw(self, tiles: np.ndarray, gain: float, picture: np.ndarray) -> None:
        """Fill these tiles of a float32 picture with what is expected, times `gain`."""
        if len(tiles):
            model = self.basis, np.float32(gain) * self._plane_weights(), self.gains, picture
            shared(lambda part: _predict(tiles[part], *model), len(tiles))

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
        weights, self.changed[tiles] = self._plane_weights(), True
        shares = weights / (np.square(weights).sum(axis=1, keepdims=True) + 1e-4)
        move = cells, rate * shares, np.float32(limit)
        model = self.basis, weights, self.gains, self.expected
        shared(lambda part: _step(picture, tiles[part], *move, *model), len(tiles), 2)

    def spread(self, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Copy the present lighting to all the others in a map's cells, at their own brightness."""
        lightings = self.basis[: len(self.use), tiles]
        present = np.einsum("pk,ktpyx->tpyx", self._plane_weights(), lightings)
        flags = self._grid.tile_flags(cells, tiles)
        around = np.where(flags, np.float32(0.01), np.float32(1))
        sums = np.zeros((self._grid.count, len(self.use) + 1), np.float32)
        for k, one in enumerate([*lightings, present]):
            sums[tiles, k] = ((one[:, :3] + 1) * around).sum(axis=(1, 2, 3))
        pooled = cv2.blur(sums.reshape(self._grid.rows, self._grid.columns, -1), (3, 3))
        sums = np.float32(1e-3) + pooled.reshape(self._grid.count, -1)[tiles].T
        ratios = (sums[:-1] / sums[-1])[..., None, None, None]
        self.basis[: len(self.use), tiles] = np.where(flags, ratios * present, lightings)

    def _plane_weights(self) -> np.ndarray:
        """`weights` for all six planes. Fine detail is in Y."""
        return _PLANE_COLOURS @ self.weights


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
def _combined(basis: np.ndarray, weights: np.ndarray, at: int, ahead: int, plane: int) -> Lanes:
    """`Uw` along a row of one plane. The same row, `ahead` entries on, is asked for meanwhile."""
    value, apart = every(0), basis.shape[1] * SIZE
    for k in range(weights.shape[1]):
        if weights[plane, k]:
            value += weights[plane, k] * load(basis, k * apart + at + plane * AREA)
            fetch(basis, k * apart + at + plane * AREA + ahead)
    return value


@bare_helper
def _predict_tile(
    tile: int,
    ahead: int,
    basis: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    expected: np.ndarray,
) -> None:
    edges = _edges(gains, tile, 0), _edges(gains, tile, 1), _edges(gains, tile, 2)
    for row in range(SIDE):
        at, gain = tile * SIZE + row * SIDE, _along(edges[1], row)
        for plane in range(PLANES):
            fetch(expected, at + plane * AREA + ahead)
        blue = clip(_along(edges[0], row) * _combined(basis, weights, at, ahead, 0), 0, 255)
        green = clip(gain * _combined(basis, weights, at, ahead, 1), 0, 255)
        red = clip(_along(edges[2], row) * _combined(basis, weights, at, ahead, 2), 0, 255)
        luma = BLUE * blue + GREEN * green + RED * red
        store(expected, at, luma + LIFT)
        store(expected, at + AREA, (blue - luma) * CB)
        store(expected, at + 2 * AREA, (red - luma) * CR)
        for plane in range(3, PLANES):
            store(expected, at + plane * AREA, gain * _combined(basis, weights, at, ahead, plane))


@bare_kernel
def _predict(
    tiles: np.ndarray,
    basis: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    expected: np.ndarray,
) -> None:
    for i, tile in enumerate(tiles):
        ahead = (tiles[min(i + 1, len(tiles) - 1)] - tile) * SIZE
        _predict_tile(tile, ahead, basis, weights, gains, expected)


@bare_kernel
def _step(
    picture: np.ndarray,
    tiles: np.ndarray,
    cells: np.ndarray,
    shares: np.ndarray,
    limit: Real,
    basis: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    expected: np.ndarray,
) -> None:
    """`shares` is how much of each plane's residual each lighting takes."""
    apart, columns = basis.shape[1] * SIZE, gains.shape[1] - 1
    for i, tile in enumerate(tiles):
        edges = _edges(gains, tile, 0), _edges(gains, tile, 1), _edges(gains, tile, 2)
        ahead = (tiles[min(i + 1, len(tiles) - 1)] - tile) * SIZE
        for row in range(SIDE):
            at = tile * SIZE + row * SIDE
            taken = unpacked(cells[tile // columns * SIDE + row, tile % columns])
            if not packed(taken):
                continue
            colours = load_bgr(picture, at, 128)
            for plane in range(PLANES):
                gain = _along(edges[plane if plane < 3 else 1], row)
                seen = colours[plane] if plane < 3 else load(picture, at + plane * AREA)
                residual = clip(
                    seen - gain * _combined(basis, weights, at, ahead, plane), -limit, limit
                )
                if plane < 3:  # a colour that has burnt out may be brighter than it shows
                    residual = where(seen > BURNT_OUT, greater(residual, 0), residual)
                move = where(taken, residual / gain, 0)
                for k in range(shares.shape[1]):
                    if shares[plane, k]:
                        place = k * apart + at + plane * AREA
                        store(basis, place, load(basis, place) + shares[plane, k] * move)
        _predict_tile(tile, ahead, basis, weights, gains, expected)
