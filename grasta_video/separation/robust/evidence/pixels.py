"""The mask without clean-up: each pixel is judged alone, so that the smallest objects survive."""

import numpy as np

from grasta_video.separation.robust.evidence.scores import Evidence
from grasta_video.separation.robust.layout.grid import AREA, MIDDLE, PIXELS, SIDE, SIZE, Grid
from grasta_video.separation.robust.layout.observation import Observation
from grasta_video.separation.robust.layout.simd import (
    load,
    root,
    store_woven,
    unpacked,
    where,
)
from grasta_video.support.jit import Real, bare_kernel

# A pixel's limits are shares of `threshold`, plus multiples of its cell's noise. They are higher
# than a cell's, since a pixel is twice as noisy and no neighbour can outvote it.
_BRIGHTNESS_SHARE = 0.65
_COLOUR_SHARE = 0.45
_BRIGHTNESS_NOISES = 4.0
_COLOUR_NOISES = 4.5
_EDGE_SLACK = 0.3  # share of the background's own difference within the cell


def marked_pixels(
    grid: Grid, observation: Observation, expected: np.ndarray, evidence: Evidence, threshold: float
) -> np.ndarray:
    """A new mask of the image, 0 or 255."""
    noise = evidence.noise, evidence.tile_noise
    mask = np.zeros((grid.rows * PIXELS, grid.columns * PIXELS), np.uint8)
    _mark(
        observation.picture,
        observation.tiles,
        observation.view.cells,
        expected,
        *noise,
        np.float32(evidence.asked(threshold, _BRIGHTNESS_SHARE)),
        mask,
    )
    return np.ascontiguousarray(mask[: grid.height, : grid.width])


@bare_kernel
def _mark(
    picture: np.ndarray,
    tiles: np.ndarray,
    inside: np.ndarray,
    expected: np.ndarray,
    noise: np.ndarray,
    tile_noise: np.ndarray,
    threshold: Real,
    mask: np.ndarray,
) -> None:
    width = mask.shape[1]
    for tile in tiles:
        top, column = tile // (width // PIXELS) * SIDE, tile % (width // PIXELS)
        for line in range(PIXELS):
            row, sign = line // 2, line % 2 * 2 - 1
            at, own = tile * SIZE + row * SIDE, tile * noise.shape[1] * AREA + row * SIDE
            seen, known = load(picture, at) + MIDDLE, load(expected, at)
            blue = load(picture, at + AREA) - seen / known * load(expected, at + AREA)
            red = load(picture, at + 2 * AREA) - seen / known * load(expected, at + 2 * AREA)
            limit = _COLOUR_SHARE * threshold + _COLOUR_NOISES * load(noise, own + AREA)
            colour = (blue * blue + red * red) / (limit * limit)
            # A speck that dances in place raises its own cell's noise, but hardly its tile's.
            usual = root(load(noise, own) * tile_noise[tile])
            across, down = load(expected, at + 3 * AREA), load(expected, at + 4 * AREA)
            middle = seen - known + sign * (load(picture, at + 4 * AREA) - down)
            half = load(picture, at + 3 * AREA) - across
            half += sign * (load(picture, at + 5 * AREA) - load(expected, at + 5 * AREA))
            limit = _BRIGHTNESS_SHARE * threshold + _BRIGHTNESS_NOISES * usual
            limit += _EDGE_SLACK * (abs(across) + abs(down))
            left, right, shown = (
                (middle - half) / limit,
                (middle + half) / limit,
                inside[top + row, column],
            )
            left = where((left * left + colour > 1) & unpacked(shown), 255, 0)
            right = where((right * right + colour > 1) & unpacked(shown), 255, 0)
            store_woven(mask, (2 * top + line) * width + column * PIXELS, (left, right))
