"""The background and the foreground, drawn straight in the form that video encoders take.

That spares making a BGR image of each and converting it. `Nv12` describes the form.
"""

import numpy as np

from grasta_video.separation.result import Nv12
from grasta_video.separation.robust.layout.colours import CB, CR, FINE, WHOLE, fine_luma
from grasta_video.separation.robust.layout.grid import AREA, LIFT, PIXELS, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.planes import Planes, is_planar, load_lines, planes_of
from grasta_video.separation.robust.layout.simd import (
    Lanes,
    Words,
    clip,
    fetch,
    load,
    load_woven,
    packed,
    scaled,
    store_woven,
    where,
    words,
)
from grasta_video.sources.yuv420 import Pixels
from grasta_video.support.jit import bare_helper, bare_kernel

# From full range to video's: luma runs from 16 to 235, and chroma from 16 to 240.
_BLACK, _NEUTRAL, _LUMA_GAIN, _CHROMA_GAIN = 16, 128, 219 / 255, 224 / 255


def fits_nv12(shape: tuple[int, ...]) -> bool:
    """Whether the functions here take images of this shape."""
    return len(shape) == 3 and shape[0] % 2 == shape[1] % 2 == 0 and shape[1] >= PIXELS


class BackgroundNv12:
    """Draws a float32 picture as `render` does, and keeps the tiles that do not change."""

    def __init__(self, grid: Grid):
        self._grid = grid
        self._planes = np.empty((grid.height * 3 // 2, grid.columns * PIXELS), np.uint8)

    def draw(self, expected: np.ndarray, tiles: np.ndarray) -> Nv12:
        """An image that differs from the last one only in these tiles, and is never changed."""
        if len(tiles):  # in most frames nothing is learnt
            _draw_background(expected, tiles, self._grid.height, self._planes)
            self._last = self._planes[:, : self._grid.width].copy().view(Nv12)
        return self._last


def foreground_nv12(image: Pixels, mask: np.ndarray) -> Nv12:
    """A colour frame where its mask is set, and black elsewhere."""
    height, width = mask.shape
    planes = np.empty((height * 3 // 2, width), np.uint8)
    _draw_foreground(planes_of(image), np.require(mask, requirements=("C", "W")), planes)
    return planes.view(Nv12)


@bare_helper
def _store_luma(planes: np.ndarray, at: int, even: Lanes, odd: Lanes) -> None:
    """32 pixels of a line, from the full-range brightness of the even and the odd ones."""
    even, odd = clip(even, 0, 255) * _LUMA_GAIN, clip(odd, 0, 255) * _LUMA_GAIN
    store_woven(planes, at, (even + _BLACK, odd + _BLACK))


@bare_helper
def _level(fine: Words, factor: float, offset: int) -> Words:
    """`factor × fine + offset` in whole levels, from a value with `FINE` bits."""
    return (scaled(fine, int(factor * WHOLE)) + (offset << FINE) + (1 << FINE - 1)) >> FINE


@bare_kernel
def _draw_background(
    expected: np.ndarray, tiles: np.ndarray, height: int, planes: np.ndarray
) -> None:
    pitch = planes.shape[1]
    for i, tile in enumerate(tiles):
        ahead = tiles[min(i + 1, len(tiles) - 1)] * SIZE
        top, left = tile // (pitch // PIXELS) * SIDE, tile % (pitch // PIXELS) * PIXELS
        for row in range(min(SIDE, height // 2 - top)):
            at, to = tile * SIZE + row * SIDE, 2 * (top + row) * pitch + left
            for plane in range(6):
                fetch(expected, ahead + plane * AREA + row * SIDE)
            mean, across = load(expected, at) - LIFT, load(expected, at + 3 * AREA)
            down, diagonal = load(expected, at + 4 * AREA), load(expected, at + 5 * AREA)
            for line in range(2):
                middle, half = mean + (2 * line - 1) * down, across + (2 * line - 1) * diagonal
                _store_luma(planes, to + line * pitch, middle - half, middle + half)
            blue, red = load(expected, at + AREA), load(expected, at + 2 * AREA)
            chroma = blue * _CHROMA_GAIN + _NEUTRAL, red * _CHROMA_GAIN + _NEUTRAL
            store_woven(planes, (height + top + row) * pitch + left, chroma)


@bare_kernel
def _draw_foreground(frame: Planes, mask: np.ndarray, planes: np.ndarray) -> None:
    (image, _, _, _), (height, width) = frame, mask.shape
    for row in range(height // 2):
        for start in range(0, width, PIXELS):
            left = min(start, width - PIXELS)  # the last stretch may overlap the one before
            blue = red = words(0)  # B − Y and R − Y, summed over each cell, with `FINE` bits
            for line in range(2):
                at = (2 * row + line) * width + left
                first, second = load_woven(mask, at, 2)
                if not packed(first + second > 0):
                    store_woven(planes, at, (words(_BLACK), words(_BLACK)))
                    continue
                if is_planar(frame):
                    y = 2 * row + line
                    b0, g0, r0, b1, g1, r1 = load_lines(frame, y, y, left)[0]
                else:
                    b0, g0, r0, b1, g1, r1 = load_woven(image, 3 * at, 6)
                even, odd = fine_luma(b0, g0, r0), fine_luma(b1, g1, r1)
                blue += where(first > 0, (b0 << FINE) - even, 0)
                blue += where(second > 0, (b1 << FINE) - odd, 0)
                red += where(first > 0, (r0 << FINE) - even, 0)
                red += where(second > 0, (r1 << FINE) - odd, 0)
                even = _level(where(first > 0, even << 1, 0), _LUMA_GAIN / 2, _BLACK)
                odd = _level(where(second > 0, odd << 1, 0), _LUMA_GAIN / 2, _BLACK)
                store_woven(planes, at, (even, odd))
            blue = _level(blue, CB * _CHROMA_GAIN / 4, _NEUTRAL)
            red = _level(red, CR * _CHROMA_GAIN / 4, _NEUTRAL)
            store_woven(planes, (height + row) * width + left, (blue, red))
