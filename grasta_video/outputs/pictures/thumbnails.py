"""A small picture of each event, with boxes on what travels, and perhaps a strip of close-ups."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from grasta_video.events.event import Event
from grasta_video.outputs.pictures.drawing import draw_objects
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.pixels import in_colour
from grasta_video.support.files import store, writing
from grasta_video.tracking.objects import MovingObject

_SIDE = 480  # pixels, of the longer side at most
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 80)
# Something that would be under this many pixels long is also shown enlarged, in a corner whose side
# is this share of the picture's shorter one.
_TOO_SMALL, _INSET = 24, 0.4
_STRIP = 4  # close-ups, under the picture of a doubtful candidate or a long event
_LONG = 10.0  # seconds, from which one picture tells too little of an event
# Close-ups are taken this many seconds apart, or this share of the time so far, so that even a day
# gives only about a hundred.
_LEAST_STEP, _STEP_SHARE = 0.25, 1 / 8


def thumbnail(
    image: np.ndarray, objects: Iterable[MovingObject], strip: Sequence[np.ndarray] = ()
) -> bytes:
    """A frame as a small JPEG, above any `strip`. Those that travel get boxes, or else all do."""
    every = list(objects)
    shown = [one for one in every if one.travelling] or every
    scale = min(_SIDE / max(image.shape[:2]), 1)
    picture = _resized(image, [max(round(side * scale), 1) for side in image.shape[1::-1]])
    largest = max(shown, key=lambda one: one.area, default=None)
    if largest is not None and scale < 1 and max(largest.box[2:]) * scale < _TOO_SMALL:
        _add_inset(picture, image, largest)
    draw_objects(picture, shown, scale, ids=False)
    if strip:
        blanks = [np.zeros_like(strip[0])] * (_STRIP - len(strip))
        row, width = np.hstack([*strip, *blanks]), picture.shape[1]
        picture = np.vstack([picture, _resized(row, [width, max(width // _STRIP, 1)])])
    return cv2.imencode(".jpg", picture, _JPEG)[1].tobytes()


def _resized(image: np.ndarray, size: list[int]) -> np.ndarray:
    return in_colour(cv2.resize(image, size, interpolation=cv2.INTER_AREA))


def _add_inset(picture: np.ndarray, image: np.ndarray, one: MovingObject) -> None:
    """Show an object's surroundings in the bottom corner that is further from it."""
    side = max(int(_INSET * min(picture.shape[:2])), 1)
    corner = slice(side) if one.centre[0] > image.shape[1] / 2 else slice(-side, None)
    picture[-side:, corner] = _close_up(image, one, side)


def _close_up(image: np.ndarray, one: MovingObject, side: int) -> np.ndarray:
    """A square of an object's surroundings, in a white frame."""
    height, width = image.shape[:2]
    reach = min(max(2 * max(one.box[2:]), side // 2), height, width)
    left = min(max(int(one.centre[0]) - reach // 2, 0), width - reach)
    top = min(max(int(one.centre[1]) - reach // 2, 0), height - reach)
    square = _resized(image[top : top + reach, left : left + reach], [side, side])
    return cv2.rectangle(square, (0, 0), (side - 1, side - 1), (255, 255, 255), 1)


class Peak(NamedTuple):
    """The frame in which a candidate shows the most, its objects there, and its close-ups."""

    image: np.ndarray
    objects: tuple[MovingObject, ...]
    strip: tuple[np.ndarray, ...] = ()


class Peaks(Sink):
    """Keeps the `Peak` of the latest event, and that of the latest doubtful candidate."""

    wants_objects = True

    def __init__(self) -> None:
        # Both are by whether the candidate is doubtful. Its close-ups are by their time.
        self._peaks: dict[bool, Peak] = {}
        self._close_ups: dict[bool, dict[float, np.ndarray]] = {False: {}, True: {}}
        self._number = 0  # of the latest event that was seen to go on
        self._area, self._doubt = 0, (math.nan, 0.0)  # the doubt's start and score

    def of(self, event: Event) -> Peak:
        """The peak of a candidate that is going on, or has just ended."""
        return self._peaks[self._was_doubtful(event)]

    def with_strip(self, event: Event) -> Peak:
        """The same, with close-ups from its start to its end if it is doubtful or long."""
        close_ups = self._close_ups[self._was_doubtful(event)]
        times = np.array([time for time in close_ups if time < event.end])
        if len(times) < 2 or not (event.doubtful or event.duration >= _LONG):
            return self.of(event)
        wanted = np.linspace(times[0], times[-1], _STRIP)
        chosen = np.unique(times[np.abs(times - wanted[:, None]).argmin(axis=1)])
        return self.of(event)._replace(strip=tuple(close_ups[time] for time in chosen))

    def write(self, result: Result) -> None:
        event, doubt, lead = result.current, result.doubt, result.motion.lead
        self._number = event.number if event else self._number
        if event and (result.started or event.peak_area > self._area):
            self._peaks[False] = Peak(result.frame.image, result.objects)
            self._area = event.peak_area
        if doubt and lead and (doubt.start != self._doubt[0] or doubt.score > self._doubt[1]):
            self._peaks[True] = Peak(result.frame.image, (lead.object,))
            self._doubt = doubt.start, doubt.score
        for candidate in filter(None, (event, doubt)):
            kept, time = self._close_ups[candidate.doubtful], result.frame.time
            if next(iter(kept), time) < candidate.start:  # they are of the one before
                kept.clear()
            step = max(_LEAST_STEP, _STEP_SHARE * (time - candidate.start))
            if lead and time >= next(reversed(kept), -math.inf) + step:
                kept[time] = _close_up(result.frame.image, lead.object, _SIDE // _STRIP)

    def _was_doubtful(self, event: Event) -> bool:
        """A label can make an event of a doubtful candidate at its end."""
        return event.doubtful or event.number != self._number


class Thumbnails(Peaks):
    """Stores each candidate's peak when the candidate ends."""

    def __init__(self, folder: Path):
        super().__init__()
        self._folder = folder

    def ended(self, event: Event) -> None:
        store_thumbnail(self._folder / event.thumbnail, thumbnail(*self.with_strip(event)))


def store_thumbnail(path: Path, jpeg: bytes) -> None:
    """Replace a thumbnail, and make its folder if need be."""
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    store(path, jpeg)
