"""Judges a trail camera's lone still, in which nothing can be seen to move, by others like it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import cv2
import numpy as np

from grasta_video.events.motion import SCORE_DIGITS, Lead, Motion
from grasta_video.events.salience import DARK
from grasta_video.sources.pixels import in_grey

COMPARED = 40  # stills near it in time, as plants grow and leaves fall
_NEAREST = 5  # of those, the most alike; what any of them shows too is the scene
_CELLS = 160, 120
_CAPTION = 6  # rows at the top and at the bottom, where cameras stamp their clock
# Brightness is a logarithm, so its differences are shares. Light is alike if half of the picture
# differs by less than this. A cell is new if it differs by so many times what four fifths do.
_LIKE_LIGHT, _NEW, _NOISE = 0.03, 2.5, 0.01
# Texture survives a change of light. It is new where it correlates less than this share as well as
# elsewhere, in windows of so many cells. A variance under the last is no texture.
_HIDDEN, _WINDOW, _FLAT = 0.6, (11, 11), 1e-3
_SAME_VIEW = 0.35  # the least median correlation that says anything
# For brightness and for texture: the least width of a region, and the area that scores a half.
_REGIONS = (3, 300), (13, 900)


class LoneStills:
    """`first` are the first `COMPARED` stills. `min_score` is the flag."""

    def __init__(self, first: Iterable[np.ndarray], min_score: float):
        self._stills, self._min_score = deque(map(_cells, first), COMPARED), min_score

    def judge(self, image: np.ndarray, time: float, watched: np.ndarray | None) -> Motion:
        """Something set off the camera, so a still is doubtful unless others prove it empty."""
        own, others = _cells(image), list(self._stills)
        if places := [n for n, other in enumerate(others) if np.array_equal(other, own)]:
            del others[places[0]]
        else:
            self._stills.append(own)
        inside = np.zeros(own.shape, bool)
        inside[_CAPTION:-_CAPTION] = True
        if watched is not None:
            inside &= cv2.resize(watched, _CELLS, interpolation=cv2.INTER_AREA) > 0
        brighter, usually = _new_brightness(own, others)
        if usually is not None and not (usually & inside).any():
            return Motion()
        maps = brighter & inside, _new_texture(own, others) & inside
        score, region = max(map(_largest_region, maps, _REGIONS))
        zoom = np.divide(image.shape[1::-1], _CELLS)
        x, y, width, height = np.rint(np.tile(zoom, 2) * region[:4]).astype(int).tolist()
        box, area = (x, y, x + width, y + height), round(region[4] * zoom.prod())
        reason = "no stills in like light" if usually is None else "differs little from like stills"
        sure = score > 0 and score >= self._min_score
        motion = Lead.around(box, area, score, reason, time).alone(sure=sure)
        return replace(motion, unsure=usually is None and not sure)


def _cells(image: np.ndarray) -> np.ndarray:
    small = cv2.resize(image, _CELLS, interpolation=cv2.INTER_AREA)
    return np.log(in_grey(small).astype(np.float32) + DARK)


def _new_brightness(
    own: np.ndarray, others: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The cells unlike all the nearest stills; and those unlike most in like light, if any are.

    An animal that rests through two stills is only in the second map.
    """
    changes = (cv2.GaussianBlur(own - other, (0, 0), 1.5) for other in others)
    nearest = sorted((abs(one - np.median(one)) for one in changes), key=np.median)[:_NEAREST]
    if not nearest:
        return np.zeros(own.shape, bool), None
    limit = _NEW * (np.quantile(nearest[0], 0.8) + _NOISE)
    alike = [one for one in nearest if np.median(one) < _LIKE_LIGHT]
    usually = np.median(alike, axis=0) > limit if len(alike) > 1 else None
    return np.min(nearest, axis=0) > limit, usually


def _new_texture(own: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """The cells whose texture none of the nearest stills has."""
    own, *others = (one - cv2.GaussianBlur(one, (0, 0), 3) for one in (own, *others))

    def product(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return cv2.blur(one * other, _WINDOW) + _FLAT

    likeness = (
        product(own, one) / np.sqrt(product(own, own) * product(one, one)) for one in others
    )
    best = np.max([np.zeros_like(own), *sorted(likeness, key=np.mean)[-_NEAREST:]], axis=0)
    usual = np.median(best)
    return (best < _HIDDEN * usual) & (usual > _SAME_VIEW)


def _largest_region(cells: np.ndarray, sizes: tuple[int, int]) -> tuple[float, list[int]]:
    """Its score; and its x, y, width, height and area, or the whole view with no area."""
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (sizes[0], sizes[0]))
    solid = cv2.morphologyEx(cells.view(np.uint8), cv2.MORPH_OPEN, disc)
    regions = cv2.connectedComponentsWithStats(solid)[2][1:].tolist()
    region = max(regions, key=lambda one: one[4], default=[0, 0, *_CELLS, 0])
    return round(region[4] / (region[4] + sizes[1]), SCORE_DIGITS), region
