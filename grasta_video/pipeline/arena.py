"""Tracks animals by their bodies, for the sinks that want tracks. Events keep their own tracker."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress, groupby

import cv2
import numpy as np

from grasta_video.events.motion import Motion
from grasta_video.pipeline.result import BackgroundForm, Result, Sink, Sinks
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.tracking.animals import AnimalTracker
from grasta_video.tracking.bodies import Body, attendants, find_bodies, united
from grasta_video.tracking.objects import zoomed_object
from grasta_video.tracking.shot import Shot
from grasta_video.tracking.tracker import Track, Tracker


class Arena(Sinks):
    """Gives its sinks each result with the animals as its objects, of `min_area` source pixels up.

    If their `count` is not known, a `Tracker` follows the regions that are no attendants.
    """

    def __init__(self, sinks: Iterable[Sink], info: SourceInfo, min_area: float, count: int | None):
        super().__init__(sinks)
        self.wants_objects, self._info, self._min_area = False, info, min_area
        self._animals = AnimalTracker(count) if count else None
        self._tracker, self._time = Tracker(min_area), -1 / info.fps

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE

    def write(self, result: Result) -> None:
        parts, step, self._time = result.parts, result.frame.time - self._time, result.frame.time
        zoom = np.divide((self._info.width, self._info.height), parts.mask.shape[::-1]).tolist()
        self._tracker.min_area = least = self._min_area / (zoom[0] * zoom[1])
        bodies = find_bodies(parts.frame, parts.background, parts.mask, least)
        if self._animals is None:
            motion = self._uncounted(result, bodies, step, zoom)
        else:
            self._animals.update(bodies, step)
            motion = _counted(self._animals, zoom)
        super().write(replace(result, motion=motion))

    def _uncounted(
        self, result: Result, bodies: list[Body], step: float, zoom: Sequence[float]
    ) -> Motion:
        regions = [united(list(own)) for _, own in groupby(bodies, lambda one: id(one.outline))]
        mask, dropped = result.mask.copy(), list(compress(regions, attendants(regions)))
        cv2.drawContours(mask, [one.outline for one in dropped], -1, 0, cv2.FILLED)
        tracks = self._tracker.update(Shot.of(result.parts.frame, mask), result.frame.time, step)
        kept = [one for one in bodies if all(one.outline is not other.outline for other in dropped)]
        seen = (one for one in tracks if one.area)
        objects = (
            zoomed_object(one.id, one.box, _centre(one, kept), one.area, zoom) for one in seen
        )
        return Motion(
            objects=tuple(objects),
            tentative=frozenset(one.id for one in tracks if not one.confirmed),
            merged=frozenset(one.id for one in tracks if one.shared),
        )


def _counted(tracker: AnimalTracker, zoom: Sequence[float]) -> Motion:
    objects = []
    for name, one in enumerate(tracker.animals, 1):
        if one.place is not None and one.pixels is not None:
            box = *one.pixels.min(axis=0) - 0.5, *one.pixels.max(axis=0) + 0.5
            objects.append(zoomed_object(name, box, one.place.tolist(), len(one.pixels), zoom))
    merged = frozenset(name for name, one in enumerate(tracker.animals, 1) if one.shared)
    return Motion(objects=tuple(objects), merged=merged)


def _centre(track: Track, bodies: list[Body]) -> Sequence[float]:
    """That of the bodies in a track's box, if they are plain and of one region; or else its own."""
    left, top, right, bottom = track.box
    mine = [
        one for one in bodies if left <= one.centre[0] <= right and top <= one.centre[1] <= bottom
    ]
    if track.shared or len({id(one.outline) for one in mine}) != 1 or not united(mine).plain:
        return track.centre
    return united(mine).centre.tolist()
