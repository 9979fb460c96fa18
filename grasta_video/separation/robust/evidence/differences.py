"""The kernels of `scores.py`: each cell's differences from the background, and their limits."""

import numpy as np

from grasta_video.separation.robust.layout.cells import Comparison, tint_squared
from grasta_video.separation.robust.layout.colours import FINE, STEPS, WHOLE
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, SIDE, SIZE
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import Real, bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import (
    Words,
    beside,
    clip,
    every,
    greater,
    lesser,
    root,
    scaled,
    total,
    unpacked,
    where,
    words,
)
from grasta_video.support.simd.memory import Pointer, fetch, load, load_words, scratch_words, store

UNIT = 16  # the score of a cell that is just at its limit
BORDER = 2  # cells of zeros around the scores
# The kinds of difference: in brightness, in colour, in texture, and in brightness as far as the
# cells around share it. The last tells a faint coat from ripples and snow.
KINDS = 4
_ROOM = KINDS * AREA
_ONE = WHOLE // 4  # a ratio of 1, in `Words`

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

_SOFT_SHADOW = 0.64  # the darkest share of the light that passes for a shadow anywhere
_GLOW = 1.1  # reflected light brightens by up to this factor
_SHADOW_TEXTURE = 0.8  # weight of the texture evidence, where a shadow would explain it
_HALO = 0.22  # share of a neighbour's lead that a score loses: blur widens a strong object

# Where the background's texture shows through a change of brightness, that is a shadow or a light.
_MISMATCH = 1.6  # weight of a difference in texture against the texture itself
_MOST_TEXTURE = 10  # grey levels to a neighbour, on average; one strong edge proves little

_NOISE_RISE = 2.0  # noise rises this much faster than it falls: leaves move in gusts
_TRAINING_CLIP = 2.0  # grey levels; with thrice the mean, the most that training believes
_NOISE_CLIP = 6.0  # grey levels; with twice the noise, the largest surprise believed


@bare_helper
def _put(sums: Pointer, row: int, value: Words) -> None:
    """Give a row's values to `_around`. `sums` has 20 rows, and is mirrored at its ends."""
    value += beside(value, -1) + beside(value, 1) + beside(value, -2) + beside(value, 2)
    store(sums, (row + 2) * SIDE, value)
    if row < 2 or row >= SIDE - 2:
        store(sums, (1 - row if row < 2 else 2 * SIDE + 1 - row) * SIDE, value)


@bare_helper
def _around(sums: Pointer, at: int) -> Words:
    """The sums over 5×5 cells, along a row."""
    upper = load_words(sums, at) + load_words(sums, at + SIDE) + load_words(sums, at + 2 * SIDE)
    return upper + load_words(sums, at + 3 * SIDE) + load_words(sums, at + 4 * SIDE)


@bare_helper
def _misfit(seen: Words, known: Words, ratio: Words) -> Words:
    """A quarter of `|seen − ratio × known|`. `ratio` is in `_ONE`s."""
    return abs((seen >> 2) - scaled(known, ratio))


