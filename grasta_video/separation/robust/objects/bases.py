"""The bases of the objects: the unbroken lines through the lowest cells of their columns."""

import numpy as np

from grasta_video.separation.robust.layout.bitmaps import cell_count
from grasta_video.separation.robust.layout.cells import is_marked
from grasta_video.separation.robust.layout.grid import SIDE
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import bit_count

_STEP = 6  # cells; the greatest rise or fall of a base from one column to the next

X, BOTTOM, FIRST, END = range(4)  # the rows of a table of columns


def bases(objects: np.ndarray) -> np.ndarray:
    """A table, int64 (4, columns), with an entry for each vertical run of a map's cells.

    The columns of a base follow each other from left to right, in the entries `FIRST` to `END`.
    """
    lowest = objects.copy()
    lowest[:-1] &= ~objects[1:]
    table = np.empty((4, cell_count(lowest)), np.int64)
    _trace(lowest, lowest.view(np.uint64), table)
    return table


@bare_helper
def _next(lowest: np.ndarray, y: int, x: int) -> int:
    """The row nearest to `y` in which column `x` has a lowest cell, or -1."""
    for turn in range(2 * _STEP + 1):
        row = y + (turn + 1) // 2 * (1 if turn % 2 else -1)
        if is_marked(lowest, row, x):
            return row
    return -1


@bare_kernel
def _trace(lowest: np.ndarray, words: np.ndarray, table: np.ndarray) -> None:
    """Follow each base from its left end, and take its cells out of `lowest`, alias `words`."""
    count, one = 0, np.uint64(1)
    for row in range(len(words)):
        for word in range(words.shape[1]):
            while words[row, word]:
                bits = words[row, word]
                y, x, first = row, 64 * word + bit_count(~bits & (bits - one)), count
                left = _next(lowest, y, x - 1)
                while left >= 0:
                    y, x, left = left, x - 1, _next(lowest, left, x - 2)
                while y >= 0:
                    lowest[y, x // SIDE] ^= 1 << x % SIDE
                    table[X, count], table[BOTTOM, count] = x, y
                    count, x = count + 1, x + 1
                    y = _next(lowest, y, x)
                for entry in range(first, count):
                    table[FIRST, entry], table[END, entry] = first, count
