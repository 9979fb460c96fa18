"""Lucas and Kanade's tracker for patches of 16×16 pixels, on a pyramid.

OpenCV's own takes ten times as long, which would be most of the cost of a moving camera.
"""

import cv2
import numpy as np

from grasta_video.separation.robust.layout.grid import AREA, SIDE
from grasta_video.support.jit import bare_kernel
from grasta_video.support.simd.arithmetic import every, greater, total
from grasta_video.support.simd.memory import load, scratch, store

_LEVELS = 3  # each follows a move of about four of its own pixels
_PAD = 12  # pixels of mid-grey around a level, so that a patch fits at its edge
_STEPS = 8
_SETTLED = 0.02  # pixels; a step this small ends the iteration
_GREY = 128  # the mean of an evened image
_FAINTEST = 2  # grey levels; contrast below this is noise, and is not amplified
_FOUND = 0.55  # correlation with which a patch is believed on one level


def evened(grey: np.ndarray) -> np.ndarray:
    """uint8: the detail of an image over its local contrast, which light hardly changes."""
    detail = cv2.subtract(cv2.blur(grey, (3, 3)), cv2.blur(grey, (11, 11)), dtype=cv2.CV_16S)
    contrast = cv2.add(cv2.blur(cv2.convertScaleAbs(detail), (11, 11)), _FAINTEST)
    return cv2.convertScaleAbs(cv2.divide(detail, contrast, scale=40, dtype=cv2.CV_16S), beta=_GREY)


def pyramid(small: np.ndarray) -> list[np.ndarray]:
    """A thumbnail, then its halves."""
    levels = [small]
    while len(levels) < _LEVELS:
        levels.append(cv2.pyrDown(levels[-1]))
    border = _PAD, _PAD, _PAD, _PAD, cv2.BORDER_CONSTANT
    return [cv2.copyMakeBorder(evened(level), *border, value=(_GREY,)) for level in levels]


def track(
    known: list[np.ndarray], seen: list[np.ndarray], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where the patches around `points`, float32 (x, y), went, and how alike they are there."""
    moves, likeness = np.zeros_like(points), np.zeros(len(points), np.float32)
    for level in reversed(range(_LEVELS)):
        _refine(known[level], seen[level], level, points, moves, likeness)
    return points + moves, likeness


@bare_kernel
def _refine(
    known: np.ndarray,
    seen: np.ndarray,
    level: int,
    points: np.ndarray,
    moves: np.ndarray,
    likeness: np.ndarray,
) -> None:
    """Improve `moves` on one level. A patch that finds nothing alike keeps its move."""
    (height, width), scale = known.shape, 1 << level
    patch, across, down = scratch(AREA), scratch(AREA), scratch(AREA)
    for i in range(len(points)):
        left = int(points[i, 0]) // scale + _PAD - SIDE // 2
        top = int(points[i, 1]) // scale + _PAD - SIDE // 2
        xx = xy = yy = own = every(0)
        for row in range(SIDE):
            at = (top + row) * width + left
            value = load(known, at) - _GREY
            gx = load(known, at + 1) - load(known, at - 1)
            gy = load(known, at + width) - load(known, at - width)
            store(patch, row * SIDE, value)
            store(across, row * SIDE, gx)
            store(down, row * SIDE, gy)
            xx, xy, yy, own = xx + gx * gx, xy + gx * gy, yy + gy * gy, own + value * value
        ridge = 0.01 * total(xx + yy) + 1  # an edge says nothing along itself
        a, b, c = total(xx) + ridge, total(xy), total(yy) + ridge
        x, y, alike = left + moves[i, 0] / scale, top + moves[i, 1] / scale, 0.0
        for _ in range(_STEPS):
            if not (0 <= x < width - SIDE - 1 and 0 <= y < height - SIDE - 1):
                alike = 0.0
                break
            at, right, lower = int(y) * width + int(x), x - int(x), y - int(y)
            below = load(seen, at) * (1 - right) + load(seen, at + 1) * right
            ex = ey = both = other = every(0)
            for row in range(SIDE):
                at += width
                above, below = below, load(seen, at) * (1 - right) + load(seen, at + 1) * right
                value, wanted = above + (below - above) * lower - _GREY, load(patch, row * SIDE)
                ex += (wanted - value) * load(across, row * SIDE)
                ey += (wanted - value) * load(down, row * SIDE)
                both, other = both + value * wanted, other + value * value
            alike = total(both) / np.sqrt(total(own) * total(other) + 1)
            dx = 2 * (c * total(ex) - b * total(ey)) / (a * c - b * b)
            dy = 2 * (a * total(ey) - b * total(ex)) / (a * c - b * b)
            x, y = x + dx, y + dy
            if abs(dx) + abs(dy) < _SETTLED * scale:
                break
        if level == 1:  # a frame that motion has blurred matches only here
            likeness[i] = alike
        if alike > _FOUND:
            likeness[i] = greater(likeness[i], alike) if level < 2 else 0
            moves[i, 0], moves[i, 1] = (x - left) * scale, (y - top) * scale