@bare_helper
def _measure(
    pair: Comparison, tile: int, forgiven: Real, blur: Real, out: Pointer, through: Pointer
) -> None:
    """A change of light scales colour and texture with the brightness, so those are scaled back.

    `through` is given how far the background's own texture outweighs the difference in texture.
    `forgiven` is a share of the background's slopes, and `blur` one of the frame's.
    `through` and `out` count `STEPS` to a grey level. At the edge of a tile, a cell stands in for
    its neighbour.
    """
    picture, expected, _, inside, columns = pair
    start, top, column = tile * SIZE, tile // columns * SIDE, tile % columns
    seen, known, ratios = scratch_words(AREA), scratch_words(AREA), scratch_words(AREA)
    across = scratch_words(320)
    for row in range(SIDE):
        at, shown = row * SIDE, unpacked(inside[top + row, column])
        level, value = load(expected, start + at), load(picture, start + at) + MIDDLE
        share = lesser(value / level, 1.5)
        tint = root(tint_squared(pair, start + at, share))
        store(out, AREA + at, where(shown, words(tint * STEPS), 0))
        b = words(level * STEPS + 0.5)
        p = where(shown, (load_words(picture, start + at) + MIDDLE) << FINE, b)
        store(seen, at, p)
        store(known, at, b)
        store(ratios, at, where(shown, words(share * _ONE), _ONE))
        _put(across, row, (p - b + 4) >> 3)  # so that the sum of 25 fits
    for row in range(SIDE):
        at, up, down = row * SIDE, greater(row - 1, 0) * SIDE, lesser(row + 1, SIDE - 1) * SIDE
        p, b, ratio = load_words(seen, at), load_words(known, at), load_words(ratios, at)
        above, below = load_words(known, up) - b, load_words(known, down) - b
        left, right = beside(b, -1) - b, beside(b, 1) - b
        slack = scaled(abs(left - right) + abs(above - below), int(forgiven * WHOLE))
        if blur:
            slope = abs(beside(p, -1) - beside(p, 1))
            slope += abs(load_words(seen, up) - load_words(seen, down))
            slack += scaled(slope, int(blur * WHOLE))
        grain = _misfit(beside(p, -1) - p, left, ratio) + _misfit(beside(p, 1) - p, right, ratio)
        grain += _misfit(load_words(seen, up) - p, above, ratio)
        grain += _misfit(load_words(seen, down) - p, below, ratio)
        own = scaled(abs(left) + abs(right) + abs(above) + abs(below), ratio)
        mismatch = scaled(grain, int(_MISMATCH / 4 * WHOLE))
        _put(through, row, lesser(own, _MOST_TEXTURE * STEPS) - (lesser(mismatch, 4095) << 2))
        change, broad = p - b, scaled(_around(across, at), 8 * WHOLE // 25)
        beyond = greater(abs(change) - slack, 0)
        store(out, at, beyond)
        # A neighbour's difference is not enough for one of texture.
        store(out, 2 * AREA + at, greater(lesser(grain, abs(change)) - slack, 0))
        broad = clip(broad, lesser(change, 0), greater(change, 0))
        store(out, 3 * AREA + at, lesser(abs(broad), beyond))


@bare_kernel
def add_up_tiles(
    part: Part,
    tiles: np.ndarray,
    pair: Comparison,
    forgiven: Real,
    cells: np.ndarray,
    sums: np.ndarray,
    count: np.ndarray,
    clipped: np.ndarray,
) -> None:
    found, through, columns = scratch_words(_ROOM), scratch_words(320), pair.columns
    for tile in tiles[slice(*own_part(part))]:
        _measure(pair, tile, forgiven, np.float32(0), found, through)
        margin = np.float32(_TRAINING_CLIP if clipped[tile] else 1e4)
        for row in range(SIDE):
            counts = where(unpacked(cells[tile // columns * SIDE + row, tile % columns]), 1, 0)
            before = load(count, tile * AREA + row * SIDE)
            store(count, tile * AREA + row * SIDE, before + counts)
            for at in range(row * SIDE, _ROOM, AREA):
                summed, own = load(sums, tile * _ROOM + at), load(found, at) * (1 / STEPS)
                believed = lesser(own, margin + 3 * summed / greater(before, 1))
                store(sums, tile * _ROOM + at, summed + counts * believed)


@bare_kernel
def score_tiles(
    part: Part,
    tiles: np.ndarray,
    pair: Comparison,
    forgiven: Real,
    leeway: np.ndarray,
    restless: np.ndarray,
    threshold: Real,
    unit: Real,
    shadow_weight: Real,
    blur: Real,
    scores: np.ndarray,
) -> None:
    found, through, raw = scratch_words(_ROOM), scratch_words(320), scratch_words(AREA)
    (picture, expected, noise, _, columns), stride = pair, scores.shape[1]
    for i in range(*own_part(part)):
        tile = tiles[i]
        _measure(pair, tile, forgiven, blur, found, through)
        floor, colour_floor = _FLOOR * restless[tile, 0], _FLOOR * restless[tile, 1]
        broad_floor = _BROAD_FLOOR * restless[tile, 0]
        ahead = tiles[lesser(i + 1, len(tiles) - 1)]
        corner = (tile // columns * SIDE + BORDER) * stride + tile % columns * SIDE + BORDER
        for row in range(SIDE):
            at, own = row * SIDE, tile * _ROOM + row * SIDE
            seen, known = load(picture, tile * SIZE + at) + MIDDLE, load(expected, tile * SIZE + at)
            for plane in range(3):
                fetch(expected, ahead * SIZE + plane * AREA + at)
            for kind in range(KINDS):
                fetch(noise, ahead * _ROOM + kind * AREA + at)
            bright = (_BRIGHT_SHARE + leeway[tile]) * known
            usual = _BRIGHTNESS_NOISES * greater(load(noise, own), floor)
            b = load(found, at) / (_BRIGHTNESS_SHARE * threshold + bright + usual)
            usual = _COLOUR_NOISES * greater(load(noise, own + AREA), colour_floor)
            tinge = _COLOUR_LEEWAY * leeway[tile] * known
            c = load(found, AREA + at) / (_COLOUR_SHARE * threshold + usual + tinge)
            usual = _TEXTURE_NOISES * greater(load(noise, own + 2 * AREA), floor)
            t = load(found, 2 * AREA + at) / (_TEXTURE_SHARE * threshold + usual)
            usual = _BROAD_NOISES * greater(load(noise, own + 3 * AREA), broad_floor)
            w = load(found, 3 * AREA + at) / (_BROAD_SHARE * threshold + bright + usual)
            soft = (seen > _SOFT_SHADOW * known) & (seen < _GLOW * known)
            light = where(
                soft, greater(b * b, w * w) * shadow_weight * shadow_weight, b * b + w * w
            )
            t *= where(soft, _SHADOW_TEXTURE, 1)
            hides = every(clip(25 * STEPS - _around(through, at), 0, 25 * STEPS))
            hides *= 1 / (25 * STEPS)
            score = unit * root(light * hides * hides + c * c + t * t)
            store(raw, at, words(lesser(score, 255 * STEPS)))
        for row in range(SIDE):
            score, above = load_words(raw, row * SIDE), load_words(raw, greater(row - 1, 0) * SIDE)
            most = greater(above, load_words(raw, lesser(row + 1, SIDE - 1) * SIDE))
            most = greater(greater(most, score), greater(beside(score, -1), beside(score, 1)))
            score = greater(score - scaled(most - score, int(_HALO * WHOLE)), 0)
            store(scores, corner + row * stride, (score + STEPS // 2) >> FINE)


@bare_kernel
def learn_tiles(
    part: Part,
    tiles: np.ndarray,
    pair: Comparison,
    forgiven: Real,
    clear: np.ndarray,
    rate: Real,
    tile_noise: np.ndarray,
) -> None:
    found, through = scratch_words(_ROOM), scratch_words(320)
    noise, columns = pair.noise, pair.columns
    for tile in tiles[slice(*own_part(part))]:
        _measure(pair, tile, forgiven, np.float32(0), found, through)
        top, column, calm = tile // columns * SIDE, tile % columns, every(0)
        for row in range(SIDE):
            rates = where(unpacked(clear[top + row, column]), rate, 0)
            for at in range(row * SIDE, _ROOM, AREA):
                usual = load(noise, tile * _ROOM + at)
                surprise = lesser(load(found, at) * (1 / STEPS) - usual, _NOISE_CLIP + 2 * usual)
                surprise *= where(surprise > 0, _NOISE_RISE, 1)
                # The floor keeps clear of numbers near zero, which are slow.
                store(noise, tile * _ROOM + at, greater(usual + surprise * rates, 0.01))
            calm += 1 / (load(noise, tile * _ROOM + row * SIDE) + 1)
        tile_noise[tile] = AREA / total(calm) - 1
