"""Maps of cells: growing, closing and counting them.

A map has a bit for each cell, so a pass over all of a 1080p one takes a few microseconds.
"""

import numpy as np

from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.separation.robust.layout.simd import bit_count
from grasta_video.support.jit import bare_helper, bare_kernel


def dilated(cells: np.ndarray, within: np.ndarray, steps: int = 1) -> np.ndarray:
    """A new map with the neighbours added, `steps` times: by turns four and eight of them."""
    return _morphed(cells, within, steps, 0)


def eroded(cells: np.ndarray, within: np.ndarray, steps: int = 1) -> np.ndarray:
    """The reverse of `dilated`. Nothing is lost along the edge of `within`."""
    return _morphed(cells, within, 0, steps)


def closed(cells: np.ndarray, within: np.ndarray, steps: int = 1) -> np.ndarray:
    """Dilated and then eroded, which closes the gaps of up to twice `steps`."""
    return _morphed(cells, within, steps, steps)


def bridged(cells: np.ndarray, reach: int) -> np.ndarray:
    """A new map with each cell added that has a marked one within `reach` above, and one below."""
    words = _words(cells)
    above, below = words.copy(), words.copy()
    _bridge(words, cells.shape[1] // 4, reach, above, below)
    return above.view(np.uint16).reshape(cells.shape)


def cell_count(cells: np.ndarray) -> int:
    return _total(_words(cells))


def _words(cells: np.ndarray) -> np.ndarray:
    """A map's rows as one run of 64-bit words. The gap at the end of each keeps them apart."""
    return np.frombuffer(cells, np.uint64)


def _morphed(cells: np.ndarray, within: np.ndarray, grow: int, shrink: int) -> np.ndarray:
    out, pitch = cells.copy(), cells.shape[1] // 4
    spare = np.empty((2, cells.size // 4 + 4 * pitch), np.uint64)
    _morph(_words(out), _words(within), pitch, int(grow), int(shrink), spare)
    return out


def tile_counts(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """The number of marked cells in each tile."""
    counts = np.empty(grid.count, np.int32)
    _count(cells, grid.columns, counts)
    return counts


def empty(cells: np.ndarray) -> bool:
    return not cell_count(cells)


def touched(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """The tiles that have a marked cell."""
    return tile_counts(grid, cells).nonzero()[0]


@bare_helper
def _move(source: np.ndarray, within: np.ndarray, flipped: bool, target: np.ndarray) -> None:
    """Copy the marked cells, or if `flipped` all the others `within`."""
    flip = np.uint64(0) - np.uint64(flipped)
    for i in range(len(within)):
        target[i] = (source[i] ^ flip) & (within[i] | ~flip)


@bare_helper
def _grow(
    source: np.ndarray, within: np.ndarray, pitch: int, corners: bool, target: np.ndarray
) -> None:
    """One step. `source` and `target` have two rows of zeros before the map and after it."""
    one, last, ends = np.uint64(1), np.uint64(63), np.uint64(0) - np.uint64(corners)
    above, own, below = source[pitch - 1 :], source[2 * pitch - 1 :], source[3 * pitch - 1 :]
    out = target[2 * pitch :]
    for i in range(len(within)):
        at, after = np.uint64(i + 1), np.uint64(i + 2)  # unsigned, or the loop does not vectorise
        upright = above[at] | below[at]
        left = own[i] | (above[i] | below[i]) & ends
        right = own[after] | (above[after] | below[after]) & ends
        middle = own[at] | upright & ends
        sideways = middle << one | middle >> one | left >> last | right << last
        out[i] = (own[at] | upright | sideways) & within[i]


@bare_kernel
def _morph(
    words: np.ndarray, inside: np.ndarray, pitch: int, grow: int, shrink: int, spare: np.ndarray
) -> None:
    """Grow the marked cells, and then the others, in place."""
    for i in range(2 * pitch):
        spare[0, i] = spare[1, i] = spare[0, -1 - i] = spare[1, -1 - i] = 0
    turn = 0
    for steps, flipped in ((grow, False), (shrink, True)):
        if steps:
            _move(words, inside, flipped, spare[turn][2 * pitch :])
            for step in range(steps):
                _grow(spare[turn], inside, pitch, step % 2 == 1, spare[1 - turn])
                turn = 1 - turn
            _move(spare[turn][2 * pitch :], inside, flipped, words)


@bare_kernel
def _bridge(
    words: np.ndarray, pitch: int, reach: int, above: np.ndarray, below: np.ndarray
) -> None:
    """`above` and `below` start as copies of `words`, and the result ends in `above`."""
    for step in range(pitch, (reach + 1) * pitch, pitch):
        lower, shifted = words[step:], above[step:]
        for i in range(len(lower)):
            shifted[i] |= words[i]
            below[i] |= lower[i]
    for i in range(len(words)):
        above[i] &= below[i]


@bare_kernel
def _total(words: np.ndarray) -> int:
    count = 0
    for i in range(len(words)):
        count += bit_count(words[i])
    return count


@bare_kernel
def _count(cells: np.ndarray, columns: int, counts: np.ndarray) -> None:
    for tile in range(len(counts)):
        counts[tile] = 0
    for y in range(len(cells)):
        line, sums = cells[y], counts[y // SIDE * columns :]
        for x in range(columns):
            sums[x] += bit_count(line[x])
