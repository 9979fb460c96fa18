"""Paints in the scene behind someone who walks straight at the camera, or straight away from it.

No picture shows that place. It is told by the ring around it, which has its colours at one end of
the training, and whose cells change one after another and only once, unlike those around a flag.
"""

import cv2
import numpy as np

from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.separation.robust.training.store import StoredPicture

_CHANGED = 30.0  # grey levels over three planes, between the first and the last picture
_NEAR = np.ones((5, 5), np.uint8)  # cells; parts of a ring this close are one
_LEAST_CELLS = 30  # of a ring
_CORE = 0.2  # share of a ring's convex hull that must not have changed
_SAMPLES = 64  # cells that stand for a region, at least
_GRADUAL = 0.15  # share of the pictures over which the middle half of a ring's cells change
_NEARER = 3.0  # times as near to the ring's colours as to those outside, that the core's must be


def unseen_places(grid: Grid, pictures: list[StoredPicture]) -> np.ndarray:
    """uint8 (rows, columns): 1 in each such ring, and in what it surrounds."""
    ends = np.array([grid.untiled(pictures[end][:, :3]) for end in (0, -1)], np.int16)
    changed, unseen = abs(ends[0] - ends[1]).sum(axis=0) > _CHANGED, np.zeros(grid.cells, np.uint8)
    joined = cv2.dilate(changed.view(np.uint8), _NEAR)
    for outline in cv2.findContours(joined, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(outline)
        box, around = np.s_[..., top : top + height, left : left + width], np.zeros((height, width))
        cv2.fillConvexPoly(around, cv2.convexHull(outline - [left, top]), [1])
        inside = cv2.erode(around, _NEAR, borderValue=[0]) > 0
        ring, core = inside & changed[box], inside & ~changed[box]
        if ring.sum() < _LEAST_CELLS or core.sum() < _CORE * inside.sum():
            continue
        y, x = _sample(np.argwhere(ring)).T
        if _creeps(grid, pictures, y + top, x + left):
            looks, outside = ends[0][box][:, core], ends[0][box][:, around > inside]
            figure = max(ends[box][:, :, ring], key=lambda ring: _distance(ring, outside))
            if max(_NEARER * _distance(looks, figure), _CHANGED) < _distance(looks, outside):
                unseen[box] |= around > 0
    return unseen


def painted_in(grid: Grid, pictures: list[StoredPicture], unseen: np.ndarray) -> np.ndarray:
    """A new picture whose `unseen` cells continue their surroundings.

    A cell of the ring has its true look, if the first or the last picture is near that guess.
    """
    ends = np.array([grid.untiled(pictures[end][:]) for end in (0, -1)], np.float32)
    guess = np.zeros_like(ends[0])
    guess[:3] = [cv2.inpaint(plane, unseen, 2, cv2.INPAINT_NS) for plane in ends[0, :3]]
    far = abs(ends - guess)[:, :3].sum(axis=1)
    seen = (far.min(axis=0) < 2 * _CHANGED) & (abs(far[0] - far[1]) > _CHANGED)
    return grid.tiled(np.where(seen, np.where(far[0] < far[1], *ends), guess).astype(np.int8))


def _creeps(grid: Grid, pictures: list[StoredPicture], y: np.ndarray, x: np.ndarray) -> bool:
    """Whether these cells go from their first look to their last once, and at different times."""
    cells = np.s_[y // SIDE * grid.columns + x // SIDE, :3, y % SIDE, x % SIDE]
    looks = np.array([picture[cells] for picture in pictures], np.float32)
    late = abs(looks - looks[-1]).sum(axis=2) < abs(looks - looks[0]).sum(axis=2)
    first, third = np.percentile(late.mean(axis=0), [25, 75])
    return bool(np.median(np.diff(late, axis=0).sum(axis=0)) == 1 and third - first > _GRADUAL)


def _distance(looks: np.ndarray, palette: np.ndarray) -> float:
    """The median distance from a look to the nearest in the palette. Both are (3, cells)."""
    distances = abs(_sample(looks.T)[:, None] - _sample(palette.T)).sum(axis=2)
    return float(np.median(distances.min(axis=1)))


def _sample(items: np.ndarray) -> np.ndarray:
    return items[:: max(len(items) // _SAMPLES, 1)]
