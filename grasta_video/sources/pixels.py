"""The forms of a frame: BGR, grey, or the planes that most decoders give, in half the bytes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import cv2
import numpy as np

FACTOR_BITS = 13  # of `Yuv420.factors`, behind the point
LEAST_WIDTH = 32  # pixels, as many as a kernel loads at once
# The shares of blue and of red in luma, by a colour matrix's number in ITU-T H.273. 2 is untagged.
MATRICES = {1: (0.0722, 0.2126), 9: (0.0593, 0.2627)} | dict.fromkeys((2, 5, 6), (0.114, 0.299))


@dataclass(frozen=True, eq=False)
class Yuv420:
    """An upright 8-bit picture of even sides, with one Cb and one Cr for each 2×2 pixels.

    `factors` are the luma of black, the gain of luma, and those of Cb and Cr in B, in G and in R.
    With each product rounded down they give the values of `convert`: on x86 exactly, as FFmpeg
    rounds so there.
    """

    shape: tuple[int, int, int]  # that of its BGR image
    rows: tuple[np.ndarray, ...]  # Y, Cb and Cr, contiguous, so with the decoder's padding
    factors: tuple[int, ...]
    convert: Callable[[], np.ndarray]

    @cached_property
    def image(self) -> np.ndarray:
        """BGR."""
        return self.convert()

    def planes(self) -> list[np.ndarray]:
        """Y, Cb and Cr without the padding."""
        (luma, *chroma), width = self.rows, self.shape[1]
        return [luma[:, :width], *(plane[:, : width // 2] for plane in chroma)]


Pixels = np.ndarray | Yuv420


@cache
def colour_factors(matrix: int, *, full_range: bool) -> tuple[int, ...]:
    """`Yuv420.factors` for one of the `MATRICES`."""
    black, luma, chroma = (0, 1.0, 1.0) if full_range else (16, 255 / 219, 255 / 224)
    blue, red = MATRICES[matrix]
    cb, cr, green = 2 * (1 - blue) * chroma, 2 * (1 - red) * chroma, 1 - blue - red
    gains = luma, cb, 0, -cb * blue / green, -cr * red / green, 0, cr
    return black, *(round(gain * 2**FACTOR_BITS) for gain in gains)


def as_image(pixels: Pixels) -> np.ndarray:
    """BGR or grey. Planes are converted."""
    return pixels.image if isinstance(pixels, Yuv420) else pixels


def in_colour(image: np.ndarray) -> np.ndarray:
    """A grey or a BGR image in BGR."""
    return cv2.cvtColor(image, cv2.COLOR_GRAY2BGR) if image.ndim == 2 else image


def in_grey(image: np.ndarray) -> np.ndarray:
    """A grey or a BGR image in grey."""
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def shrunk(pixels: Pixels, size: tuple[int, int], interpolation: int) -> np.ndarray:
    """A small image, of this width and height. Of planes, only so much is converted."""
    if not isinstance(pixels, Yuv420):
        return cv2.resize(pixels, size, interpolation=interpolation)
    small = [cv2.resize(plane, size, interpolation=interpolation) for plane in pixels.planes()]
    return cv2.transform(cv2.merge(small), _to_bgr(pixels.factors))


@cache
def _to_bgr(factors: tuple[int, ...]) -> np.ndarray:
    black, luma, *chroma = factors
    matrix = np.column_stack([[luma] * 3, np.reshape(chroma, (3, 2))]) / 2**FACTOR_BITS
    return np.column_stack([matrix, matrix @ (-black, -128, -128) - 1])  # for rounding down
