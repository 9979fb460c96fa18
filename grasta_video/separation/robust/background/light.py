"""Fits a frame's light: the scene's weights, and the gain field for what they leave.

A gradual change is followed from the cells that are close to what was expected. A sudden one, a
*switch*, needs proof, since an object that fills the view is a sudden change too.
"""

import cv2
import numpy as np
from numpy.random import Generator

from grasta_video.separation.robust.background.gain_field import UNSEEN, GainField, Survey
from grasta_video.separation.robust.background.subspace import Subspace
from grasta_video.separation.robust.background.weights import Sample, scattered_cells
from grasta_video.separation.robust.layout.bitmaps import tile_counts
from grasta_video.separation.robust.layout.grid import AREA, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.sampling import sampled_cells
from grasta_video.separation.settings import Settings

DARK = 25.0  # grey levels, below which a view shows no texture
_WIDE = 0.3  # share of the tiles that must be upset, for the weights to be fitted at once,
_DRIFT = 0.002  # or share by which the field's mean must move
_WEIGHTS_TIME = 0.5  # seconds between two fits of the weights otherwise
# Tiles a second that the field may change otherwise. That bounds its cost, and on large frames it
# also gives better tracks in a crowd than a field that moves with every fit.
_TILE_RATE = 3000.0
# Shares of the sample.
_QUORUM = 0.3  # that must show the background, for the weights to follow it
_EXPLAINED = 0.7  # that new weights must explain, to prove a switch
_NOTHING = 0.1  # that is as expected, below which less proof will do: the dark, or
_MINORITY = 0.18  # this share that agrees on one gain

_TEXTURED = 0.1  # share of a tile's cells with a slope, from which its texture can be judged
_SAME = 0.6  # agreement of the slopes, above which a tile shows the same things in other light
_WITNESSES = 5.0  # such tiles that it takes to prove a switch
_UNLIKE = 0.15  # witnesses that a tile of other texture cancels: in a large object some agree
_SLACKS = 100.0, 0.3, 0.1, 0.0  # shares by which a voter may be off after a switch, round by round
_SETTLE_TIME = 3.0  # seconds that the lamps of one switch take, and the camera to adjust
_LEEWAY = np.float32(0.15)  # share by which the light may be off meanwhile


