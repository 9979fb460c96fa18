"""The events that the page of `--web` shows: the last few from memory, the rest from the table."""

import os
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from threading import Lock
from typing import Any

from grasta_video._tables import last_rows, rows_of
from grasta_video.review import Row, shown_columns
from grasta_video.writers.folder import numbered
from grasta_video.writers.options import (
    DOUBTFUL_FILE,
    DOUBTFUL_THUMBNAILS,
    EVENT_DIGITS,
    OUTPUT_FILES,
    THUMBNAIL_FILES,
)

MOST_EVENTS = 24  # in memory, with their thumbnails, so that they are there when nothing is saved
MOST_ROWS = 10_000  # of the table, which make 2 MB for a viewer
_CLIPS = OUTPUT_FILES["clips"]


def event_rows(rows: Iterable[Row], *, doubtful: bool = False) -> Iterable[Row]:
    """The rows of a table that are neither cut off nor its owner's remarks.

    A column that the owner has added must not pass for one that hides an event, or keeps it open.
    """
    whole = (row for row in rows if all(map(row.get, ("event", "start", "end", "duration"))))
    for row in whole:
        yield {**row, "reason": (row.get("reason") or "doubtful") * doubtful, "open": ""}


class RecentEvents:
    """For any thread. Files are found by an event's number, and never by a path in the table.

    With `doubtful`, it has the doubtful candidates instead.
    """

    def __init__(self, folder: Path, *, doubtful: bool = False):
        self._folder, self._doubtful = folder, doubtful
        self._table = DOUBTFUL_FILE if doubtful else OUTPUT_FILES["events"]
        self._thumbnails = DOUBTFUL_THUMBNAILS if doubtful else THUMBNAIL_FILES
        self._outputs: Collection[str] = ()
        self._events: dict[int, tuple[Row, bytes | None]] = {}
        self._lock = Lock()

    def load(self, outputs: Collection[str]) -> None:
        """Take in the events of earlier runs. No file is read but the report's `outputs`."""
        self._outputs = outputs
        if self._table in outputs:
            rows = event_rows(last_rows(self._folder / self._table), doubtful=self._doubtful)
            for row in sorted(rows, key=_number):
                self.put(row, None, going_on=False)

    def put(self, row: Mapping[str, str], jpeg: bytes | None, *, going_on: bool) -> None:
        """Add or replace the event that has this row."""
        with self._lock:
            self._events[_number(row)] = {**row, "open": "yes" * going_on}, jpeg
            if len(self._events) > MOST_EVENTS:
                del self._events[next(iter(self._events))]

    def listing(self) -> list[dict[str, Any]]:
        """The last few events in brief, newest first."""
        return [
            {
                "event": number,
                "time": row.get("time_of_day", ""),
                "duration": float(row["duration"]),
                "open": bool(row["open"]),
                "thumbnail": self.thumbnail(number) is not None,
            }
            for number, row in reversed(self._rows().items())
        ]

    def rows_after(self, last: int) -> list[Row]:
        """The page's rows of the events with higher numbers than `last`, in their order."""
        rows = self._rows()
        if last + 1 < min(rows, default=0) and self._table in self._outputs:
            stored = event_rows(rows_of(self._folder / self._table), doubtful=self._doubtful)
            rows = {_number(row): row for row in deque(stored, MOST_ROWS)} | rows
        return [self._served(number, rows[number]) for number in sorted(rows) if number > last]

    def thumbnail(self, number: int) -> bytes | Path | None:
        """An event's picture: a JPEG, or the file that holds it."""
        with self._lock:
            jpeg = self._events.get(number, (None, None))[1]
        return jpeg or self._file(self._thumbnails, number)

    def clip(self, number: int) -> Path | None:
        """The file of an event's clip, which may still be growing."""
        return None if self._doubtful else self._file(_CLIPS, number)

    def _rows(self) -> dict[int, Row]:
        with self._lock:
            return {number: row for number, (row, _) in self._events.items()}

    def _served(self, number: int, row: Row) -> Row:
        route = "doubtful" if self._doubtful else "thumbnails"
        thumbnail = f"{route}/{number}.jpg" if self.thumbnail(number) else ""
        clip = numbered(_CLIPS, number, EVENT_DIGITS) if self.clip(number) else ""
        return shown_columns({**row, "thumbnail": thumbnail, "clip": clip, "place": ""})

    def _file(self, name: str, number: int) -> Path | None:
        path = self._folder / numbered(name, number, EVENT_DIGITS)
        # Unlike those of Path, these two never raise.
        ours = name in self._outputs and os.path.isfile(path) and not os.path.islink(path)  # noqa: PTH113, PTH114
        return path if ours else None


def _number(row: Row) -> int:
    return int(float(row["event"]))
