"""Tracks animals by their bodies, for the sinks that want tracks. Events keep their own tracker."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress, groupby
from typing import TYPE_CHECKING

import cv2
import numpy as np

from grasta_video.events.event import Rectangle
from grasta_video.events.motion import Motion
from grasta_video.pipeline.result import BackgroundForm, Result, Sink, Sinks
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.tracking.animals import AnimalTracker
from grasta_video.tracking.bodies import Body, attendants, find_bodies, united
from grasta_video.tracking.objects import MovingObject

if TYPE_CHECKING:
    from grasta_video.events.detector import MotionDetector

_PLAIN = 30.0  # grey levels of contrast; a fainter body is told from the rest mostly by noise


class Arena(Sinks):
    """Gives its sinks each result with the animals as its objects, of `min_area` source pixels up.

    If their `count` is not known, the usual tracker follows the regions that are no attendants.
    """

    def __init__(self, sinks: Iterable[Sink], info: SourceInfo, min_area: float, count: int | None):
        super().__init__(sinks)
        self.wants_objects, self._info, self._min_area = False, info, min_area
        self._animals = AnimalTracker(count) if count else None
        self._detector: MotionDetector | None = None

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE

    def write(self, result: Result) -> None:
        parts, time = result.parts, result.frame.time
        zoom = np.divide((self._info.width, self._info.height), parts.mask.shape[::-1])
        bodies = find_bodies(
            parts.frame, parts.background, parts.mask, self._min_area / zoom.prod()
        )
        if self._animals is None:
            motion = self._uncounted(result, bodies, zoom)
        else:
            self._animals.update(bodies, time)
            motion = _motion_of(self._animals, zoom)
        super().write(replace(result, motion=motion))

    def _uncounted(self, result: Result, bodies: list[Body], zoom: np.ndarray) -> Motion:
        from grasta_video.events.detector import MotionDetector  # loads numba

        if self._detector is None:
            least, period = self._min_area / zoom.prod(), 1 / self._info.fps
            self._detector = MotionDetector(least, period, min_travel=0, zoom=(zoom[0], zoom[1]))
        regions = [united(list(own)) for _, own in groupby(bodies, lambda one: id(one.outline))]
        mask, dropped = result.mask.copy(), list(compress(regions, attendants(regions)))
        cv2.drawContours(mask, [one.outline for one in dropped], -1, 0, cv2.FILLED)
        motion = self._detector.update(result.parts.frame, mask, result.frame.time)
        kept = [one for one in bodies if all(one.outline is not other.outline for other in dropped)]
        objects = (
            one if one.id in motion.merged else _centred(one, kept, zoom) for one in motion.objects
        )
        return replace(motion, objects=tuple(objects))


def _motion_of(tracker: AnimalTracker, zoom: np.ndarray) -> Motion:
    objects = []
    for name, one in enumerate(tracker.animals, 1):
        if one.place is not None and one.pixels is not None:
            box = _scaled((*one.pixels.min(axis=0) - 0.5, *one.pixels.max(axis=0) + 0.5), zoom)
            (x, y), area = (one.place * zoom).tolist(), round(len(one.pixels) * zoom.prod())
            objects.append(MovingObject(name, box, (x, y), area, travelling=False))
    merged = frozenset(name for name, one in enumerate(tracker.animals, 1) if one.shared)
    return Motion(objects=tuple(objects), merged=merged)


def _centred(one: MovingObject, bodies: list[Body], zoom: np.ndarray) -> MovingObject:
    """With the centre of the bodies in its box, if they are of one region."""
    left, top, width, height = one.box
    mine = [
        body
        for body in bodies
        if 0 <= body.centre[0] * zoom[0] - left <= width
        and 0 <= body.centre[1] * zoom[1] - top <= height
    ]
    if len({id(body.outline) for body in mine}) != 1:
        return one
    body = united(mine)
    x, y = (body.centre * zoom).tolist()
    return one._replace(centre=(x, y)) if body.weight >= _PLAIN**2 * len(body.pixels) else one


def _scaled(sides: tuple[float, ...], zoom: np.ndarray) -> Rectangle:
    """Left, top, right and bottom in the mask, as a rectangle in the source."""
    left, top, right, bottom = map(round, np.tile(zoom, 2) * sides)
    return left, top, max(right - left, 1), max(bottom - top, 1)
