"""The background and the foreground, drawn straight in the form that video encoders take.

That spares making a BGR image of each and converting it. `Nv12` describes the form.
"""

import numpy as np

from grasta_video.separation.result import Nv12
from grasta_video.separation.robust.layout.colours import CB, CR, FINE, WHOLE, fine_luma
from grasta_video.separation.robust.layout.grid import AREA, PIXELS, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.pictures import lit_level, pixel_line
from grasta_video.separation.robust.layout.planes import Planes, load_lines, planes_of
from grasta_video.sources.pixels import Pixels
from grasta_video.support.jit import Real, bare_helper, bare_kernel
from grasta_video.support.simd.arithmetic import Words, clip, lesser, packed, scaled, where, words
from grasta_video.support.simd.memory import fetch, load, load_woven, store, store_woven

# From full range to video's: luma runs from 16 to 235, and chroma from 16 to 240.
_BLACK, _NEUTRAL, _LUMA_GAIN, _CHROMA_GAIN = 16, 128, 219 / 255, 224 / 255


def fits_nv12(shape: tuple[int, ...]) -> bool:
    """Whether the functions here take images of this shape."""
    return len(shape) == 3 and shape[0] % 2 == shape[1] % 2 == 0 and shape[1] >= PIXELS


def background_nv12(
    grid: Grid, expected: np.ndarray, gain: float, tiles: np.ndarray, last: Nv12 | None
) -> Nv12:
    """A copy of the `last` image, with these tiles drawn as `render` does. At first, give all."""
    shape = grid.height * 3 // 2, grid.width
    planes = np.empty(shape, np.uint8) if last is None else np.array(last)
    _draw_background(tiles, expected, np.float32(gain), grid.columns, planes)
    return planes.view(Nv12)


def foreground_nv12(image: Pixels, mask: np.ndarray) -> Nv12:
    """A colour frame where its mask is set, and black elsewhere."""
    height, width = mask.shape
    planes = np.empty((height * 3 // 2, width), np.uint8)
    _draw_foreground(planes_of(image), np.require(mask, requirements=("C", "W")), planes)
    return planes.view(Nv12)


@bare_helper
def _level(fine: Words, factor: float, offset: int) -> Words:
    """`factor × fine + offset` in whole levels, from a value with `FINE` bits."""
    return (scaled(fine, int(factor * WHOLE)) + (offset << FINE) + (1 << FINE - 1)) >> FINE


@bare_kernel
def _draw_background(
    tiles: np.ndarray, expected: np.ndarray, gain: Real, columns: int, planes: np.ndarray
) -> None:
    height, chroma = len(planes) * 2 // 3, gain * _CHROMA_GAIN
    for i, tile in enumerate(tiles):
        ahead = tiles[lesser(i + 1, len(tiles) - 1)] * SIZE
        top, left = tile // columns * SIDE, tile % columns * PIXELS
        for row in range(lesser(SIDE, height // 2 - top)):
            at = tile * SIZE + row * SIDE
            for plane in range(6):
                fetch(expected, ahead + plane * AREA + row * SIDE)
            for line in range(2):
                even, odd = pixel_line(expected, at, line)
                even = lit_level(even, gain) * _LUMA_GAIN + _BLACK
                odd = lit_level(odd, gain) * _LUMA_GAIN + _BLACK
                store_woven(planes, 2 * (top + row) + line, left, (even, odd))
            blue = clip(load(expected, at + AREA) * chroma + _NEUTRAL, 0, 255)
            red = clip(load(expected, at + 2 * AREA) * chroma + _NEUTRAL, 0, 255)
            store_woven(planes, height + top + row, left, (blue, red))


@bare_kernel
def _draw_foreground(frame: Planes, mask: np.ndarray, planes: np.ndarray) -> None:
    height, width = mask.shape
    for row in range(height // 2):
        for start in range(0, width, PIXELS):
            left = lesser(start, width - PIXELS)  # the last stretch may overlap the one before
            upper = load_woven(mask, 2 * row * width + left, 2)
            lower = load_woven(mask, (2 * row + 1) * width + left, 2)
            if not packed(upper[0] + upper[1] + lower[0] + lower[1] > 0):
                for x in (left, left + SIDE):
                    store(planes, 2 * row * width + x, _BLACK)
                    store(planes, (2 * row + 1) * width + x, _BLACK)
                    store(planes, (height + row) * width + x, _NEUTRAL)
                continue
            blue = red = words(0)  # B − Y and R − Y, summed over each cell, with `FINE` bits
            for y, (first, second) in enumerate((upper, lower), 2 * row):
                b0, g0, r0, b1, g1, r1 = load_lines(frame, y, y, left)[0]
                even, odd = fine_luma(b0, g0, r0), fine_luma(b1, g1, r1)
                blue += where(first > 0, (b0 << FINE) - even, 0)
                blue += where(second > 0, (b1 << FINE) - odd, 0)
                red += where(first > 0, (r0 << FINE) - even, 0)
                red += where(second > 0, (r1 << FINE) - odd, 0)
                even = _level(where(first > 0, even << 1, 0), _LUMA_GAIN / 2, _BLACK)
                odd = _level(where(second > 0, odd << 1, 0), _LUMA_GAIN / 2, _BLACK)
                store_woven(planes, y, left, (even, odd))
            blue = _level(blue, CB * _CHROMA_GAIN / 4, _NEUTRAL)
            red = _level(red, CR * _CHROMA_GAIN / 4, _NEUTRAL)
            store_woven(planes, height + row, left, (blue, red))
