"""How the tracker and the events read a frame: only where they look, and from its own planes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.planes import planes_of
from grasta_video.sources.pixels import FACTOR_BITS, Pixels, Yuv420
from grasta_video.support.jit import bare_helper, bare_kernel

OUTSIDE = 1  # the mark of a point beyond the frame's edge


class Shot(NamedTuple):
    """A mask, and a frame of its size as `planes_of` gives it. `channels` is 0 for 4:2:0."""

    mask: np.ndarray
    channels: int
    lines: np.ndarray
    cb: np.ndarray
    cr: np.ndarray
    factors: tuple[int, ...]

    @classmethod
    def of(cls, frame: Pixels, mask: np.ndarray) -> "Shot":
        """Both are uint8, and the mask is 0 or 255."""
        mask = np.require(mask, requirements=("C", "W"))
        planar = isinstance(frame, Yuv420)
        lines, depth, cb, cr, factors = planes_of(frame if planar else np.ascontiguousarray(frame))
        return cls(mask, 0 if planar else depth, lines, cb, cr, factors)

    def grid(self, box: Sequence[float], size: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The BGR colours and the marks at the middles of so many columns and rows of a box."""
        colours = np.zeros((size[1], size[0], 3), np.uint8)
        marks = np.empty((size[1], size[0]), np.uint8)
        _read_grid(self, tuple(map(float, box)), colours, marks)
        return colours, marks


@bare_helper
def bgr(shot: Shot, y: int, x: int) -> tuple[int, int, int]:
    """A pixel's blue, green and red. Of planes, they are those that `Yuv420.convert` gives."""
    _, channels, lines, cbs, crs, factors = shot
    if channels:
        at, apart = channels * x, channels // 3
        return lines[y, at] + 0, lines[y, at + apart] + 0, lines[y, at + 2 * apart] + 0
    cb, cr = cbs[y >> 1, x >> 1] - 128, crs[y >> 1, x >> 1] - 128
    light = (lines[y, x] - factors[0]) * factors[1] >> FACTOR_BITS
    blue, red = light + (cb * factors[2] >> FACTOR_BITS), light + (cr * factors[7] >> FACTOR_BITS)
    green = light + (cb * factors[4] >> FACTOR_BITS) + (cr * factors[5] >> FACTOR_BITS)
    return min(max(blue, 0), 255), min(max(green, 0), 255), min(max(red, 0), 255)


@bare_kernel
def _read_grid(shot: Shot, box: tuple[float, ...], grid: np.ndarray, marks: np.ndarray) -> None:
    (left, top, right, bottom), (rows, columns), mask = box, marks.shape, shot.mask
    for row in range(rows):
        y = math.floor(top + (bottom - top) / rows * (row + 0.5))
        for column in range(columns):
            x = math.floor(left + (right - left) / columns * (column + 0.5))
            marks[row, column] = OUTSIDE
            if 0 <= y < mask.shape[0] and 0 <= x < mask.shape[1]:
                marks[row, column] = mask[y, x]
                grid[row, column, 0], grid[row, column, 1], grid[row, column, 2] = bgr(shot, y, x)
