"""How restless the background is in each tile: leaves, water, rain, shake or a lens out of focus.

Background that has only moved or blurred gives differences of both signs, which cancel out over a
tile. The more of those a place has, the more a cell must differ there, and the larger an object
must be. The measure does not depend on what is marked, so a missed object cannot blind its place.
"""

import numpy as np

from grasta_video.separation.robust.layout.cells import Comparison
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import bare_kernel
from grasta_video.support.simd.arithmetic import (
    clip,
    every,
    greater,
    lesser,
    total,
    unpacked,
    where,
)
from grasta_video.support.simd.memory import fetch, load, scratch

_ROWS = 4  # of a tile, that are measured
# The mean difference with its sign is taken from the mean of its size this many times: where the
# frame has nothing of the background's pattern, and where it has that pattern.
_NET_UNLIKE, _NET_ALIKE = 2.0, 0.8
_REACH = 2  # tiles on each side, in the square over which restlessness is pooled
_PEAK = 5.0  # times the median of that square, that a tile may have
_CALM = np.float32(0.7)  # grey levels beyond the noise, that do not count
_GUSTS = 3.0  # from the noise in that square to what a gust brings,
_STEADY = 8.0  # less these grey levels, which each cell's own noise covers
_SHARP = 0.3  # grey levels beyond the noise, that the median tile may have in a sharp frame
_BLUR, _MOST_BLUR = 0.3, 0.49  # share of a slope that is forgiven for each level more, and at most


class Restlessness:
    """In grey levels, float32 (tiles, 2): for brightness, and for colour."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self.cancelling = np.zeros((grid.count, 2), np.float32)  # at each tile's last close look
        self.levels = np.zeros_like(self.cancelling)

    def measure(self, observation: Observation, tile_noise: np.ndarray) -> None:
        """Renew `levels`, which are zero outside the observed tiles."""
        over_tiles(_cancelling, observation.tiles, observation.pair, self.cancelling, cost=0.4)
        self.levels.fill(0)
        own = self.cancelling, tile_noise, self.levels
        over_tiles(_pool, observation.tiles, self._grid.columns, *own, cost=0.3)

    def blur(self, tile_noise: np.ndarray) -> float:
        """The share of the frame's own slopes to forgive, if most of the scene is restless.

        A lens that has lost its focus spreads each edge over cells in which none is expected.
        """
        beyond = np.sort((self.cancelling[:, 0] - tile_noise)[:: 1 + len(tile_noise) // 200])
        return min(max(_BLUR * (float(beyond[len(beyond) // 2]) - _SHARP), 0), _MOST_BLUR)


@bare_kernel
def _pool(
    part: Part,
    tiles: np.ndarray,
    columns: int,
    found: np.ndarray,
    tile_noise: np.ndarray,
    out: np.ndarray,
) -> None:
    """The greater of what is beyond the noise, and of what gusts bring to a noisy place.

    An object's differences may cancel too, but not in most of the tiles around it.
    """
    rows, beyond = len(found) // columns, scratch(32)
    for tile in tiles[slice(*own_part(part))]:
        row, column = tile // columns, tile % columns
        for kind in range(2):
            planes, usual, count, area = np.float32(1 + kind), np.float32(0), 0, 0  # colour has two
            for y in range(greater(row - _REACH, 0), lesser(row + _REACH + 1, rows)):
                for x in range(greater(column - _REACH, 0), lesser(column + _REACH + 1, columns)):
                    other = np.uint64(y * columns + x)
                    usual += lesser(found[other, kind], tile_noise[other])
                    beyond[count] = found[other, kind] - planes * tile_noise[other] - _CALM
                    count, area = count + (beyond[count] > 0), area + 1
            median = np.float32(0)  # is the greatest value that half of them reach
            for i in range(count if 2 * count >= area else 0):
                reaching = 0
                for j in range(count):
                    reaching += beyond[j] >= beyond[i]
                median = greater(median, beyond[i]) if 2 * reaching >= area else median
            own = found[tile, kind] - planes * tile_noise[tile] - _CALM
            gusts = _GUSTS * usual / area - _STEADY
            out[tile, kind] = greater(clip(own, median, _PEAK * median), gusts)


@bare_kernel
def _cancelling(part: Part, tiles: np.ndarray, pair: Comparison, out: np.ndarray) -> None:
    picture, expected, _, inside, columns = pair
    count = _ROWS * SIDE
    for i in range(*own_part(part)):
        tile = tiles[i]
        ahead = tiles[lesser(i + 2, len(tiles) - 1)]
        for at in range(ahead % (SIDE // _ROWS) * SIDE, 3 * AREA, AREA // _ROWS):
            fetch(expected, ahead * SIZE + at)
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
        spreads = total(pp) - seen_sum * seen_sum / count + 1
        spreads *= total(bb) - known_sum * known_sum / count + 1
        correlation = (total(pb) - seen_sum * known_sum / count) / np.sqrt(greater(spreads, 1))
        net = _NET_UNLIKE + (_NET_ALIKE - _NET_UNLIKE) * clip(2 * correlation - 0.6, 0, 1)
        colour_net = abs(total(blue_net)) + abs(total(red_net))
        out[tile, 0] = greater(total(gross) - net * abs(seen_sum - known_sum), 0) / count
        out[tile, 1] = greater(total(colour_gross) - net * colour_net, 0) / count
