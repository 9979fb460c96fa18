"""The subspaces of the tiles, and Algorithm 1's step along a geodesic."""

import math

import numpy as np

from grasta_video._jit import Real, bare_helper, bare_kernel
from grasta_video.separation.robust.layout.grid import (
    AREA,
    BRIGHTEST,
    MIDDLE,
    PLANES,
    SIDE,
    SIZE,
    Grid,
    aligned_zeros,
)
from grasta_video.separation.robust.layout.lanes import (
    clip,
    every,
    fetch,
    greater,
    lesser,
    load,
    peak,
    scratch,
    store,
    total,
    unpacked,
    where,
)
from grasta_video.separation.robust.threads import shared

_NEW_LOOK = 3.0  # grey levels, root mean square over a tile, that earn a direction of their own
_NEW_NOISES = 2.4  # and times the tile's noise
_VIVID = 1.2  # times the strongest colour that a tile has shown, which its background may reach
_BATCH = 256  # tiles that gain a direction at a time, which bounds the working memory


class Subspaces:
    """For each tile an orthonormal basis U of up to `rank` pictures, weights w, and `Uw`.

    A tile starts with one direction and gains more as it meets other lightings, so most of a scene
    costs one picture of memory and of work.
    """

    def __init__(self, grid: Grid, rank: int):
        self._grid, self.rank = grid, min(rank, SIZE)
        self.basis = aligned_zeros((self.rank, grid.count, SIZE))
        self.ranks = np.ones(grid.count, np.int64)  # directions in use
        self.weights = np.zeros((grid.count, self.rank), np.float32)
        self.use = np.zeros((grid.count, self.rank), np.float32)  # Σw² over the looks met so far
        self.peak = np.ones(grid.count, np.float32)  # ‖w‖ of the brightest of them
        self.gamut = np.zeros((grid.count, 2, 2), np.float32)  # least and most Cb and Cr seen
        self.expected = grid.new_planes()  # Uw, kept to what the camera has shown

    def start(self, look: np.ndarray) -> None:
        """Make a float32 picture the one direction of every tile."""
        columns = look.reshape(-1, SIZE)
        lengths = np.sqrt(np.einsum("ti,ti->t", columns, columns))
        np.divide(columns, lengths[:, None], self.basis[0])
        self.weights[:, 0], self.use[:, 0] = lengths, lengths**2
        self.peak[:] = lengths
        self._widen_gamut(look, self._grid.all)
        self.rebuild(self._grid.all)

    def _widen_gamut(self, looks: np.ndarray, tiles: np.ndarray) -> None:
        colours = looks.reshape(len(tiles), PLANES, AREA)[:, 1:3]
        self.gamut[tiles, :, 0] = np.minimum(self.gamut[tiles, :, 0], colours.min(axis=2))
        self.gamut[tiles, :, 1] = np.maximum(self.gamut[tiles, :, 1], colours.max(axis=2))

    def dimness(self, tiles: np.ndarray) -> np.ndarray:
        """Each tile's brightness, as a share of its brightest look's.

        A step moves every look of a tile in proportion, so a step in the dark is magnified by this
        much when the light comes back.
        """
        weights = self.weights[tiles]
        return np.minimum(np.sqrt(np.einsum("tk,tk->t", weights, weights)) / self.peak[tiles], 1)

    def rebuild(self, tiles: np.ndarray) -> None:
        """Bring `expected` up to date with the weights."""
        own = self.basis, self.ranks, self.weights, self.gamut
        shared(lambda part: _rebuild(*own, tiles[part], self.expected), len(tiles))

    def step(
        self,
        picture: np.ndarray,
        tiles: np.ndarray,
        cells: np.ndarray,
        rate: float = 1.0,
        limits: np.ndarray | float = 1000.0,
    ) -> None:
        """Move `Uw` towards a picture in a map's cells, and nowhere else.

        It moves by `rate` of the residual, clipped at each tile's limit in grey levels: the
        gradient of the L1 cost. By default it moves all the way.
        """
        each, columns = np.full(len(tiles), limits, np.float32), self._grid.columns

        def job(part: slice) -> None:
            own = (
                self.basis,
                self.ranks,
                self.weights,
                self.gamut,
                np.empty(self.rank, np.float32),
                self.expected,
            )
            _step(picture, tiles[part], cells, columns, np.float32(rate), each[part], *own)

        shared(job, len(tiles), 2)

    def novel(
        self,
        picture: np.ndarray,
        tiles: np.ndarray,
        cells: np.ndarray,
        noise: np.ndarray | float = 0,
    ) -> np.ndarray:
        """Those of the tiles in which a map's cells are far enough from `Uw` to be a new look.

        Waves and leaves are no look: they stay within the `noise` of each of these tiles.
        """
        squares = np.empty(len(tiles), np.float32)
        _distances(picture, tiles, cells, self._grid.columns, self.expected, squares)
        return tiles[
            squares > np.maximum(_NEW_LOOK * self.dimness(tiles), _NEW_NOISES * noise) ** 2 * AREA
        ]

    def add(self, looks: np.ndarray, tiles: np.ndarray, keenness: float = 1.0) -> None:
        """Make `looks`, float32 (tiles, ...), the background, and keep the looks met before.

        This is a step of an incremental SVD. A full basis gives up its least used direction.
        With more `keenness`, a fainter difference earns a direction.
        """
        for start in range(0, len(tiles), _BATCH):
            part = slice(start, start + _BATCH)
            self._add(looks[part].reshape(-1, SIZE), tiles[part], _NEW_LOOK / keenness)

    def forget(self, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Leave the `cells`, bool (tiles, 1, 16, 16), one look: the present, in any light."""
        known = int(self.ranks[tiles].max())
        looks = self.basis[:known, tiles].transpose(1, 0, 2) * np.sqrt(
            self.use[tiles, :known, None]
        )
        present = self.expected[tiles].reshape(-1, SIZE)
        flags = np.broadcast_to(cells, (len(tiles), PLANES, SIDE, SIDE)).reshape(-1, SIZE)
        judged = present * np.where(flags, np.float32(1e-3), np.float32(1))
        gains = (
            np.einsum("tki,ti->tk", looks, judged) / np.einsum("ti,ti->t", present, judged)[:, None]
        )
        looks = np.where(flags[:, None], gains[..., None] * present[:, None], looks).astype(
            np.float64
        )
        squares, axes = (
            part[..., ::-1] for part in np.linalg.eigh(looks @ looks.transpose(0, 2, 1))
        )
        kept = squares > _NEW_LOOK**2 * AREA / 2
        kept[:, 0] = True
        basis = (axes * (kept / np.sqrt(squares.clip(1e-6)))[:, None]).transpose(0, 2, 1) @ looks
        self.basis[:known, tiles], self.ranks[tiles] = basis.transpose(1, 0, 2), kept.sum(axis=1)
        self.use[tiles, :known] = squares * kept
        self.weights[tiles, :known] = np.einsum("tki,ti->tk", basis, present)
        self.rebuild(tiles)

    def _add(self, looks: np.ndarray, tiles: np.ndarray, least: float) -> None:
        self._widen_gamut(looks, tiles)
        known = int(self.ranks[tiles].max())
        span = np.empty((len(tiles), known + 1, SIZE), np.float32)
        basis = span[:, :known] = self.basis[:known, tiles].transpose(1, 0, 2)
        along = np.einsum("tki,ti->tk", basis, looks)
        rest = looks - np.einsum("tki,tk->ti", basis, along)
        lengths = np.sqrt(np.einsum("ti,ti->t", rest, rest))
        new = (lengths > least * self.dimness(tiles) * math.sqrt(AREA)) & (self.rank > 1)
        span[:, known] = rest * (new / (lengths + 1e-6))[:, None]
        weights = np.column_stack([along, lengths * new]).astype(np.float64)
        self.peak[tiles] = np.maximum(self.peak[tiles], np.linalg.norm(weights, axis=1))
        use = weights[:, :, None] * weights[:, None, :]
        use[:, range(known), range(known)] += self.use[tiles, :known]
        squares, axes = (part[..., ::-1] for part in np.linalg.eigh(use))
        kept = min(known + 1, self.rank)
        self.ranks[tiles] = np.minimum(self.ranks[tiles] + new, kept)
        axes = axes[..., :kept] * (np.arange(kept) < self.ranks[tiles, None])[:, None]
        turned = axes.transpose(0, 2, 1).astype(np.float32) @ span
        self.basis[:kept, tiles] = turned.transpose(1, 0, 2)
        self.weights[tiles, :kept] = np.einsum("tk,tkj->tj", weights, axes)
        self.use[tiles, :kept] = np.maximum(squares[:, :kept], 1) * axes.any(axis=1)
        self.rebuild(tiles)


@bare_helper
def _bounds(gamut: np.ndarray, tile: int, plane: int) -> tuple[float, float]:
    """Weights may overshoot, and a gain magnifies a dark look's colours, so those are bounded."""
    if plane == 0:
        return 1.0, float(BRIGHTEST)
    if plane > 2:
        return -128.0, 128.0
    return _VIVID * gamut[tile, plane - 1, 0] - 1.0, _VIVID * gamut[tile, plane - 1, 1] + 1.0


@bare_kernel
def _rebuild(
    basis: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    gamut: np.ndarray,
    tiles: np.ndarray,
    out: np.ndarray,
) -> None:
    """`out = Uw` in these tiles."""
    apart = basis.shape[1] * SIZE
    for tile in tiles:
        for plane in range(PLANES):
            (low, high), start = _bounds(gamut, tile, plane), tile * SIZE + plane * AREA
            for at in range(start, start + AREA, SIDE):
                value = weights[tile, 0] * load(basis, at)
                for k in range(1, ranks[tile]):
                    value += weights[tile, k] * load(basis, k * apart + at)
                store(out, at, clip(value, low, high))


@bare_kernel
def _distances(
    picture: np.ndarray,
    tiles: np.ndarray,
    cells: np.ndarray,
    columns: int,
    expected: np.ndarray,
    squares: np.ndarray,
) -> None:
    for i, tile in enumerate(tiles):
        sums = every(0)
        for line in range(3 * SIDE):
            at = tile * SIZE + line * SIDE
            change = load(picture, at) + (MIDDLE if line < SIDE else 0) - load(expected, at)
            flags = unpacked(cells[tile // columns * SIDE + line % SIDE, tile % columns])
            sums += where(flags, change * change, 0)
        squares[i] = total(sums)


@bare_kernel
def _step(
    picture: np.ndarray,
    tiles: np.ndarray,
    cells: np.ndarray,
    columns: int,
    rate: Real,
    limits: np.ndarray,
    basis: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    gamut: np.ndarray,
    along: np.ndarray,
    expected: np.ndarray,
) -> None:
    """With δ the move, `w += Uᵀδ`, and U turns by the angle that takes in `Γ = δ − UUᵀδ`:

    U += (t/‖t‖ − Uŵ) ŵᵀ,  for the target t = Uw + Γ and ŵ = w/‖w‖
    """
    move, apart = scratch(SIZE), basis.shape[1] * SIZE
    for i, tile in enumerate(tiles):
        start, rank, top, column = tile * SIZE, ranks[tile], tile // columns * SIDE, tile % columns
        for plane in range(PLANES):
            least = most = every(0)
            for row in range(SIDE):
                at = plane * AREA + row * SIDE
                for k in range(rank):
                    fetch(basis, k * apart + start + at)
                seen = load(picture, start + at) + (0 if plane else MIDDLE)
                residual = clip(seen - load(expected, start + at), -limits[i], limits[i])
                taken = unpacked(cells[top + row, column])
                store(move, at, where(taken, rate * residual, 0))
                least, most = (
                    lesser(least, where(taken, seen, 0)),
                    greater(most, where(taken, seen, 0)),
                )
            if 0 < plane < 3:
                gamut[tile, plane - 1, 0] = min(gamut[tile, plane - 1, 0], -peak(-least))
                gamut[tile, plane - 1, 1] = max(gamut[tile, plane - 1, 1], peak(most))
        squared = np.float32(1e-6)
        for k in range(rank):
            sums = every(0)
            for at in range(0, SIZE, SIDE):
                sums += load(basis, k * apart + start + at) * load(move, at)
            along[k] = total(sums)
            squared += (weights[tile, k] + along[k]) ** 2
        sums = every(0)
        for at in range(0, SIZE, SIDE):
            target = load(move, at)
            for k in range(rank):
                target += weights[tile, k] * load(basis, k * apart + start + at)
            store(move, at, target)
            sums += target * target
        length, reach = np.sqrt(squared), np.sqrt(total(sums) + np.float32(1e-6))
        for k in range(rank):
            along[k] = (weights[tile, k] + along[k]) / length
            weights[tile, k] = along[k] * reach
        for at in range(0, SIZE, SIDE):
            turn = load(move, at) * (1 / reach)
            for k in range(rank):
                turn -= along[k] * load(basis, k * apart + start + at)
            for k in range(rank):
                place = k * apart + start + at
                store(basis, place, load(basis, place) + along[k] * turn)
            low, high = _bounds(gamut, tile, at // AREA)
            store(expected, start + at, clip(load(move, at), low, high))
