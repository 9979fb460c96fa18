"""Tells a thing from the scene itself, which light or the wind has changed."""

import math
from typing import NamedTuple

import cv2
import numpy as np

_REFRESH_SECONDS = 2.0
# Pixels. A patch is shrunk to this size, so that sharp and soft mean the same for all objects.
_PATCH = 40
_MARGIN = 6  # pixels of the shrunk patch around the box: as far as scenery is taken to sway
_DARK = 16.0  # levels that are added before taking logarithms, to keep the noise of black down
# A thing's outline is a step of at least this share of its contrast, from one pixel to the next
# but one, and of the second share if it is sharp. A beam of light fades over many more.
_SOFT, _SHARP = 0.28, 0.7
# Scenery's texture correlates at least this well with what was there, at some small shift.
_SAME_TEXTURE = 0.7
_LIKE_TEXTURE = 0.4  # a bush that has bent correlates less; most people, under 0.3
_ENOUGH = 100  # pixels of the shrunk patch, among which chance gives no such correlation
# Light and wind leave a texture about as strong as it was. Scenery that is more than this many
# times fainter counts for less: over the few pixels of a sliver, it correlates by chance.
_FAINTER = 3.0
_MOSTLY = 0.9  # the share of its pixels that are brighter in something bright


class Look(NamedTuple):
    """How something that is marked differs from the scenery."""

    own: bool  # it has an outline of its own, and hides what was there
    doubtful: bool  # that outline is soft, or its texture is somewhat like the scenery's
    brighter: bool  # nearly everywhere, and in every colour


class Scenery:
    """The view as it last was wherever nothing was marked."""

    def __init__(self) -> None:
        self.picture: np.ndarray | None = None
        self._refreshed = 0.0

    def update(self, frame: np.ndarray, mask: np.ndarray, time: float) -> None:
        """Take in a frame, if the last one that was taken is old."""
        if self.picture is None:
            self.picture = np.zeros_like(frame)
        elif time - self._refreshed < _REFRESH_SECONDS:
            return
        cv2.copyTo(frame, (mask == 0).view(np.uint8), self.picture)
        self._refreshed = time

    def look(self, frame: np.ndarray, mask: np.ndarray, box: np.ndarray) -> Look:
        """Compare what is marked in a box with what was there. Call `update` first."""
        assert self.picture is not None
        left, top, right, bottom = (round(side) for side in box.tolist())
        shrink = max(math.sqrt((right - left) * (bottom - top)) / _PATCH, 1)
        margin = round(_MARGIN * shrink)
        rows = slice(max(top - margin, 0), bottom + margin)
        around = rows, slice(max(left - margin, 0), right + margin)
        marked = _shrunk(mask[around], shrink) > 127
        x, y = min(left, margin) / shrink, min(top, margin) / shrink  # others may be in the margin
        marked[: int(y)] = marked[math.ceil(y + (bottom - top) / shrink) :] = False
        marked[:, : int(x)] = marked[:, math.ceil(x + (right - left) / shrink) :] = False
        if not marked.any():  # too thin to be judged
            return Look(own=True, doubtful=True, brighter=False)
        now = np.log(_shrunk(frame[around], shrink) + _DARK)
        before = np.log(_shrunk(self.picture[around], shrink) + _DARK)
        sharpness = _sharpness(now, before, marked)
        likeness = _likeness(now, before, marked) if sharpness >= _SOFT else 1.0
        own, doubtful = likeness < _SAME_TEXTURE, sharpness < _SHARP or likeness > _LIKE_TEXTURE
        return Look(
            own=own,
            doubtful=doubtful,
            brighter=bool(np.mean((now > before)[marked]) > _MOSTLY),
        )


def _shrunk(image: np.ndarray, shrink: float) -> np.ndarray:
    size = [max(round(side / shrink), 1) for side in image.shape[1::-1]]
    if shrink > 1:  # averaging every pixel of a large box would cost more than it tells
        image = cv2.resize(image, (2 * size[0], 2 * size[1]), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA).astype(np.float32)


def _strongest(image: np.ndarray) -> np.ndarray:
    """Each pixel's largest channel."""
    return image if image.ndim == 2 else np.maximum.reduce(cv2.split(image))


def _sharpness(now: np.ndarray, before: np.ndarray, marked: np.ndarray) -> float:
    """The height of the steepest edges that are new, as a share of the change in brightness."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    edges = [cv2.morphologyEx(one, cv2.MORPH_GRADIENT, cross) for one in (now, before)]
    near = cv2.dilate(marked.view(np.uint8), cross).view(bool)
    new = np.sort(_strongest(edges[0] - cv2.dilate(edges[1], cross))[near])
    change = np.sort(_strongest(cv2.absdiff(now, before))[marked])
    return float(new[len(new) * 19 // 20] / max(change[len(change) // 2], 1e-3))


def _likeness(now: np.ndarray, before: np.ndarray, marked: np.ndarray) -> float:
    """The best correlation of the marked texture with the scenery's, over small shifts."""
    now, before = (
        one if one.ndim == 2 else cv2.cvtColor(one, cv2.COLOR_BGR2GRAY) for one in (now, before)
    )
    now, before = (one - cv2.blur(one, (7, 7)) for one in (now, before))
    inner = cv2.erode(marked.view(np.uint8), np.ones((9, 9), np.uint8)).view(bool)
    if np.count_nonzero(inner) >= _ENOUGH:  # a pool of light with a hard edge is alike only within
        within = _correlation(now[inner] @ before[inner], now[inner], before[inner] @ before[inner])
        if within >= _SAME_TEXTURE:
            return within
    weights = marked.astype(np.float32)
    before = np.pad(before, _MARGIN)
    products = cv2.matchTemplate(before, now * weights, cv2.TM_CCORR)
    energies = cv2.matchTemplate(before * before, weights, cv2.TM_CCORR)
    return _correlation(products, now[marked], energies)


def _correlation(products: np.ndarray, now: np.ndarray, energies: np.ndarray) -> float:
    energy = now @ now
    energies = np.maximum(energies, energy / _FAINTER**2)
    return float(np.max(products / np.sqrt(energies * energy + 1e-6)))
