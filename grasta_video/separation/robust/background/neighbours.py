"""The kernels of `light.py`, which pass light between neighbouring tiles."""

import numpy as np

from grasta_video._jit import Real, bare_helper, bare_kernel

_UNEVEN = 0.8  # share of the spread of the gains around a tile that may lie within it
_UNSURE = 0.1  # share of its own gain that may be wrong
_EVEN = 0.15  # a spread well below this is the gains' own noise, and counts little
_GUESSED = 0.15  # leeway just after a switch, when what objects hid is a guess
_MOST_LEEWAY = 0.7  # beyond it, brightness would count for nothing
_GREAT = 0.5  # logarithm of a gain too large for the neighbours to give exactly
_LEAST_LEAD = 0.025  # logarithm of the gain by which a hidden tile may lag behind its neighbours
CATCH_UP_TIME = 10.0  # seconds after a switch in which a tile may catch up with it alone
WARM_UP_TIME = 3.0  # seconds that the lamps of one switch take
_OWN_SUPPORT = 0.5  # share of a tile's cells with which it needs no neighbours
_NEIGHBOURS = 4.0  # tiles' worth of cells that a hidden tile follows


@bare_kernel
def group_tiles(tiles: np.ndarray, columns: int, groups: np.ndarray) -> None:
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
def leeway_tiles(
    tiles: np.ndarray,
    columns: int,
    fade: Real,
    change: np.ndarray,
    unsettled: np.ndarray,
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
        uneven = _UNEVEN * (high - low) ** 2 / (high - low + _EVEN) + _UNSURE * abs(drift[tile])
        guessed = _GUESSED if unsettled[tile] > CATCH_UP_TIME - WARM_UP_TIME else 0
        leeway[tile] = min(max(uneven, guessed), _MOST_LEEWAY)


@bare_helper
def _level(weights: np.ndarray, tile: int) -> float:
    squared = 1.0
    for k in range(weights.shape[1]):
        squared += weights[tile, k] ** 2
    return np.log(squared) / 2


@bare_kernel
def share_tiles(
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
