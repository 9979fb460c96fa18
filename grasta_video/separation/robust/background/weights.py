"""Algorithm 2 in each tile: the weights that fit a sample of its cells under an L1 cost."""

import math
from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.background.fitting import UPSET, attempt_tiles, follow_tiles
from grasta_video.separation.robust.background.subspaces import Subspaces
from grasta_video.separation.robust.layout.grid import (
    AREA,
    SIDE,
    Grid,
)
from grasta_video.separation.robust.threads import shared

_LEAST_ROWS = 4  # of a tile, in each frame's sample


class Fit(NamedTuple):
    """What following a frame found, for each of the tiles that were asked."""

    support: np.ndarray  # share of the sample that had a say
    change: np.ndarray  # logarithm of the gain in brightness; exactly 0 if the weights stayed
    upset: np.ndarray  # whether much of the tile is far off
    likeness: np.ndarray  # in those tiles, the mean cosine between the frame's slopes and Uw's


class Trial(NamedTuple):
    """The best that each tile's subspace can do for a frame, however far its weights must leap."""

    weights: np.ndarray
    explained: np.ndarray  # share of the cells that are no longer far off
    texture: np.ndarray  # share of the cells in which the fit has a slope
    agreement: np.ndarray  # mean cosine between those slopes and the frame's


class Solver:
    """Fits the subspaces of one grid."""

    def __init__(self, grid: Grid, subspaces: Subspaces):
        self._columns, self._subspaces = grid.columns, subspaces

    def _work(self) -> tuple[np.ndarray, np.ndarray]:
        """Room for U[Ω]ᵀ, the residual and the dual; and for a Cholesky factor and two steps."""
        rank = self._subspaces.rank
        return np.zeros((rank + 2, 2 * AREA), np.float32), np.empty((rank + 2, rank), np.float32)

    def follow(
        self,
        picture: np.ndarray,
        tiles: np.ndarray,
        maps: tuple[np.ndarray, np.ndarray],
        slack: tuple[np.ndarray, np.ndarray],
        *,
        sampling: float,
        iterations: int,
        draw: int,
    ) -> Fit:
        """Move the weights a little. `maps` are the cells in view, and those clear of objects.

        `slack` is each cell's noise, and the share by which each tile's light may be off.
        """
        own, found = self._subspaces, np.zeros((len(tiles), 4), np.float32)
        sample = max(math.ceil(sampling * SIDE), _LEAST_ROWS), draw, iterations
        model = own.basis, own.ranks, own.use, own.weights, own.expected, *slack
        seen = *maps, self._columns, *sample
        shared(
            lambda part: follow_tiles(
                picture, tiles[part], *seen, *model, *self._work(), found[part]
            ),
            len(tiles),
        )
        support, change, far, likeness = found.T.copy()
        return Fit(support, change, far > UPSET, likeness)

    def attempt(
        self,
        picture: np.ndarray,
        tiles: np.ndarray,
        inside: np.ndarray,
        noise: np.ndarray,
        iterations: int,
    ) -> Trial:
        """Fit the cells in view with no regard for the present weights, which do not change."""
        own, found = self._subspaces, np.zeros((len(tiles), 3), np.float32)
        weights, model = (
            own.weights[tiles],
            (inside, self._columns, iterations, own.basis, own.ranks, own.use, noise),
        )

        def job(part: slice) -> None:
            attempt_tiles(picture, tiles[part], *model, *self._work(), weights[part], found[part])

        shared(job, len(tiles), 2)
        return Trial(weights, *found.T)
