"""How kernels read a frame. Of 4:2:0 planes, they make B, G and R in registers as they go.

So nothing that is learnt or found depends on the form in which a frame came.
"""

from typing import NamedTuple

import numpy as np

from grasta_video.sources.pixels import FACTOR_BITS, Pixels, Yuv420
from grasta_video.support.jit import bare_helper
from grasta_video.support.simd.arithmetic import Words, clip, scaled
from grasta_video.support.simd.memory import load_words, load_woven

Line = tuple[Words, Words, Words, Words, Words, Words]  # as `load_woven` gives BGR

_SHIFT = 16 - FACTOR_BITS
_NOTHING = np.empty((0, 0), np.uint8)


class Planes(NamedTuple):
    """Any frame as one type, so that a kernel is compiled once."""

    lines: np.ndarray  # of an image, or the luma of a `Yuv420`
    depth: int  # their bytes for a pixel
    cb: np.ndarray = _NOTHING
    cr: np.ndarray = _NOTHING
    factors: tuple[int, ...] = (0,) * 8


def planes_of(pixels: Pixels) -> Planes:
    if isinstance(pixels, Yuv420):
        luma, cb, cr = pixels.rows
        return planes_of(luma)._replace(cb=cb, cr=cr, factors=pixels.factors)
    lines = pixels.reshape(len(pixels), -1)
    lines.setflags(write=False)  # as a caller's frame may be
    return Planes(lines, 3 if pixels.ndim == 3 else 1)


@bare_helper
def _converted(frame: Planes, at: int, blue: Words, green: Words, red: Words) -> Line:
    (even, odd), black, gain = load_woven(frame.lines, at, 2), frame.factors[0], frame.factors[1]
    even, odd = scaled((even - black) << _SHIFT, gain), scaled((odd - black) << _SHIFT, gain)
    b0, g0, r0 = clip(even + blue, 0, 255), clip(even + green, 0, 255), clip(even + red, 0, 255)
    b1, g1, r1 = clip(odd + blue, 0, 255), clip(odd + green, 0, 255), clip(odd + red, 0, 255)
    return b0, g0, r0, b1, g1, r1


@bare_helper
def converted_lines(frame: Planes, upper: int, lower: int, x: int) -> tuple[Line, Line]:
    """32 pixels of 4:2:0 from an even column on, in two lines that share their colour."""
    factors, length = frame.factors, frame.lines.shape[1]
    cb = (load_words(frame.cb, (upper >> 1) * frame.cb.shape[1] + (x >> 1)) - 128) << _SHIFT
    cr = (load_words(frame.cr, (upper >> 1) * frame.cr.shape[1] + (x >> 1)) - 128) << _SHIFT
    blue, red = scaled(cb, factors[2]), scaled(cr, factors[7])
    green = scaled(cb, factors[4]) + scaled(cr, factors[5])
    first = _converted(frame, upper * length + x, blue, green, red)
    return first, _converted(frame, lower * length + x, blue, green, red)


@bare_helper
def load_lines(frame: Planes, upper: int, lower: int, x: int) -> tuple[Line, Line]:
    """The same of any frame."""
    if len(frame.cb):
        return converted_lines(frame, upper, lower, x)
    lines, start = frame.lines, x * frame.depth
    first, second = upper * lines.shape[1] + start, lower * lines.shape[1] + start
    if frame.depth == 3:
        return load_woven(lines, first, 6), load_woven(lines, second, 6)
    (a, b), (c, d) = load_woven(lines, first, 2), load_woven(lines, second, 2)
    return (a, a, a, b, b, b), (c, c, c, d, d, d)
