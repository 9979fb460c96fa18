"""Takes a frame through the stages of separation, once it is aligned with the scene."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.random import Generator

from grasta_video.separation.robust.absorption.absorber import Absorbed, Absorber
from grasta_video.separation.robust.background.background import Background
from grasta_video.separation.robust.evidence.change_gate import ChangeGate
from grasta_video.separation.robust.evidence.pixels import marked_pixels
from grasta_video.separation.robust.evidence.scores import Evidence
from grasta_video.separation.robust.layout.bitmaps import cell_count, dilated, tile_counts, touched
from grasta_video.separation.robust.layout.grid import AREA, SIDE, Grid
from grasta_video.separation.robust.layout.observation import Observation, View
from grasta_video.separation.robust.objects.cleanup import Cleanup
from grasta_video.separation.robust.objects.outline import outline
from grasta_video.separation.robust.objects.shadow_colour import shade
from grasta_video.separation.robust.objects.shadows import hard_shadows
from grasta_video.separation.settings import Settings
from grasta_video.sources.pixels import Pixels

# Times are in seconds.
_STEP_TIME = 0.12  # between two steps of the tiles that stir, times `track_sampling`
_QUIET_ROUNDS = 7  # a tile in which nothing stirs takes one step for this many of theirs
_LEARN_TIME = 2.0  # for the background to follow a change
_NOISE_TIME = 8.0  # and for the noise to
# On large frames the light is fitted less often than each frame: after a second for this many
# tiles, or after these seconds if that is sooner.
_FITTED_TILES, _FIT_TIME = 10_000, 0.2
_SURGE, _SMALL_SURGE = 0.1, 4 * AREA  # the marks may grow meanwhile by this share, and these cells
_MAX_RATE = 0.3  # of a residual in one step, however few frames a second there are


class Scene:
    """The model of what lies under one grid. Each stage owns its arrays."""

    def __init__(self, grid: Grid, rank: int):
        self.grid = grid
        self.gate, self.background = ChangeGate(grid), Background(grid, rank)
        self.evidence, self.cleanup, self.absorber = Evidence(grid), Cleanup(grid), Absorber(grid)
        self.expected = self.background.expected
        self.fresh = True  # whether no frame has been looked at yet; training looks at none
        self.steps = 0  # with those of training; the noise is learnt faster while they are few
        self.unlearnt = self.unreviewed = 0.0  # seconds since the last step, and the last review
        self.unfitted = 0.0  # and since the light was last fitted
        self._picture = grid.new_picture()

    def start(self, lightings: Iterable[np.ndarray], noise: np.ndarray) -> None:
        """Begin with float32 pictures of the empty scene, and expect the first."""
        self.background.start(lightings)
        self.evidence.set_noise(noise)
        self.evidence.survey(self.expected)

    def inherit(self, old: "Scene", carry: Callable[[np.ndarray], np.ndarray]) -> None:
        """Take over another scene's objects. `carry` moves a plane of its cells to this grid."""
        self.cleanup.keep(self.grid.to_map(carry(old.grid.from_map(old.cleanup.objects))))
        self.absorber.clocks.inherit(old.absorber.clocks, carry)

    def look(
        self, image: Pixels, view: View, cells: np.ndarray, seconds: float, settings: Settings
    ) -> Observation:
        """Read all of an image, and make a picture of the tiles that need scoring.

        Those are the tiles that changed, hold objects or a map's `cells`, or are due to learn.
        """
        wanted = tile_counts(self.grid, self.cleanup.covered | cells) > 0
        if self._step_due(seconds, settings):
            wanted[self.steps % _QUIET_ROUNDS :: _QUIET_ROUNDS] = True
        if not settings.cleanup or self.fresh:
            wanted[:], self.fresh = True, False
        gates = self.evidence.gates(settings.threshold)
        tiles = self.gate.look(image, gates, wanted, self._picture)
        if len(view.tiles) < self.grid.count:
            tiles = tiles[view.shares[tiles] > 0]
        noise = self.evidence.noise
        return Observation(self._picture, self.expected, noise, tiles, view, seconds, image)

    def observe(self, picture: np.ndarray, view: View) -> Observation:
        """Of a whole picture."""
        return Observation(picture, self.expected, self.evidence.noise, view.tiles, view)

    def fit(
        self, observation: Observation, settings: Settings, random: Generator
    ) -> tuple[Observation, np.ndarray]:
        """Fit the background around the last objects, as `Light.fit` does."""
        clear = observation.view.cells & ~self.cleanup.covered
        observation, switched = self.background.light.fit(observation, clear, settings, random)
        if len(switched):
            self._survey()
        return observation, switched

    def find(
        self, observation: Observation, settings: Settings, random: Generator, *, learn: bool
    ) -> Observation:
        """Fit the background and find the objects. The observation may gain tiles.

        Between two fits the light is taken to stay, unless much more is marked than before.
        """
        before, objects, seconds = self.cleanup.covered, None, observation.seconds
        self.unfitted += seconds
        if self.unfitted < min(self.grid.count / _FITTED_TILES, _FIT_TIME):
            objects = self._marked(observation, settings)
        if objects is None or cell_count(objects) > (1 + _SURGE) * self.cleanup.area + _SMALL_SURGE:
            elapsed, self.unfitted = observation._replace(seconds=self.unfitted), 0.0
            observation, switched = self.fit(elapsed, settings, random)
            observation = observation._replace(seconds=seconds)
            if len(switched) and learn:
                self._switch(observation, switched, before, settings)
            objects = self._marked(observation, settings)
        if learn and len(tiles := (self.background.light.unsettled > 0).nonzero()[0]):
            near = dilated(self.grid.tile_map(tiles), self.grid.whole, SIDE)
            self.absorber.suspect(objects & near, before)
        self.cleanup.keep(objects)
        self.background.exposure.hidden = self.cleanup.area / observation.view.area
        return observation

    def mask(self, observation: Observation, settings: Settings) -> np.ndarray:
        """A new mask of the image's pixels."""
        objects = self.cleanup.objects
        if not settings.cleanup:
            return marked_pixels(observation, self.evidence, settings.threshold)
        # The shapes of shadows are those beside upright things. An animal from above has them too.
        if self.cleanup.area and settings.hold < np.inf:
            objects = objects & ~hard_shadows(observation, objects)
        return outline(observation, objects)

    def shade(self, observation: Observation) -> np.ndarray:
        """uint8 (rows, columns): 1 in the cells that look like a shadow, soft or hard."""
        hard = hard_shadows(observation, self.cleanup.objects)
        return self.grid.from_map(shade(observation) | hard)

    def learn(self, observation: Observation, settings: Settings) -> None:
        """At intervals, step the tiles around the objects, and review the objects."""
        due = self._step_due(observation.seconds, settings)
        self.unlearnt += observation.seconds
        if due:
            self._step(observation, self.unlearnt)
            self.unlearnt, self.steps = 0.0, self.steps + 1
        self.unreviewed += observation.seconds
        if self.unreviewed > (self.absorber.clocks.settle_time - observation.seconds) / 2:
            elapsed = observation._replace(seconds=self.unreviewed)
            absorbed = self.absorber.review(elapsed, self.cleanup.objects, settings.hold)
            self.absorb(observation, absorbed)
            self.unreviewed = 0.0

    def _switch(
        self, observation: Observation, switched: np.ndarray, before: np.ndarray, settings: Settings
    ) -> None:
        """If the light is new, learn it around what may be objects, and what was so `before`."""
        objects = self._marked(observation, settings)
        around = dilated(self.grid.tile_map(switched), observation.view.cells)
        tiles = np.intersect1d(touched(self.grid, around), observation.tiles)
        near = self.grid.tile_map(tiles)
        kept = self.absorber.survivors(observation, objects & near, before)
        cells = observation.view.cells & near & ~self.cleanup.widened(kept | objects & ~near)
        lit = observation._replace(tiles=switched)
        if self.background.is_new(lit, cells, self.evidence.tile_noise):
            self.background.switch(observation.picture, tiles, cells)
            self._survey()

    def _step(self, observation: Observation, seconds: float) -> None:
        clear = observation.view.cells & ~self.cleanup.covered
        rate = min(max(seconds / _NOISE_TIME, 1 / (self.steps + 1)), _MAX_RATE)
        self.evidence.learn(observation, clear, rate)
        self.background.learn(observation, clear, min(seconds / _LEARN_TIME, _MAX_RATE), seconds)
        self.background.exposure.follow(seconds)
        if self.steps % _QUIET_ROUNDS == 0:
            self._survey()

    def absorb(self, observation: Observation, absorbed: Absorbed) -> None:
        """Take marked cells into the background, with the margin around them."""
        replace, relight = self.background.replace, self.background.relight
        # A lighting that is not yet proven may be someone close to the lens, and changes no other.
        takers = replace if self.background.subspace.proven else relight, relight
        for cells, take in zip(absorbed, takers, strict=True):
            if cells.any():
                others = self.cleanup.solid(self.cleanup.objects & ~cells, close=False)
                cells = (cells | self.cleanup.widened(cells) & ~others) & observation.view.cells
                tiles = touched(self.grid, cells)
                self.absorber.clocks.give_up(self.expected, tiles, cells)
                take(observation.picture, np.intersect1d(tiles, observation.tiles), cells)

    def _marked(self, observation: Observation, settings: Settings) -> np.ndarray:
        leeway = self.background.light.leeway + self.background.light.field.unevenness()
        self.evidence.score(observation, leeway, settings.threshold)
        sways = not self.fresh  # in training the noise is a guess, and high where people stood
        clings = settings.hold == np.inf
        return self.cleanup.find(observation, self.evidence, sways=sways, clings=clings)

    def _survey(self) -> None:
        self.evidence.survey(self.expected, steady=not self.background.light.leeway.any())

    def _step_due(self, seconds: float, settings: Settings) -> bool:
        return self.unlearnt + 1.5 * seconds > _STEP_TIME / settings.track_sampling
