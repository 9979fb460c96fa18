"""The passes over the training pictures. Each uses the stages that will separate the frames."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from grasta_video.separation.robust.absorption.absorber import Absorbed
from grasta_video.separation.robust.layout.grid import levels
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.regions import Regions
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.training.consensus import consensus
from grasta_video.separation.robust.training.initial_noise import NoiseGuess
from grasta_video.separation.robust.training.lightings import lightings
from grasta_video.separation.robust.training.training_set import TrainingSet
from grasta_video.separation.settings import Settings

_GUESSED_FROM = 10  # pictures that give the first guess at the noise
_MAJORITY = 1.6  # by which a border must favour a rarer look over the commonest
_RATE = 0.03  # of a residual in one step; the start is close already
_LIMIT = 20.0  # grey levels at which that residual is clipped
_SCENERY_TIME = 15.0  # seconds; what stands from the first frame for this long is scenery
_UNMOVED = 20.0  # grey levels over three planes, within which a cell keeps its look
_UNMOVED_SHARE = 0.8  # of such a thing's cells


class Trainer:
    """Trains a new scene. Its basis starts as the consensus of the pictures in each lighting."""

    def __init__(self, training: TrainingSet, settings: Settings, random: np.random.Generator):
        self._training, self._settings, self._random = training, settings, random
        self._scene, self._regions = Scene(training.grid, settings.rank), Regions(training.grid)
        self._lightings = lightings(training.pictures, settings.rank)
        self._stable = np.empty((len(training.pictures), *training.grid.whole.shape), np.uint16)
        self._stirred = np.empty((len(training.pictures), training.grid.count), bool)
        self._contested: list[np.ndarray] = []
        self._scene.start(self._plates(), np.ones(1, np.float32))

    def train(self, times: Sequence[float]) -> Scene:
        """`times` are those of the pictures, in seconds. Ends on the first one's light."""
        scene = self._scene
        if len(self._training.pictures) > 1:
            self._remove_ghosts()
            self._guess_noise()
            self._cycle(self._measure_noise())
            self._measure_noise()
            self._take_scenery(times)
        scene.cleanup.keep(scene.grid.new_map())
        scene.background.light.unsettled[:] = 0
        scene.background.exposure.hidden = 0.0
        scene.absorber.clocks.age = abs(float(times[-1] - times[0]))
        scene.steps = len(self._training.pictures) // 4
        return scene

    def _plates(self) -> Iterator[np.ndarray]:
        for lighting in self._lightings:
            members = lighting.members
            found = consensus(self._training, lighting)
            self._stable[members], self._stirred[members] = found.stable, found.stirred
            self._contested.append(found.contested)
            yield found.plate

    def _observations_in(self, lighting: int) -> Iterator[tuple[int, Observation]]:
        """Its pictures, with the tiles that differ from the plate in each or in the one before."""
        members, _, rare = self._lightings[lighting]
        before = np.ones(self._training.grid.count, bool)
        self._scene.background.select(lighting)
        for i in members[~rare].tolist():
            view, stirred = self._training.views[i], self._stirred[i]
            tiles, before = ((stirred | before) & (view.shares > 0)).nonzero()[0], stirred
            yield i, Observation(self._training.pictures[i], tiles, view, 1.0)

    def _observations(self) -> Iterator[tuple[int, Observation]]:
        for lighting in range(len(self._lightings)):
            yield from self._observations_in(lighting)

    def _study(self, observation: Observation) -> tuple[Observation, np.ndarray]:
        """The objects of a picture that has nothing to do with the one before."""
        scene = self._scene
        scene.cleanup.keep(scene.grid.new_map())
        scene.background.light.unsettled[:] = 0
        observation = scene.find(observation, self._settings, self._draw(), learn=False)
        return observation, scene.cleanup.objects.copy()

    def _draw(self) -> int:
        return int(self._random.integers(1 << 16))

    def _remove_ghosts(self) -> None:
        """Replace people who stood long enough to enter the plate, by what lay behind them.

        A region is taken from a picture in which it is stable, and joins its surroundings better.
        What most pictures show stays, if the first and the last are among them.
        """
        scene = self._scene
        for lighting in range(len(self._lightings)):
            observations = list(self._observations_in(lighting))
            doubtful = scene.cleanup.widened(self._contested[lighting])
            for _, observation in observations[:1] + observations[-1:]:
                doubtful |= scene.cleanup.widened(self._study(observation.whole(scene.grid))[1])
            for i, observation in self._observations_in(lighting):
                observation, objects = self._study(observation)
                # A run without look-ahead would trust the first picture, so it needs no witness.
                stable = scene.cleanup.solid(self._stable[i] & objects) & objects if i else objects
                found = scene.absorber.false_regions(
                    observation, scene.expected, stable, objects, _MAJORITY
                )
                ghosts = self._regions.mostly(found.things, doubtful, 0.5)
                scene.absorb(observation.whole(scene.grid), Absorbed(ghosts & 0, ghosts))
        scene.absorber.clocks.forget()

    def _guess_noise(self) -> None:
        scene, grid = self._scene, self._training.grid
        guess, apart = NoiseGuess(grid), max(len(self._training.pictures) // _GUESSED_FROM, 1)
        differences, count = np.empty_like(scene.evidence.noise), grid.new_planes(1)
        scene.cleanup.keep(grid.new_map())
        for _, observation in islice(self._observations(), 0, None, apart):
            scene.fit(observation.whole(grid), self._settings, self._draw())
            observation = observation._replace(tiles=grid.all)
            differences.fill(0)
            scene.evidence.add_up(observation, scene.expected, grid.whole, differences, count)
            guess.add(observation, differences)
        scene.evidence.set_noise(guess.noise())

    def _measure_noise(self) -> list[tuple[Observation, np.ndarray, np.ndarray, np.ndarray]]:
        """Set the noise to the mean difference outside the objects, in the tiles that change.

        Returns each picture with its map of clear cells, and the weights and gains that fit it.
        """
        scene, subspace, fits = self._scene, self._scene.background.subspace, []
        sums, count = scene.evidence.noise.copy(), np.ones_like(scene.evidence.noise[:, :1])
        for _, observation in self._observations():
            observation, _ = self._study(observation)
            clear = observation.view.cells & ~scene.cleanup.covered
            scene.evidence.add_up(observation, scene.expected, clear, sums, count)
            fits.append((observation, clear, subspace.weights, subspace.gains.copy()))
        scene.evidence.set_noise(sums / count)
        return fits

    def _cycle(self, fits: list[tuple[Observation, np.ndarray, np.ndarray, np.ndarray]]) -> None:
        """Algorithm 1's steps, each on a sample of a picture's tiles."""
        subspace = self._scene.background.subspace
        for _ in range(self._settings.train_cycles):
            for observation, clear, subspace.weights, subspace.gains[:] in fits:
                drawn = self._random.random(len(observation.tiles)) < self._settings.train_sampling
                dimness = min(subspace.gain, 1)  # which magnifies a step
                subspace.step(
                    observation.picture, observation.tiles[drawn], clear, _RATE * dimness**2, _LIMIT
                )

    def _take_scenery(self, times: Sequence[float]) -> None:
        """Go to the first picture, and take what stands long in it for scenery.

        Otherwise a parked car would be an object from the start, only because it leaves later.
        Its light is learnt too, if that is new: a camera that starts has not yet set its exposure.
        """
        scene, training, grid = self._scene, self._training, self._training.grid
        lighting = next(k for k, one in enumerate(self._lightings) if one.members[0] == 0)
        scene.background.select(lighting)
        if self._lightings[lighting].rare[0]:
            return
        observation, objects = self._study(
            Observation(training.pictures[0], training.views[0].tiles, training.views[0], 1.0)
        )
        clear = observation.view.cells & ~scene.cleanup.covered
        if scene.background.is_new(observation, clear, scene.evidence.tile_noise):
            scene.background.add_lighting()
            scene.background.subspace.step(
                observation.picture, observation.tiles, clear, 1.0, _LIMIT
            )
        scenery = scene.absorber.false_regions(
            observation, scene.expected, objects, objects, 1
        ).things
        enough = times[0] + min(_SCENERY_TIME, self._settings.hold)
        if objects.any() and times[-1] >= enough:
            first, votes = levels(observation.picture[:, :3]), []
            for picture, time in zip(training.pictures[1:], times[1:], strict=True):
                change = abs(levels(picture[:, :3]) - first).sum(axis=1, keepdims=True)
                votes.append(change < _UNMOVED)
                if time >= enough:
                    break
            unmoved = grid.untiled(np.array(votes).mean(axis=0, dtype=np.float32) > 0.75)[0]
            scenery |= self._regions.mostly(objects, grid.to_map(unmoved), _UNMOVED_SHARE)
        scene.absorb(observation, Absorbed(scenery, scenery & 0))
