"""Takes hard shadows off their objects, in scenes that have shown themselves to cast such shadows.

A hard shadow and a plain dark coat have the same colour. But the ground's grain shows through a
shadow, faintly, and over many objects that adds up to a verdict on the scene.
"""

import math

import numpy as np

from grasta_video._jit import Real, bare_kernel
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.lanes import (
    beside,
    every,
    lesser,
    load,
    packed,
    root,
    total,
    unpacked,
    where,
)
from grasta_video.separation.robust.layout.maps import grown, shrunk, touched
from grasta_video.separation.robust.layout.sight import Sight

_DARKEST = 0.38  # share of the light that is left in a hard shadow, at least
_LIGHTEST = 0.66  # and at most
_FAINTEST = 0.9  # and in a soft one
_TINT = 7.0  # grey levels by which the sky may change its colour
_SMOOTH = 9.0  # grey levels over two cells; the most slope that it adds to the ground's
_SLOPE = 5.0  # the same unit; a slope of the ground from which it counts in full as grain
_SHOWS = 0.15  # mean cosine of the slopes under such cells, above which the scene has shadows
_DOUBT = 300.0  # cells of grain that are assumed not to show through
_MEMORY_TIME = 60.0  # seconds over which the verdict is forgotten
_CORE = 1.0  # cells; a shadow is wider than twice this
_PENUMBRA = 3.0  # cells beyond its core


class Shadows:
    """`grain` sums how much grain lay under shadow-coloured cells, and how much showed through."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self.grain = np.zeros(2)

    @property
    def present(self) -> bool:
        return bool(self.grain[1] > _SHOWS * (self.grain[0] + _DOUBT))

    def learn(
        self, sight: Sight, expected: np.ndarray, objects: np.ndarray, seconds: float
    ) -> None:
        inner = shrunk(objects, self._grid.whole)
        self.grain *= math.exp(-seconds / _MEMORY_TIME)
        self.grain += np.array(self._survey(sight, expected, inner)[1])

    def find(self, sight: Sight, expected: np.ndarray, objects: np.ndarray) -> np.ndarray:
        """The map of the shadows among the objects."""
        (dim, shade), _ = self._survey(sight, expected, objects)
        core = shrunk(shade, self._grid.whole, int(_CORE))
        return grown(core, dim, int(_CORE + _PENUMBRA))

    def shade(self, sight: Sight, expected: np.ndarray) -> np.ndarray:
        """The map of the cells that are clearly darker, in the background's own colour."""
        faintest = self._survey(sight, expected, sight.view.cells, _FAINTEST)[0][1]
        return grown(shrunk(faintest, self._grid.whole), faintest, 2)

    def _survey(
        self, sight: Sight, expected: np.ndarray, cells: np.ndarray, lightest: float = 0
    ) -> tuple[np.ndarray, tuple[Real, Real]]:
        maps, tiles = np.zeros((2, *cells.shape), np.uint16), touched(self._grid, cells)
        tiles = np.intersect1d(tiles, sight.tiles, assume_unique=True)
        return maps, _survey(
            sight.picture,
            tiles,
            cells,
            self._grid.columns,
            expected,
            np.float32(lightest or _LIGHTEST),
            maps,
        )


@bare_kernel
def _survey(
    picture: np.ndarray,
    tiles: np.ndarray,
    cells: np.ndarray,
    columns: int,
    expected: np.ndarray,
    lightest: Real,
    maps: np.ndarray,
) -> tuple[Real, Real]:
    """Map the `cells` that may lie at the edge of a shadow, and those that may lie in it."""
    grain = through = every(0)
    for tile in tiles:
        top, column, start = tile // columns * SIDE, tile % columns, tile * SIZE
        for row in range(SIDE):
            at = start + row * SIDE
            up, down = at - SIDE * (row > 0), at + SIDE * (row < SIDE - 1)
            p, b = load(picture, at) + MIDDLE, load(expected, at)
            ratio = p / b
            blue = load(picture, at + AREA) - ratio * load(expected, at + AREA)
            red = load(picture, at + 2 * AREA) - ratio * load(expected, at + 2 * AREA)
            px, py = beside(p, 1) - beside(p, -1), load(picture, down) - load(picture, up)
            bx, by = beside(b, 1) - beside(b, -1), load(expected, down) - load(expected, up)
            seen, known = px * px + py * py, bx * bx + by * by
            dim = (ratio > _DARKEST) & (ratio < 1) & (blue * blue + red * red < _TINT * _TINT)
            dim = dim & unpacked(cells[top + row, column])
            shade = dim & (ratio < lightest) & (root(seen) < ratio * root(known) + _SMOOTH)
            maps[0, top + row, column], maps[1, top + row, column] = packed(dim), packed(shade)
            say = where(shade, lesser(known / _SLOPE**2, 1), 0)
            grain += say
            through += say * (px * bx + py * by) / root(known * (seen + 1) + 1e-3)
    return total(grain), total(through)
