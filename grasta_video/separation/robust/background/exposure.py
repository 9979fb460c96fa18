"""The background as it is shown: what is expected, at a steadier exposure.

Someone who passes moves the camera's exposure. The masks need that exactly, but it is no part of
the background, whose video would pump with it. A lamp or a cloud is, and it is shown at once.
"""

import math

import numpy as np

from grasta_video.separation.robust.background.light import DARK
from grasta_video.separation.robust.layout.grid import LIFT, SIDE, SIZE, Grid

_FOLLOW_TIME = 0.3  # seconds in which the shown exposure follows the fitted one, in an empty view
_BUSY = 0.002  # share of the view in objects, with which the exposure is held half as firmly
_MOST_LAG = 5.0  # grey levels by which the median cell may be shown too bright or too dark
_SAMPLED = 15  # cells along each side of the view
_STEP = 0.01  # of the brightness; each step draws the whole picture again


class SteadyExposure:
    """`levels` are the brightnesses that a sample of the cells has lately had."""

    def __init__(self, grid: Grid, expected: np.ndarray):
        self._expected = expected
        along = (np.arange(_SAMPLED) + 0.5) / _SAMPLED / 2
        y, x = (along * grid.height).astype(int)[:, None], (along * grid.width).astype(int)
        self._cells = (y // SIDE * grid.columns + x // SIDE) * SIZE + y % SIDE * SIDE + x % SIDE
        self.levels = self._sample()
        self.hidden = 0.0  # share of the view that is in objects; without any, nothing lags

    def reset(self) -> None:
        """Show what is expected, as it is."""
        self.levels = self._sample()

    def follow(self, seconds: float) -> None:
        """Let time pass."""
        now, rate = self._sample(), seconds / _FOLLOW_TIME / (1 + self.hidden / _BUSY)
        held = self._change(now) != 0 and rate < 1
        self.levels = self.levels + np.float32(rate) * (now - self.levels) if held else now

    def gain(self) -> float:
        """How many times as bright as it is expected the picture is shown."""
        now = self._sample()
        most = _MOST_LAG / max(float(np.sort(now)[len(now) // 2]) - LIFT, DARK)
        lag = min(max(self._change(now), -most), most) * self.hidden / (self.hidden + _BUSY)
        return 1 + round(lag / _STEP) * _STEP

    def _change(self, now: np.ndarray) -> float:
        """The logarithm of `levels` against a sample. It fades to 0 as it grows uneven."""
        changes = np.sort(np.log(self.levels / now)[now > DARK + LIFT])
        if not (count := len(changes)):
            return 0.0
        low, middle, high = changes[[count // 6, count // 2, -1 - count // 6]].tolist()
        return math.copysign(min(max(2 * abs(middle) - 2 * (high - low), 0), abs(middle)), middle)

    def _sample(self) -> np.ndarray:
        return np.maximum(self._expected.take(self._cells.reshape(-1)), LIFT)
