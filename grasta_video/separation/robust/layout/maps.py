"""Maps of cells: growing and closing them, and their connected regions.

A map has a bit for each cell, so a pass over all of a 1080p one takes a few microseconds.
"""

import cv2
import numpy as np

from grasta_video._jit import bare_helper, bare_kernel
from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.separation.robust.layout.lanes import bit_count

ROW, FIRST, END, REGION = range(4)  # the columns of a table of runs


def grown(cells: np.ndarray, within: np.ndarray, steps: int = 1) -> np.ndarray:
    """A new map with the neighbours added, `steps` times: by turns four and eight of them."""
    out = cells.copy()
    spare = np.zeros(2 * cells.size + 4 * cells.shape[1], np.uint16)
    _grow(out.ravel(), within.ravel(), cells.shape[1], int(steps), spare)
    return out


def shrunk(cells: np.ndarray, within: np.ndarray, steps: int = 1) -> np.ndarray:
    """The reverse of `grown`. Nothing is lost along the edge of `within`."""
    return within ^ grown(within & ~cells, within, steps)


def tile_counts(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """The number of marked cells in each tile."""
    counts = np.empty(grid.count, np.int32)
    _count(cells, grid.columns, counts)
    return counts


def cell_count(cells: np.ndarray) -> int:
    return int(cv2.norm(cells.view(np.uint8), cv2.NORM_HAMMING))


def empty(cells: np.ndarray) -> bool:
    return not np.count_nonzero(cells)


def touched(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """The tiles that have a marked cell."""
    return tile_counts(grid, cells).nonzero()[0]


class Regions:
    """Finds the regions of maps on one grid. Cells join along their sides."""

    def __init__(self, grid: Grid):
        most = grid.cells[0] * grid.cells[1] // 2
        self._runs = np.empty((most, 4), np.int32)

    def runs(self, cells: np.ndarray) -> np.ndarray:
        """A table of the runs of marked cells along the rows, valid until the next call.

        A region is known by the number of its first run.
        """
        return self._runs[: _label(cells.view(np.uint64), self._runs)]


def painted(runs: np.ndarray, chosen: np.ndarray, like: np.ndarray) -> np.ndarray:
    """A new map of the regions whose entries in `chosen` are true."""
    cells = np.zeros(like.shape, np.uint16)
    _paint(runs, chosen, cells)
    return cells


def overlaps(runs: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each region, its area, and how many of its cells are marked in `cells`."""
    sums = np.zeros((2, len(runs)), np.int32)
    _overlap(runs, cells, sums)
    return sums[0], sums[1]


@bare_kernel
def _grow(cells: np.ndarray, within: np.ndarray, pitch: int, steps: int, spare: np.ndarray) -> None:
    """The rows are taken as one run. The gap at the end of each keeps them apart."""
    size = len(cells)
    plain, wide = spare[: size + 2 * pitch], spare[size + 2 * pitch :]
    before, own, after, level = plain[pitch - 1 :], plain[pitch:], plain[pitch + 1 :], wide[pitch:]
    for step in range(steps):
        for i in range(size):
            own[i] = cells[i]
        for i in range(size):
            sideways = np.uint16(own[i] << 1) | np.uint16(after[i] << 15) | np.uint16(own[i] >> 1)
            level[i] = own[i] | sideways | np.uint16(before[i] >> 15)
        above = wide if step % 2 else plain
        below = above[2 * pitch :]
        for i in range(size):
            cells[i] = (level[i] | above[i] | below[i]) & within[i]


@bare_kernel
def _count(cells: np.ndarray, columns: int, counts: np.ndarray) -> None:
    for tile in range(len(counts)):
        counts[tile] = 0
    for y in range(len(cells)):
        line, sums = cells[y], counts[y // SIDE * columns :]
        for x in range(columns):
            sums[x] += bit_count(line[x])


@bare_helper
def _root(runs: np.ndarray, run: int) -> int:
    while runs[run, REGION] != run:
        runs[run, REGION] = runs[runs[run, REGION], REGION]
        run = runs[run, REGION]
    return run


@bare_kernel
def _label(words: np.ndarray, runs: np.ndarray) -> int:
    count = above = 0
    one = np.uint64(1)
    for y in range(len(words)):
        row_start, first, carry = count, -1, np.uint64(0)
        for word in range(words.shape[1]):
            edges = words[y, word] ^ (words[y, word] << one | carry)
            carry = words[y, word] >> np.uint64(63)
            while edges:
                x = 64 * word + bit_count(~edges & (edges - one))
                edges &= edges - one
                if first < 0:
                    first = x
                    continue
                runs[count, ROW], runs[count, FIRST], runs[count, END] = y, first, x
                runs[count, REGION] = count
                while above < row_start and runs[above, END] <= first:
                    above += 1
                other = above
                while other < row_start and runs[other, FIRST] < x:
                    a, b = _root(runs, other), _root(runs, count)
                    runs[max(a, b), REGION] = min(a, b)
                    other += 1
                count, first = count + 1, -1
        above = row_start
    for run in range(count):
        runs[run, REGION] = runs[runs[run, REGION], REGION]
    return count


@bare_helper
def _span(first: int, end: int, column: int) -> int:
    """The bits of the cells from `first` to `end` that lie in this column of tiles."""
    return (1 << min(end - column * SIDE, SIDE)) - (1 << max(first - column * SIDE, 0))


@bare_kernel
def _paint(runs: np.ndarray, chosen: np.ndarray, cells: np.ndarray) -> None:
    for run in range(len(runs)):
        if chosen[runs[run, REGION]]:
            first, end = runs[run, FIRST], runs[run, END]
            for column in range(first // SIDE, (end - 1) // SIDE + 1):
                cells[runs[run, ROW], column] |= _span(first, end, column)


@bare_kernel
def _overlap(runs: np.ndarray, cells: np.ndarray, sums: np.ndarray) -> None:
    for run in range(len(runs)):
        first, end, region = runs[run, FIRST], runs[run, END], runs[run, REGION]
        sums[0, region] += end - first
        for column in range(first // SIDE, (end - 1) // SIDE + 1):
            sums[1, region] += bit_count(cells[runs[run, ROW], column] & _span(first, end, column))
