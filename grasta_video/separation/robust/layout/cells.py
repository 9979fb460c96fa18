"""Reads single cells of maps and pictures, for kernels that do not work a tile at a time."""

from typing import Any

import numpy as np

from grasta_video.support.jit import Whole, bare_helper


@bare_helper
def is_marked(cells: np.ndarray, y: Whole, x: Whole) -> bool:
    """False above, below and to the left of the map. Its gap serves for the right."""
    row, column = np.uint64(y), np.uint64(x >> 4)  # unsigned, which spares numba's wraparound
    return bool(row < len(cells) and x >= 0 and cells[row, column] >> (x & 15) & 1)


@bare_helper
def level(picture: np.ndarray, plane: int, y: Whole, x: Whole, columns: int) -> Any:
    """One entry of a picture, as float32. `columns` counts the tiles along a row."""
    return np.float32(picture[np.uint64((y >> 4) * columns + (x >> 4)), plane, y & 15, x & 15])
