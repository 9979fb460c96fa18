"""A guess at each cell's noise, made before the objects in the training pictures are known."""

import cv2
import numpy as np

from grasta_video.separation.robust.evidence.differences import KINDS
from grasta_video.separation.robust.layout.grid import MIDDLE, Grid
from grasta_video.separation.robust.layout.sight import Sight

_QUIET_SHARE = 0.25  # of the pictures, taken to show each cell's background
_QUIET_TO_MEAN = 1.5  # from that quantile of an absolute Gaussian to its mean
_MOST = 1.3  # times the mean of all the differences, those of objects included
_POOL = (7, 7)  # cells that share their guess
_UNKNOWN = 1.0  # grey levels, where too few pictures show a cell

_REACH = np.ones((9, 9), np.uint8)  # cells over which the background may sway
_SLACK = 6  # grey levels
_SURROUNDINGS = (21, 21)  # cells whose mean brightness swaying leaves alone
_SWAY_TO_MEAN = 4.2  # makes up for the swaying that the two tests miss


class NoiseGuess:
    """Trusts the differences that are unlikely to be objects: a cell's smallest ones, and those
    that a swaying background explains."""

    def __init__(self, grid: Grid, pictures: int):
        self._grid, self._count = grid, 0
        self._smallest = [
            grid.new_planes(KINDS) + 255 for _ in range(1 + int(_QUIET_SHARE * pictures))
        ]
        self._sway, self._all = grid.new_planes(KINDS), grid.new_planes(KINDS)

    def add(self, sight: Sight, expected: np.ndarray, differences: np.ndarray) -> None:
        """Take a whole picture, and its differences, which are overwritten."""
        grid = self._grid
        self._count += 1
        self._all += differences
        seen = grid.untiled(sight.picture[:, :1])[0] + np.float32(MIDDLE)
        self._sway += differences * grid.tiled(_swaying(seen, grid.untiled(expected[:, :1])[0]))
        if sight.view.cells is not grid.whole:
            np.copyto(differences, 255, where=~grid.tile_flags(sight.view.cells, grid.all))
        for smallest in self._smallest:
            larger = np.maximum(smallest, differences)
            np.minimum(smallest, differences, out=smallest)
            differences = larger

    def noise(self, crowded: np.ndarray) -> np.ndarray:
        """Where objects hide a cell most of the time it is `crowded`, a map, and only the very
        smallest difference is trusted."""
        grid = self._grid
        quiet = np.where(grid.tile_flags(crowded, grid.all), self._smallest[0], self._smallest[-1])
        quiet = np.where(quiet < 255, _QUIET_TO_MEAN * quiet, _UNKNOWN)
        guess = np.maximum(quiet, _SWAY_TO_MEAN / self._count * self._sway)
        np.minimum(guess, _MOST / self._count * self._all, out=guess)
        return grid.tiled(
            np.array(
                [
                    np.maximum(cv2.blur(plane, _POOL), cv2.blur(plane, (3, 3)))
                    for plane in grid.untiled(guess)
                ]
            )
        )


def _swaying(seen: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From 0 to 1, how much each cell's change looks like background that has only moved.

    Then the changes around the cell cancel out, and it shows what the background has close by.
    """
    change = seen - known
    net, gross = abs(cv2.blur(change, _SURROUNDINGS)), cv2.blur(abs(change), _SURROUNDINGS)
    likeness = np.square(np.square(1 - net / (gross + 0.1)))
    likeness *= seen >= cv2.erode(known, _REACH) - _SLACK
    likeness *= seen <= cv2.dilate(known, _REACH) + _SLACK
    return likeness
