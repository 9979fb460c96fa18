"""Scores each cell's difference from the background, against that cell's own noise."""

from collections.abc import Callable

import numpy as np

from grasta_video.separation.robust.evidence import differences
from grasta_video.separation.robust.evidence.differences import BORDER, KINDS, UNIT
from grasta_video.separation.robust.evidence.restlessness import Restlessness
from grasta_video.separation.robust.layout.grid import LIFT, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.separation.settings import Settings

_EDGE_SLACK = 0.07  # share of the background's slope, forgiven for blur and shake
_SHADOW_WEIGHT = 0.3  # of the brightness evidence, where a shadow would explain it
_FAINTEST_COLOUR = 4.0  # grey levels; a scene is grey unless one cell in a hundred has more

_FULL_CONTRAST = 70.0  # grey levels; fog, dusk and snow shrink a scene's deviation below this,
_COLOURFUL = 14.0  # with its mean colour counted this many times,
_LEAST_CONTRAST = 0.5  # and its objects' differences with it, down to this share
_GLOOM = 20.0  # grey levels; a scene whose mean is less shrinks them again,
_LEAST_LIGHT = 0.4  # down to this share
_HAZE = 0.2  # power of that share by which the scores rise, since there is less to tell objects by
_PATCH_SHARE = 0.37  # of the level that is asked, from which the scores mark an even patch
_GATE_SHARE = 0.3  # of `threshold`: a tile whose blocks change by less is not looked at closely
_GATE_NOISES = 1.5  # and more by this many of its mean noise levels


class Evidence:
    """The noise of each kind of difference in each cell, and the last frame's scores."""

    def __init__(self, grid: Grid):
        self.noise = grid.new_planes(KINDS)
        self.scores = np.zeros([side + 2 * BORDER for side in grid.cells], np.uint8)
        self.tile_noise = np.zeros(grid.count, np.float32)  # of brightness, in its quieter cells
        self.restlessness = Restlessness(grid)
        self.coloured = True
        self.contrast = 1.0  # share of `threshold` that is asked for

    def survey(self, expected: np.ndarray, *, steady: bool = True) -> None:
        """Note whether the scene has colour, which infrared light has not, and how hazy it is.

        Darkness counts only while the light is `steady`.
        """
        sample = expected[:: 1 + len(expected) // 200, :3, ::5, ::5]
        colour = abs(sample[:, 1:])
        self.coloured = bool((colour > _FAINTEST_COLOUR).mean() > 0.01)
        spread = float(sample[:, 0].std() + _COLOURFUL * colour.mean())
        self.contrast = min(max(spread / _FULL_CONTRAST, _LEAST_CONTRAST), 1.0)
        if steady:
            light = (float(sample[:, 0].mean()) - LIFT) / _GLOOM
            self.contrast *= min(max(light, _LEAST_LIGHT), 1.0)

    def gates(self, threshold: float) -> np.ndarray:
        """For each tile, the change in grey levels below which it can hide no object."""
        return _GATE_SHARE * self.asked(threshold) + _GATE_NOISES * self.tile_noise

    def asked(self, threshold: float, share: float | None = None) -> float:
        """The level that the limits are shares of. A patch is marked from this `share` of it.

        Up to the default, `threshold` is lowered by all that the evidence can vouch for. From twice
        the default it is taken at its word: a patch must differ by so many grey levels.
        """
        literal = threshold / (share or _PATCH_SHARE * self.contrast**_HAZE)
        lenient = self.contrast * threshold
        return lenient + (literal - lenient) * min(max(threshold / Settings.threshold - 1, 0), 1)

    def score(self, observation: Observation, leeway: np.ndarray, threshold: float) -> None:
        """Renew `scores` and the `restlessness`, which are zero outside the observation.

        `leeway` is, for each tile, the share by which its expected brightness may be off.
        """
        self.scores.fill(0)
        self.restlessness.measure(observation, self.tile_noise)
        shadow = _SHADOW_WEIGHT if self.coloured else 1  # in grey, it may be a coat
        unit, blur = UNIT / self.contrast**_HAZE, self.restlessness.blur(self.tile_noise)
        amounts = map(np.float32, (self.asked(threshold), unit, shadow, blur))
        of_tiles = leeway, self.restlessness.levels
        _each(differences.score_tiles, observation, *of_tiles, *amounts, self.scores)

    def learn(self, observation: Observation, clear: np.ndarray, rate: float) -> None:
        """Move the noise towards the differences, in the cells of the map `clear`."""
        _each(differences.learn_tiles, observation, clear, np.float32(rate), self.tile_noise)

    def add_up(
        self,
        observation: Observation,
        cells: np.ndarray,
        sums: np.ndarray,
        count: np.ndarray,
        clipped: np.ndarray | None = None,
    ) -> None:
        """In a map's cells, add the differences to `sums` (as `noise`) and 1 to `count`.

        In the tiles that are `clipped`, one far above the mean so far counts less, as in `learn`.
        """
        clipped = np.zeros(len(sums), bool) if clipped is None else clipped
        _each(differences.add_up_tiles, observation, cells, sums, count, clipped)

    def set_noise(self, noise: np.ndarray) -> None:
        self.noise[:] = noise
        self.tile_noise[:] = 1 / (1 / (self.noise[:, 0] + 1)).mean(axis=(1, 2)) - 1


def _each(kernel: Callable[..., None], seen: Observation, *rest: object) -> None:
    forgiven = np.float32(_EDGE_SLACK + seen.view.slip / 2)  # a slope spans two cells
    over_tiles(kernel, seen.tiles, seen.pair, forgiven, *rest)