class Light:
    """Sets the `weights` and the `gains` of a subspace."""

    def __init__(self, grid: Grid, subspace: Subspace):
        self._grid, self._subspace = grid, subspace
        self.field = GainField(grid, subspace.gains)
        self.unsettled = np.zeros(grid.count, np.float32)  # seconds left since each tile's switch
        self.pause = 0.0  # seconds until the gain field is next fitted
        self.unweighed = 0.0  # and since the weights were last

    @property
    def leeway(self) -> np.ndarray:
        """For each tile, the share by which its expected brightness may be off."""
        return _LEEWAY * (self.unsettled > 0)

    def fit(
        self, observation: Observation, clear: np.ndarray, settings: Settings, random: Generator
    ) -> tuple[Observation, np.ndarray]:
        """Fit the cells of the map `clear`.

        Returns the observation, made whole after a switch, and the tiles that switched.
        """
        self.unsettled -= np.float32(observation.seconds)
        leeway, switched, given = self.leeway, self._grid.all[:0], observation
        survey = self.field.vote(observation, clear, leeway)
        lit, witnesses = self._relit_tiles(observation.tiles, survey, clear)
        moving = self._pace(observation, survey)
        self.unweighed += observation.seconds
        if not (moving or len(lit) or self.unweighed >= _WEIGHTS_TIME):
            return observation, switched
        self.unweighed = 0.0
        count = sampled_cells(self._grid.width, self._grid.height, settings.sampling)
        cells = scattered_cells(self._grid, count, random)
        sample = Sample.draw(observation, clear, self._subspace, cells)
        voters, iterations = sample.near & sample.clear, settings.iterations
        if (weights := self._after_switch(sample, iterations)) is not None:
            switched = observation.view.tiles
            self.field.reset()
        elif np.count_nonzero(voters) > _QUORUM * len(voters):
            weights = sample.follow(self._subspace.weights, voters, iterations, UNSEEN)
        if weights is not None:
            observation = self._take(weights, observation)
        if weights is not None or moving:
            survey = self._follow(observation, clear, leeway)
            lit, witnesses = self._relit_tiles(observation.tiles, survey, clear)
        if len(lit):  # a lamp: fit afresh, to the tiles that are known to show the background
            trusted = np.ones(self._grid.count, bool)
            trusted[observation.tiles[survey.upset]], trusted[witnesses] = False, True
            self.field.reset()
            observation = self._take(sample.refit(trusted[sample.tiles], iterations), observation)
            for slack in _SLACKS:
                self._follow(observation, clear, np.float32(slack) * trusted)
            switched = np.union1d(switched, lit)
        self.unsettled[switched] = _SETTLE_TIME
        return observation if len(switched) else given, switched

    def _pace(self, observation: Observation, survey: Survey) -> bool:
        """Fit the field, if that is due. Returns whether the whole scene's light is on the move."""
        moving = bool(np.count_nonzero(survey.upset) > _WIDE * len(observation.view.tiles))
        self.pause -= observation.seconds
        if self.pause < observation.seconds / 2:
            changed, drift = self.field.solve(self._subspace.expected)
            self._subspace.predict(changed)
            self.pause, moving = len(changed) / _TILE_RATE, moving or drift > _DRIFT
        if moving:
            self.pause = 0.0
        return moving

    def _after_switch(self, sample: Sample, iterations: int) -> np.ndarray | None:
        """New weights, if the sample alone proves that the whole scene's light has switched."""
        if 2 * np.count_nonzero(sample.near) >= len(sample.near):
            return None
        everything, before = np.ones_like(sample.near), sample.predicted(self._subspace.weights)
        weights = sample.refit(everything, iterations)
        dark = min(np.percentile(sample.seen, 90), np.median(before)) < DARK
        explained = sample.explained(weights).mean() > _EXPLAINED
        if explained and (dark or sample.shows(weights, everything)):
            return weights
        if sample.near.mean() >= _NOTHING:
            return None
        if dark:
            return weights
        agreeing = sample.commonest_gain(before)  # an object may hide most of the view
        weights = sample.refit(agreeing, iterations)
        return weights if agreeing.mean() > _MINORITY and sample.shows(weights, agreeing) else None

    def _take(self, weights: np.ndarray, observation: Observation) -> Observation:
        self._subspace.weights = weights
        self._subspace.predict(self._grid.all)
        return observation.whole()

    def _follow(self, observation: Observation, clear: np.ndarray, slack: np.ndarray) -> Survey:
        survey = self.field.vote(observation, clear, slack)
        self._subspace.predict(self.field.solve(self._subspace.expected)[0])
        return survey

    def _relit_tiles(
        self, tiles: np.ndarray, survey: Survey, clear: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The upset tiles that show new light and not an object, and those of them that prove it.

        One tile cannot tell a dark coat from a lamp going off. But the background's texture shows
        through a change of light, so a connected group needs several tiles in which it does. A tile
        that has stayed marked since its last switch proves no other: that fit has been tried.
        """
        grid, alike = self._grid, survey.agreement > _SAME
        if np.count_nonzero(alike) < (needed := min(_WITNESSES, grid.count / 2)):
            return tiles[:0], tiles[:0]
        tried = (self.unsettled > 0) & (tile_counts(grid, clear) < AREA / 2)
        textured = (survey.texture > _TEXTURED) & ~tried[tiles]
        same = textured & alike
        upset = np.zeros((grid.rows, grid.columns), np.uint8)
        upset.flat[tiles] = survey.upset
        groups = cv2.connectedComponents(upset)[1].flat[tiles].astype(np.intp)
        lit = np.bincount(groups, same - _UNLIKE * (textured & ~same))[groups] >= needed
        return tiles[lit], tiles[lit & same]
