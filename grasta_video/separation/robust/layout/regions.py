"""The connected regions of maps, as tables of runs along the rows."""

import numpy as np

from grasta_video.separation.robust.layout.bitmaps import empty
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import bit_count, greater, lesser

ROW, FIRST, END, REGION = range(4)  # the columns of a table of runs
_USUAL_RUNS = 16  # in a row of cells, that there is room for at first


class Regions:
    """The regions of a map, in which cells join along their sides.

    `runs` is a table of the runs of marked cells. A region is known by the number of its first.
    """

    def __init__(self, cells: np.ndarray):
        self._shape, runs = cells.shape, np.empty((_USUAL_RUNS * len(cells), 4), np.int64)
        while (count := _label(cells.view(np.uint64), runs)) < 0:
            runs = np.empty((8 * len(runs), 4), np.int64)
        self.runs = runs[:count]

    def overlaps(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each region, its area, and how many of its cells are marked in `cells`."""
        sums = np.zeros((2, len(self.runs)), np.int32)
        _overlap(self.runs, cells.view(np.uint64), sums)
        return sums[0], sums[1]

    def painted(self, chosen: np.ndarray) -> np.ndarray:
        """A new map of the regions whose entries in `chosen` are true."""
        cells = np.zeros(self._shape, np.uint16)
        _paint(self.runs, chosen, cells.view(np.uint64))
        return cells


def mostly(cells: np.ndarray, others: np.ndarray, share: float) -> np.ndarray:
    """A new map of the regions of `cells` of which more than `share` is marked in `others`."""
    if empty(cells) or empty(others):
        return np.zeros(cells.shape, np.uint16)
    regions = Regions(cells)
    area, common = regions.overlaps(others)
    return regions.painted(common > share * area)


@bare_helper
def _root(runs: np.ndarray, run: int) -> int:
    while runs[run, REGION] != run:
        runs[run, REGION] = runs[runs[run, REGION], REGION]
        run = runs[run, REGION]
    return run


@bare_kernel
def _label(words: np.ndarray, runs: np.ndarray) -> int:
    """Returns the number of runs, or -1 if there is no room for them."""
    count = above = 0
    one = np.uint64(1)
    for y in range(len(words)):
        if count + 32 * words.shape[1] > len(runs):
            return -1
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
                    runs[greater(a, b), REGION] = lesser(a, b)
                    other += 1
                count, first = count + 1, -1
        above = row_start
    for run in range(count):
        runs[run, REGION] = runs[runs[run, REGION], REGION]
    return count


@bare_helper
def _span(first: int, end: int) -> tuple[np.uint64, int]:
    """The bits of the cells from `first` to `end` that lie in its word, and the next cell."""
    after = lesser(end, (first | 63) + 1)
    return ~np.uint64(0) >> np.uint64(64 - after + first) << np.uint64(first & 63), after


@bare_kernel
def _paint(runs: np.ndarray, chosen: np.ndarray, words: np.ndarray) -> None:
    for run in range(len(runs)):
        if chosen[np.uint64(runs[run, REGION])]:
            y, first, end = np.uint64(runs[run, ROW]), runs[run, FIRST], runs[run, END]
            while first < end:
                bits, after = _span(first, end)
                words[y, np.uint64(first >> 6)] |= bits
                first = after


@bare_kernel
def _overlap(runs: np.ndarray, words: np.ndarray, sums: np.ndarray) -> None:
    for run in range(len(runs)):
        y, first, end = np.uint64(runs[run, ROW]), runs[run, FIRST], runs[run, END]
        region = np.uint64(runs[run, REGION])
        sums[0, region] += end - first
        while first < end:
            bits, after = _span(first, end)
            sums[1, region] += bit_count(words[y, np.uint64(first >> 6)] & bits)
            first = after
