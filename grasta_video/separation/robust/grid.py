"""From pixels to cells, and from a map of cells back to a mask of pixels."""

import numpy as np

from grasta_video._jit import kernel
from grasta_video.separation.robust.threads import in_bands

Offset = tuple[int, int]  # (x, y): the frame's pixel at which the grid's first cell starts

# Cells grow more slowly than frames, so a larger frame also shows smaller objects:
# 1 pixel at 160×120, 2 at 320×240, 4 at 720p, 6 at 1080p, 9 at 4K.
_UNIT_PIXELS = 160 * 120
_CELL_GROWTH = 0.37
_MAX_CELL = 16  # pixels; the sum of a cell must fit 16 bits
DARKEST = np.float32(1)  # added to Y, so that a black scene still spans a direction


class Grid:
    """Square cells over frames of one shape. The last row and column may overhang the frame."""

    def __init__(self, frame_shape: tuple[int, ...], cell: int | None = None):
        self.height, self.width = frame_shape[:2]
        self.channels = 3 if len(frame_shape) == 3 else 1
        natural = round((self.height * self.width / _UNIT_PIXELS) ** _CELL_GROWTH)
        self.cell = cell or min(max(natural, 1), _MAX_CELL)
        self.shape = -(-self.height // self.cell), -(-self.width // self.cell)

    def new_picture(self) -> np.ndarray:
        return np.zeros((3, *self.shape), np.float32)

    def reduce(self, frame: np.ndarray, offset: Offset, picture: np.ndarray) -> np.ndarray:
        """Fill `picture` with the means of the cells. Beyond the frame, its edge is repeated."""
        rows = frame.reshape(self.height, -1)
        in_bands(
            _reduce, self.shape[0], frame.size, rows, self.channels, self.cell, *offset, picture
        )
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
    height, width, columns = len(frame), frame.shape[1] // channels, picture.shape[2]
    span = columns * cell
    start = min(max(-left, 0), span - 1)
    stop = max(min(width - left, span), start + 1)
    source = min(max(start + left, 0), width - 1) * channels
    down = np.empty((span + cell) * channels, np.uint16)
    across = np.empty(span * channels, np.uint16)
    inside = down[start * channels : stop * channels]
    share = np.float32(1 / (cell * cell))
    stride, green, red = (
        np.uint64(cell * channels),
        np.uint64(channels // 3),
        np.uint64(channels - 1),
    )
    for row in range(first, last):
        for i in range(len(inside)):
            inside[i] = 0
        for k in range(cell):
            pixels = frame[min(max(row * cell + k + top, 0), height - 1)][source:]
            for i in range(len(inside)):
                inside[i] += pixels[i]
        for i in range(start * channels - 1, -1, -1):
            down[i] = down[i + channels]
        for i in range(stop * channels, len(down)):
            down[i] = down[i - channels]
        for i in range(len(across)):
            across[i] = down[i]
        for k in range(1, cell):
            shifted = down[k * channels :]
            for i in range(len(across)):
                across[i] += shifted[i]
        y, u, v = picture[0, row], picture[1, row], picture[2, row]
        for i in range(columns):
            at = np.uint64(i) * stride
            u[i], y[i], v[i] = across[at], across[at + green], across[at + red]
        for i in range(columns):
            luma = np.float32(0.25) * (u[i] + v[i]) + np.float32(0.5) * y[i]
            y[i], u[i], v[i] = luma * share + DARKEST, (u[i] - luma) * share, (v[i] - luma) * share


@kernel
def _expand(cells: np.ndarray, cell: int, left: int, top: int, mask: np.ndarray) -> None:
    """Work on the blocks between the centres of four cells, and skip the empty ones."""
    rows, columns = cells.shape
    height, width = mask.shape
    step, half = np.float32(1 / cell), cell // 2
    inset = np.float32(0.5 / cell if cell % 2 == 0 else 0)
    for row in range(-1, rows):
        upper, lower = cells[max(row, 0)], cells[min(row + 1, rows - 1)]
        highest = np.uint8(0)
        for i in range(columns):
            highest = max(highest, max(upper[i], lower[i]))
        if highest < 128:
            continue
        y0 = row * cell + half + top
        for column in range(-1, columns):
            west, east = np.uint64(max(column, 0)), np.uint64(min(column + 1, columns - 1))
            if (upper[west] | upper[east] | lower[west] | lower[east]) < 128:
                continue
            a, b = np.float32(upper[west]), np.float32(upper[east])
            c, d = np.float32(lower[west]), np.float32(lower[east])
            x0 = column * cell + half + left
            # The outermost blocks stretch to the edge of the frame, wherever the grid has moved.
            x_from = max(x0, 0) if column >= 0 else 0
            x_to = min(x0 + cell, width) if column < columns - 1 else width
            y_to = min(y0 + cell, height) if row < rows - 1 else height
            for y in range(max(y0, 0) if row >= 0 else 0, y_to):
                down = np.float32(y - y0) * step + inset
                value, slope = a + (c - a) * down, b + (d - b) * down
                slope -= value
                value += slope * (np.float32(x_from - x0) * step + inset)
                for x in range(x_from, x_to):
                    mask[np.uint64(y), np.uint64(x)] = 255 if value > 127 else 0
                    value += slope * step
