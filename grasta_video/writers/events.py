"""Events: when and where something moved."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.writers.base import Result, Writer, writing
from grasta_video.writers.options import OutputOptions
from grasta_video.writers.report import Report

# Of the frame: a person about a tenth as tall as the picture.
DEFAULT_AREA_SHARE = 0.001
_COLUMNS = "event,start,end,duration,first_frame,last_frame,frames,x,y,width,height"
_ROUNDING = 1e-3  # seconds; timestamps are often whole milliseconds

Box = tuple[int, int, int, int]  # left, top, right, bottom; the last two just outside


def object_boxes(mask: np.ndarray, min_area: float) -> np.ndarray:
    """A row of left, top, right and bottom for each connected object of `min_area` pixels up."""
    if cv2.countNonZero(mask) < max(min_area, 1):
        return np.empty((0, 4), int)
    x, y, width, height = cv2.boundingRect(mask)
    objects = cv2.connectedComponentsWithStats(mask[y : y + height, x : x + width])[2][1:]
    objects = objects[objects[:, cv2.CC_STAT_AREA] >= min_area]
    corners = objects[:, :2] + (x, y)
    return np.hstack([corners, corners + objects[:, 2:4]])


def mask_area(min_area: float | None, mask: np.ndarray, info: SourceInfo) -> float:
    """`--min-area` in the pixels of a mask, which `--scale` makes smaller than the source."""
    share = DEFAULT_AREA_SHARE if min_area is None else min_area / (info.width * info.height)
    return round(share * mask.size, 6)


@dataclass
class Event:
    """From the first frame with motion to the end of the last. `number` is 0 until it counts."""

    start: float
    end: float
    first_frame: int
    last_frame: int
    box: Box
    frames: int = 0
    number: int = 0


class EventFinder:
    """Motion becomes an event after `min_duration` unbroken, and lasts until a `merge_gap` of none.

    `current` is the event, or the motion that may yet become one.
    """

    def __init__(self, options: OutputOptions, period: float):
        self._options, self._period = options, period
        self._seen = self._first_seen = self.count = 0
        self._moving = False
        self.current: Event | None = None

    def update(self, frame: Frame, box: Box | None) -> Event | None:
        """Take a frame and the box around what moves in it. Returns an event that has ended."""
        ended, gap = None, self._options.merge_gap + _ROUNDING
        if (event := self.current) is not None:
            # A frame lasts until the next, unless the source paused between them.
            if self._moving and frame.time - event.end <= max(gap, self._period):
                event.end = frame.time
            if frame.time - event.end > gap or (box is None and not event.number):
                ended = self.finish()
        self._seen += 1
        self._moving = box is not None
        if box is not None:
            self._extend(frame, box)
        return ended

    def finish(self) -> Event | None:
        """End the current event, and return it if it counts."""
        event, self.current = self.current, None
        return event if event is not None and event.number else None

    def _extend(self, frame: Frame, box: Box) -> None:
        if self.current is None:
            self.current = Event(frame.time, frame.time, frame.number, frame.number, box)
            self._first_seen = self._seen
        event = self.current
        event.end, event.last_frame = frame.time + self._period, frame.number
        event.frames = self._seen - self._first_seen + 1
        left, top, right, bottom = zip(event.box, box, strict=True)
        event.box = min(left), min(top), max(right), max(bottom)
        if not event.number and event.end - event.start >= self._options.min_duration - _ROUNDING:
            self.count += 1
            event.number = self.count


class EventListener:
    """Something that is made of the events."""

    def frame(self, frame: Frame, current: Event | None) -> None:
        """Called for every frame, after any event that it ended."""

    def ended(self, event: Event) -> None:
        """Called as soon as an event is over."""

    def close(self) -> None:
        """Finish the files that are open. After a lull, more frames may follow."""


class EventTable(EventListener):
    """events.csv, in which each event is stored as soon as it ends."""

    def __init__(self, path: Path):
        self._path = path
        self._add(_COLUMNS, "w")

    def ended(self, event: Event) -> None:
        left, top, right, bottom = event.box
        start, end = round(event.start, 3), round(event.end, 3)
        self._add(
            f"{event.number},{start:.3f},{end:.3f},{end - start:.3f},"
            f"{event.first_frame},{event.last_frame},{event.frames},"
            f"{left},{top},{right - left},{bottom - top}"
        )

    def _add(self, row: str, mode: str = "a") -> None:
        with writing(self._path), self._path.open(mode, encoding="ascii") as file:
            file.write(row + "\n")


class EventsWriter(Writer):
    """Finds the events in the masks, once for all its listeners, and counts them in the report."""

    def __init__(
        self,
        listeners: Sequence[EventListener],
        options: OutputOptions,
        info: SourceInfo,
        report: Report,
    ):
        self._listeners, self._options, self._info, self._report = listeners, options, info, report
        self._finder = EventFinder(options, 1 / info.fps)
        report.extra["events"] = 0

    def write(self, result: Result) -> None:
        self._announce(self._finder.update(result.frame, self._moving_box(result.mask)))
        for listener in self._listeners:
            listener.frame(result.frame, self._finder.current)

    def lull(self) -> None:
        self.close()

    def close(self) -> None:
        with ExitStack() as closing:
            for listener in self._listeners:
                closing.callback(listener.close)
            self._announce(self._finder.finish())

    def _announce(self, event: Event | None) -> None:
        if event is not None:
            self._report.extra["events"] = event.number
            for listener in self._listeners:
                listener.ended(event)

    def _moving_box(self, mask: np.ndarray) -> Box | None:
        """The box around every object that is large enough, in source pixels."""
        info = self._info
        boxes = object_boxes(mask, mask_area(self._options.min_area, mask, info))
        if not len(boxes):
            return None
        (left, top), (right, bottom) = boxes[:, :2].min(0).tolist(), boxes[:, 2:].max(0).tolist()
        height, width = mask.shape
        return (
            left * info.width // width,
            top * info.height // height,
            math.ceil(right * info.width / width),
            math.ceil(bottom * info.height / height),
        )
