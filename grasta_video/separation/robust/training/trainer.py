"""The passes over the training pictures. Each uses the stages that will separate the frames."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from grasta_video.separation.robust.absorption.absorber import Absorbed
from grasta_video.separation.robust.background.subspace import BURNT_OUT
from grasta_video.separation.robust.layout.bitmaps import tile_counts, touched
from grasta_video.separation.robust.layout.grid import levels
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.regions import mostly
from grasta_video.separation.robust.scene import Scene
from grasta_video.separation.robust.training.consensus import consensus
from grasta_video.separation.robust.training.initial_noise import (
    NoiseGuess,
    clearest,
    misfit,
    restless_shares,
)
from grasta_video.separation.robust.training.lightings import interchangeable, lightings
from grasta_video.separation.robust.training.training_set import TrainingSet
from grasta_video.separation.robust.training.unseen import paint_unseen
from grasta_video.separation.settings import Settings

_MAJORITY = 1.6  # by which a border must favour a rarer look over the commonest
_MOVING = 0.2  # stillness, below which a look is likelier a leaf than what lay behind a ghost,
_SURE = 4.0  # so that it needs this majority,
_HIDDEN = 0.5  # and a picture that differs from the plate in less than this share of the view
_STABLE_SHARE = 0.8  # of a thin region's cells, that speaks for all of it
_ROUGH = 2  # one picture in this many serves the first measure of the noise, and the steps
_RATE = 0.05  # of a residual in a step of the first cycle; the start is close already
_LIMIT = 20.0  # grey levels at which that residual is clipped
_SCENERY_TIME = 15.0  # seconds; what stands from the first frame for this long is scenery
_UNMOVED = 20.0  # grey levels over three planes, within which a cell keeps its look
_UNMOVED_SHARE = 0.8  # of such a thing's cells


class _PictureFit(NamedTuple):
    tiles: np.ndarray  # those that were looked at
    clear: np.ndarray  # a map of the cells that show the scene
    weights: np.ndarray
    gains: np.ndarray


class Trainer:
    """Trains a new scene. Its basis starts as the consensus of the pictures in each lighting."""

    def __init__(self, training: TrainingSet, settings: Settings, random: np.random.Generator):
        self._training, self._settings, self._random = training, settings, random
        self._scene = Scene(training.grid, settings.rank)
        self._lightings = lightings(training.pictures, settings.rank)
        self._stable = np.empty((len(training.pictures), *training.grid.whole.shape), np.uint16)
        self._stirred = np.empty((len(training.pictures), training.grid.count), bool)
        self._stillness = np.empty(self._stirred.shape, np.float32)
        self._contested: list[np.ndarray] = []
        self._scene.start(self._plates(), np.ones(1, np.float32))

    def train(self, times: Sequence[float]) -> Scene:
        """`times` are those of the pictures, in seconds. Ends on the first one's light."""
        scene = self._scene
        if len(self._training.pictures) > 1:
            self._remove_ghosts()
            if len(self._lightings) > 1:
                self._share_clear_places()
            self._guess_noise(self._paint_unseen(times))
            self._cycle(self._measure_noise(_ROUGH))
            self._take_usual_light(self._measure_noise())
            self._take_scenery(times)
        scene.cleanup.keep(scene.grid.new_map())
        scene.background.light.unsettled[:] = 0
        scene.background.exposure.hidden = 0.0
        scene.absorber.clocks.age = abs(float(times[-1] - times[0]))
        scene.steps = len(self._training.pictures) // 4
        return scene

    def _plates(self) -> Iterator[np.ndarray]:
        cleanup = self._scene.cleanup
        for lighting in self._lightings:
            members = lighting.members
            found = consensus(self._training, lighting)
            self._stable[members], self._stirred[members] = found.stable, found.stirred
            self._stillness[members] = found.stillness
            self._contested.append(cleanup.widened(cleanup.solid(found.contested)))
            yield found.plate

    def _observations_in(self, lighting: int) -> Iterator[tuple[int, Observation]]:
        """Its pictures, the stillest first, with the tiles that differ from the plate in each or in
        the one before."""
        members, _, rare = self._lightings[lighting]
        before = np.ones(self._training.grid.count, bool)
        self._scene.background.select(lighting)
        for i in sorted(members[~rare].tolist(), key=lambda i: -self._stillness[i].mean()):
            view, stirred = self._training.views[i], self._stirred[i]
            tiles, before = ((stirred | before) & (view.shares > 0)).nonzero()[0], stirred
            yield i, self._whole(i)._replace(tiles=tiles)

    def _whole(self, i: int) -> Observation:
        view = self._training.views[i]
        return self._scene.observe(np.asarray(self._training.pictures[i]), view)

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

    def _draw(self) -> np.random.Generator:
        """One for a fit, so that the size of its sample has no say in any other draw."""
        return np.random.default_rng(self._random.integers(1 << 16))

    def _remove_ghosts(self) -> None:
        """Replace people who stood long enough to enter the plate, by what lay behind them.

        A region is taken from a picture in which it is stable, and joins its surroundings better.
        What the first and the last picture both show stays.
        """
        scene = self._scene
        for lighting, (members, _, rare) in enumerate(self._lightings):
            scene.background.select(lighting)
            doubtful = scene.grid.new_map()
            for i in members[~rare][[0, -1]]:
                doubtful |= scene.cleanup.widened(self._study(self._whole(i))[1])
            for i, observation in self._observations_in(lighting):
                observation, objects = self._study(observation)
                stable = objects  # a run without look-ahead would trust the first picture
                if i:
                    stable = scene.cleanup.solid(self._stable[i] & objects) & objects
                    thin = objects & ~mostly(objects, stable, 0)  # what is left of a ghost
                    stable |= mostly(thin, self._stable[i], _STABLE_SHARE)
                ghosts = mostly(self._ghosts(i, observation, stable, _MAJORITY), doubtful, 0.5)
                scene.absorb(observation.whole(), Absorbed(ghosts & 0, ghosts))
        scene.absorber.clocks.forget()

    def _still(self, i: int, cells: np.ndarray) -> np.ndarray:
        """The regions of a map in which picture `i` does not move."""
        tiles = (self._stillness[i] > _MOVING).nonzero()[0]
        return mostly(cells, self._training.grid.tile_map(tiles), 0.5)

    def _ghosts(
        self, i: int, observation: Observation, cells: np.ndarray, majority: float
    ) -> np.ndarray:
        """Those among `cells`, which are part of the objects just found in picture `i`."""
        scene, still = self._scene, self._still(i, cells)
        judged, objects = scene.absorber.false_regions, scene.cleanup.objects
        ghosts = judged(observation, still, objects, majority).things
        if scene.cleanup.area < _HIDDEN * observation.view.area:
            ghosts |= judged(observation, cells & ~still, objects, _SURE).things
        return ghosts

    def _share_clear_places(self) -> None:
        """Where someone moves in all the pictures of a lighting, take the scene from another."""
        grid, background = self._scene.grid, self._scene.background
        left = np.bitwise_or.reduce(self._contested)
        if not interchangeable(plates := background.subspace.basis[: len(self._lightings)]):
            return
        burnt_out = (plates[:, :, :3] > BURNT_OUT).any(axis=(0, 2))  # which no gain can undo
        left &= ~grid.to_map(grid.untiled(np.asarray(burnt_out))[0])
        for lighting, contested in enumerate(self._contested):
            cells, left = left & ~contested, left & contested
            if len(tiles := touched(grid, cells)):
                background.select(lighting)
                background.subspace.spread(tiles, cells)

    def _paint_unseen(self, times: Sequence[float]) -> np.ndarray:
        """Returns the cells of the plate that are a guess. What creeps for long is a shadow."""
        scene, grid, unseen = self._scene, self._scene.grid, self._scene.grid.new_map()
        for lighting, (members, _, rare) in enumerate(self._lightings):
            if times[members[-1]] - times[members[0]] < _SCENERY_TIME:
                pictures = [self._training.pictures[i] for i in members[~rare]]
                if painted := paint_unseen(grid, pictures):
                    cells, guess = painted
                    scene.background.select(lighting)
                    scene.background.relight(guess, grid.all, cells)
                    unseen |= cells
        return unseen

    def _guess_noise(self, unseen: np.ndarray) -> None:
        scene, grid = self._scene, self._training.grid
        misfits = {i: misfit(seen) for i, seen in self._observations()}
        chosen = clearest(misfits)
        guess = NoiseGuess(grid, restless_shares(self._training.pictures, misfits))
        differences, count = np.empty_like(scene.evidence.noise), grid.new_planes(1)
        scene.cleanup.keep(grid.new_map())
        for _, observation in filter(lambda pair: pair[0] in chosen, self._observations()):
            scene.fit(observation.whole(), self._settings, self._draw())
            observation = observation._replace(tiles=grid.all)
            differences.fill(0)
            scene.evidence.add_up(observation, grid.whole, differences, count)
            guess.add(observation.view.cells & ~scene.cleanup.widened(unseen), differences)
        scene.evidence.set_noise(guess.noise())

    def _measure_noise(self, apart: int = 1) -> dict[int, _PictureFit]:
        """Set the noise to the mean difference outside the objects, in the tiles that change.

        Uses every `apart`th picture, and returns their fits by their numbers.
        """
        scene, subspace, fits = self._scene, self._scene.background.subspace, {}
        sums, count = scene.evidence.noise.copy(), np.ones_like(scene.evidence.noise[:, :1])
        # Where it is mostly calm, a large difference is someone who is faint, and not wind.
        calm = self._stirred.mean(axis=0) < 0.5
        for i, observation in islice(self._observations(), 0, None, apart):
            observation, _ = self._study(observation)
            clear = observation.view.cells & ~scene.cleanup.covered
            scene.evidence.add_up(observation, clear, sums, count, calm)
            fits[i] = _PictureFit(observation.tiles, clear, subspace.weights, subspace.gains.copy())
        scene.evidence.set_noise(sums / count)
        return fits

    def _cycle(self, fits: dict[int, _PictureFit]) -> None:
        """Additive steps of the subspace, each on a sample of a picture's tiles.

        They shrink from cycle to cycle, or the plate would end with the last pictures' noise.
        """
        subspace = self._scene.background.subspace
        for cycle in range(1, self._settings.train_cycles + 1):
            for i, (tiles, clear, subspace.weights, subspace.gains[:]) in fits.items():
                drawn = self._random.random(len(tiles)) < self._settings.train_sampling
                rate = _RATE / cycle * min(subspace.gain, 1) ** 2  # dim light magnifies a step
                subspace.step(self._whole(i).picture, tiles[drawn], clear, rate, _LIMIT)

    def _take_usual_light(self, fits: dict[int, _PictureFit]) -> None:
        """Give each place its median light, among the pictures that show it.

        The stillest pictures of one place may be in other light than those of the next.
        """
        grid, background = self._scene.grid, self._scene.background
        colours = background.subspace.basis[: len(self._lightings), :, :3, ::8, ::8]
        colours = colours.mean(axis=(1, 3, 4)).T + 1
        for lighting, (members, _, rare) in enumerate(self._lightings):
            own, ratios = [fits[i] for i in members[~rare]], colours / colours[:, [lighting]]
            gains = np.array([fit.gains * (fit.weights * ratios).sum(axis=1) for fit in own])
            seen = np.array([tile_counts(grid, fit.clear).reshape(grid.rows, -1) for fit in own])
            seen = np.pad(seen, ((0, 0), (1, 1), (1, 1)), "edge")
            corners = seen[:, 1:, 1:] + seen[:, 1:, :-1] + seen[:, :-1, 1:] + seen[:, :-1, :-1]
            gains[2 * corners < corners.max(axis=0)] = np.nan
            background.select(lighting)
            background.subspace.gains[:] = np.nanmedian(gains, axis=0)
            background.subspace.predict(grid.all)
            background.subspace.put(lighting, background.expected)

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
        observation, objects = self._study(self._whole(0))
        clear = observation.view.cells & ~scene.cleanup.covered
        if scene.background.is_new(observation, clear, scene.evidence.tile_noise):
            scene.background.add_lighting()
            scene.background.subspace.step(
                observation.picture, observation.tiles, clear, 1.0, _LIMIT
            )
        scenery = self._ghosts(0, observation, objects, 1)
        enough = times[0] + min(_SCENERY_TIME, self._settings.hold)
        if objects.any() and times[-1] >= enough:
            first, votes = levels(observation.picture[:, :3]), []
            for picture, time in zip(training.pictures[1:], times[1:], strict=True):
                change = abs(levels(picture[:, :3]) - first).sum(axis=1, keepdims=True)
                votes.append(change < _UNMOVED)
                if time >= enough:
                    break
            unmoved = grid.untiled(np.array(votes).mean(axis=0, dtype=np.float32) > 0.75)[0]
            still = self._still(0, objects)
            scenery |= mostly(still, grid.to_map(unmoved), _UNMOVED_SHARE)
        scene.absorb(observation, Absorbed(scenery, scenery & 0))
