"""Light is shared between tiles, which objects are not.

One tile cannot tell a dark coat from a lamp going off. So its weights leap only where the texture
of several tiles shows through the change, and a tile that is hidden follows its neighbours.
"""

import math

import cv2
import numpy as np

from grasta_video._jit import Real, bare_helper, bare_kernel
from grasta_video.separation.robust.background.weights import Fit, Trial
from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.separation.robust.layout.sight import Sight

_TEXTURED = 0.1  # share of a tile's cells with a slope, from which its texture can be judged
_SAME = 0.6  # agreement of the slopes, above which a tile shows the same things in other light
_SAME_PART = 0.75  # the same for the part that the fit explains, where an object covers the rest
_ALIKE = 0.45  # the same before any trial, against the light as it was
_OTHER = 0.25  # and below which it shows other things
_WITNESSES = 5.0  # tiles of the same texture that it takes to believe in a change of light
_EVERYWHERE = 0.9  # share of the view that no object covers from one frame to the next
_DARK = 30.0  # grey levels, with `LIFT`, below which a view shows no texture
_DAWN_GAIN = 0.8  # logarithm of the ratio within which the gains of such a view agree
_UNEVEN = 0.8  # share of the spread of the gains around a tile that may lie within it
_UNSURE = 0.1  # share of its own gain that may be wrong
_MOST_LEEWAY = 0.7
_BACK = 0.12  # logarithm of the ratio within which a tile is back at its earlier brightness
_GREAT = 0.5  # logarithm of a gain too large for the neighbours to give exactly
_WIDESPREAD = 0.4  # share of the 5×5 tiles around one
_LEAST_LEAD = 0.025  # logarithm of the gain by which a hidden tile may lag behind its neighbours
_LIKE_GAIN = 0.3  # logarithm of the ratio within which a tile's own gain agrees with those around
_FITS = 0.5  # share of a tile's cells that its own weights must explain
_FITS_WELL = 0.85  # and that a tile needs to catch up alone, with a change which it missed
_CATCH_UP_TIME = 10.0  # seconds after a change for which it may
_WARM_UP_TIME = 3.0  # seconds that the lamps of one switch take
_RETRY_TIME = 1.0  # seconds between the trials of a tile that stays upset
_CERTAIN = 0.85  # agreement with which it needs no witness
_OWN_SUPPORT = 0.5  # share of a tile's cells with which it needs no neighbours
_DRIFT_TIME = 3.0  # seconds over which a change of brightness is forgotten
_NEIGHBOURS = 4.0  # tiles' worth of cells that a hidden tile follows


