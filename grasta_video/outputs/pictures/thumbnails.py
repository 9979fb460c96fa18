"""A small picture of each event, with boxes on what travels."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from grasta_video.events.event import Event
from grasta_video.outputs.pictures.drawing import draw_objects
from grasta_video.pipeline.result import Result, Sink
from grasta_video.support.files import store, writing
from grasta_video.tracking.objects import MovingObject

_SIDE = 480  # pixels, of the longer side at most
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 80)
# Something that would be under this many pixels long is also shown enlarged, in a corner whose side
# is this share of the picture's shorter one.
_TOO_SMALL, _INSET = 24, 0.4


def thumbnail(image: np.ndarray, objects: Iterable[MovingObject]) -> bytes:
    """A frame as a small JPEG. The boxes are of those that travel, or else of all."""
    every = list(objects)
    shown = [one for one in every if one.travelling] or every
    scale = min(_SIDE / max(image.shape[:2]), 1)
    picture = _resized(image, [max(round(side * scale), 1) for side in image.shape[1::-1]])
    largest = max(shown, key=lambda one: one.area, default=None)
    if largest is not None and scale < 1 and max(largest.box[2:]) * scale < _TOO_SMALL:
        _add_inset(picture, image, largest)
    draw_objects(picture, shown, scale, ids=False)
    return cv2.imencode(".jpg", picture, _JPEG)[1].tobytes()


def _resized(image: np.ndarray, size: list[int]) -> np.ndarray:
    picture = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture


def _add_inset(picture: np.ndarray, image: np.ndarray, one: MovingObject) -> None:
    """Show an object's surroundings in the bottom corner that is further from it."""
    side = max(int(_INSET * min(picture.shape[:2])), 1)
    height, width = image.shape[:2]
    reach = min(max(2 * max(one.box[2:]), side // 2), height, width)
    left = min(max(int(one.centre[0]) - reach // 2, 0), width - reach)
    top = min(max(int(one.centre[1]) - reach // 2, 0), height - reach)
    inset = _resized(image[top : top + reach, left : left + reach], [side, side])
    cv2.rectangle(inset, (0, 0), (side - 1, side - 1), (255, 255, 255), 1)
    picture[-side:, slice(side) if one.centre[0] > width / 2 else slice(-side, None)] = inset


class Peak(NamedTuple):
    """The frame in which a candidate shows the most, and its objects there."""

    image: np.ndarray
    objects: tuple[MovingObject, ...]


class Peaks(Sink):
    """Keeps the `Peak` of the latest event, and that of the latest doubtful candidate."""

    wants_objects = True

    def __init__(self) -> None:
        self._peaks: dict[bool, Peak] = {}  # by whether it is doubtful
        self._area, self._doubt = 0, (math.nan, 0.0)  # the doubt's start and score

    def of(self, event: Event) -> Peak:
        """The peak of a candidate that is going on, or has just ended."""
        return self._peaks[event.doubtful]

    def write(self, result: Result) -> None:
        event, doubt, lead = result.current, result.doubt, result.motion.lead
        if event and (result.started or event.peak_area > self._area):
            self._peaks[False] = Peak(result.frame.image, result.objects)
            self._area = event.peak_area
        if doubt and lead and (doubt.start != self._doubt[0] or doubt.score > self._doubt[1]):
            self._peaks[True] = Peak(result.frame.image, (lead.object,))
            self._doubt = doubt.start, doubt.score


class Thumbnails(Peaks):
    """Stores each candidate's peak when the candidate ends."""

    def __init__(self, folder: Path):
        super().__init__()
        self._folder = folder

    def ended(self, event: Event) -> None:
        store_thumbnail(self._folder / event.thumbnail, thumbnail(*self.of(event)))


def store_thumbnail(path: Path, jpeg: bytes) -> None:
    """Replace a thumbnail, and make its folder if need be."""
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    store(path, jpeg)
