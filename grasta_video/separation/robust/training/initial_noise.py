"""A guess at each cell's noise, made before the objects in the training pictures are known."""

import cv2
import numpy as np

from grasta_video.separation.robust.evidence.differences import KINDS
from grasta_video.separation.robust.layout.grid import Grid
from grasta_video.separation.robust.layout.observation import Observation

_QUIET_POOL = (5, 5)  # cells over which one picture's differences are averaged
_QUIET_TO_MEAN = 1.3  # from the second least of those averages to their mean
_MOST = 1.3  # times the mean of all the differences, those of objects included
_POOL = (7, 7)  # cells that share their guess
_UNKNOWN = 1.0  # grey levels, where too few pictures show a cell
_UNSEEN = 1e4  # stands for the difference of a cell that is out of view


class NoiseGuess:
    """Trusts the pictures in which a place is calmest, since those are unlikely to show objects."""

    def __init__(self, grid: Grid):
        self._grid, self._count = grid, 0
        shape = KINDS, *grid.cells
        self._least, self._second = np.full((2, *shape), _UNSEEN, np.float32)
        self._all = np.zeros(shape, np.float32)

    def add(self, observation: Observation, differences: np.ndarray) -> None:
        """Take a whole picture, and its differences."""
        grid = self._grid
        self._count += 1
        unseen = grid.from_map(grid.whole & ~observation.view.cells) * np.float32(_UNSEEN)
        for kind, plane in enumerate(grid.untiled(differences)):
            self._all[kind] += plane
            pooled, least = cv2.blur(plane, _QUIET_POOL) + unseen, self._least[kind]
            np.minimum(self._second[kind], np.maximum(least, pooled), out=self._second[kind])
            np.minimum(least, pooled, out=least)

    def noise(self) -> np.ndarray:
        """float32 (tiles, kinds, 16, 16). It can be asked for once, as it is made in place."""
        for plane, every in zip(self._second, self._all, strict=True):
            plane[:] = np.where(plane < _UNSEEN, _QUIET_TO_MEAN * plane, _UNKNOWN)
            np.minimum(plane, _MOST / self._count * every, out=plane)
            np.maximum(cv2.blur(plane, _POOL), cv2.blur(plane, (3, 3)), out=plane)
        return self._grid.tiled(self._second)
