"""Marks the cells that have a shadow's colour, for callers who want MOG2's grey shadows."""

import numpy as np

from grasta_video.separation.robust.layout.bitmaps import dilated, eroded
from grasta_video.separation.robust.layout.cells import Comparison, tint_squared
from grasta_video.separation.robust.layout.grid import MIDDLE, SIDE, SIZE
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.support.jit import bare_kernel
from grasta_video.support.simd.arithmetic import beside, packed, root
from grasta_video.support.simd.memory import load

_DARKEST = 0.38  # share of the light that is left in shade, at least
_FAINTEST = 0.9  # and at most
_TINT = 7.0  # grey levels by which the sky may change its colour
_SMOOTH = 9.0  # grey levels over two cells; the most slope that it adds to the ground's


def shade(observation: Observation) -> np.ndarray:
    """The map of the cells that are clearly darker, in the background's own colour."""
    cells = np.zeros_like(observation.view.cells)
    _shade(observation.tiles, observation.pair, cells)
    cells &= observation.view.cells
    return dilated(eroded(cells, observation.view.grid.whole), cells, 2)


@bare_kernel
def _shade(tiles: np.ndarray, pair: Comparison, cells: np.ndarray) -> None:
    picture, expected, _, _, columns = pair
    for tile in tiles:
        for row in range(SIDE):
            at = tile * SIZE + row * SIDE
            up, down = at - SIDE * (row > 0), at + SIDE * (row < SIDE - 1)
            p, b = load(picture, at) + MIDDLE, load(expected, at)
            ratio = p / b
            px, py = beside(p, 1) - beside(p, -1), load(picture, down) - load(picture, up)
            bx, by = beside(b, 1) - beside(b, -1), load(expected, down) - load(expected, up)
            untinted = tint_squared(pair, at, ratio) < _TINT**2
            dim = (ratio > _DARKEST) & (ratio < _FAINTEST) & untinted
            smooth = root(px * px + py * py) < ratio * root(bx * bx + by * by) + _SMOOTH
            cells[tile // columns * SIDE + row, tile % columns] = packed(dim & smooth)
