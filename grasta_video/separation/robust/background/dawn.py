"""Finds who comes with the light into a scene that has only been seen in the dark.

Such a background is a few grey levels deep. It has no texture left to compare, but once blurred it
still predicts the lit scene's large shapes.
"""

import cv2
import numpy as np

from grasta_video.separation.robust.layout.grid import Grid, levels
from grasta_video.separation.robust.layout.maps import grown, shrunk
from grasta_video.separation.robust.layout.sight import Sight

_BLUR = 1.5  # cells
_UNEXPLAINED = 0.6  # share of the lit scene's median deviation, beyond which the fit says nothing
_LEAST = 45.0  # grey levels over three planes, by which a newcomer differs from the prediction,
_USUAL = 3.5  # and times the median difference
_BURNT_OUT = 235.0  # grey levels; what is brighter may be the lamp


def painted_over(grid: Grid, picture: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A copy of a frame's picture, in which a map's cells are filled from those around them."""
    hidden = grid.from_map(cells)
    planes = grid.untiled(picture)
    unsigned = (planes[:3].view(np.uint8) ^ 128).transpose(1, 2, 0).copy()
    painted = np.asarray(cv2.inpaint(unsigned, hidden, 2, cv2.INPAINT_TELEA), np.uint8) ^ 128
    planes[:3], planes[3:, hidden > 0] = painted.view(np.int8).transpose(2, 0, 1), 0
    return grid.tiled(planes)


def newcomers(grid: Grid, dark: np.ndarray, sight: Sight) -> np.ndarray | None:
    """A map of the cells that a linear fit to `dark` is far from, or None if it fits nowhere.

    `dark` is Y, Cb and Cr of what was expected, float32 (tiles, 3, 16, 16).
    """
    known, seen = (
        cv2.GaussianBlur(np.dstack(list(grid.untiled(planes))), (0, 0), _BLUR)
        for planes in (dark, levels(sight.picture[:, :3]))
    )
    known = np.dstack([known, np.ones(grid.cells, np.float32)])
    shown = grid.from_map(sight.view.cells & grid.tile_map(sight.tiles)) > 0
    inputs, targets = known[shown][::5].astype(np.float64), seen[shown][::5]
    misses = abs(known @ np.linalg.lstsq(inputs, targets, rcond=1e-6)[0].astype(np.float32) - seen)
    spread = np.median(abs(targets[:, 0] - np.median(targets[:, 0])))
    if np.median(misses[shown, 0]) >= _UNEXPLAINED * spread:
        return None
    far = misses.sum(axis=2)
    far = far > max(_LEAST, _USUAL * float(np.median(far[shown])))
    found = grid.to_map(far & shown & (seen[..., 0] < _BURNT_OUT))
    return grown(shrunk(found, grid.whole), grid.whole)
