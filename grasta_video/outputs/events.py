"""Finds a source's events once for all that is made of them, and stores them in the tables."""

import csv
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path

from grasta_video.events.candidate import Event
from grasta_video.events.finder import EventFinder
from grasta_video.events.hints import NearMisses
from grasta_video.events.motion import SCORE_DIGITS
from grasta_video.outputs.base import Result, Writer
from grasta_video.outputs.options import DOUBTFUL_FILE, OUTPUT_FILES, OutputOptions
from grasta_video.outputs.report import Report, printable
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.support.files import writing
from grasta_video.tracking.objects import MovingObject

COLUMNS = (
    *("event", "start", "end", "duration", "first_frame", "last_frame", "frames"),
    *("x", "y", "width", "height"),
    *("file", "place", "time_of_day", "peak_area", "thumbnail", "clip", "camera", "score"),
)
DOUBTFUL_COLUMNS = (*COLUMNS, "reason")
_FORMULA = ("=", "+", "-", "@")


class EventListener:
    """Something that is made of the events."""

    def peaked(self, result: Result) -> None:
        """Called with the frame in which an event is sure, and with each that shows more."""

    def started(self, event: Event) -> None:
        """Called once for each event, as soon as it is sure. Its start lies a little earlier."""

    def frame(self, frame: Frame, current: Event | None) -> None:
        """Called for every frame, after any event that it ended or made sure."""

    def ended(self, event: Event) -> None:
        """Called as soon as an event is over."""

    def glimpsed(self, frame: Frame, one: MovingObject) -> None:
        """Called with the first frame of a doubtful candidate, and with each that scores higher."""

    def doubted(self, candidate: Event) -> None:
        """Called as soon as a doubtful candidate is over, unless it has become an event."""

    def close(self) -> None:
        """Finish the files that are open. After `suspend`, more frames may follow."""


class EventsWriter(Writer):
    """Tells its listeners of the events, in their order, and counts the events in the report.

    Numbers go on from `events_before` and `doubtful_before`. `clock` gives the time of day of a
    frame's time, in place of the source's own. An event is cut when it has lasted `longest`
    seconds, and another begins.
    """

    wants_objects = True

    def __init__(
        self,
        listeners: Sequence[EventListener],
        options: OutputOptions,
        info: SourceInfo,
        report: Report,
        *,
        events_before: int = 0,
        doubtful_before: int = 0,
        clock: Callable[[float], datetime | None] | None = None,
        longest: float = math.inf,
    ):
        self._listeners, self._info, self._report, self._clock = listeners, info, report, clock
        self._finder = EventFinder(options, 1 / info.fps, events_before, doubtful_before)
        self._near_misses = NearMisses(
            options, options.least_area(info.width, info.height), 1 / info.fps
        )
        self._events_before, self._longest = events_before, longest
        report.extra.setdefault("events", 0)
        report.extra.setdefault("doubtful", 0)

    @property
    def busy(self) -> bool:
        """Whether an event is going on, or may be about to."""
        return self._finder.current is not None

    def write(self, result: Result) -> None:
        assert result.motion is not None
        if self._finder.lasted(self._longest):
            self.suspend()
        finder, count = self._finder, self._finder.count
        peak = finder.current.peak_area if finder.current else 0
        doubt = finder.doubts.current
        best = doubt.score if doubt else 0.0
        self._announce(finder.update(result.frame, result.motion, result.skipped))
        lead, now = result.motion.lead, finder.doubts.current
        if lead is not None and now is not None and (now is not doubt or now.score > best):
            for listener in self._listeners:
                listener.glimpsed(result.frame, lead.object)
        if (event := finder.current) is not None and event.number:
            if event.number > count or event.peak_area > peak:
                for listener in self._listeners:
                    listener.peaked(result)
            if event.number > count:
                self._place(event)
                for listener in self._listeners:
                    listener.started(event)
        elif count == self._events_before:
            self._near_misses.update(result.frame.time, result.motion)
        for listener in self._listeners:
            listener.frame(result.frame, event)

    def suspend(self) -> None:
        with ExitStack() as closing:
            for listener in reversed(self._listeners):
                closing.callback(listener.close)
            self._announce(self._finder.finish())

    def close(self) -> None:
        if self._finder.count == self._events_before and (advice := self._near_misses.advice()):
            self._report.warn(f"{self._info.name}: no event, but {advice}")
        self.suspend()

    def _place(self, event: Event) -> None:
        event.file, event.place = self._info.name, event.start
        if self._clock is not None:
            event.time_of_day = self._clock(event.start)
        elif self._info.started is not None:
            event.time_of_day = self._info.started + timedelta(seconds=event.start)

    def _announce(self, candidates: Iterable[Event]) -> None:
        for candidate in candidates:
            if candidate.reason:
                self._place(candidate)
            hand_over(candidate, self._listeners, self._report)


def hand_over(candidate: Event, listeners: Iterable[EventListener], report: Report) -> None:
    """Count a candidate that is over, and tell the listeners. `scan` calls it for stored ones."""
    kind = "doubtful" if candidate.reason else "events"
    report.extra[kind] = report.extra.get(kind, 0) + 1
    for listener in listeners:
        (listener.doubted if candidate.reason else listener.ended)(candidate)


class EventTables(EventListener):
    """events.csv and doubtful.csv, in which each candidate is stored as soon as it ends."""

    def __init__(self, folder: Path):
        self._events, self._doubtful = folder / OUTPUT_FILES["events"], folder / DOUBTFUL_FILE
        _store(self._events, "w", COLUMNS)
        _store(self._doubtful, "w", DOUBTFUL_COLUMNS)

    def ended(self, event: Event) -> None:
        _store(self._events, "a", event_row(event).values())

    def doubted(self, candidate: Event) -> None:
        _store(self._doubtful, "a", event_row(candidate).values())


def event_row(event: Event) -> dict[str, str]:
    """An event's entries under `COLUMNS`, or a doubtful one's under `DOUBTFUL_COLUMNS`."""
    left, top, right, bottom = event.box
    start, end = round(event.start, 3), round(event.end, 3)
    time_of_day = event.time_of_day.isoformat(timespec="milliseconds") if event.time_of_day else ""
    # A spreadsheet would run such a name as a formula. With ./ it is text, and still the path.
    file = "./" * event.file.startswith(_FORMULA) + printable(event.file)
    values = (
        *(event.number, f"{start:.3f}", f"{end:.3f}", f"{end - start:.3f}"),
        *(event.first_frame, event.last_frame, event.frames, left, top, right - left, bottom - top),
        *(file, place_text(event.place), time_of_day, event.peak_area, event.thumbnail, event.clip),
        "'" * event.camera.startswith(_FORMULA) + printable(event.camera),
        f"{event.score:.{SCORE_DIGITS}f}",
    )
    row = dict(zip(COLUMNS, map(str, values), strict=True))
    return row | {"reason": event.reason} if event.reason else row


def place_text(seconds: float) -> str:
    """Such as 1:02:03, which `--start` takes. It is rounded down, so as to miss nothing."""
    minutes, whole = divmod(int(round(seconds, 3)), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{whole:02d}"


def _store(path: Path, mode: str, row: Iterable[str]) -> None:
    with writing(path), path.open(mode, encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(row)
