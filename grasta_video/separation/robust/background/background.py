"""What the scene is expected to look like, and how that is learnt."""

import cv2
import numpy as np

from grasta_video.separation.robust.background.dawn import newcomers, painted_over
from grasta_video.separation.robust.background.light import Light
from grasta_video.separation.robust.background.subspaces import Subspaces
from grasta_video.separation.robust.background.weights import Solver
from grasta_video.separation.robust.layout.grid import MIDDLE, Grid, levels
from grasta_video.separation.robust.layout.maps import cell_count, tile_counts
from grasta_video.separation.robust.layout.pictures import render
from grasta_video.separation.robust.layout.sight import Sight
from grasta_video.separation.settings import Settings

_STEP_LIMIT = 3.5  # grey levels; clipping the residual makes the background a running median
_BOLDNESS = 6.0  # times that limit in training, where the steps are smaller
_ENOUGH = 0.75  # share of a tile that must be clear for its weights to be fitted from nothing
_SOME = 0.4  # and for it to learn a new lighting, whose rest is a guess
_DIM = 0.5  # share of its brightest look, below which a tile takes a look only as a direction
_ITERATIONS = 20


class Background:
    """The subspaces, fitted to each frame. `expected` is the result, a float32 picture."""

    def __init__(self, grid: Grid, rank: int):
        self._grid = grid
        self.subspaces = Subspaces(grid, rank)
        self.light = Light(grid)
        self._areas = tile_counts(grid, grid.whole)
        self._solver = Solver(grid, self.subspaces)
        self._dark: np.ndarray | None = None  # what was expected, if the last fit lit a dark scene
        # Colour within the cells, int8 like an image. Only a model of format 1 brings any.
        self.fine_colour: np.ndarray | None = None

    @property
    def expected(self) -> np.ndarray:
        return self.subspaces.expected

    def image(self) -> np.ndarray:
        """A new image of what is expected."""
        image = render(self._grid, self.expected)
        return (
            image if self.fine_colour is None else cv2.add(image, self.fine_colour, dtype=cv2.CV_8U)
        )

    def expect(
        self, sight: Sight, clear: np.ndarray, noise: np.ndarray, settings: Settings, draw: int
    ) -> np.ndarray:
        """Fit the weights to the `clear` cells. Returns the tiles whose light was switched."""
        picture, tiles, subspaces = sight.picture, sight.tiles, self.subspaces
        view, iterations = sight.view, settings.iterations
        maps, slack = (view.cells, clear), (noise, self.light.leeway)
        fit = self._solver.follow(
            picture,
            tiles,
            maps,
            slack,
            sampling=settings.sampling,
            iterations=iterations,
            draw=draw,
        )
        switched = tiles[fit.upset]
        if len(switched):
            fit.upset[fit.upset] = self.light.doubts(sight, switched, fit.likeness[fit.upset], draw)
            switched = tiles[fit.upset]
        if len(switched):
            trial = self._solver.attempt(picture, switched, view.cells, noise, iterations)
            switched = self.light.leap(sight, fit, trial, subspaces.weights)
            if len(switched) and self.light.dawned:
                self._dark = self.expected[:, :3].copy()
        subspaces.rebuild(self.light.share(sight, fit, switched, subspaces.use, subspaces.weights))
        return switched

    def learn(
        self,
        picture: np.ndarray,
        tiles: np.ndarray,
        cells: np.ndarray,
        rate: float,
        boldness: float = 1.0,
    ) -> None:
        """Move a little towards the picture in a map's cells."""
        limits = boldness * _STEP_LIMIT + MIDDLE * self.light.leeway[tiles]
        self.subspaces.step(
            picture, tiles, cells, rate, limits * self.subspaces.dimness(tiles) ** 2
        )

    def aim(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray, rate: float) -> None:
        """The same, for a picture that has nothing to do with the last: first fit the weights."""
        tiles = self._clear(tiles, cells, _ENOUGH)
        self._refit(picture, tiles, cells)
        self.learn(picture, tiles, cells, rate, _BOLDNESS)

    def replace(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Take the picture for the background in a map's cells."""
        if self.fine_colour is not None:
            pixels = (
                self._grid.from_map(cells & self._grid.tile_map(tiles)).repeat(2, 0).repeat(2, 1)
            )
            self.fine_colour[pixels[: self._grid.height, : self._grid.width] > 0] = 0
        self.subspaces.step(picture, tiles, cells)

    def exchange(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """The same under every lighting, so that no weights can bring the old look back."""
        self.replace(picture, tiles, cells)
        several = tiles[self.subspaces.ranks[tiles] > 1]
        if len(several):
            self.subspaces.forget(several, self._grid.tile_flags(cells, several))
            self.replace(picture, several, cells)

    def switch(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Take in a new light, and keep the present look as another lighting of those tiles."""
        tiles = self._clear(tiles, cells, _SOME)
        self._refit(picture, tiles, cells)  # now that the objects are known, an earlier one may fit
        self._add(picture, self.subspaces.novel(picture, tiles, cells), cells)
        self.replace(picture, tiles[self.subspaces.dimness(tiles) > _DIM], cells)

    def correct(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Take in a patch of light. Soon after a switch, it only mends that lighting."""
        mended = self.light.unsettled[tiles] > 0
        self.replace(picture, tiles[mended], cells)
        self._add(picture, self.subspaces.novel(picture, tiles[~mended], cells), cells)
        self.replace(picture, tiles[~mended], cells)

    def include(
        self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray, noise: np.ndarray
    ) -> None:
        """Give the picture's look a direction of its own where it is new over a wide area.

        A new look in a tile or two, or next to an object, is more likely a part of that object.
        """
        tiles = self._clear(
            self.subspaces.novel(picture, tiles, cells, noise[tiles]), cells, _ENOUGH
        )
        self._add(picture, tiles[self.light.widespread(tiles)], cells)

    def dawn(self, sight: Sight, tiles: np.ndarray, marked: np.ndarray, before: np.ndarray) -> bool:
        """Take in a light that the dark background cannot explain, and guess what people hide.

        `marked` is the map of what seem objects, and `before` of the last frame's. Returns False,
        and leaves it to `switch`, unless this is such a light.
        """
        dark, self._dark = self._dark, None
        if dark is None or not self.light.dawned:
            return False
        brightness = np.linalg.norm(self.subspaces.weights[tiles], axis=1)
        known = np.median(self.subspaces.peak[tiles] / (brightness + 1)) > _DIM
        plausible = cell_count(marked) < sight.view.area / 2
        found = None if known and plausible else newcomers(self._grid, dark, sight)
        if found is None and plausible:
            return False
        hidden = marked & before if found is None else marked & before | found
        self.switch(painted_over(self._grid, sight.picture, hidden), tiles, sight.view.cells)
        return True

    def _refit(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        # Only the weights are wanted, which do not depend on the noise; any planes serve for it.
        trial = self._solver.attempt(picture, tiles, cells, self.expected, _ITERATIONS)
        self.subspaces.weights[tiles] = trial.weights
        self.subspaces.rebuild(tiles)

    def _clear(self, tiles: np.ndarray, cells: np.ndarray, share: float) -> np.ndarray:
        return tiles[tile_counts(self._grid, cells)[tiles] > share * self._areas[tiles]]

    def _add(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        taken, seen, guess = (
            self._grid.tile_flags(cells, tiles),
            levels(picture[tiles]),
            self.expected[tiles],
        )
        # What is hidden gains or loses its colour as the rest has, which matters under infrared.
        colour = guess[:, 1:3] * taken
        guess[:, 1:3] *= min(
            (np.vdot(colour, seen[:, 1:3]) + 1e3) / (np.vdot(colour, colour) + 1e3), 1
        )
        self.subspaces.add(np.where(taken, seen, guess), tiles)
