"""From a map of cells to a mask whose outlines are exact to the pixel."""

import numpy as np

from grasta_video._jit import Whole, bare_helper, bare_kernel
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, PIXELS, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.simd import (
    Lanes,
    beside,
    clip,
    every,
    fetch,
    greater,
    load,
    scratch,
    store,
    store_woven,
    unpacked,
    where,
)
from grasta_video.separation.robust.threads import shared

_HALF = 0.4  # share of the object's contrast, close by, from which a pixel belongs to it
_CONTRAST_CAP = 50.0  # grey levels; a faint part of an object is not judged by a strong part
_LEAST_CONTRAST = 26.0  # and an object has at least this, if it lies in the next tile
_DOUBT = 12.0  # grey levels of contrast, with the noise, at which pixels and map have equal say
_DOUBT_NOISES = 5.0
_COLOUR = 1.0  # weight of a difference in colour, against one in brightness
_MOST = 0.45  # of the map's range, that a pixel's own difference can add or take
_ALL = (1 << SIDE + 2) - 1
_CUT = 0.5  # level of the interpolated map at which an object ends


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
def _sides(bits: Whole) -> tuple[Lanes, Lanes]:
    """A row of the map, interpolated to its cells' left and right pixels."""
    own = where(unpacked(bits >> 1), 0.75, 0)
    return own + where(unpacked(bits), 0.25, 0), own + where(unpacked(bits >> 2), 0.25, 0)


@bare_helper
def _change(picture: np.ndarray, expected: np.ndarray, at: int) -> Lanes:
    return load(picture, at) - load(expected, at)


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
    (height, width), contrasts, colours = mask.shape, scratch(AREA), scratch(AREA)
    nearby = scratch(32)  # rows of the map; 18 bits are exact in float32
    rows, last = (height + 1) // 2, (width - 1) // 2
    for tile in tiles:
        top, column, start, marked, full = (
            tile // columns * SIDE,
            tile % columns,
            tile * SIZE,
            0,
            _ALL,
        )
        for row in range(SIDE + 2):
            bits = nearby[row] = _bits(objects, top + row - 1, column, rows, last)
            marked, full = marked | int(bits), full & int(bits)
        if not marked:
            continue
        for row in range(0 if full == _ALL else SIDE):
            at = start + row * SIDE
            for plane in range(3, 6):
                fetch(expected, at + plane * AREA)
            colour = abs(load(picture, at + AREA) - load(expected, at + AREA))
            colour += abs(load(picture, at + 2 * AREA) - load(expected, at + 2 * AREA))
            contrast = abs(load(picture, at) + MIDDLE - load(expected, at)) + _COLOUR * colour
            contrast = greater(contrast, greater(beside(contrast, -1), beside(contrast, 1)))
            store(contrasts, row * SIDE, contrast)
            store(colours, row * SIDE, _COLOUR * colour)
        for line in range(min(PIXELS, height - 2 * top)):
            row, sign = line // 2, line % 2 * 2 - 1
            own, other = np.int64(nearby[row + 1]), np.int64(nearby[row + 1 + sign])
            if not own | other:
                continue
            left = right = every(255)
            if own & other != _ALL:
                at, up, down = row * SIDE, max(row - 1, 0) * SIDE, min(row + 1, SIDE - 1) * SIDE
                contrast = greater(load(contrasts, up), load(contrasts, down))
                contrast = clip(
                    greater(contrast, load(contrasts, at)), _LEAST_CONTRAST, _CONTRAST_CAP
                )
                say = 1 / (_DOUBT + _DOUBT_NOISES * load(noise, tile * noise.shape[1] * AREA + at))
                lead, at = load(colours, at) - _HALF * contrast, at + start
                middle = (
                    _change(picture, expected, at)
                    + MIDDLE
                    + sign * _change(picture, expected, at + 4 * AREA)
                )
                half = _change(picture, expected, at + 3 * AREA) + sign * _change(
                    picture, expected, at + 5 * AREA
                )
                (left, right), (other_left, other_right) = _sides(own), _sides(other)
                left = (
                    0.75 * left
                    + 0.25 * other_left
                    + clip((abs(middle - half) + lead) * say, -_MOST, _MOST)
                )
                right = (
                    0.75 * right
                    + 0.25 * other_right
                    + clip((abs(middle + half) + lead) * say, -_MOST, _MOST)
                )
                left, right = where(left > _CUT, 255, 0), where(right > _CUT, 255, 0)
            y, x = 2 * top + line, column * PIXELS
            if x + PIXELS <= width:
                store_woven(mask, y * width + x, (left, right))
            else:
                store_woven(spare, 0, (left, right))
                for i in range(width - x):
                    mask[y, x + i] = spare[i]
