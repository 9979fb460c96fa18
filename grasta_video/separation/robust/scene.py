"""One frame's way through the stages, once the camera has placed it in the scene."""

from collections.abc import Callable

import numpy as np

from grasta_video.separation.robust.background.background import Background
from grasta_video.separation.robust.evidence.glance import Glance
from grasta_video.separation.robust.evidence.pixels import marked_pixels
from grasta_video.separation.robust.evidence.scores import Evidence
from grasta_video.separation.robust.layout.grid import SIDE, Grid, levels
from grasta_video.separation.robust.layout.maps import (
    empty,
    grown,
    tile_counts,
    touched,
)
from grasta_video.separation.robust.layout.pictures import reduce
from grasta_video.separation.robust.layout.sight import Sight, View
from grasta_video.separation.robust.memory.memory import Memory, Release
from grasta_video.separation.robust.objects.cleanup import Cleanup
from grasta_video.separation.robust.objects.outline import outline
from grasta_video.separation.robust.objects.shade import shade
from grasta_video.separation.robust.objects.shadows import hard_shadows
from grasta_video.separation.settings import Settings

# Times are in seconds.
_STEP_TIME = 0.12  # between two steps of the tiles that stir, times `track_sampling`
_QUIET_ROUNDS = 7  # a tile in which nothing stirs takes one step for this many of theirs
_LIGHT_ROUNDS = 25  # steps in which every tile is asked once whether its light is the brightest
_LEARN_TIME = 2.0  # for the background to follow a change
_NOISE_TIME = 4.0  # and for the noise to
_MAX_RATE = 0.3  # of a residual in one step, however few frames a second there are
_STEADY = 0.06  # share by which a tile's light may be off, for its noise to be learnt


