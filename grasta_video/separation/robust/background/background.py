"""What the scene is expected to look like in a frame, and how that is learnt."""

from collections.abc import Iterable
from itertools import islice

import cv2
import numpy as np

from grasta_video.separation.result import Nv12
from grasta_video.separation.robust.background.exposure import SteadyExposure
from grasta_video.separation.robust.background.light import Light
from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.separation.robust.layout.colours import LUMA
from grasta_video.separation.robust.layout.grid import LIFT, Grid, enlarged, levels
from grasta_video.separation.robust.layout.nv12 import background_nv12
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.pictures import render

FAR = 1.6  # ratio to its lightings, beyond which the light is kept as a lighting of its own
_STEP_LIMIT = 3.5  # grey levels; clipping the residual makes the background a running median
_TRAINED_USE = 60.0  # seconds for which a lighting from training counts as used
_BLACK = 0.03  # share of its lightings' brightness, below which a frame has nothing to teach
_DIM = 0.2  # share of another lighting's brightness, below which one is too dark for a plate
# A light is new if this share of its tiles is off by these grey levels, and these times its noise.
_NEW_SHARE, _NEW_LEVELS, _NEW_NOISES = 0.4, 2.0, 1.5


class Background:
    """The subspace, and the light that is fitted to each frame."""

    def __init__(self, grid: Grid, rank: int):
        self._grid = grid
        self.subspace = Subspace(grid, rank)
        self.expected = self.subspace.expected  # the result of the last fit, a float32 picture
        self.light = Light(grid, self.subspace)
        self.exposure = SteadyExposure(grid, self.expected)
        self._nv12: Nv12 | None = None  # the last that was drawn,
        self._nv12_gain = 0.0  # and its exposure
        # Colour within the cells, int8 like an image. Only a model of format 1 brings any.
        self.fine_colour: np.ndarray | None = None

    def start(self, lightings: Iterable[np.ndarray]) -> None:
        """Begin with float32 pictures of the empty scene, and expect the first."""
        for picture in islice(lightings, self.subspace.rank):
            self.subspace.add(picture, _TRAINED_USE)
        self.select(0)

    def image(self, *, exact: bool = False) -> np.ndarray:
        """A new image of the background: at its steady exposure, or `exact`ly as expected."""
        return self._rendered(self.expected, 1.0 if exact else self.exposure.gain())

    def nv12(self, *, renew: bool = True) -> Nv12:
        """The same for a video, without any `fine_colour`. The image must pass `fits_nv12`.

        Unless it must `renew` that, it gives the last one again.
        """
        if self._nv12 is not None and not renew:
            return self._nv12
        gain, changed = self.exposure.gain(), self.subspace.changed
        tiles = changed.nonzero()[0] if gain == self._nv12_gain else self._grid.all
        if self._nv12 is None or len(tiles):  # in most frames nothing is learnt
            self._nv12 = background_nv12(self._grid, self.expected, gain, tiles, self._nv12)
            changed[:], self._nv12_gain = False, gain
        return self._nv12

    def plate(self, frozen: bool) -> np.ndarray:
        """The same, unless the model is `frozen` or the scene has gone dark. Then it is the most
        used of the lightings that are not dark."""
        subspace = self.subspace
        greens = subspace.basis[: len(subspace.use), :, 1, ::4, ::4].mean(axis=(1, 2, 3))
        usual = int(np.where(greens >= _DIM * greens.max(), subspace.use, -1).argmax())
        if frozen or self.expected[:, 0, ::4, ::4].mean() - LIFT < _DIM * greens[usual]:
            return self._rendered(subspace.picture(usual))
        return self.image()

    def _rendered(self, picture: np.ndarray, gain: float = 1.0) -> np.ndarray:
        image = render(self._grid, picture, gain)
        if self.fine_colour is None:
            return image
        return cv2.add(image, self.fine_colour, dtype=cv2.CV_8U)

    def learn(
        self, observation: Observation, cells: np.ndarray, rate: float, seconds: float
    ) -> None:
        """Move a little towards the frame, in a map's cells."""
        subspace = self.subspace
        if subspace.gain < _BLACK:
            return
        self._keep_far_light()
        subspace.use += seconds * (LUMA @ subspace.weights).clip(0, 1)
        unsettled = self.light.unsettled[observation.tiles] > 0
        subspace.step(observation.picture, observation.tiles[~unsettled], cells, rate, _STEP_LIMIT)
        if unsettled.any():  # lamps take a while to come up, and the switch saw only their start
            subspace.step(observation.picture, observation.tiles[unsettled], cells, rate)
        self.light.field.settle(rate)

    def select(self, lighting: int) -> None:
        """Expect one lighting, just as it is stored."""
        self.subspace.select(lighting)
        self.light.field.reset()
        self.exposure.reset()

    def switch(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Make the picture a new lighting in a map's cells. The rest is a guess.

        What is hidden loses its colour as far as the cells have, which matters under infrared.
        """
        colour = self.expected[tiles, 1:3] * self._grid.tile_flags(cells, tiles)
        seen = picture[tiles, 1:3].astype(np.float32)
        kept = (np.vdot(colour, seen) + 1e3) / (np.vdot(colour, colour) + 1e3)
        self.expected[tiles, 1:3] *= np.clip(kept, 0, 1)
        self.add_lighting()
        self.relight(picture, tiles, cells)

    def add_lighting(self) -> None:
        """Keep what is expected as a lighting, so that learning leaves the others as they are."""
        self.subspace.add(self.expected)
        self.light.field.reset()

    def _keep_far_light(self) -> None:
        """A step in the dark would be magnified when the light came back."""
        if not 1 / FAR < self.subspace.gain < FAR:
            self.add_lighting()

    def relight(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """Take the picture for the background in a map's cells, under the present lighting."""
        self._keep_far_light()
        if self.fine_colour is not None:
            self.fine_colour[enlarged(self._grid.from_map(cells), self.fine_colour.shape) > 0] = 0
        self.subspace.step(picture, tiles, cells)

    def replace(self, picture: np.ndarray, tiles: np.ndarray, cells: np.ndarray) -> None:
        """As `relight`, under every lighting, so that no weights bring the old background back."""
        self.relight(picture, tiles, cells)
        if len(self.subspace.use) > 1:
            self.subspace.spread(tiles, cells)
            self.subspace.step(picture, tiles, cells)

    def is_new(self, observation: Observation, cells: np.ndarray, tile_noise: np.ndarray) -> bool:
        """Whether the observed tiles, in a map's cells, show a light that the fit missed."""
        tiles = observation.tiles
        flags = self._grid.tile_flags(cells, tiles)[:, 0, ::2]
        change = abs(levels(observation.picture[tiles, :3, ::2]) - self.expected[tiles, :3, ::2])
        misfit = (change.max(axis=1) * flags).sum(axis=(1, 2)) / (flags.sum(axis=(1, 2)) + 8)
        return bool((misfit > _NEW_LEVELS + _NEW_NOISES * tile_noise[tiles]).mean() >= _NEW_SHARE)
