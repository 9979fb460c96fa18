"""How restless the background is in each tile: leaves, water, rain, shake or a lens out of focus.

Background that has only moved or blurred gives differences of both signs, which cancel out over a
tile. The more of those a place has, the more a cell must differ there, and the larger an object
must be. The measure does not depend on what is marked, so a missed object cannot blind its place.
"""

import cv2
import numpy as np

from grasta_video._jit import bare_kernel
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.simd import every, load, total, unpacked, where

_ROWS = 4  # of a tile, that are measured
# The mean difference with its sign is taken from the mean of its size this many times: where the
# frame has nothing of the background's pattern, and where it has that pattern.
_NET_UNLIKE, _NET_ALIKE = 2.0, 0.8
_AROUND = 5  # tiles along the square over which restlessness is pooled
_PEAK = 3.0  # times the median of that square, that a tile may have
_CALM = 0.7  # grey levels beyond the noise, that do not count
_GUSTS = 3.0  # from the noise in that square to what a gust brings,
_STEADY = 8.0  # less these grey levels, which each cell's own noise covers


class Restlessness:
    """In grey levels, float32 (tiles, 2): for brightness, and for colour."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self.cancelling = np.zeros((grid.count, 2), np.float32)  # at each tile's last close look

    def measure(
        self, observation: Observation, expected: np.ndarray, tile_noise: np.ndarray
    ) -> np.ndarray:
        """The greater of what is beyond the noise, and of what gusts bring to a noisy place.

        An object's differences may cancel too, but not in most of the tiles around it.
        """
        rows, columns = self._grid.rows, self._grid.columns
        _cancelling(
            observation.picture,
            observation.tiles,
            observation.view.cells,
            columns,
            expected,
            self.cancelling,
        )
        found = self.cancelling.reshape(rows, columns, 2)
        noise = tile_noise.reshape(rows, columns, 1)
        beyond = (found - noise - _CALM).clip(0)
        around = cv2.medianBlur(beyond, _AROUND)
        sudden = beyond.clip(around, _PEAK * around)
        gusts = _GUSTS * cv2.blur(np.minimum(found, noise), (_AROUND, _AROUND)) - _STEADY
        return np.maximum(sudden, gusts).reshape(-1, 2)


@bare_kernel
def _cancelling(
    picture: np.ndarray,
    tiles: np.ndarray,
    inside: np.ndarray,
    columns: int,
    expected: np.ndarray,
    out: np.ndarray,
) -> None:
    count = _ROWS * SIDE
    for tile in tiles:
        gross = colour_gross = blue_net = red_net = p = b = pp = bb = pb = every(0)
        for row in range(tile % (SIDE // _ROWS), SIDE, SIDE // _ROWS):
            at = tile * SIZE + row * SIDE
            shown = unpacked(inside[tile // columns * SIDE + row, tile % columns])
            known = load(expected, at) - MIDDLE
            seen = where(shown, load(picture, at), known)
            blue = where(shown, load(picture, at + AREA) - load(expected, at + AREA), 0)
            red = where(shown, load(picture, at + 2 * AREA) - load(expected, at + 2 * AREA), 0)
            gross, colour_gross = gross + abs(seen - known), colour_gross + abs(blue) + abs(red)
            p, b, blue_net, red_net = p + seen, b + known, blue_net + blue, red_net + red
            pp, bb, pb = pp + seen * seen, bb + known * known, pb + seen * known
        seen_sum, known_sum = total(p), total(b)
        spreads = (total(pp) - seen_sum**2 / count + 1) * (total(bb) - known_sum**2 / count + 1)
        correlation = (total(pb) - seen_sum * known_sum / count) / np.sqrt(max(spreads, 1))
        net = _NET_UNLIKE + (_NET_ALIKE - _NET_UNLIKE) * min(max(2 * correlation - 0.6, 0), 1)
        colour_net = abs(total(blue_net)) + abs(total(red_net))
        out[tile, 0] = max(total(gross) - net * abs(seen_sum - known_sum), 0) / count
        out[tile, 1] = max(total(colour_gross) - net * colour_net, 0) / count
