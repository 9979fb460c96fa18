"""A small picture of each event, with boxes on what travels."""

from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np

from grasta_video.outputs.base import Result
from grasta_video.outputs.events import Event, EventListener
from grasta_video.outputs.folder import numbered
from grasta_video.outputs.options import DOUBTFUL_THUMBNAILS, EVENT_DIGITS, THUMBNAIL_FILES
from grasta_video.outputs.pictures.drawing import draw_objects
from grasta_video.sources.base import Frame
from grasta_video.support.files import writing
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


class Thumbnails(EventListener):
    """Stores the frame in which each candidate shows the most, when the candidate ends."""

    def __init__(self, folder: Path):
        self._folder = folder
        self._peak: Result | None = None
        self._glimpse: tuple[Frame, MovingObject] | None = None

    def peaked(self, result: Result) -> None:
        self._peak = result

    def ended(self, event: Event) -> None:
        assert self._peak is not None
        self._store(event, THUMBNAIL_FILES, thumbnail(self._peak.frame.image, self._peak.objects))
        self._peak = None

    def glimpsed(self, frame: Frame, one: MovingObject) -> None:
        self._glimpse = frame, one

    def doubted(self, candidate: Event) -> None:
        assert self._glimpse is not None
        frame, one = self._glimpse
        self._store(candidate, DOUBTFUL_THUMBNAILS, thumbnail(frame.image, [one]))

    def _store(self, candidate: Event, pattern: str, jpeg: bytes) -> None:
        name = numbered(pattern, candidate.number, EVENT_DIGITS)
        with writing(path := self._folder / name):
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(jpeg)
        candidate.thumbnail = name
