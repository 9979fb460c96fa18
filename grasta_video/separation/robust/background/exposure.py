"""The background as it is shown: what is expected, at a steadier exposure.

Someone who passes moves the camera's exposure. The masks need that exactly, but it is no part of
the background, whose video would pump with it.
"""

import math

import numpy as np

from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.separation.robust.layout.grid import LIFT, Grid

_FOLLOW_TIME = 0.3  # seconds in which the shown exposure follows the fitted one, in an empty view
_BUSY = 0.002  # share of the view in objects, that adds as long again
_MOST_LAG = 5.0  # grey levels by which the median cell may be shown too bright or too dark
_SWING = 2.0  # times that, which is remembered, so that the exposure comes back to where it was
_STEP = 0.02  # of the exposure's logarithm; each step draws the whole picture again


class SteadyExposure:
    """`level` is the mean brightness to show, in grey levels."""

    def __init__(self, grid: Grid, subspace: Subspace):
        self._grid, self._subspace = grid, subspace
        self.level = 0.0
        self._picture: np.ndarray | None = None  # made on demand, as masks need none
        self._steps = 0  # of lag, in the last picture

    def reset(self) -> None:
        """Show what is expected, as it is."""
        self.level = self._levels()[0]

    def follow(self, seconds: float, hidden: float) -> None:
        """Let time pass, with objects over this share of the view."""
        mean, most = self._levels()
        kept = math.exp(-seconds / _FOLLOW_TIME / (1 + hidden / _BUSY))
        self.level = mean * math.exp(kept * self._lag(mean, _SWING * most))

    def picture(self) -> tuple[np.ndarray, np.ndarray]:
        """The float32 picture to show, and the tiles that have changed since the last call."""
        subspace, steps = self._subspace, round(self._lag(*self._levels()) / _STEP)
        tiles = subspace.changed.nonzero()[0] if steps == self._steps else self._grid.all
        subspace.changed[:], self._steps = False, steps
        if not steps:
            return subspace.expected, tiles
        if self._picture is None:
            self._picture = self._grid.new_planes()
        subspace.draw(tiles, math.exp(steps * _STEP), self._picture)
        return self._picture, tiles

    def _levels(self) -> tuple[float, float]:
        """The expected picture's mean, and the logarithm of the largest gain to show it with."""
        expected = self._subspace.expected
        sample = np.sort(expected[:: 1 + len(expected) // 100, 0, 2::4, 8], axis=None)
        median = max(float(sample[len(sample) // 2]) - LIFT, 3 * _MOST_LAG)
        return float(sample.mean()), _MOST_LAG / median

    def _lag(self, mean: float, most: float) -> float:
        return min(max(math.log(max(self.level, 1) / mean), -most), most)
