"""The passes over the training pictures. Each uses the stages that will separate the frames."""

from collections.abc import Iterator, Sequence

import numpy as np

from grasta_video.separation.robust.layout.grid import levels
from grasta_video.separation.robust.layout.regions import Regions, overlaps, painted
from grasta_video.separation.robust.layout.sight import Sight
from grasta_video.separation.robust.memory.memory import Release
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.training.album import Album
from grasta_video.separation.robust.training.consensus import consensus
from grasta_video.separation.robust.training.first_noise import NoiseGuess
from grasta_video.separation.settings import Settings

_GUESSED_FROM = 10  # pictures that give the first guess at the noise
_MAJORITY = 1.6  # by which a border must favour a rarer look over the commonest
_RATE = 0.03  # of a residual in one step; the start is close already
_SCENERY_TIME = 15.0  # seconds; what stands from the first frame for this long is scenery
_UNMOVED = 20.0  # grey levels over three planes, within which a cell keeps its look
_UNMOVED_SHARE = 0.8  # of such a thing's cells


class Lessons:
    """Trains a new scene on an album."""

    def __init__(self, album: Album, settings: Settings, random: np.random.Generator):
        self._album, self._settings, self._random = album, settings, random
        self.scene = Scene(album.grid, settings.rank)
        plate, self._stable, self._stirred = consensus(album)
        self.scene.start(plate, np.ones(1, np.float32))

    def give(self, times: Sequence[float]) -> Scene:
        """`times` are those of the album's pictures, in seconds. Ends on the first one's light."""
        if len(self._album.pictures) > 1:
            self._guess_noise(self._remove_ghosts())
            self._cycle(self._learn(looks=True))
            self._learn(looks=False)
            self._open(times)
        self.scene.cleanup.keep(self._album.grid.new_map())
        self.scene.background.light.settle()
        self.scene.memory.history.age = abs(float(times[-1] - times[0]))
        self.scene.memory.history.note_light(self.scene.expected, self._album.grid.all)
        self.scene.steps = len(self._album.pictures) // 4
        return self.scene

    def _sights(self) -> Iterator[tuple[int, Sight]]:
        """Each picture, with the tiles that differ from the plate in it or in the one before."""
        album = self._album
        for i, (picture, view) in enumerate(zip(album.pictures, album.views, strict=True)):
            wanted = (self._stirred[i] | self._stirred[i - 1]) & (view.shares > 0)
            yield i, Sight(picture, wanted.nonzero()[0], view, 1.0)

    def _study(self, sight: Sight) -> np.ndarray:
        """The objects of a picture that has nothing to do with the one before."""
        scene = self.scene
        scene.cleanup.keep(scene.grid.new_map())
        scene.background.light.settle()
        return scene.find(sight, self._settings, self._draw(), learn=True, fits=2)

    def _draw(self) -> int:
        return int(self._random.integers(1 << 16))

    def _remove_ghosts(self) -> np.ndarray:
        """Swap in the stable looks that join their surroundings better. Returns the map of them."""
        scene, swapped = self.scene, self._album.grid.new_map()
        for i, sight in self._sights():
            objects = self._study(sight)
            # A run without look-ahead would trust the first picture, so it needs no witness.
            stable = (
                scene.cleanup.solid(self._stable[i] & objects) & objects if i else objects.copy()
            )
            release = scene.memory.false_regions(sight, scene.expected, stable, objects, _MAJORITY)
            switched = scene.grid.tile_map((scene.background.light.unsettled > 0).nonzero()[0])
            whole = sight._replace(tiles=sight.view.tiles)  # a ghost's rim stirs no tile
            scene.release(whole, Release(release.things, release.lights & switched))
            swapped |= release.things
        scene.memory.history.forget()
        return scene.cleanup.widened(swapped)

    def _guess_noise(self, crowded: np.ndarray) -> None:
        scene, grid = self.scene, self._album.grid
        sights = [sight._replace(tiles=grid.all) for _, sight in self._sights()]
        sights = sights[:: max(len(sights) // _GUESSED_FROM, 1)]
        guess = NoiseGuess(grid)
        differences, count = np.empty_like(scene.evidence.noise), grid.new_planes(1)
        scene.cleanup.keep(grid.new_map())
        for sight in sights:
            scene.fit(sight._replace(tiles=sight.view.tiles), self._settings, self._draw())
            differences.fill(0)
            scene.evidence.add_up(sight, scene.expected, grid.whole, differences, count)
            guess.add(sight, scene.expected, differences)
        scene.evidence.set_noise(guess.noise(crowded))

    def _learn(self, *, looks: bool) -> list[np.ndarray]:
        """Set the noise to the mean difference outside the objects, in the tiles that stir.

        With `looks`, the tiles also gain directions. Returns each picture's map of clear cells.
        """
        scene, maps = self.scene, []
        usual = scene.evidence.noise[:, 0].mean(axis=(1, 2))
        sums, count = scene.evidence.noise.copy(), np.ones_like(scene.evidence.noise[:, :1])
        for _, sight in self._sights():
            self._study(sight)
            maps.append(sight.view.cells & ~scene.cleanup.covered)
            scene.evidence.add_up(scene.steady(sight), scene.expected, maps[-1], sums, count)
            if looks:
                scene.background.include(sight.picture, sight.tiles, maps[-1], usual)
        scene.evidence.set_noise(sums / count)
        return maps

    def _cycle(self, clear: list[np.ndarray]) -> None:
        """Algorithm 1, on a sample of the tiles of each picture."""
        scene, settings = self.scene, self._settings
        subspaces = scene.background.subspaces
        weights = subspaces.weights.copy()
        for _ in range(settings.train_cycles):
            for i, sight in self._sights():
                drawn = self._random.random(len(sight.tiles)) < settings.train_sampling
                scene.background.aim(sight.picture, sight.tiles[drawn], clear[i], _RATE)
        subspaces.weights[:] = weights  # all under one light again
        subspaces.rebuild(scene.grid.all)

    def _open(self, times: Sequence[float]) -> None:
        """Go to the first picture, and take what stands long in it for scenery.

        Otherwise a parked car would be an object from the start, only because it leaves later.
        """
        scene, album, grid = self.scene, self._album, self._album.grid
        sight = Sight(album.pictures[0], album.views[0].tiles, album.views[0], 1.0)
        self._study(sight)
        objects = self._study(sight)
        stable = scene.cleanup.solid(self._stable[0] & objects) & objects
        scenery = scene.memory.unlike_objects(sight, scene.expected, stable, objects)
        scenery |= scene.memory.false_regions(
            sight, scene.expected, objects.copy(), objects, 1
        ).things
        scene.release(sight, Release(scenery, scenery & 0))
        enough = times[0] + min(_SCENERY_TIME, self._settings.hold)
        if not objects.any() or times[-1] < enough:
            return
        first, votes = levels(sight.picture[:, :3]), []
        for picture, time in zip(album.pictures[1:], times[1:], strict=True):
            votes.append(abs(levels(picture[:, :3]) - first).sum(axis=1, keepdims=True) < _UNMOVED)
            if time >= enough:
                break
        unmoved = grid.to_map(
            grid.untiled(np.array(votes).mean(axis=0, dtype=np.float32) > 0.75)[0]
        )
        runs = Regions(grid).runs(objects)
        area, kept = overlaps(runs, unmoved)
        scenery = painted(runs, kept > _UNMOVED_SHARE * area, objects)
        scene.release(sight, Release(scenery, scenery & 0))
