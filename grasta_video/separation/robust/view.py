"""Where the model lies in the frame, and whether the camera is shaking or has panned."""

import math

import numpy as np

from grasta_video.separation.robust.grid import Grid, Offset

_DEADBAND = 0.15  # cells; the smallest shift that is followed
_LEAST_PIXELS = 0.6  # and in pixels, since the offset is whole ones
_PAN_FRAMES = 2  # for which an offset must hold before the model moves there
_PAN_CELLS = 1.5  # a smaller offset stays an offset, however long it holds
_PAN_SHARE = 0.2  # of the frame's side; a larger offset is a pan at once
_DRIFT = 4.0  # cells; and so is an offset that averages this much, which shake does not
_DRIFT_RATE = 0.05  # per frame


class View:
    """Shake only changes the offset at which frames are read. A pan moves the model."""

    saved = ("x", "y", "steady", "drift")

    def __init__(self, grid: Grid):
        self._grid = grid
        self.x = self.y = 0  # pixels
        self.steady = 0  # frames since the last shift
        self.drift = np.zeros(2)  # running mean of the offset, in cells

    @property
    def offset(self) -> Offset:
        return self.x, self.y

    def follow(self, shift: tuple[float, float]) -> bool:
        """Take in a frame's shift from the offset, in cells. Returns whether the offset moved."""
        grid = self._grid
        least = max(_DEADBAND * grid.cell, _LEAST_PIXELS)
        x, y = (round(s * grid.cell) if abs(s * grid.cell) > least else 0 for s in shift)
        self.steady = 0 if x or y else self.steady + 1
        self.x = min(max(self.x + x, 1 - grid.width), grid.width - 1)
        self.y = min(max(self.y + y, 1 - grid.height), grid.height - 1)
        self.drift[0] += _DRIFT_RATE * (self.x / grid.cell - self.drift[0])
        self.drift[1] += _DRIFT_RATE * (self.y / grid.cell - self.drift[1])
        return bool(x or y)

    @property
    def panned(self) -> bool:
        """Whether the camera looks elsewhere for good."""
        grid, x, y = self._grid, abs(self.x), abs(self.y)
        far = x > _PAN_SHARE * grid.width or y > _PAN_SHARE * grid.height
        settled = self.steady >= _PAN_FRAMES and max(x, y) > _PAN_CELLS * grid.cell
        return far or settled or math.hypot(self.drift[0], self.drift[1]) > _DRIFT

    def centre(self) -> tuple[int, int]:
        """Take the whole cells out of the offset, and return them: the model must move by that."""
        cell = self._grid.cell
        x, y = round(self.x / cell), round(self.y / cell)
        self.x, self.y = self.x - x * cell, self.y - y * cell
        self.drift.fill(0)
        return x, y
