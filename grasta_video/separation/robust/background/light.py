"""Light is shared between tiles, which objects are not.

One tile cannot tell a dark coat from a lamp going off. So its weights leap only where the texture
of several tiles shows through the change, and a tile that is hidden follows its neighbours.
"""

import math

import cv2
import numpy as np

from grasta_video.separation.robust.background.neighbours import (
    CATCH_UP_TIME,
    WARM_UP_TIME,
    group_tiles,
    leeway_tiles,
    share_tiles,
)
from grasta_video.separation.robust.background.weights import Fit, Trial
from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.separation.robust.layout.sight import Sight

_TEXTURED = 0.1  # share of a tile's cells with a slope, from which its texture can be judged
_SAME = 0.6  # agreement of the slopes, above which a tile shows the same things in other light
_SAME_PART = 0.75  # the same for the part that the fit explains, where an object covers the rest
_OTHER = 0.25  # agreement below which a tile shows other things
_ALIKE = 0.45  # agreement before any trial, above which a trial is worth its cost
_WITNESSES = 5.0  # tiles of the same texture that it takes to believe in a change of light
# In a large object some tiles agree by chance, and then as many disagree.
_CONTRARY = 0.3  # agreement below minus this
_CHANCE = 2.0  # witnesses that each such tile cancels
_UNLIKE = 0.1  # and that any other textured tile does, which is no witness
_EVERYWHERE = 0.9  # share of the view that no object covers from one frame to the next
_DARK = 30.0  # grey levels, with `LIFT`, below which a view shows no texture
_DAWN_GAIN = 0.8  # logarithm of the ratio within which the gains of such a view agree
_BACK = 0.12  # logarithm of the ratio within which a tile is back at its earlier brightness
_WIDESPREAD = 0.4  # share of the 5×5 tiles around one that must have a new look too
_LIKE_GAIN = 0.3  # logarithm of the ratio within which a tile's own gain agrees with those around
_FITS = 0.5  # share of a tile's cells that its own weights must explain
_FITS_WELL = 0.85  # and that a tile needs to catch up alone, with a change which it missed
_RETRY_TIME = 1.0  # seconds between the trials of a tile that stays upset
_CERTAIN = 0.85  # agreement with which it needs no witness
_DRIFT_TIME = 3.0  # seconds over which a change of brightness is forgotten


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
        return (self.unsettled > CATCH_UP_TIME - WARM_UP_TIME).nonzero()[0]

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
        since, alike = CATCH_UP_TIME - self.unsettled[tiles], likeness > _ALIKE
        doubted = since < (CATCH_UP_TIME if draw % 4 == 0 else WARM_UP_TIME)
        return (
            doubted | self.together(tiles, alike)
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
        self.unsettled[tiles[certain & ~unsettled]] = CATCH_UP_TIME - WARM_UP_TIME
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
            against = np.where(trial.agreement < -_CONTRARY, _CHANCE, _UNLIKE * ~same) * textured
            together = self.together(tiles, same - against)
        if together.any():
            around = self._around(tiles[same & together], gains[same & together]).flat[tiles]
            taken |= together & (same | fits & (abs(gains - around) < _LIKE_GAIN))
            self.unsettled[tiles[together]] = CATCH_UP_TIME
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
        share_tiles(sight.tiles, self._grid.columns, fade, *found)
        self.carried[switched] = 0
        leeway_tiles(
            sight.tiles,
            self._grid.columns,
            fade,
            fit.change,
            self.unsettled,
            self.drift,
            self.leeway,
        )
        return sight.tiles[fit.change != 0]

    def widespread(self, tiles: np.ndarray) -> np.ndarray:
        """Which of these tiles have many of the others around them."""
        return cv2.blur(self._spread(tiles, 1), (5, 5)).flat[tiles] > _WIDESPREAD

    def together(self, tiles: np.ndarray, witnesses: np.ndarray) -> np.ndarray:
        """Which of the tiles lie in a connected group whose `witnesses` add up to enough."""
        groups = np.empty(len(tiles), np.int64)
        group_tiles(tiles, self._grid.columns, groups)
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
