"""Marks the cells that have a shadow's colour, for callers who want MOG2's grey shadows."""

import numpy as np

from grasta_video.separation.robust.layout.bitmaps import dilated, eroded
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.simd import beside, load, packed, root
from grasta_video.support.jit import bare_kernel

_DARKEST = 0.38  # share of the light that is left in shade, at least
_FAINTEST = 0.9  # and at most
_TINT = 7.0  # grey levels by which the sky may change its colour
_SMOOTH = 9.0  # grey levels over two cells; the most slope that it adds to the ground's


def shade(grid: Grid, observation: Observation, expected: np.ndarray) -> np.ndarray:
    """The map of the cells that are clearly darker, in the background's own colour."""
    cells = grid.new_map()
    _shade(observation.picture, observation.tiles, grid.columns, expected, cells)
    cells &= observation.view.cells
    return dilated(eroded(cells, grid.whole), cells, 2)


@bare_kernel
def _shade(
    picture: np.ndarray, tiles: np.ndarray, columns: int, expected: np.ndarray, cells: np.ndarray
) -> None:
    for tile in tiles:
        for row in range(SIDE):
            at = tile * SIZE + row * SIDE
            up, down = at - SIDE * (row > 0), at + SIDE * (row < SIDE - 1)
            p, b = load(picture, at) + MIDDLE, load(expected, at)
            ratio = p / b
            blue = load(picture, at + AREA) - ratio * load(expected, at + AREA)
            red = load(picture, at + 2 * AREA) - ratio * load(expected, at + 2 * AREA)
            px, py = beside(p, 1) - beside(p, -1), load(picture, down) - load(picture, up)
            bx, by = beside(b, 1) - beside(b, -1), load(expected, down) - load(expected, up)
            dim = (ratio > _DARKEST) & (ratio < _FAINTEST) & (blue * blue + red * red < _TINT**2)
            smooth = root(px * px + py * py) < ratio * root(bx * bx + by * by) + _SMOOTH
            cells[tile // columns * SIDE + row, tile % columns] = packed(dim & smooth)
