"""The mask without clean-up: each pixel is judged alone, so that the smallest objects survive."""

import numpy as np

from grasta_video.separation.robust.evidence.scores import Evidence
from grasta_video.separation.robust.layout.cells import Comparison, tint_squared
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, PIXELS, SIDE, SIZE
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.pictures import pixel_line
from grasta_video.support.jit import Real, bare_kernel
from grasta_video.support.simd.arithmetic import lesser, root, unpacked, where
from grasta_video.support.simd.memory import load, store_woven

# A pixel's limits are shares of `threshold`, plus multiples of its cell's noise. They are higher
# than a cell's, since a pixel is twice as noisy and no neighbour can outvote it.
_BRIGHTNESS_SHARE = 0.65
_COLOUR_SHARE = 0.45
_BRIGHTNESS_NOISES = 4.0
_COLOUR_NOISES = 4.5
_EDGE_SLACK = 0.3  # share of the background's own difference within the cell


def marked_pixels(observation: Observation, evidence: Evidence, threshold: float) -> np.ndarray:
    """A new mask of the image, 0 or 255."""
    mask = np.zeros(observation.view.grid.image_shape[:2], np.uint8)
    level = np.float32(evidence.asked(threshold, _BRIGHTNESS_SHARE))
    _mark(observation.tiles, observation.pair, evidence.tile_noise, level, mask)
    return mask


@bare_kernel
def _mark(
    tiles: np.ndarray, pair: Comparison, tile_noise: np.ndarray, threshold: Real, mask: np.ndarray
) -> None:
    picture, expected, noise, inside, columns = pair
    for tile in tiles:
        top, column = tile // columns * PIXELS, tile % columns
        for y in range(top, lesser(top + PIXELS, len(mask))):
            row, shown = (y - top) // 2, unpacked(inside[y // 2, column])
            at, own = tile * SIZE + row * SIDE, tile * noise.shape[1] * AREA + row * SIDE
            share = (load(picture, at) + MIDDLE) / load(expected, at)
            limit = _COLOUR_SHARE * threshold + _COLOUR_NOISES * load(noise, own + AREA)
            colour = tint_squared(pair, at, share) / (limit * limit)
            # A speck that dances in place raises its own cell's noise, but hardly its tile's.
            usual = root(load(noise, own) * tile_noise[tile])
            edge = abs(load(expected, at + 3 * AREA)) + abs(load(expected, at + 4 * AREA))
            limit = _BRIGHTNESS_SHARE * threshold + _BRIGHTNESS_NOISES * usual + _EDGE_SLACK * edge
            seen, known = pixel_line(picture, at, y), pixel_line(expected, at, y)
            even, odd = (seen[0] + MIDDLE - known[0]) / limit, (seen[1] + MIDDLE - known[1]) / limit
            even = where((even * even + colour > 1) & shown, 255, 0)
            odd = where((odd * odd + colour > 1) & shown, 255, 0)
            store_woven(mask, y, column * PIXELS, (even, odd))
