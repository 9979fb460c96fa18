"""Paints in the scene behind someone who walks along the line of sight, or only shifts a little.

No picture shows that *core*. It is told by the ring around it, which has its colours at one end of
the training, and whose cells change one after another and only once, unlike those around a flag.
"""

import cv2
import numpy as np

from grasta_video.separation.robust.layout.grid import SIDE, Grid
from grasta_video.separation.robust.training.store import StoredPicture

_END = 0.3  # share of the pictures that stand for each end
_CHANGED = 30.0  # grey levels over three planes, between the two ends
_SAME = 10.0  # and within which a look is as near to a colour as any can be
_BESIDE = np.ones((3, 3), np.uint8)
_NEAR = np.ones((5, 5), np.uint8)  # cells; parts of a ring this close are one
_LEAST_CELLS = 30  # of a ring
_CORE = 0.1  # the least share of a ring and its inside that the core takes
_SAMPLES = 64  # cells that stand for a region, at least
_ONCE = 0.9  # share of the pictures that must fit a single change, in the ring's usual cell
_GRADUAL = 0.1  # share of the pictures over which the middle half of a ring's cells change
# Share of a ring that must show the scene at one end. A tree that loses the sun does at neither.
_SHOWN = 0.7
_NEARER = 3.0  # times as near to the core's colours as those outside, that the ring's must be


def paint_unseen(grid: Grid, pictures: list[StoredPicture]) -> tuple[np.ndarray, np.ndarray] | None:
    """A map of each such ring with its core, and a picture that has a guess at the scene there."""
    ends = np.array([_end(grid, pictures), _end(grid, pictures[::-1])])
    changed = abs(ends[0, :3].astype(np.int16) - ends[1, :3]).sum(axis=0) > _CHANGED
    joined, unseen = cv2.dilate(changed.view(np.uint8), _NEAR), np.zeros(grid.cells, np.uint8)
    steady = cv2.dilate(changed.view(np.uint8), _BESIDE) == 0
    hidden, guess = unseen.copy(), ends[0].copy()
    for outline in cv2.findContours(joined, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(outline)
        box, around = np.s_[..., top : top + height, left : left + width], np.zeros((height, width))
        cv2.fillPoly(around, [outline - [left, top]], [1])
        inside = cv2.erode(around, _NEAR, borderValue=[0]) > 0
        ring, core = inside & changed[box], inside & steady[box]
        if not (core.any() and _LEAST_CELLS <= ring.sum() <= (1 - _CORE) * inside.sum()):
            continue
        y, x = _sample(np.argwhere(ring) + np.array([top, left])).T
        figure, scene = ends[0][box][:, core], ends[0][box][:, around > inside]
        near = np.median(np.minimum(*(_distances(end[box][:, ring], figure) for end in ends)))
        far = np.median(_distances(scene, figure))
        if far <= max(_NEARER * near, _CHANGED) or not _creeps(grid, pictures, ends, y, x):
            continue
        # A cell shows the scene at an end that is more like that than like the figure.
        looks = ends[box][:, :, inside]
        odds = [_distances(one, figure) / (_distances(one, scene) + _SAME) for one in looks]
        shown = np.maximum(*odds) >= 1
        if shown[ring[inside]].mean() > _SHOWN:
            guess[box][:, inside], hidden[box][inside] = np.where(odds[0] > odds[1], *looks), ~shown
            unseen[box] |= around > 0
    if not unseen.any():
        return None
    hidden[:] = cv2.dilate(hidden, _BESIDE)  # the cells along its edge are mixed
    guess *= hidden == 0
    for plane in guess[:3].view(np.uint8):  # OpenCV takes no signed bytes
        plane[:] = np.bitwise_xor(cv2.inpaint(plane ^ 128, hidden, 2, cv2.INPAINT_NS), 128)
    return grid.to_map(unseen), grid.tiled(guess)


def _end(grid: Grid, pictures: list[StoredPicture]) -> np.ndarray:
    """The planes at their start: the median of three pictures, which hides a passer-by."""
    a, b, c = (np.asarray(pictures[i * int(_END * len(pictures) / 2)]) for i in range(3))
    return grid.untiled(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)))


def _creeps(
    grid: Grid, pictures: list[StoredPicture], ends: np.ndarray, y: np.ndarray, x: np.ndarray
) -> bool:
    """Whether these cells go from their first look to their last once, and at different times."""
    cells = np.s_[y // SIDE * grid.columns + x // SIDE, :3, y % SIDE, x % SIDE]
    looks = np.array([picture[cells] for picture in pictures], np.float32)
    to_first, to_last = (abs(looks - end[:3, y, x].T).sum(axis=2) for end in ends)
    late = to_last < to_first
    # For a change after each picture, the share of the pictures that would fit it.
    fitting = (late.sum(axis=0) + np.cumsum(np.where(late, -1, 1), axis=0)) / len(late)
    first, third = np.percentile(fitting.argmax(axis=0) / len(late), [25, 75])
    return bool(np.median(fitting.max(axis=0)) > _ONCE and third - first > _GRADUAL)


def _distances(looks: np.ndarray, palette: np.ndarray) -> np.ndarray:
    """From each look to the nearest in the palette. Both are (planes, cells)."""
    a, b = (np.array(one, np.float32, order="C") for one in (looks[:3].T, _sample(palette[:3].T)))
    return cv2.batchDistance(a, b, cv2.CV_32F, normType=cv2.NORM_L1, K=1)[0].ravel()


def _sample(items: np.ndarray) -> np.ndarray:
    return items[:: max(len(items) // _SAMPLES, 1)]
