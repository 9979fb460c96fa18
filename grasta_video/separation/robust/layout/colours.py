"""Converts between B, G, R and a picture's Y, Cb, Cr: full range, with grey at Cb = Cr = 0."""

import numpy as np

from grasta_video._jit import bare_helper
from grasta_video.separation.robust.layout.grid import AREA
from grasta_video.separation.robust.layout.simd import Lanes, load

BLUE, GREEN, RED = 0.114, 0.587, 0.299  # shares of Y
CB, CR = 0.5 / (1 - BLUE), 0.5 / (1 - RED)  # of B − Y and R − Y
LUMA = np.array([BLUE, GREEN, RED], np.float32)
TO_YCC = np.array([LUMA, CB * ((1, 0, 0) - LUMA), CR * ((0, 0, 1) - LUMA)], np.float32)
TO_BGR = np.linalg.inv(TO_YCC)


@bare_helper
def load_bgr(picture: np.ndarray, at: int, offset: int) -> tuple[Lanes, Lanes, Lanes]:
    """A row of a tile, whose Y is stored at `at` and lacks `offset`."""
    luma = load(picture, at) + offset
    blue, red = load(picture, at + AREA) * (1 / CB), load(picture, at + 2 * AREA) * (1 / CR)
    return luma + blue, luma - blue * (BLUE / GREEN) - red * (RED / GREEN), luma + red
