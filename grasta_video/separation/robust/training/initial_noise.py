"""A guess at each cell's noise, made before the objects in the training pictures are known."""

import cv2
import numpy as np

from grasta_video.separation.robust.evidence.differences import KINDS
from grasta_video.separation.robust.layout.grid import Grid, levels
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.threads import each_on_threads
from grasta_video.separation.robust.training.store import StoredPicture

_PICTURES, _ADDED = 10, 3  # that give the guess, and that may be added to them
# An added picture must fit a tile so many times better than those before, and by these grey levels.
# Where the scene itself sways or shakes, none does.
_CLEARER_TIMES, _CLEARER = 3.0, 4.0
_QUIET_POOL = (5, 5)  # cells over which one picture's differences are averaged
_QUIET_TO_MEAN = 1.3  # from the second least of those averages to their mean
_MOST = 1.3  # times the mean of all the differences, those of objects included
_SENSOR = 1.0  # grey levels of misfit that any picture has
_RESTLESS = 2.0  # times its tile's restless share of a cell's mean difference, the least noise
_POOL = (7, 7)  # cells that share their guess
_UNKNOWN = 1.0  # grey levels, where too few pictures show a cell
_UNSEEN = 1e4  # stands for the difference of a cell that is out of view
_SAMPLE = np.s_[:, :1, 2::4, 2::4]  # the cells of a picture that stand for their tiles


def misfit(observation: Observation) -> np.ndarray:
    """For each tile, the mean difference of a picture's brightness from the expected."""
    expected = observation.expected[_SAMPLE]
    differences = abs(levels(observation.picture[_SAMPLE]) - expected).mean(axis=(1, 2, 3))
    return np.where(observation.view.shares > 0, differences, np.float32(255))


def clearest(misfits: dict[int, np.ndarray]) -> list[int]:
    """Evenly spaced pictures, and more where fewer than two of them show the scene in a tile.

    To choose only the calmest would make too little of what sways.
    """
    chosen = sorted(misfits)[:: max(len(misfits) // _PICTURES, 1)]
    for _ in range(min(_ADDED, len(misfits) - len(chosen))):
        wanted = (np.sort([misfits[i] for i in chosen], axis=0)[1] - _CLEARER) / _CLEARER_TIMES
        gains = {i: (misfits[i] < wanted).sum() for i in misfits if i not in chosen}
        if not gains[best := max(gains, key=gains.__getitem__)]:
            break
        chosen.append(best)
    return chosen


def restless_shares(pictures: list[StoredPicture], misfits: dict[int, np.ndarray]) -> np.ndarray:
    """For each tile, the share of its mean misfit that is the scene's own.

    Where the scene sways or shakes, each cell fits now and then, but a whole tile never does. Nor
    does it where the plate is wrong, but there the pictures fit each other.
    """
    every = np.sort(list(misfits.values()), axis=0)
    looks = np.array([levels(picture[_SAMPLE]) for picture in pictures])
    changes = np.sort(abs(np.diff(looks, axis=0)).mean(axis=(2, 3, 4)), axis=0)
    least = np.minimum(every[:2].max(axis=0), changes[len(changes) // 5])
    return (least - _SENSOR).clip(0) / (every.mean(axis=0) + 1e-3)


class NoiseGuess:
    """Trusts the pictures in which a place is calmest, since those are unlikely to show objects."""

    def __init__(self, grid: Grid, restless: np.ndarray):
        self._grid, self._count = grid, 0
        self._restless = cv2.resize(_RESTLESS * restless.reshape(grid.rows, -1), grid.cells[::-1])
        shape = KINDS, *grid.cells
        self._least, self._second = np.full((2, *shape), _UNSEEN, np.float32)
        self._all = np.zeros(shape, np.float32)

    def add(self, cells: np.ndarray, differences: np.ndarray) -> None:
        """Take the differences of a whole picture, which can show the scene in a map's cells."""
        grid = self._grid
        self._count += 1
        unseen = grid.from_map(grid.whole & ~cells) * np.float32(_UNSEEN)

        def job(kind: int) -> None:
            plane, least = grid.untiled(differences[:, kind])[0], self._least[kind]
            self._all[kind] += plane
            pooled = cv2.blur(plane, _QUIET_POOL) + unseen
            np.minimum(self._second[kind], np.maximum(least, pooled), out=self._second[kind])
            np.minimum(least, pooled, out=least)

        each_on_threads(job, range(KINDS), KINDS * grid.count)

    def noise(self) -> np.ndarray:
        """float32 (tiles, kinds, 16, 16). It can be asked for once, as it is made in place."""
        for plane, every in zip(self._second, self._all, strict=True):
            guess = np.maximum(_QUIET_TO_MEAN * plane, self._restless / self._count * every)
            plane[:] = np.where(plane < _UNSEEN, guess, _UNKNOWN)
            np.minimum(plane, _MOST / self._count * every, out=plane)
            np.maximum(cv2.blur(plane, _POOL), cv2.blur(plane, (3, 3)), out=plane)
        return self._grid.tiled(self._second)
