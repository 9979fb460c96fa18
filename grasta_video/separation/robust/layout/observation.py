"""What one stage hands to the next about a frame."""

from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.layout.bitmaps import tile_counts
from grasta_video.separation.robust.layout.cells import Comparison
from grasta_video.separation.robust.layout.grid import AREA, Grid
from grasta_video.separation.robust.layout.pictures import reduce
from grasta_video.sources.pixels import Pixels


class View(NamedTuple):
    """The part of the scene that a frame shows."""

    cells: np.ndarray  # a map
    shares: np.ndarray  # of each tile's cells
    tiles: np.ndarray  # those with a cell in view
    area: int  # in cells
    grid: Grid
    slip: float = 0.0  # cells by which the frame may lie off its place

    @classmethod
    def of(cls, grid: Grid, cells: np.ndarray) -> "View":
        counts = tile_counts(grid, cells)
        shares = (counts / AREA).astype(np.float32)
        return cls(cells, shares, counts.nonzero()[0], max(int(counts.sum()), 1), grid)


class Observation(NamedTuple):
    """A frame, as far as it is looked at closely, beside the scene's own arrays."""

    picture: np.ndarray  # valid in `tiles` only
    expected: np.ndarray
    noise: np.ndarray  # (tiles, kinds, 16, 16): the usual differences between the two
    tiles: np.ndarray
    view: View
    seconds: float = 1.0  # since the frame before
    image: Pixels | None = None  # the frame itself, unless all of `picture` is valid

    @property
    def pair(self) -> Comparison:
        view = self.view
        return Comparison(self.picture, self.expected, self.noise, view.cells, view.grid.columns)

    def fill(self, tiles: np.ndarray) -> None:
        """Make `picture` valid in these tiles too."""
        if self.image is not None:
            missing = np.zeros(len(self.picture), bool)
            missing[tiles], missing[self.tiles] = True, False
            reduce(self.view.grid, self.image, missing.nonzero()[0], self.picture)

    def whole(self) -> "Observation":
        """The same frame, with every tile that is in view."""
        self.fill(self.view.tiles)
        return self._replace(tiles=self.view.tiles)
