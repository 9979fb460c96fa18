"""The subspaces of the tiles, and Algorithm 1's step along a geodesic."""

import math

import numpy as np

from grasta_video.separation.robust.background.steps import (
    distances_tiles,
    rebuild_tiles,
    step_tiles,
)
from grasta_video.separation.robust.layout.grid import (
    AREA,
    PLANES,
    SIDE,
    SIZE,
    Grid,
    paged_zeros,
)
from grasta_video.separation.robust.threads import shared

_NEW_LOOK = 3.0  # grey levels, root mean square over a tile, that earn a direction of their own
_NEW_NOISES = 2.4  # and times the tile's noise
_BATCH = 256  # tiles that gain a direction at a time, which bounds the working memory


class Subspaces:
    """For each tile an orthonormal basis U of up to `rank` pictures, weights w, and `Uw`.

    A tile starts with one direction and gains more as it meets other lightings, so most of a scene
    costs one picture of memory and of work.
    """

    def __init__(self, grid: Grid, rank: int):
        self._grid, self.rank = grid, min(rank, SIZE)
        self.basis = paged_zeros((self.rank, grid.count, SIZE))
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
        shared(lambda part: rebuild_tiles(*own, tiles[part], self.expected), len(tiles))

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
            step_tiles(picture, tiles[part], cells, columns, np.float32(rate), each[part], *own)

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
        distances_tiles(picture, tiles, cells, self._grid.columns, self.expected, squares)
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
