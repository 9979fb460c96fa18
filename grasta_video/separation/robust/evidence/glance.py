"""A cheap look at every pixel, to find the tiles that have changed since their last close look."""

import numpy as np

from grasta_video._jit import kernel
from grasta_video.separation.robust.layout.grid import PIXELS, Grid
from grasta_video.separation.robust.threads import in_bands

_LINES = 4  # of pixels in a block, which is two wide; averaging quietens the sensor's noise
_BLOCKS = PIXELS // _LINES


class Glance:
    """Keeps the means of small blocks, in each channel, from each tile's last close look."""

    def __init__(self, grid: Grid):
        self._grid = grid
        length = grid.columns * PIXELS * grid.channels
        self.blocks = np.zeros((grid.rows * _BLOCKS, length), np.uint8)

    def stirred(self, image: np.ndarray, limits: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The tiles with a block that moved by more than their `limits`, and those `wanted`."""
        grid = self._grid
        lines = image.reshape(grid.height, -1)
        in_bands(_glance, grid.rows, image.size, lines, grid.channels, limits, self.blocks, wanted)
        return wanted.nonzero()[0]


@kernel
def _glance(
    first: int,
    last: int,
    image: np.ndarray,
    channels: int,
    limits: np.ndarray,
    blocks: np.ndarray,
    wanted: np.ndarray,
) -> None:
    (height, length), span = image.shape, PIXELS * channels
    columns = blocks.shape[1] // span
    down, worst = np.zeros(length + channels, np.uint8), np.zeros(columns * span, np.uint8)
    means, beside = np.zeros((_BLOCKS, columns * span), np.uint8), down[channels:]
    for row in range(first, last):
        for i in range(length):
            worst[i] = 0
        for block in range(_BLOCKS):
            y = row * PIXELS + block * _LINES
            a, b = image[min(y, height - 1)], image[min(y + 1, height - 1)]
            c, d = image[min(y + 2, height - 1)], image[min(y + 3, height - 1)]
            for i in range(length):
                upper, lower = np.uint8((a[i] + b[i] + 1) >> 1), np.uint8((c[i] + d[i] + 1) >> 1)
                down[i] = (upper + lower + 1) >> 1
            now, before = means[block], blocks[row * _BLOCKS + block]
            for i in range(length):
                mean = now[i] = np.uint8((down[i] + beside[i] + 1) >> 1)
                change = np.uint8(max(mean, before[i]) - min(mean, before[i]))
                worst[i] = max(worst[i], change)
        for column in range(columns):
            tile, changes, most = row * columns + column, worst[column * span :], np.uint8(0)
            for i in range(span):
                most = max(most, changes[i])
            wanted[tile] |= most > limits[tile]
            for block in range(_BLOCKS if wanted[tile] else 0):
                now = means[block][column * span :]
                before = blocks[row * _BLOCKS + block][column * span :]
                for i in range(span):
                    before[i] = now[i]
