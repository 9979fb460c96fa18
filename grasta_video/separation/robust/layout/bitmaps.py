"""Maps of cells: growing, closing and counting them.

A map has a bit for each cell, so a pass over all of a 1080p one takes a few microseconds.
"""

import numpy as np

from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import bit_count


def dilated(cells: np.ndarray, within: np.ndarray, steps: int = 1) -> np.ndarray:
    """A new map with the neighbours added, `steps` times: by turns four and eight of them."""
    return _morphed(cells, within, steps, False)


def eroded(cells: np.ndarray, within: np.ndarray, steps: int = 1) -> np.ndarray:
    """The reverse of `dilated`. Nothing is lost along the edge of `within`."""
    return _morphed(cells, within, steps, True)


def bridged(cells: np.ndarray, reach: int) -> np.ndarray:
    """A new map with each cell added that has a marked one within `reach` above, and one below."""
    above, below = cells.copy(), cells.copy()
    for step in range(1, reach + 1):
        above[step:] |= cells[:-step]
        below[:-step] |= cells[step:]
    return above & below


def cell_count(cells: np.ndarray) -> int:
    return _total(_words(cells))


def empty(cells: np.ndarray) -> bool:
    return not cell_count(cells)


def tile_counts(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """The number of marked cells in each tile."""
    counts = np.zeros(grid.count, np.int32)
    _count(cells, grid.columns, counts)
    return counts


def touched(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """The tiles that have a marked cell."""
    return tile_counts(grid, cells).nonzero()[0]


def _words(cells: np.ndarray) -> np.ndarray:
    """A map's rows as one run of 64-bit words. The gap at the end of each keeps them apart."""
    return np.frombuffer(cells, np.uint64)


def _morphed(cells: np.ndarray, within: np.ndarray, steps: int, flipped: bool) -> np.ndarray:
    out, pitch = cells.copy(), cells.shape[1] // 4
    spare = np.empty((2, cells.size // 4 + 4 * pitch), np.uint64)
    _grow(_words(out), _words(within), pitch, int(steps), flipped, spare)
    return out


@bare_helper
def _copy(source: np.ndarray, within: np.ndarray, flipped: bool, target: np.ndarray) -> None:
    """The marked cells, or if `flipped` all the others `within`."""
    flip = np.uint64(0) - np.uint64(flipped)
    for i in range(len(within)):
        target[i] = (source[i] ^ flip) & (within[i] | ~flip)


@bare_kernel
def _grow(
    words: np.ndarray, within: np.ndarray, pitch: int, steps: int, flipped: bool, spare: np.ndarray
) -> None:
    """In place. Steps go to and fro between the `spare` maps, with two empty rows on each side."""
    one, last = np.uint64(1), np.uint64(63)
    for i in range(2 * pitch):
        spare[0, i] = spare[1, i] = spare[0, -1 - i] = spare[1, -1 - i] = 0
    _copy(words, within, flipped, spare[0][2 * pitch :])
    for step in range(steps):
        source, out = spare[step % 2], spare[1 - step % 2][2 * pitch :]
        above, own, below = source[pitch - 1 :], source[2 * pitch - 1 :], source[3 * pitch - 1 :]
        corners = np.uint64(-(step % 2))  # all bits, or none
        for i in range(len(within)):
            at, after = np.uint64(i + 1), np.uint64(i + 2)  # unsigned, or it does not vectorise
            upright = above[at] | below[at]
            left = own[i] | (above[i] | below[i]) & corners
            right = own[after] | (above[after] | below[after]) & corners
            middle = own[at] | upright & corners
            sideways = middle << one | middle >> one | left >> last | right << last
            out[i] = (own[at] | upright | sideways) & within[i]
    _copy(spare[steps % 2][2 * pitch :], within, flipped, words)


@bare_kernel
def _total(words: np.ndarray) -> int:
    count = 0
    for i in range(len(words)):
        count += bit_count(words[i])
    return count


@bare_kernel
def _count(cells: np.ndarray, columns: int, counts: np.ndarray) -> None:
    for y in range(len(cells)):
        line, sums = cells[y], counts[y // SIDE * columns :]
        for x in range(columns):
            sums[x] += bit_count(line[x])
