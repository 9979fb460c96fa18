"""How kernels read a frame. Of 4:2:0 planes, they make B, G and R in registers as they go.

So nothing that is learnt or found depends on the form in which a frame came.
"""

import numpy as np

from grasta_video.separation.robust.layout.simd import Words, clip, load_words, load_woven, scaled
from grasta_video.sources.yuv420 import FACTOR_BITS, Pixels, Yuv420
from grasta_video.support.jit import bare_helper

# The lines of an image, or the `rows` of a `Yuv420` with its `factors`. A kernel must unpack
# it, as numba counts references to an array that is taken from a tuple by its index.
Planes = tuple[np.ndarray, np.ndarray, np.ndarray, tuple[int, ...]]
Line = tuple[Words, Words, Words, Words, Words, Words]  # as `load_woven` gives BGR

_SHIFT = 16 - FACTOR_BITS
_NOTHING = np.empty((0, 0), np.uint8)


def planes_of(pixels: Pixels | None) -> Planes:
    """Any frame as one type, so that a kernel is compiled once. What it lacks is empty."""
    if isinstance(pixels, Yuv420):
        (lines, cb, cr), factors = pixels.rows, pixels.factors
    else:
        lines = _NOTHING if pixels is None else pixels.reshape(len(pixels), -1)
        cb, cr, factors = _NOTHING, _NOTHING, (0,) * 8
    lines = lines.view()
    lines.flags.writeable = False  # as a caller's frame may be
    return lines, cb, cr, factors


@bare_helper
def is_planar(planes: Planes) -> bool:
    _, cbs, _, _ = planes
    return len(cbs) > 0


@bare_helper
def _line(planes: Planes, at: int, blue: Words, green: Words, red: Words) -> Line:
    luma, _, _, factors = planes
    (even, odd), black, gain = load_woven(luma, at, 2), factors[0], factors[1]
    even, odd = scaled((even - black) << _SHIFT, gain), scaled((odd - black) << _SHIFT, gain)
    b0, g0, r0 = clip(even + blue, 0, 255), clip(even + green, 0, 255), clip(even + red, 0, 255)
    b1, g1, r1 = clip(odd + blue, 0, 255), clip(odd + green, 0, 255), clip(odd + red, 0, 255)
    return b0, g0, r0, b1, g1, r1


@bare_helper
def load_lines(planes: Planes, upper: int, lower: int, x: int) -> tuple[Line, Line]:
    """32 pixels of 4:2:0 from an even column on, in two lines that share their colour."""
    luma, cbs, crs, factors = planes
    cb = (load_words(cbs, (upper >> 1) * cbs.shape[1] + (x >> 1)) - 128) << _SHIFT
    cr = (load_words(crs, (upper >> 1) * crs.shape[1] + (x >> 1)) - 128) << _SHIFT
    blue, red = scaled(cb, factors[2]), scaled(cr, factors[7])
    green = scaled(cb, factors[4]) + scaled(cr, factors[5])
    first = _line(planes, upper * luma.shape[1] + x, blue, green, red)
    return first, _line(planes, lower * luma.shape[1] + x, blue, green, red)


@bare_helper
def cell_sum(planes: Planes, y: int, x: int, channel: int) -> int:
    """B, G or R of 4:2:0, summed over a cell."""
    luma, cbs, crs, factors = planes
    tint = (cbs[y, x] - np.int64(128)) * factors[2 + 2 * channel] >> FACTOR_BITS
    tint += (crs[y, x] - np.int64(128)) * factors[3 + 2 * channel] >> FACTOR_BITS
    total = 0
    for i in range(4):
        level = (luma[2 * y + i // 2, 2 * x + i % 2] - factors[0]) * factors[1] >> FACTOR_BITS
        total += min(max(level + tint, 0), 255)
    return int(total)