class Scene:
    """The model of what lies under one grid. Each stage owns its arrays."""

    def __init__(self, grid: Grid, rank: int):
        self.grid = grid
        self.glance, self.background = Glance(grid), Background(grid, rank)
        self.evidence, self.cleanup, self.memory = Evidence(grid), Cleanup(grid), Memory(grid)
        self.fresh = True  # whether no frame has been glanced at yet
        self.steps = 0  # with those of training; the noise is learnt faster while they are few
        self.unlearnt = self.unreviewed = 0.0  # seconds since the last step, and the last review
        self._picture = grid.new_picture()

    @property
    def expected(self) -> np.ndarray:
        return self.background.expected

    @classmethod
    def of_image(cls, grid: Grid, rank: int, image: np.ndarray, noise: np.ndarray) -> "Scene":
        scene = cls(grid, rank)
        scene.start(levels(reduce(grid, image, grid.all, scene._picture)), noise)
        return scene

    def start(self, plate: np.ndarray, noise: np.ndarray) -> None:
        """Begin with a float32 picture for the background."""
        self.background.subspaces.start(plate)
        self.evidence.set_noise(noise)
        self.evidence.survey(self.expected)

    def inherit(self, old: "Scene", carry: Callable[[np.ndarray], np.ndarray]) -> None:
        """Take over another scene's objects. `carry` moves a plane of its cells to this grid."""
        self.cleanup.keep(self.grid.to_map(carry(old.grid.from_map(old.cleanup.objects))))
        self.memory.history.inherit(old.memory.history, carry)

    def look(
        self, image: np.ndarray, view: View, cells: np.ndarray, seconds: float, settings: Settings
    ) -> Sight:
        """Glance at all of an image, and make a picture of the tiles that need a close look.

        Those are the tiles that stir, hold objects or a map's `cells`, or are due to learn.
        """
        wanted = tile_counts(self.grid, self.cleanup.covered | cells) > 0
        if self._step_due(seconds, settings):
            wanted[self.steps % _QUIET_ROUNDS :: _QUIET_ROUNDS] = True
        if not settings.cleanup or self.fresh:
            wanted[:], self.fresh = True, False
        gates = self.evidence.gates(settings.threshold)
        tiles = self.glance.look(image, gates, wanted, self._picture)
        if len(view.tiles) < self.grid.count:
            tiles = tiles[view.shares[tiles] > 0]
        return Sight(self._picture, tiles, view, seconds)

    def adopt(self, sight: Sight, cells: np.ndarray) -> None:
        """Take the frame for the background in cells that have never been seen."""
        self.background.replace(sight.picture, touched(self.grid, cells), cells)

    def fit(self, sight: Sight, settings: Settings, draw: int) -> np.ndarray:
        """Fit the background around the last objects. Returns the tiles whose light switched."""
        clear = sight.view.cells & ~self.cleanup.covered
        switched = self.background.expect(sight, clear, self.evidence.noise, settings, draw)
        if len(switched):
            self.evidence.survey(self.expected)
        return switched

    def find(
        self, sight: Sight, settings: Settings, draw: int, *, learn: bool, fits: int = 1
    ) -> np.ndarray:
        """Fit the background, and return the map of the objects."""
        before = self.cleanup.covered
        switched = self.fit(sight, settings, draw)
        for _ in range(fits - 1):
            switched = np.union1d(switched, self.fit(sight, settings, draw + 1))
        objects = self._marked(sight, settings)
        if len(switched) and learn:
            self._switch(sight, switched, objects, before)
            objects = self._marked(sight, settings)
        self.cleanup.keep(objects)
        return self.cleanup.objects

    def mask(self, sight: Sight, settings: Settings) -> np.ndarray:
        """A new mask of the image's pixels."""
        objects, evidence = self.cleanup.objects, self.evidence
        if not settings.cleanup:
            return marked_pixels(self.grid, sight, self.expected, evidence, settings.threshold)
        if not empty(objects):
            objects = objects & ~hard_shadows(self.grid, sight, self.expected, objects)
        return outline(self.grid, sight, self.expected, self.evidence.noise, objects)

    def shade(self, sight: Sight) -> np.ndarray:
        """uint8 (rows, columns): 1 in the cells that look like a shadow, soft or hard."""
        hard = hard_shadows(self.grid, sight, self.expected, self.cleanup.objects)
        return self.grid.from_map(shade(self.grid, sight, self.expected) | hard)

    def resembles(self, sight: Sight, known: np.ndarray) -> bool:
        """Whether the scene's own texture shows beside the objects, in the `known` cells."""
        return self.memory.shows_through(
            sight, self.expected, sight.view.cells & known & ~self.cleanup.covered
        )

    def learn(self, sight: Sight, settings: Settings) -> None:
        """At intervals, step the tiles around the objects, and review the objects."""
        due = self._step_due(sight.seconds, settings)
        self.unlearnt += sight.seconds
        if due:
            self._step(sight, self.unlearnt)
            self.unlearnt, self.steps = 0.0, self.steps + 1
        self.unreviewed += sight.seconds
        if self.unreviewed > (self.memory.history.settle_time - sight.seconds) / 2:
            if len(tiles := self.background.light.just_switched()):
                self.memory.suspect(grown(self.grid.tile_map(tiles), self.grid.whole, SIDE))
            seen = sight, self.expected, self.evidence.noise, self.cleanup.objects
            self.release(sight, self.memory.review(*seen, self.unreviewed, settings.hold))
            self.unreviewed = 0.0

    def steady(self, sight: Sight) -> Sight:
        """The sight without the tiles whose light is changing, where a difference is not noise."""
        return sight._replace(
            tiles=sight.tiles[self.background.light.leeway[sight.tiles] < _STEADY]
        )

    def _switch(
        self, sight: Sight, switched: np.ndarray, objects: np.ndarray, before: np.ndarray
    ) -> None:
        """Learn a new light around what may be objects. `before` covers the last frame's."""
        around = grown(self.grid.tile_map(switched), sight.view.cells)
        tiles = np.intersect1d(touched(self.grid, around), sight.tiles)
        near = self.grid.tile_map(tiles)
        kept = self.memory.survivors(sight, self.expected, objects & near, before) | objects & ~near
        if not self.background.dawn(sight, tiles, kept, before):
            cells = sight.view.cells & ~self.cleanup.widened(kept)
            self.background.switch(sight.picture, tiles, cells)
        self.evidence.survey(self.expected)

    def _step(self, sight: Sight, seconds: float) -> None:
        clear = noisy = sight.view.cells & ~self.cleanup.covered
        if not empty(objects := self.cleanup.objects):
            objects = objects & ~self.memory.swaying(
                sight, self.expected, self.evidence.noise, objects
            )
            noisy = sight.view.cells & ~self.cleanup.widened(objects)
        maps = noisy, sight.view.cells & ~self.memory.lasting
        self.evidence.learn(
            sight,
            self.expected,
            maps,
            min(max(seconds / _NOISE_TIME, 1 / (self.steps + 1)), _MAX_RATE),
        )
        self.background.learn(
            sight.picture, sight.tiles, clear, min(seconds / _LEARN_TIME, _MAX_RATE)
        )
        tiles = self.grid.all[self.steps % _LIGHT_ROUNDS :: _LIGHT_ROUNDS]
        tiles = tiles[self.background.light.unsettled[tiles] <= 0]
        self.memory.history.note_light(self.expected, tiles)
        if self.steps % _QUIET_ROUNDS == 0:
            self.evidence.survey(self.expected)

    def release(self, sight: Sight, release: Release) -> None:
        """Take marked cells into the background, with the margin around them."""
        takers = self.background.exchange, self.background.correct
        for cells, take in zip(release, takers, strict=True):
            if not empty(cells):
                others = self.cleanup.solid(self.cleanup.objects & ~cells, close=False)
                cells = (cells | self.cleanup.widened(cells) & ~others) & sight.view.cells
                self.memory.history.give_up(self.expected, touched(self.grid, cells), cells)
                take(sight.picture, np.intersect1d(touched(self.grid, cells), sight.tiles), cells)

    def _marked(self, sight: Sight, settings: Settings) -> np.ndarray:
        leeway = self.background.light.leeway
        return self.cleanup.find(
            sight, self.evidence.score(sight, self.expected, leeway, settings.threshold)
        )

    def _step_due(self, seconds: float, settings: Settings) -> bool:
        return self.unlearnt + 1.5 * seconds > _STEP_TIME / settings.track_sampling
