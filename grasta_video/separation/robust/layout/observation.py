"""What one stage hands to the next about a frame."""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.bitmaps import tile_counts
from grasta_video.separation.robust.layout.grid import AREA, Grid
from grasta_video.separation.robust.layout.pictures import reduce
from grasta_video.sources.yuv420 import Pixels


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


class Observation(NamedTuple):
    """A frame, as far as it is looked at closely."""

    picture: np.ndarray  # valid in `tiles` only
    tiles: np.ndarray
    view: View
    seconds: float  # since the frame before
    image: Pixels | None = None  # the frame itself, unless all of `picture` is valid

    def whole(self, grid: Grid) -> "Observation":
        """The same frame, with every tile that is in view."""
        if self.image is not None:
            rest = np.setdiff1d(self.view.tiles, self.tiles, assume_unique=True)
            reduce(grid, self.image, rest, self.picture)
        return self._replace(tiles=self.view.tiles)
