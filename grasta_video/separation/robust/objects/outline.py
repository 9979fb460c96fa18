"""From a map of cells to a mask whose outlines are exact to the pixel."""

import numpy as np

from grasta_video.separation.robust.layout.cells import Comparison
from grasta_video.separation.robust.layout.colours import FINE, STEPS, WHOLE
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, PIXELS, SIDE, SIZE
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.threads import over_tiles
from grasta_video.support.board import Part, own_part
from grasta_video.support.jit import bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import (
    Words,
    beside,
    clip,
    greater,
    lesser,
    scaled,
    unpacked,
    where,
    words,
)
from grasta_video.support.simd.memory import (
    fetch,
    load,
    load_words,
    scratch,
    scratch_words,
    store,
    store_woven,
)

_HALF = 0.4  # share of the object's contrast, close by, from which a pixel belongs to it
_CONTRAST_CAP = 50  # grey levels; a faint part of an object is not judged by a strong part
_LEAST_CONTRAST = 26  # and an object has at least this, if it lies in the next tile
_DOUBT = 12.0  # grey levels of contrast, with the noise, at which pixels and map have equal say
_DOUBT_NOISES = 5.0
_ALL = (1 << SIDE + 2) - 1


def outline(observation: Observation, objects: np.ndarray) -> np.ndarray:
    """A new mask of the image, 0 or 255.

    Along an object's border each pixel's own difference is weighed against the map, interpolated.
    """
    mask = np.zeros(observation.view.grid.image_shape[:2], np.uint8)
    over_tiles(_outline, observation.tiles, observation.pair, objects, mask)
    return mask


@bare_helper
def _bits(objects: np.ndarray, y: int, column: int, rows: int, last: int) -> np.int64:
    """A row of a tile, with a cell more on each side. The image's edge is repeated."""
    y = clip(y, 0, rows - 1)
    own = np.int64(objects[y, column])
    bits = own << 1 | (np.int64(objects[y, column - 1]) >> 15 if column else own & 1)
    bits |= (np.int64(objects[y, column + 1]) & 1) << 17
    beyond = last - column * SIDE + 1  # the bit of the image's last cell
    return bits | (bits >> beyond & 1) << beyond + 1 if beyond <= SIDE else bits


@bare_helper
def _sides(bits: np.int64) -> tuple[Words, Words]:
    """A row of the map, interpolated to its cells' left and right pixels, in quarters."""
    own = where(unpacked(bits >> 1), words(3), 0)
    return own + where(unpacked(bits), words(1), 0), own + where(unpacked(bits >> 2), words(1), 0)


@bare_helper
def _change(pair: Comparison, at: int) -> Words:
    return (load_words(pair.picture, at) << FINE) - words(load(pair.expected, at) * STEPS)


@bare_helper
def _decided(level: Words, lead: Words, doubt: Words) -> Words:
    """255 where the map's `level`, in sixteenths, and the pixel's `lead` come to over a half."""
    return where((level > 15) | (level > 0) & (lead > (8 - level) * doubt), words(255), 0)


@bare_kernel
def _outline(
    part: Part, tiles: np.ndarray, pair: Comparison, objects: np.ndarray, mask: np.ndarray
) -> None:
    (height, width), nearby = mask.shape, scratch(32)  # rows of the map; float32 holds 18 bits
    changes, colours, contrasts = scratch_words(AREA), scratch_words(AREA), scratch_words(AREA)
    rows, last = (height + 1) // 2, (width - 1) // 2
    for tile in tiles[slice(*own_part(part))]:
        top, column, start = tile // pair.columns * SIDE, tile % pair.columns, tile * SIZE
        marked, full = 0, _ALL
        for row in range(SIDE + 2):
            bits = nearby[row] = _bits(objects, top + row - 1, column, rows, last)
            marked, full = marked | int(bits), full & int(bits)
        if not marked:
            continue
        for row in range(0 if full == _ALL else SIDE):
            at = start + row * SIDE
            for plane in range(3, 6):
                fetch(pair.expected, at + plane * AREA)
            change = _change(pair, at) + MIDDLE * STEPS
            colour = abs(_change(pair, at + AREA))
            colour += abs(_change(pair, at + 2 * AREA))
            contrast = abs(change) + colour
            contrast = greater(contrast, greater(beside(contrast, -1), beside(contrast, 1)))
            store(changes, row * SIDE, change)
            store(colours, row * SIDE, colour)
            store(contrasts, row * SIDE, contrast)
        for line in range(lesser(PIXELS, height - 2 * top)):
            row, sign = line // 2, line % 2 * 2 - 1
            own, other = np.int64(nearby[row + 1]), np.int64(nearby[row + 1 + sign])
            if not own | other:
                continue
            left = right = words(255)
            if own & other != _ALL:
                at = row * SIDE
                up, down = greater(at - SIDE, 0), lesser(at + SIDE, AREA - SIDE)
                contrast = greater(load_words(contrasts, up), load_words(contrasts, down))
                contrast = greater(contrast, load_words(contrasts, at))
                contrast = clip(contrast, _LEAST_CONTRAST * STEPS, _CONTRAST_CAP * STEPS)
                lead = load_words(colours, at) - scaled(contrast, int(_HALF * WHOLE))
                usual = load(pair.noise, tile * pair.noise.shape[1] * AREA + at)
                doubt = words((_DOUBT + _DOUBT_NOISES * usual) * (STEPS / 16))
                middle, at = load_words(changes, at), at + start
                middle += sign * _change(pair, at + 4 * AREA)
                half = _change(pair, at + 3 * AREA)
                half += sign * _change(pair, at + 5 * AREA)
                (left, right), (other_left, other_right) = _sides(own), _sides(other)
                left = _decided(3 * left + other_left, abs(middle - half) + lead, doubt)
                right = _decided(3 * right + other_right, abs(middle + half) + lead, doubt)
            store_woven(mask, 2 * top + line, column * PIXELS, (left, right))
