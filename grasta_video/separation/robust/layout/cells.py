"""How kernels read a frame's picture beside the expected one: by rows of a tile, or by cells."""

from typing import Any, NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE
from grasta_video.support.jit import bare_helper
from grasta_video.support.simd.arithmetic import Lanes, beside
from grasta_video.support.simd.memory import load


class Comparison(NamedTuple):
    """An `Observation`, as kernels take it."""

    picture: np.ndarray
    expected: np.ndarray
    noise: np.ndarray
    inside: np.ndarray  # the map of the cells in view
    columns: int  # tiles along a row


@bare_helper
def tint_squared(pair: Comparison, at: int, share: Lanes) -> Lanes:
    """The squared difference in colour along a row, where it has this `share` of the light."""
    blue = load(pair.picture, at + AREA) - share * load(pair.expected, at + AREA)
    red = load(pair.picture, at + 2 * AREA) - share * load(pair.expected, at + 2 * AREA)
    return blue * blue + red * red


@bare_helper
def slopes(picture: np.ndarray, at: int) -> tuple[Lanes, Lanes]:
    """The change over two cells, across and down, along a row that has a row on each side."""
    row = load(picture, at)
    return beside(row, 1) - beside(row, -1), load(picture, at + SIDE) - load(picture, at - SIDE)


@bare_helper
def is_marked(cells: np.ndarray, y: int, x: int) -> bool:
    """False above, below and to the left of the map. Its gap serves for the right."""
    row, column = np.uint64(y), np.uint64(x >> 4)  # unsigned, which spares numba's wraparound
    return bool(row < len(cells) and x >= 0 and cells[row, column] >> (x & 15) & 1)


@bare_helper
def cell_levels(pair: Comparison, plane: int, y: int, x: int) -> tuple[Any, Any]:
    """What is seen in one plane of a cell and what is expected, as float32."""
    place = np.uint64((y >> 4) * pair.columns + (x >> 4)), np.uint64(plane), y & 15, x & 15
    seen = np.float32(pair.picture[place]) + np.float32(0 if plane else MIDDLE)
    return seen, pair.expected[place]
