"""The kernels of `scores.py`: each cell's differences from the background, and their limits."""

import numpy as np

from grasta_video._jit import Real, bare_helper, bare_kernel
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE
from grasta_video.separation.robust.layout.simd import (
    Lanes,
    Pointer,
    beside,
    clip,
    every,
    fetch,
    greater,
    lesser,
    load,
    root,
    scratch,
    store,
    total,
    unpacked,
    where,
)

UNIT = 16  # the score of a cell that is just at its limit
BORDER = 2  # cells of zeros around the scores
# The kinds of difference: in brightness, in colour, in texture, and in brightness as far as the
# cells around share it. The last tells a faint coat from ripples and snow.
KINDS = 4
_ROOM = KINDS * AREA

# Each kind is divided by its limit: a share of `threshold`, plus a multiple of the cell's noise.
_BRIGHTNESS_SHARE = 0.42
_COLOUR_SHARE = 0.24
_TEXTURE_SHARE = 0.2
_BROAD_SHARE = 0.38
_BRIGHTNESS_NOISES = 2.8
_COLOUR_NOISES = 3.6
_TEXTURE_NOISES = 2.3
_BROAD_NOISES = 3.8
_FLOOR = 2.5  # times its tile's restlessness, that a cell's noise is taken to be at least
_BROAD_FLOOR = 1.2  # the same for the last kind, in which most of that cancels out
_BRIGHT_SHARE = 0.03  # of a cell's brightness, added to the limits for brightness
_COLOUR_LEEWAY = 0.15  # share of the leeway in brightness that the light's colour has too
_TEXTURE_GATE = 1.0  # times the cell's own difference: a neighbour's is not enough

_SOFT_SHADOW = 0.64  # the darkest share of the light that passes for a shadow anywhere
_GLOW = 1.1  # reflected light brightens by up to this factor
_SHADOW_TEXTURE = 0.8  # weight of the texture evidence, where a shadow would explain it
_HALO = 0.22  # share of a neighbour's lead that a score loses: blur widens a strong object

# Where the background's texture shows through a change of brightness, that is a shadow or a light.
_MISMATCH = 1.6  # weight of a difference in texture against the texture itself
_MOST_TEXTURE = 40.0  # grey levels over four neighbours; one strong edge proves little

_NOISE_RISE = 2.0  # noise rises this much faster than it falls: leaves move in gusts
_NOISE_CLIP = 6.0  # grey levels; with twice the noise, the largest surprise believed


@bare_helper
def _put(sums: Pointer, row: int, value: Lanes) -> None:
    """Give a row's values to `_around`. `sums` has 20 rows, and is mirrored at its ends."""
    value += beside(value, -1) + beside(value, 1) + beside(value, -2) + beside(value, 2)
    store(sums, (row + 2) * SIDE, value)
    if row < 2 or row >= SIDE - 2:
        store(sums, (1 - row if row < 2 else 2 * SIDE + 1 - row) * SIDE, value)


@bare_helper
def _around(sums: Pointer, at: int) -> Lanes:
    """The means over 5×5 cells, along a row."""
    upper = load(sums, at) + load(sums, at + SIDE) + load(sums, at + 2 * SIDE)
    return (upper + load(sums, at + 3 * SIDE) + load(sums, at + 4 * SIDE)) * (1 / 25)


@bare_helper
def _measure(
    picture: np.ndarray,
    tile: int,
    inside: np.ndarray,
    columns: int,
    forgiven: Real,
    expected: np.ndarray,
    out: Pointer,
    through: Pointer,
) -> None:
    """A change of light scales colour and texture with the brightness, so those are scaled back.

    `through` is given how far the background's own texture outweighs the difference in texture.
    At the edge of a tile, a cell stands in for its neighbour.
    """
    start, top, column = tile * SIZE, tile // columns * SIDE, tile % columns
    seen, across = scratch(AREA), scratch(320)
    for row in range(SIDE):
        at = row * SIDE
        known, shown = load(expected, start + at), unpacked(inside[top + row, column])
        value = where(shown, load(picture, start + at) + MIDDLE, known)
        store(seen, at, value)
        _put(across, row, value - known)
    for row in range(SIDE):
        at, up, down = row * SIDE, max(row - 1, 0) * SIDE, min(row + 1, SIDE - 1) * SIDE
        p, b = load(seen, at), load(expected, start + at)
        above, below = load(expected, start + up), load(expected, start + down)
        left, right = beside(b, -1), beside(b, 1)
        change, ratio = p - b, lesser(p / b, 1.5)
        slack, rest = forgiven * (abs(left - right) + abs(above - below)), p - ratio * b
        grain = abs(beside(p, -1) - ratio * left - rest) + abs(beside(p, 1) - ratio * right - rest)
        grain += abs(load(seen, up) - ratio * above - rest)
        grain += abs(load(seen, down) - ratio * below - rest)
        blue = load(picture, start + AREA + at) - ratio * load(expected, start + AREA + at)
        red = load(picture, start + 2 * AREA + at) - ratio * load(expected, start + 2 * AREA + at)
        colour = where(unpacked(inside[top + row, column]), root(blue * blue + red * red), 0)
        own = abs(left - b) + abs(right - b) + abs(above - b) + abs(below - b)
        _put(through, row, 0.25 * (lesser(ratio * own, _MOST_TEXTURE) - _MISMATCH * grain))
        grain = lesser(0.25 * grain, _TEXTURE_GATE * abs(change))
        beyond = greater(abs(change) - slack, 0)
        store(out, at, beyond)
        store(out, AREA + at, colour)
        store(out, 2 * AREA + at, greater(grain - slack, 0))
        store(
            out,
            3 * AREA + at,
            lesser(abs(clip(_around(across, at), lesser(change, 0), greater(change, 0))), beyond),
        )


