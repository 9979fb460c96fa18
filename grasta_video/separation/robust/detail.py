"""The background at the frame's full resolution.

The subspace knows only the mean of each cell. What lies within a cell comes from a running mean of
the frames, scaled cell by cell to agree with the subspace.
"""

import cv2
import numpy as np

from grasta_video._jit import Whole, helper, kernel
from grasta_video.separation.robust.grid import DARKEST, Grid, Offset
from grasta_video.separation.robust.threads import in_bands

_LEVEL = np.float32(256)  # stored units in a grey level, so that a slow mean does not stall
_DIM = np.float32(16)  # grey levels added before taking ratios
_LONGEST = np.float32(12)  # looks at a cell that the running mean spans


class Detail:
    """A running mean of the pixels that no object hides."""

    saved = ("pixels", "cells", "looks")

    def __init__(self, grid: Grid):
        self._grid = grid
        self.pixels = np.zeros((grid.height, grid.width * grid.channels), np.uint16)
        self.cells = grid.new_picture()  # the same mean, of the pictures
        self.looks = np.zeros(grid.shape, np.float32)

    def start(self, picture: np.ndarray) -> None:
        """Stand in with `picture`, enlarged, until each cell has been seen."""
        grid = self._grid
        y, u, v = picture[0] - DARKEST, picture[1], picture[2]
        colours = np.dstack([y + u, y - (u + v) / 2, y + v] if grid.channels == 3 else [y])
        small = (colours.clip(0, 255) * _LEVEL).astype(np.uint16)
        large = cv2.resize(small, None, fx=grid.cell, fy=grid.cell)
        self.pixels[:] = large[: grid.height, : grid.width].reshape(grid.height, -1)
        self.cells[:] = picture

    def blend(
        self,
        frame: np.ndarray,
        offset: Offset,
        picture: np.ndarray,
        hidden: np.ndarray,
        first: int = 0,
        step: int = 1,
    ) -> None:
        """Take in every `step`th row of cells of a frame, whose picture is `picture`."""
        grid = self._grid
        mine = self.pixels, self.cells, self.looks
        rows = frame.reshape(grid.height, -1)
        _blend(rows, grid.channels, grid.cell, *offset, picture, hidden, first, step, *mine)

    def replace(
        self, frame: np.ndarray, offset: Offset, picture: np.ndarray, cells: np.ndarray
    ) -> None:
        """Start the marked cells afresh from a frame."""
        self.looks[cells > 0] = 0
        self.blend(frame, offset, picture, cv2.bitwise_not(cells))

    def move(self, x: int, y: int) -> None:
        """Shift by whole cells, repeating the edge."""
        cell, channels = self._grid.cell, self._grid.channels
        pixels = self.pixels.reshape(len(self.pixels), -1, channels)
        pixels[:] = shifted(pixels, x * cell, y * cell).reshape(pixels.shape)
        for plane in (*self.cells, self.looks):
            plane[:] = shifted(plane, x, y)

    def compose(self, background: np.ndarray, offset: Offset) -> np.ndarray:
        """A new frame that shows the picture `background` as the camera now sees it."""
        grid = self._grid
        out = np.empty((grid.height, grid.width * grid.channels), np.uint8)
        arguments = self.pixels, self.cells, background, grid.channels, grid.cell, out
        in_bands(_compose, grid.shape[0], 3 * out.size, *arguments)
        frame = out.reshape(grid.height, -1, 3) if grid.channels == 3 else out
        return shifted(frame, *offset) if any(offset) else frame


def shifted(image: np.ndarray, x: int, y: int) -> np.ndarray:
    """A copy moved right by `x` and down by `y`, with the edge repeated."""
    height, width = image.shape[:2]
    x, y = min(max(x, 1 - width), width - 1), min(max(y, 1 - height), height - 1)
    kept = image[max(-y, 0) : height - max(y, 0), max(-x, 0) : width - max(x, 0)]
    borders = max(y, 0), max(-y, 0), max(x, 0), max(-x, 0)
    return cv2.copyMakeBorder(kept, *borders, cv2.BORDER_REPLICATE)


@helper
def _repeat(values: np.ndarray, cell: int, stride: Whole, out: np.ndarray) -> None:
    """Write each value `cell` times, `stride` apart."""
    at = np.uint64(0)
    for i in range(len(values)):
        for _ in range(cell):
            out[at] = values[i]
            at += np.uint64(stride)


@kernel
def _blend(
    frame: np.ndarray,
    channels: int,
    cell: int,
    left: int,
    top: int,
    picture: np.ndarray,
    hidden: np.ndarray,
    first: int,
    step: int,
    pixels: np.ndarray,
    cells: np.ndarray,
    looks: np.ndarray,
) -> None:
    rows, columns = looks.shape
    height, length = pixels.shape
    start, stop = max(-left, 0) * channels, max(length - max(left, 0) * channels, 0)
    rates, wide = np.empty(columns, np.float32), np.empty(columns * cell * channels, np.float32)
    for row in range(first, rows, step):
        covered, count, any_rate = hidden[row], looks[row], np.float32(0)
        for i in range(columns):
            count[i] = count[i] if covered[i] else min(count[i] + np.float32(1), _LONGEST)
            rates[i] = np.float32(0) if covered[i] else np.float32(1) / count[i]
            any_rate += rates[i]
        if any_rate == 0:
            continue
        for k in range(3):
            mean, seen = cells[k, row], picture[k, row]
            for i in range(columns):
                mean[i] += rates[i] * (seen[i] - mean[i])
        _repeat(rates, cell * channels, np.int64(1), wide)
        for y in range(max(row * cell, -top), min((row + 1) * cell, height, height - top)):
            old, new = pixels[y][start:stop], frame[y + top][start + left * channels :]
            rate = wide[start:]
            for i in range(len(old)):
                was = np.float32(old[i])
                old[i] = np.int32(was + rate[i] * (_LEVEL * new[i] - was) + np.float32(0.5))


@kernel
def _compose(
    first: int,
    last: int,
    pixels: np.ndarray,
    cells: np.ndarray,
    background: np.ndarray,
    channels: int,
    cell: int,
    out: np.ndarray,
) -> None:
    columns = cells.shape[2]
    gains, wide = np.empty(columns, np.float32), np.empty(columns * cell * channels, np.float32)
    lift = _DIM - DARKEST
    for row in range(first, last):
        y, u, v = background[0, row], background[1, row], background[2, row]
        own_y, own_u, own_v = cells[0, row], cells[1, row], cells[2, row]
        for k in range(channels):  # the parts of B − Y and R − Y in blue, green and red
            blue = np.float32(1 if k == 0 else -0.5 if k == 1 else 0)
            red = np.float32(1 if k == 2 else -0.5 if k == 1 else 0)
            for i in range(columns):
                own = max(own_y[i] + blue * own_u[i] + red * own_v[i], np.float32(0))
                gains[i] = (y[i] + blue * u[i] + red * v[i] + lift) / (own + lift)
            _repeat(gains, cell, channels, wide[k:])
        for line in range(row * cell, min((row + 1) * cell, len(pixels))):
            mean, result = pixels[line], out[line]
            for i in range(len(result)):
                value = (np.float32(mean[i]) / _LEVEL + _DIM) * wide[i] - (_DIM - np.float32(0.5))
                result[i] = np.int32(min(max(value, np.float32(0)), np.float32(255)))
