"""A test, of a few microseconds, that the camera has not moved. It spares the search for a pose."""

import numpy as np

from grasta_video.separation.robust.layout.cells import Comparison, slopes
from grasta_video.separation.robust.layout.grid import AREA, SIDE, SIZE
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import Lanes, every, lesser, total
from grasta_video.support.simd.memory import load

_PROBES = 48  # tiles that are asked, at most
# Share of the textured ones that must lie where they are expected. The middle of a zoom stays in
# place, so a smaller share notices a zoom late.
_IN_PLACE = 0.35
_IN_PLACE_AT_LEAST = 0.2  # however much is hidden, since a zoom that was missed marks all the rest
_LEAST = 3  # and their number
_TEXTURE = 2.0  # grey levels over two cells, root mean square; and more by the tile's noise
_SAME = 0.7  # correlation of the slopes
_SLIP = 0.15  # cells; a tile that has moved by less is in place


def at_rest(
    observation: Observation, tile_noise: np.ndarray, *, blank: bool, hidden: float
) -> bool:
    """Whether enough of the scene's texture is where it was.

    `blank` answers for a plain scene. `hidden` is the share of the tiles that objects may cover.
    """
    pair, shares = observation.pair, observation.view.shares
    textured, in_place = _probe(observation.tiles, pair, shares, tile_noise)
    share = max(_IN_PLACE * (1 - hidden), _IN_PLACE_AT_LEAST)
    return blank if textured < _LEAST else in_place >= max(share * textured, _LEAST)


@bare_helper
def _alike(own: Lanes, seen: Lanes, both: Lanes) -> bool:
    """Whether the slopes in one direction agree. The edge of a black bar agrees in only one."""
    return total(both) >= _SAME * np.sqrt(total(own) * total(seen))


@bare_kernel
def _probe(
    tiles: np.ndarray, pair: Comparison, shares: np.ndarray, tile_noise: np.ndarray
) -> tuple[int, int]:
    """A step of Lucas and Kanade's method in each probe. An unchanged tile is in place."""
    textured = in_place = place = 0
    probes = lesser(_PROBES, len(shares))
    for probe in range(probes):
        first, end = probe * len(shares) // probes, (probe + 1) * len(shares) // probes
        tile = first + probe * 7 % (end - first)
        while place < len(tiles) - 1 and tiles[place] < tile:
            place += 1
        own_y = seen_y = both_y = every(0)
        own = seen = both = x = y = x_sum = y_sum = p_sum = b_sum = xb = yb = every(0)
        for at in range(tile * SIZE + SIDE, tile * SIZE + AREA - SIDE, 2 * SIDE):
            p, b = load(pair.picture, at), load(pair.expected, at)
            (px, py), (bx, by) = slopes(pair.picture, at), slopes(pair.expected, at)
            own, seen = own + bx * bx + by * by, seen + px * px + py * py
            both += px * bx + py * by
            own_y, seen_y, both_y = own_y + by * by, seen_y + py * py, both_y + py * by
            x, y, xb, yb = x + p * bx, y + p * by, xb + b * bx, yb + b * by
            x_sum, y_sum, p_sum, b_sum = x_sum + bx, y_sum + by, p_sum + p, b_sum + b
        count, texture, least = 7 * SIDE, total(own), _TEXTURE + 2 * tile_noise[tile]
        if shares[tile] < 0.9 or texture < count * least * least:
            continue
        textured += 1
        if not len(tiles) or tiles[place] != tile:
            in_place += 1
        elif _alike(own_y, seen_y, both_y) and _alike(own - own_y, seen - seen_y, both - both_y):
            gain = total(both) / texture
            offset = (total(p_sum) - gain * total(b_sum)) / count
            across = total(x) - gain * total(xb) - offset * total(x_sum)
            down = total(y) - gain * total(yb) - offset * total(y_sum)
            in_place += 4 * np.sqrt(across * across + down * down) < _SLIP * total(both)
    return textured, in_place
