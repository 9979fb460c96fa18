"""From pixels to cells, and from a map of cells back to a mask of pixels."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from grasta_video._jit import kernel
from grasta_video.separation.limits import cell_side
from grasta_video.separation.robust.threads import in_bands

Offset = tuple[int, int]  # (x, y): the frame's pixel at which the grid's first cell starts

_OUTLINE = np.float32(0.499)  # level of the interpolated map at which an object ends
# A cell of this side or more is averaged over every other row. That still leaves it less noise than
# a smaller cell has, and halves the reading of the frame, which is the largest cost.
_SPARSE_CELL = 4
DARKEST = np.float32(1)  # added to Y, so that a black scene still spans a direction


class Grid:
    """Square cells over frames of one shape. The last row and column may overhang the frame."""

    def __init__(self, frame_shape: tuple[int, ...], cell: int | None = None):
        self.height, self.width = frame_shape[:2]
        self.channels = 3 if len(frame_shape) == 3 else 1
        self.cell = cell or cell_side(self.width, self.height)
        self.shape = -(-self.height // self.cell), -(-self.width // self.cell)
        self.bytes_read = math.prod(frame_shape) // (2 if self.cell >= _SPARSE_CELL else 1)

    def new_picture(self) -> np.ndarray:
        return np.zeros((3, *self.shape), np.float32)

    def reduce(self, frame: np.ndarray, offset: Offset, picture: np.ndarray) -> np.ndarray:
        """Fill `picture` with the means of the cells. Beyond the frame, its edge is repeated."""
        rows = frame.reshape(self.height, -1)
        arguments = rows, self.channels, self.cell, *offset, picture
        in_bands(_reduce, self.shape[0], self.bytes_read, *arguments)
        return picture

    def outside(self, offset: Offset) -> list[tuple[slice, slice]]:
        """The strips of cells that have left the frame by more than half a cell."""
        x, y = (round(pixels / self.cell) for pixels in offset)
        everything = slice(None)
        strips = [(everything, slice(0, -x) if x < 0 else slice(-x, None))] if x else []
        return strips + ([(slice(0, -y) if y < 0 else slice(-y, None), everything)] if y else [])

    def expand(self, cells: np.ndarray, offset: Offset) -> np.ndarray:
        """A new 0/255 mask of the frame: where `cells`, interpolated, is above half."""
        mask = np.zeros((self.height, self.width), np.uint8)
        _expand(cells, self.cell, *offset, mask)
        return mask


@kernel
def _reduce(
    first: int,
    last: int,
    frame: np.ndarray,
    channels: int,
    cell: int,
    left: int,
    top: int,
    picture: np.ndarray,
) -> None:
    """Add up a cell's rows, then its columns, in 16-bit lanes; only the last pass is strided."""
    bottom, width, columns = len(frame) - 1, frame.shape[1] // channels, picture.shape[2]
    span = columns * cell
    start = min(max(-left, 0), span - 1)
    stop = max(min(width - left, span), start + 1)
    source = min(max(start + left, 0), width - 1) * channels
    down = np.empty((span + cell) * channels, np.uint16)
    room = np.zeros(span * channels // 4 + 2, np.uint64)
    across = room.view(np.uint16)[: span * channels]
    # Each cell's three sums as one unaligned word, which takes one load in place of three.
    words, packed = (
        as_strided(room, (columns,), (2 * cell * channels,)),
        np.empty(columns, np.uint64),
    )
    no_row, no_sums = np.zeros(len(down), np.uint8), np.zeros(len(down), np.uint16)
    inside = down[start * channels : stop * channels]
    skip = 2 if cell >= _SPARSE_CELL else 1
    lines = -(-cell // skip)
    share = np.float32(1 / (lines * cell))
    green, red = np.uint64(16 * (channels // 3)), np.uint64(16 * (channels - 1))  # shifts
    for row in range(first, last):
        for k in range(0, lines, 4):  # four rows at a time keep the memory busy
            line, keep = row * cell + k * skip + top, np.uint16(0xFFFF if k else 0)
            a = frame[min(max(line, 0), bottom)][source:]
            b = frame[min(max(line + skip, 0), bottom)][source:] if k + 1 < lines else no_row
            c = frame[min(max(line + 2 * skip, 0), bottom)][source:] if k + 2 < lines else no_row
            d = frame[min(max(line + 3 * skip, 0), bottom)][source:] if k + 3 < lines else no_row
            for i in range(len(inside)):
                inside[i] = (inside[i] & keep) + np.uint16(a[i]) + b[i] + c[i] + d[i]
        for i in range(start * channels - 1, -1, -1):
            down[i] = down[i + channels]
        for i in range(stop * channels, len(down)):
            down[i] = down[i - channels]
        for k in range(0, cell, 2):
            keep = np.uint16(0xFFFF if k else 0)
            even, odd = (
                down[k * channels :],
                down[(k + 1) * channels :] if k + 1 < cell else no_sums,
            )
            for i in range(len(across)):
                across[i] = (across[i] & keep) + even[i] + odd[i]
        y, u, v = picture[0, row], picture[1, row], picture[2, row]
        for i in range(columns):
            packed[i] = words[i]
        for i in range(columns):
            word = packed[i]
            blue_sum, red_sum = np.float32(np.uint16(word)), np.float32(np.uint16(word >> red))
            green_sum = np.float32(np.uint16(word >> green))
            luma = np.float32(0.25) * (blue_sum + red_sum) + np.float32(0.5) * green_sum
            y[i] = luma * share + DARKEST
            u[i], v[i] = (blue_sum - luma) * share, (red_sum - luma) * share


@kernel
def _expand(cells: np.ndarray, cell: int, left: int, top: int, mask: np.ndarray) -> None:
    """Work on the blocks between the centres of four cells. Only those on an outline cost much."""
    rows, columns = cells.shape
    height, width = mask.shape
    step, half = np.float32(1 / cell), cell // 2
    inset = np.float32(0.5 / cell if cell % 2 == 0 else 0)
    sides = np.empty(columns + 3, np.uint8)  # of each block: 1 for its upper cell, 2 for its lower
    inner = sides[1:]
    for row in range(-1, rows):
        upper, lower, marked = cells[max(row, 0)], cells[min(row + 1, rows - 1)], np.uint8(0)
        for i in range(columns):
            inner[i] = (upper[i] & 1) | (lower[i] & 2)
            marked |= inner[i]
        if not marked:
            continue
        sides[0], sides[columns + 1], sides[columns + 2] = sides[1], sides[columns], 4
        # The outermost blocks stretch to the edge of the frame, wherever the grid has moved.
        y0, end = row * cell + half + top, 0
        y_from, y_to = max(y0, 0) * (row >= 0), min(y0 + cell, height) if row < rows - 1 else height
        while end <= columns:
            first, west, east = end, sides[np.uint64(end)], sides[np.uint64(end + 1)]
            end += 1
            while west == east == sides[np.uint64(end + 1)]:  # a run of like blocks
                end += 1
            if not west | east:
                continue
            x0 = (first - 1) * cell + half + left
            x_from = max(x0, 0) * (first > 0)
            x_to = max((end - 1) * cell + half + left, 0) if end <= columns else width
            for y in range(y_from, y_to):
                down = np.float32(y - y0) * step + inset
                value = np.float32(west & 1) * (np.float32(1) - down) + np.float32(west >> 1) * down
                slope = np.float32(east & 1) * (np.float32(1) - down) + np.float32(east >> 1) * down
                slope -= value
                value += slope * (np.float32(x_from - x0) * step + inset)
                if west == east:
                    if value > _OUTLINE:
                        pixels = mask[y][x_from:x_to]
                        for i in range(len(pixels)):
                            pixels[i] = 255
                    continue
                for x in range(x_from, min(x_to, width)):
                    mask[np.uint64(y), np.uint64(x)] = 255 if value > _OUTLINE else 0
                    value += slope * step
