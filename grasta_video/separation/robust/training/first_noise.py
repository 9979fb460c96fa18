"""A guess at each cell's noise, made before the objects in the training pictures are known."""

import cv2
import numpy as np

from grasta_video.separation.robust.evidence.differences import KINDS
from grasta_video.separation.robust.layout.grid import Grid, levels
from grasta_video.separation.robust.layout.sight import Sight

_QUIET_POOL = (5, 5)  # cells over which one picture's differences are averaged
_QUIET_TO_MEAN = 1.3  # from the second least of those averages to their mean
_MOST = 1.3  # times the mean of all the differences, those of objects included
_POOL = (7, 7)  # cells that share their guess
_UNKNOWN = 1.0  # grey levels, where too few pictures show a cell
_UNSEEN = 1e4  # stands for the difference of a cell that is out of view

_REACH = np.ones((9, 9), np.uint8)  # cells over which the background may sway
_SLACK = 6.0  # grey levels
_COLOUR_SLACK = 4.0
_SURROUNDINGS = (21, 21)  # cells whose mean brightness swaying leaves alone
_SWAY_TO_MEAN = 3.0  # makes up for the swaying that the two tests miss


class NoiseGuess:
    """Trusts the differences that are unlikely to be objects: those of the pictures in which a
    place is calmest, and those that a swaying background explains."""

    def __init__(self, grid: Grid):
        self._grid, self._count = grid, 0
        shape = KINDS, *grid.cells
        self._least, self._second = np.full((2, *shape), _UNSEEN, np.float32)
        self._sway, self._all = np.zeros((2, *shape), np.float32)

    def add(self, sight: Sight, expected: np.ndarray, differences: np.ndarray) -> None:
        """Take a whole picture, and its differences."""
        grid = self._grid
        self._count += 1
        swaying = _swaying(
            grid.untiled(levels(sight.picture[:, :3])), grid.untiled(expected[:, :3])
        )
        unseen = grid.from_map(grid.whole & ~sight.view.cells) * np.float32(_UNSEEN)
        for kind, plane in enumerate(grid.untiled(differences)):
            self._all[kind] += plane
            self._sway[kind] += plane * swaying
            pooled, least = cv2.blur(plane, _QUIET_POOL) + unseen, self._least[kind]
            np.minimum(self._second[kind], np.maximum(least, pooled), out=self._second[kind])
            np.minimum(least, pooled, out=least)

    def noise(self, crowded: np.ndarray) -> np.ndarray:
        """Where objects hide a cell most of the time it is `crowded`, a map, and only the very
        calmest picture is trusted."""
        guess = np.where(self._grid.from_map(crowded), self._least, self._second)
        for plane, sway, every in zip(guess, self._sway, self._all, strict=True):
            plane[:] = np.where(plane < _UNSEEN, _QUIET_TO_MEAN * plane, _UNKNOWN)
            np.maximum(plane, _SWAY_TO_MEAN / self._count * sway, out=plane)
            np.minimum(plane, _MOST / self._count * every, out=plane)
            np.maximum(cv2.blur(plane, _POOL), cv2.blur(plane, (3, 3)), out=plane)
        return self._grid.tiled(guess)


def _swaying(seen: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From 0 to 1, how much each cell's change looks like background that has only moved.

    Then the changes around the cell cancel out, and it shows what the background has close by.
    Both are planes of Y, Cb and Cr.
    """
    change = seen[0] - known[0]
    net, gross = abs(cv2.blur(change, _SURROUNDINGS)), cv2.blur(abs(change), _SURROUNDINGS)
    likeness = np.square(np.square(1 - net / (gross + 0.1)))
    for own, other, slack in zip(seen, known, (_SLACK, _COLOUR_SLACK, _COLOUR_SLACK), strict=True):
        likeness *= own >= cv2.erode(other, _REACH) - slack
        likeness *= own <= cv2.dilate(other, _REACH) + slack
    return likeness
