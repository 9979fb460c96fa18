"""What one stage hands to the next about a frame."""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.grid import AREA, Grid
from grasta_video.separation.robust.layout.maps import tile_counts


class View(NamedTuple):
    """The part of the scene that a frame shows."""

    cells: np.ndarray  # a map
    shares: np.ndarray  # of each tile's cells
    tiles: np.ndarray  # those with a cell in view
    area: int  # in cells
    slip: float = 0.0  # cells by which the frame may lie off its place

    @classmethod
    def of(cls, grid: Grid, cells: np.ndarray) -> "View":
        counts = tile_counts(grid, cells)
        return cls(
            cells,
            (counts / AREA).astype(np.float32),
            counts.nonzero()[0],
            max(int(counts.sum()), 1),
        )


class Sight(NamedTuple):
    """A frame, as far as it is looked at closely."""

    picture: np.ndarray  # valid in `tiles` only
    tiles: np.ndarray
    view: View
    seconds: float  # since the frame before
