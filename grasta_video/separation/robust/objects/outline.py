"""From a map of cells to a mask whose outlines are exact to the pixel."""

import numpy as np

from grasta_video.separation.robust.layout.colours import FINE, STEPS, WHOLE
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, PIXELS, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.simd import (
    Words,
    beside,
    clip,
    fetch,
    greater,
    load,
    load_words,
    scaled,
    scratch,
    scratch_words,
    store,
    store_woven,
    unpacked,
    where,
    words,
)
from grasta_video.separation.robust.threads import shared
from grasta_video.support.jit import Whole, bare_helper, bare_kernel

_HALF = 0.4  # share of the object's contrast, close by, from which a pixel belongs to it
_CONTRAST_CAP = 50  # grey levels; a faint part of an object is not judged by a strong part
_LEAST_CONTRAST = 26  # and an object has at least this, if it lies in the next tile
_DOUBT = 12.0  # grey levels of contrast, with the noise, at which pixels and map have equal say
_DOUBT_NOISES = 5.0
_ALL = (1 << SIDE + 2) - 1


def outline(
    grid: Grid,
    observation: Observation,
    expected: np.ndarray,
    noise: np.ndarray,
    objects: np.ndarray,
) -> np.ndarray:
    """A new mask of the image, 0 or 255.

    Along an object's border each pixel's own difference is weighed against the map, interpolated.
    """
    mask = np.zeros((grid.height, grid.width), np.uint8)
    model = grid.columns, expected, noise, objects

    def job(part: slice) -> None:
        _outline(
            observation.picture, observation.tiles[part], *model, np.empty(PIXELS, np.uint8), mask
        )

    shared(job, len(observation.tiles))
    return mask


@bare_helper
def _bits(objects: np.ndarray, y: int, column: int, rows: int, last: int) -> Whole:
    """A row of a tile, with a cell more on each side. The image's edge is repeated."""
    y = min(max(y, 0), rows - 1)
    own = np.int64(objects[y, column])
    bits = own << 1 | (np.int64(objects[y, column - 1]) >> 15 if column else own & 1)
    bits |= (np.int64(objects[y, column + 1]) & 1) << 17
    beyond = last - column * SIDE + 1  # the bit of the image's last cell
    return bits | (bits >> beyond & 1) << beyond + 1 if beyond <= SIDE else bits


@bare_helper
def _sides(bits: Whole) -> tuple[Words, Words]:
    """A row of the map, interpolated to its cells' left and right pixels, in quarters."""
    own = where(unpacked(bits >> 1), words(3), 0)
    return own + where(unpacked(bits), words(1), 0), own + where(unpacked(bits >> 2), words(1), 0)


@bare_helper
def _change(picture: np.ndarray, expected: np.ndarray, at: int) -> Words:
    return (load_words(picture, at) << FINE) - words(load(expected, at) * STEPS)


@bare_helper
def _decided(level: Words, lead: Words, doubt: Words) -> Words:
    """255 where the map's `level`, in sixteenths, and the pixel's `lead` come to over a half."""
    return where((level > 15) | (level > 0) & (lead > (8 - level) * doubt), words(255), 0)


@bare_kernel
def _outline(
    picture: np.ndarray,
    tiles: np.ndarray,
    columns: int,
    expected: np.ndarray,
    noise: np.ndarray,
    objects: np.ndarray,
    spare: np.ndarray,
    mask: np.ndarray,
) -> None:
    (height, width), nearby = mask.shape, scratch(32)  # rows of the map; float32 holds 18 bits
    changes, colours, contrasts = scratch_words(AREA), scratch_words(AREA), scratch_words(AREA)
    rows, last = (height + 1) // 2, (width - 1) // 2
    for tile in tiles:
        top, column, start = tile // columns * SIDE, tile % columns, tile * SIZE
        marked, full = 0, _ALL
        for row in range(SIDE + 2):
            bits = nearby[row] = _bits(objects, top + row - 1, column, rows, last)
            marked, full = marked | int(bits), full & int(bits)
        if not marked:
            continue
        for row in range(0 if full == _ALL else SIDE):
            at = start + row * SIDE
            for plane in range(3, 6):
                fetch(expected, at + plane * AREA)
            change = _change(picture, expected, at) + MIDDLE * STEPS
            colour = abs(_change(picture, expected, at + AREA))
            colour += abs(_change(picture, expected, at + 2 * AREA))
            contrast = abs(change) + colour
            contrast = greater(contrast, greater(beside(contrast, -1), beside(contrast, 1)))
            store(changes, row * SIDE, change)
            store(colours, row * SIDE, colour)
            store(contrasts, row * SIDE, contrast)
        for line in range(min(PIXELS, height - 2 * top)):
            row, sign = line // 2, line % 2 * 2 - 1
            own, other = np.int64(nearby[row + 1]), np.int64(nearby[row + 1 + sign])
            if not own | other:
                continue
            left = right = words(255)
            if own & other != _ALL:
                at, up, down = row * SIDE, max(row - 1, 0) * SIDE, min(row + 1, SIDE - 1) * SIDE
                contrast = greater(load_words(contrasts, up), load_words(contrasts, down))
                contrast = greater(contrast, load_words(contrasts, at))
                contrast = clip(contrast, _LEAST_CONTRAST * STEPS, _CONTRAST_CAP * STEPS)
                lead = load_words(colours, at) - scaled(contrast, int(_HALF * WHOLE))
                usual = load(noise, tile * noise.shape[1] * AREA + at)
                doubt = words((_DOUBT + _DOUBT_NOISES * usual) * (STEPS / 16))
                middle, at = load_words(changes, at), at + start
                middle += sign * _change(picture, expected, at + 4 * AREA)
                half = _change(picture, expected, at + 3 * AREA)
                half += sign * _change(picture, expected, at + 5 * AREA)
                (left, right), (other_left, other_right) = _sides(own), _sides(other)
                left = _decided(3 * left + other_left, abs(middle - half) + lead, doubt)
                right = _decided(3 * right + other_right, abs(middle + half) + lead, doubt)
            y, x = 2 * top + line, column * PIXELS
            if x + PIXELS <= width:
                store_woven(mask, y * width + x, (left, right))
            else:
                store_woven(spare, 0, (left, right))
                for i in range(width - x):
                    mask[y, x + i] = spare[i]
