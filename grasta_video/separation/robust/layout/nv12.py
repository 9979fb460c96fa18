"""The background and the foreground, drawn straight in the form that video encoders take.

That spares making a BGR image of each and converting it. `Nv12` describes the form.
"""

import numpy as np

from grasta_video._jit import bare_helper, bare_kernel
from grasta_video.separation.result import Nv12
from grasta_video.separation.robust.layout.colours import BLUE, CB, CR, GREEN, RED
from grasta_video.separation.robust.layout.grid import AREA, LIFT, PIXELS, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.simd import (
    Lanes,
    clip,
    every,
    fetch,
    load,
    load_woven,
    packed,
    store_woven,
    where,
)

# From full range to video's: luma runs from 16 to 235, and chroma from 16 to 240.
_BLACK, _NEUTRAL, _LUMA_GAIN, _CHROMA_GAIN = 16, 128, 219 / 255, 224 / 255


def fits_nv12(shape: tuple[int, ...]) -> bool:
    """Whether the functions here take images of this shape."""
    return len(shape) == 3 and shape[0] % 2 == shape[1] % 2 == 0 and shape[1] >= PIXELS


def background_nv12(grid: Grid, expected: np.ndarray) -> Nv12:
    """A float32 picture, as `render` draws it."""
    planes = np.empty((grid.height * 3 // 2, grid.columns * PIXELS), np.uint8)
    _draw_background(expected, grid.height, planes)
    return planes[:, : grid.width].view(Nv12)


def foreground_nv12(image: np.ndarray, mask: np.ndarray) -> Nv12:
    """A BGR image where its mask is set, and black elsewhere."""
    height, width = mask.shape
    planes = np.empty((height * 3 // 2, width), np.uint8)
    image, mask = (np.require(one, requirements=("C", "W")) for one in (image, mask))
    _draw_foreground(image, mask, planes)
    return planes.view(Nv12)


@bare_helper
def _store_luma(planes: np.ndarray, at: int, even: Lanes, odd: Lanes) -> None:
    """32 pixels of a line, from the full-range brightness of the even and the odd ones."""
    even, odd = clip(even, 0, 255) * _LUMA_GAIN, clip(odd, 0, 255) * _LUMA_GAIN
    store_woven(planes, at, (even + _BLACK, odd + _BLACK))


@bare_helper
def _store_chroma(planes: np.ndarray, at: int, blue: Lanes, red: Lanes) -> None:
    store_woven(planes, at, (blue * _CHROMA_GAIN + _NEUTRAL, red * _CHROMA_GAIN + _NEUTRAL))


@bare_kernel
def _draw_background(expected: np.ndarray, height: int, planes: np.ndarray) -> None:
    pitch = planes.shape[1]
    for tile in range(len(expected)):
        top, left = tile // (pitch // PIXELS) * SIDE, tile % (pitch // PIXELS) * PIXELS
        for row in range(min(SIDE, height // 2 - top)):
            at, to = tile * SIZE + row * SIDE, 2 * (top + row) * pitch + left
            for plane in range(6):
                fetch(expected, at + SIZE + plane * AREA)
            mean, across = load(expected, at) - LIFT, load(expected, at + 3 * AREA)
            down, diagonal = load(expected, at + 4 * AREA), load(expected, at + 5 * AREA)
            for line in range(2):
                middle, half = mean + (2 * line - 1) * down, across + (2 * line - 1) * diagonal
                _store_luma(planes, to + line * pitch, middle - half, middle + half)
            blue, red = load(expected, at + AREA), load(expected, at + 2 * AREA)
            _store_chroma(planes, (height + top + row) * pitch + left, blue, red)


@bare_kernel
def _draw_foreground(image: np.ndarray, mask: np.ndarray, planes: np.ndarray) -> None:
    height, width = mask.shape
    for row in range(height // 2):
        for start in range(0, width, PIXELS):
            left = min(start, width - PIXELS)  # the last stretch may overlap the one before
            blue = red = every(0)  # B − Y and R − Y, summed over each cell
            for line in range(2):
                at = (2 * row + line) * width + left
                marks = load_woven(mask, at, 2)
                even = odd = every(0)
                if packed(marks[0] + marks[1] > 0):
                    b0, g0, r0, b1, g1, r1 = load_woven(image, 3 * at, 6)
                    first, second = where(marks[0] > 0, 1, 0), where(marks[1] > 0, 1, 0)
                    even = first * (BLUE * b0 + GREEN * g0 + RED * r0)
                    odd = second * (BLUE * b1 + GREEN * g1 + RED * r1)
                    blue += first * b0 + second * b1 - even - odd
                    red += first * r0 + second * r1 - even - odd
                _store_luma(planes, at, even, odd)
            _store_chroma(planes, (height + row) * width + left, blue * (CB / 4), red * (CR / 4))
