"""Tells a thing from the scene itself, which light or the wind has changed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from grasta_video.events.salience import DARK, median_of
from grasta_video.sources.pixels import Pixels, as_image, in_colour, in_grey
from grasta_video.tracking.shot import Shot

_REFRESH_SECONDS = 2.0
# Pixels. A patch is shrunk to this size, so that sharp and soft mean the same for all objects.
_PATCH = 40
_MARGIN = 6  # pixels of the shrunk patch around the box: as far as scenery is taken to sway
# Light and wind leave a texture about as strong as it was. Scenery that is more than this many
# times fainter counts for less: over the few pixels of a sliver, it correlates by chance.
_FAINTER = 3.0
_ROUND = 0.75, 0.92  # shares within a disc, of something twice as long as wide and of a drawn disc
# From what is surely no sky to what may well be, in grey levels and in levels over two pixels.
_SKY_LEVELS, _SKY_SLOPES = (120, 190), (2, 8)
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Look(NamedTuple):
    """How something that is marked differs from the scenery. Each is from 0 to 1."""

    outline: float  # how sharp its new edges are; a beam of light fades over many pixels
    old_texture: float  # how well its texture correlates with what was there, at some small shift
    brighter: float  # 1 if it is so everywhere and in every colour, and 0 if in half or less
    roundness: float  # 1 for a disc, which is how a lens shows any point that is out of focus
    old_colours: float  # 1 if the same colours have only changed places, as in a swaying bush
    sky: float  # how bright and plain the scenery is


class Scenery:
    """The view as it last was wherever nothing was marked."""

    def __init__(self) -> None:
        self._refreshed = -math.inf

    def update(self, frame: Pixels, mask: np.ndarray, time: float) -> None:
        """Take in a frame, if the last one that was taken is old."""
        if time - self._refreshed >= _REFRESH_SECONDS:
            image = in_colour(as_image(frame))
            if self._refreshed == -math.inf:
                self.picture = _guessed(image, mask)
            cv2.copyTo(image, (mask == 0).view(np.uint8), self.picture)
            self._refreshed = time

    def look(self, shot: Shot, box: Sequence[float]) -> Look:
        """Compare what is marked in a box with what was there. Call `update` first."""
        (left, top, right, bottom), (height, width) = map(round, box), shot.mask.shape
        shrink = max(math.sqrt((right - left) * (bottom - top)) / _PATCH, 1)
        margin = round(_MARGIN * shrink)
        x, y = min(left, margin), min(top, margin)
        around = left - x, top - y, min(right + margin, width), min(bottom + margin, height)
        before = self.picture[around[1] : around[3], around[0] : around[2]]
        grids = *shot.grid(around, before.shape[1::-1]), before
        seen, marks, scenery = (_shrunk(one, shrink) for one in grids)
        marked = marks > 127  # but others may be in the margin
        marked[: int(y / shrink)] = marked[math.ceil((y + bottom - top) / shrink) :] = False
        marked[:, : int(x / shrink)] = marked[:, math.ceil((x + right - left) / shrink) :] = False
        if not marked.any():  # too thin to be judged
            return Look(0.5, 0.5, 0.5, 0, 0.5, 0)
        now, before = np.log(seen + DARK), np.log(scenery + DARK)
        change = max(median_of(_strongest(cv2.absdiff(now, before))[marked]), 1e-3)
        return Look(
            outline=min(max(_steepest(now, before, marked) / change, 0), 1),
            old_texture=_old_texture(now, before, marked),
            brighter=max(2 * float(np.mean((now > before)[marked])) - 1, 0),
            roundness=_roundness(marked),
            old_colours=_old_colours(now[marked], before[marked]),
            sky=_sky(scenery),
        )


def _guessed(frame: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The first frame, blurred, with what is marked in it painted over from around it."""
    size = (_PATCH, _PATCH)
    holes = (cv2.resize(mask, size, interpolation=cv2.INTER_AREA) > 0).view(np.uint8)
    small = cv2.resize(frame, size, interpolation=cv2.INTER_AREA)
    return cv2.resize(cv2.inpaint(small, holes, 2, cv2.INPAINT_TELEA), mask.shape[::-1])


def _shrunk(image: np.ndarray, shrink: float) -> np.ndarray:
    size = [max(round(side / shrink), 1) for side in image.shape[1::-1]]
    if shrink > 1:  # averaging every pixel of a large box would cost more than it tells
        image = cv2.resize(image, (2 * size[0], 2 * size[1]), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA).astype(np.float32)


def _strongest(image: np.ndarray) -> np.ndarray:
    """Each pixel's largest channel."""
    return np.maximum.reduce(cv2.split(image))


def _roundness(marked: np.ndarray) -> float:
    """By the share of the marks that lie in a disc of their area, around their centre."""
    y, x = np.nonzero(marked)
    within = (y - y.mean()) ** 2 + (x - x.mean()) ** 2 <= len(y) / np.pi
    return float(np.interp(within.mean(), _ROUND, (0, 1)))


def _old_colours(now: np.ndarray, before: np.ndarray) -> float:
    """The share of the change in some pixels that goes if they may swap places."""
    left = abs(np.sort(now, axis=0) - np.sort(before, axis=0)).sum()
    return 1 - float(left / (abs(now - before).sum() + 1e-3))


def _sky(scenery: np.ndarray) -> float:
    slopes = cv2.morphologyEx(in_grey(scenery), cv2.MORPH_GRADIENT, _CROSS)
    bright = np.interp(median_of(_strongest(scenery)), _SKY_LEVELS, (0, 1))
    return float(bright * np.interp(median_of(slopes), _SKY_SLOPES, (1, 0)))


def _steepest(now: np.ndarray, before: np.ndarray, marked: np.ndarray) -> float:
    """The height of the steepest edges that are new."""
    edges = [cv2.morphologyEx(one, cv2.MORPH_GRADIENT, _CROSS) for one in (now, before)]
    near = cv2.dilate(marked.view(np.uint8), _CROSS).view(bool)
    new = np.sort(_strongest(edges[0] - cv2.dilate(edges[1], _CROSS))[near])
    return float(new[len(new) * 19 // 20])


def _old_texture(now: np.ndarray, before: np.ndarray, marked: np.ndarray) -> float:
    """The mean square of `_likeness` at full and at half size.

    What turns or bends as it sways loses its fine texture, and keeps its coarse one. A small patch
    is not halved, as the few pixels that were left would correlate by chance.
    """
    now, before = in_grey(now), in_grey(before)
    found = [_likeness(now, before, marked, _MARGIN)]
    if np.count_nonzero(marked) > (_PATCH / 2) ** 2:
        halves = cv2.pyrDown(now), cv2.pyrDown(before), marked[::2, ::2]
        found.append(_likeness(*halves, _MARGIN // 2))
    return float(np.mean(np.clip(found, 0, 1) ** 2))


def _likeness(now: np.ndarray, before: np.ndarray, marked: np.ndarray, reach: int) -> float:
    """The best correlation of the marked texture with the scenery's, over shifts up to `reach`."""
    now, before = (one - cv2.blur(one, (7, 7)) for one in (now, before))
    weights = marked.astype(np.float32)
    before = cv2.copyMakeBorder(before, reach, reach, reach, reach, cv2.BORDER_CONSTANT)
    products = cv2.matchTemplate(before, now * weights, cv2.TM_CCORR)
    energies = cv2.matchTemplate(before * before, weights, cv2.TM_CCORR)
    energy = now[marked] @ now[marked]
    energies = np.maximum(energies, energy / _FAINTER**2)
    return float(np.max(products / np.sqrt(energies * energy + 1e-6)))