@bare_kernel
def add_up_tiles(
    picture: np.ndarray,
    tiles: np.ndarray,
    inside: np.ndarray,
    columns: int,
    forgiven: Real,
    expected: np.ndarray,
    cells: np.ndarray,
    sums: np.ndarray,
    count: np.ndarray,
) -> None:
    found, through = scratch(_ROOM), scratch(320)
    for tile in tiles:
        _measure(picture, tile, inside, columns, forgiven, expected, found, through)
        for row in range(SIDE):
            counts = where(unpacked(cells[tile // columns * SIDE + row, tile % columns]), 1, 0)
            store(count, tile * AREA + row * SIDE, load(count, tile * AREA + row * SIDE) + counts)
            for at in range(row * SIDE, _ROOM, AREA):
                store(
                    sums,
                    tile * _ROOM + at,
                    load(sums, tile * _ROOM + at) + counts * load(found, at),
                )


@bare_kernel
def score_tiles(
    picture: np.ndarray,
    tiles: np.ndarray,
    inside: np.ndarray,
    columns: int,
    forgiven: Real,
    expected: np.ndarray,
    leeway: np.ndarray,
    restless: np.ndarray,
    noise: np.ndarray,
    threshold: Real,
    unit: Real,
    shadow_weight: Real,
    scores: np.ndarray,
) -> None:
    found, through, raw, stride = scratch(_ROOM), scratch(320), scratch(AREA), scores.shape[1]
    for i, tile in enumerate(tiles):
        _measure(picture, tile, inside, columns, forgiven, expected, found, through)
        floor, colour_floor = _FLOOR * restless[tile, 0], _FLOOR * restless[tile, 1]
        ahead = tiles[min(i + 1, len(tiles) - 1)]
        corner = (tile // columns * SIDE + BORDER) * stride + tile % columns * SIDE + BORDER
        for row in range(SIDE):
            at, own = row * SIDE, tile * _ROOM + row * SIDE
            seen, known = load(picture, tile * SIZE + at) + MIDDLE, load(expected, tile * SIZE + at)
            for plane in range(3):
                fetch(expected, ahead * SIZE + plane * AREA + at)
            for kind in range(KINDS):
                fetch(noise, ahead * _ROOM + kind * AREA + at)
            bright = (_BRIGHT_SHARE + leeway[tile]) * known
            limit = (
                _BRIGHTNESS_SHARE * threshold
                + bright
                + _BRIGHTNESS_NOISES * greater(load(noise, own), floor)
            )
            b = load(found, at) / limit
            limit = _COLOUR_SHARE * threshold + _COLOUR_NOISES * greater(
                load(noise, own + AREA), colour_floor
            )
            c = load(found, AREA + at) / (limit + _COLOUR_LEEWAY * leeway[tile] * known)
            limit = _TEXTURE_SHARE * threshold + _TEXTURE_NOISES * greater(
                load(noise, own + 2 * AREA), floor
            )
            t = load(found, 2 * AREA + at) / limit
            limit = (
                _BROAD_SHARE * threshold
                + bright
                + _BROAD_NOISES
                * greater(load(noise, own + 3 * AREA), _BROAD_FLOOR * restless[tile, 0])
            )
            w = load(found, 3 * AREA + at) / limit
            soft = (seen > _SOFT_SHADOW * known) & (seen < _GLOW * known)
            light = where(
                soft, greater(b * b, w * w) * (shadow_weight * shadow_weight), b * b + w * w
            )
            t *= where(soft, _SHADOW_TEXTURE, 1)
            hides = clip(1 - _around(through, at), 0, 1)
            store(raw, at, lesser(unit * root(light * hides * hides + c * c + t * t), 255))
        for row in range(SIDE):
            score = load(raw, row * SIDE)
            most = greater(
                load(raw, max(row - 1, 0) * SIDE), load(raw, min(row + 1, SIDE - 1) * SIDE)
            )
            most = greater(greater(most, score), greater(beside(score, -1), beside(score, 1)))
            store(scores, corner + row * stride, greater(score - _HALO * (most - score), 0))


@bare_kernel
def learn_tiles(
    picture: np.ndarray,
    tiles: np.ndarray,
    inside: np.ndarray,
    columns: int,
    forgiven: Real,
    expected: np.ndarray,
    clear: np.ndarray,
    rate: Real,
    noise: np.ndarray,
    tile_noise: np.ndarray,
) -> None:
    found, through = scratch(_ROOM), scratch(320)
    for tile in tiles:
        _measure(picture, tile, inside, columns, forgiven, expected, found, through)
        top, column, calm = tile // columns * SIDE, tile % columns, every(0)
        for row in range(SIDE):
            rates = where(unpacked(clear[top + row, column]), rate, 0)
            for at in range(row * SIDE, _ROOM, AREA):
                usual = load(noise, tile * _ROOM + at)
                surprise = lesser(load(found, at) - usual, _NOISE_CLIP + 2 * usual)
                surprise *= where(surprise > 0, _NOISE_RISE, 1)
                # The floor keeps clear of numbers near zero, which are slow.
                store(noise, tile * _ROOM + at, greater(usual + surprise * rates, 0.01))
            calm += 1 / (load(noise, tile * _ROOM + row * SIDE) + 1)
        tile_noise[tile] = AREA / total(calm) - 1
