"""Converts between B, G, R and a picture's Y, Cb, Cr: full range, with grey at Cb = Cr = 0."""

import numpy as np

from grasta_video.separation.robust.layout.grid import AREA
from grasta_video.support.jit import bare_helper
from grasta_video.support.simd.arithmetic import Lanes, Words, scaled
from grasta_video.support.simd.memory import load

BLUE, GREEN, RED = 0.114, 0.587, 0.299  # shares of Y
CB, CR = 0.5 / (1 - BLUE), 0.5 / (1 - RED)  # of B − Y and R − Y
LUMA = np.array([BLUE, GREEN, RED], np.float32)
TO_YCC = np.array([LUMA, CB * ((1, 0, 0) - LUMA), CR * ((0, 0, 1) - LUMA)], np.float32)
TO_BGR = np.linalg.inv(TO_YCC)
FINE = 5  # bits of a grey level that `Words` keep
STEPS = 1 << FINE  # and so their steps to one
WHOLE = 1 << 16  # the factor by which `scaled` would change nothing


@bare_helper
def fine_luma(blue: Words, green: Words, red: Words) -> Words:
    """Y with `FINE` bits, of whole levels."""
    blue, red = (blue - green) << FINE, (red - green) << FINE
    return (green << FINE) + scaled(blue, int(BLUE * WHOLE)) + scaled(red, int(RED * WHOLE))


@bare_helper
def load_bgr(picture: np.ndarray, at: int, offset: int) -> tuple[Lanes, Lanes, Lanes]:
    """A row of a tile, whose Y is stored at `at` and lacks `offset`."""
    luma = load(picture, at) + offset
    blue, red = load(picture, at + AREA) * (1 / CB), load(picture, at + 2 * AREA) * (1 / CR)
    return luma + blue, luma - blue * (BLUE / GREEN) - red * (RED / GREEN), luma + red