class Light:
    """The recent changes of each tile's light."""

    def __init__(self, grid: Grid):
        self._grid, self._shape = grid, (grid.rows, grid.columns)
        self.drift = np.zeros(grid.count, np.float32)  # logarithm of the gain of the last seconds
        self.carried = np.zeros(grid.count, np.float32)  # the same since its last switch
        self.unsettled = np.zeros(grid.count, np.float32)  # seconds left for catching up
        self.leapt = np.zeros(grid.count, np.float32)  # logarithm of its leaps in that time
        self.earlier = np.zeros(grid.count, np.float32)  # log ‖Uw‖ before its last great change
        self.leeway = np.zeros(grid.count, np.float32)  # share by which its light may be off
        self.dawned = (
            False  # whether the last switch lit a scene that was too dark to show anything
        )
        self._witnesses = min(_WITNESSES, grid.count / 2)
        self._support = np.ones(grid.count, np.float32)

    def just_switched(self) -> np.ndarray:
        """The tiles whose lamps may still be coming on."""
        return (self.unsettled > _CATCH_UP_TIME - _WARM_UP_TIME).nonzero()[0]

    def settle(self) -> None:
        """Take the present light for one that has lasted."""
        self.drift[:] = self.carried[:] = self.leapt[:] = 0

    def doubts(
        self, sight: Sight, tiles: np.ndarray, likeness: np.ndarray, draw: int
    ) -> np.ndarray:
        """Which of the upset tiles are worth a trial. Most are simply under an object.

        Each also gets one now and then, by the `draw`, so that none can be left in the wrong light.
        """
        if len(tiles) > _EVERYWHERE * len(sight.view.tiles):
            return np.ones(len(tiles), bool)
        if draw % max(round(_RETRY_TIME / sight.seconds), 1) == 0:
            return np.ones(len(tiles), bool)
        since, alike = _CATCH_UP_TIME - self.unsettled[tiles], likeness > _ALIKE
        doubted = since < (_CATCH_UP_TIME if draw % 4 == 0 else _WARM_UP_TIME)
        return (
            doubted | self._together(tiles, alike)
            if np.count_nonzero(alike) >= self._witnesses
            else doubted
        )

    def leap(self, sight: Sight, fit: Fit, trial: Trial, weights: np.ndarray) -> np.ndarray:
        """Give the trial's weights to the upset tiles that show other light, and note it in `fit`.

        Returns the tiles that changed together, whose look may be a new one.
        """
        tiles = sight.tiles[fit.upset]
        textured = trial.texture > _TEXTURED
        same = textured & (
            trial.agreement
            > np.where(
                trial.explained > _FITS, np.minimum(_SAME, _SAME_PART * trial.explained), _SAME
            )
        )
        unsettled = self.unsettled[tiles] > 0
        everywhere = len(tiles) > _EVERYWHERE * len(sight.view.tiles)
        certain = same & (trial.explained > _FITS_WELL) & (trial.agreement > _CERTAIN)
        if np.count_nonzero(same) < self._witnesses and not (
            everywhere or (unsettled | certain).any()
        ):
            return tiles[:0]
        opaque = textured & (trial.agreement < _OTHER)
        fits, gains = (
            (trial.explained > _FITS) & ~opaque,
            _brightness(trial.weights) - _brightness(weights[tiles]),
        )
        leapt = self.leapt[tiles] * unsettled
        taken = (
            unsettled
            & fits
            & (same & (trial.explained > _FITS_WELL) | (abs(leapt + gains) < _BACK))
        )
        certain &= gains > 0  # darker, it may be an object's shadow
        taken |= certain
        self.unsettled[tiles[certain & ~unsettled]] = _CATCH_UP_TIME - _WARM_UP_TIME
        levels = (
            np.median([_brightness(weights[tiles]), _brightness(trial.weights)], axis=1)
            if everywhere
            else [math.inf] * 2
        )
        self.dawned = bool(levels[0] < math.log(_DARK * SIDE))
        if min(levels) < math.log(_DARK * SIDE):  # no texture can bear witness
            same, together = (
                ~opaque & (abs(gains - np.median(gains)) < _DAWN_GAIN),
                np.ones_like(same),
            )
        else:
            together = self._together(tiles, same)
        if together.any():
            around = self._around(tiles[same & together], gains[same & together]).flat[tiles]
            taken |= together & (same | fits & (abs(gains - around) < _LIKE_GAIN))
            self.unsettled[tiles[together]] = _CATCH_UP_TIME
        self.leapt[tiles], weights[tiles[taken]] = leapt + gains * taken, trial.weights[taken]
        places = fit.upset.nonzero()[0][taken]
        fit.support[places], fit.change[places] = 1, gains[taken] + 1e-9
        return tiles[together]

    def share(
        self, sight: Sight, fit: Fit, switched: np.ndarray, use: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Scale the weights of hidden tiles as their neighbours'. Returns all that moved."""
        self.unsettled -= np.float32(sight.seconds)
        np.copyto(self._support, sight.view.shares)
        fade = np.float32(math.exp(-sight.seconds / _DRIFT_TIME))
        found = (
            fit.support,
            fit.change,
            self._support,
            self.carried,
            self.leapt,
            self.earlier,
            use,
            weights,
        )
        _share(sight.tiles, self._grid.columns, fade, *found)
        self.carried[switched] = 0
        _leeway(sight.tiles, self._grid.columns, fade, fit.change, self.drift, self.leeway)
        return sight.tiles[fit.change != 0]

    def widespread(self, tiles: np.ndarray) -> np.ndarray:
        """Which of these tiles have many of the others around them."""
        return cv2.blur(self._spread(tiles, 1), (5, 5)).flat[tiles] > _WIDESPREAD

    def _together(self, tiles: np.ndarray, witnesses: np.ndarray) -> np.ndarray:
        """Which of the tiles lie in a connected group with enough witnesses."""
        groups = np.empty(len(tiles), np.int64)
        _group(tiles, self._grid.columns, groups)
        return (np.bincount(groups, witnesses) >= self._witnesses)[groups]

    def _spread(self, tiles: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        plane = np.zeros(self._shape, np.float32)
        plane.flat[tiles] = values
        return plane

    def _around(self, tiles: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For every tile, a mean of these tiles' `values`, in which the nearest count most."""
        sums = np.dstack([self._spread(tiles, values), self._spread(tiles, 1)])
        blurred = sum(cv2.GaussianBlur(sums, (0, 0), reach) / reach**2 for reach in (1, 3, 9))
        return np.asarray(blurred)[..., 0] / (np.asarray(blurred)[..., 1] + 1e-12)


def _brightness(weights: np.ndarray) -> np.ndarray:
    """log ‖Uw‖ of each tile."""
    return np.log(np.einsum("tk,tk->t", weights, weights) + 1) / 2


@bare_kernel
def _group(tiles: np.ndarray, columns: int, groups: np.ndarray) -> None:
    """Give each of the sorted tiles the place of the first one that it is connected with."""
    for i, tile in enumerate(tiles):
        groups[i], other = i, i - 1
        while other >= 0 and tiles[other] >= tile - columns - 1:
            if abs(tiles[other] % columns - tile % columns) <= 1:
                a, b = groups[other], groups[i]
                while groups[a] != a:
                    a = groups[a]
                groups[max(a, b)] = groups[i] = groups[other] = min(a, b)
            other -= 1
    for i in range(len(tiles)):
        groups[i] = groups[groups[i]]


@bare_helper
def _fade(drift: np.ndarray, fade: Real) -> None:
    for tile in range(len(drift)):
        drift[tile] = drift[tile] * fade if abs(drift[tile]) > 1e-6 else 0


@bare_kernel
def _leeway(
    tiles: np.ndarray,
    columns: int,
    fade: Real,
    change: np.ndarray,
    drift: np.ndarray,
    leeway: np.ndarray,
) -> None:
    """A tile has one gain, so where its neighbours' differ, the light within it is uneven too."""
    _fade(drift, fade)
    for i, tile in enumerate(tiles):
        drift[tile] += change[i]
    for tile in tiles:
        row, column, low, high = tile // columns, tile % columns, drift[tile], drift[tile]
        for y in range(max(row - 1, 0), min(row + 2, len(drift) // columns)):
            for x in range(max(column - 1, 0), min(column + 2, columns)):
                low, high = min(low, drift[y * columns + x]), max(high, drift[y * columns + x])
        leeway[tile] = min(
            _UNEVEN * (high - low) ** 2 / (high - low + 0.15) + _UNSURE * abs(drift[tile]),
            _MOST_LEEWAY,
        )


@bare_helper
def _level(weights: np.ndarray, tile: int) -> float:
    squared = 1.0
    for k in range(weights.shape[1]):
        squared += weights[tile, k] ** 2
    return np.log(squared) / 2


@bare_kernel
def _share(
    tiles: np.ndarray,
    columns: int,
    fade: Real,
    own_support: np.ndarray,
    change: np.ndarray,
    support: np.ndarray,
    drift: np.ndarray,
    leapt: np.ndarray,
    earlier: np.ndarray,
    use: np.ndarray,
    weights: np.ndarray,
) -> None:
    rows = len(drift) // columns
    _fade(drift, fade)
    for i, tile in enumerate(tiles):
        support[tile] = own_support[i] if own_support[i] >= _OWN_SUPPORT else 0
        drift[tile] += change[i]
        if abs(change[i]) > _GREAT:
            earlier[tile] = _level(weights, tile) - change[i]
    for i, tile in enumerate(tiles):
        row, column, reach = tile // columns, tile % columns, 0
        summed = count = 0.0
        while not support[tile] and count < _NEIGHBOURS and reach < 15:
            summed, count, reach = 0.0, 0.0, 2 * reach + 1
            for y in range(max(row - reach, 0), min(row + reach + 1, rows)):
                for x in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    summed += support[y * columns + x] * drift[y * columns + x]
                    count += support[y * columns + x]
        lead = (summed / max(count, 1) - drift[tile]) * (1 - own_support[i] / _OWN_SUPPORT)
        if count >= 1 and abs(lead) > _LEAST_LEAD:
            drift[tile] += lead
            leapt[tile] += lead
            change[i] = lead
            level, squared, used = _level(weights, tile), 1e-9, 1e-9
            if abs(lead) > _GREAT:  # most likely the light is back as it was
                back, earlier[tile] = earlier[tile] - level, level
                lead = back if abs(back - lead) < _GREAT else lead
            for k in range(weights.shape[1]):
                squared += weights[tile, k] ** 2
                used += weights[tile, k] ** 2 * use[tile, k]
            for k in range(weights.shape[1]):
                # More light brings out the tile's usual look, and not the noise of a dark one.
                part = use[tile, k] * squared / used if lead > 0 else 1
                weights[tile, k] *= 1 + (np.exp(lead) - 1) * min(part, 4)
            scale = np.exp(level + lead - _level(weights, tile))
            for k in range(weights.shape[1]):
                weights[tile, k] *= scale
