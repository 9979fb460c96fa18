"""The events or the doubtful candidates of a live run, as its pages list them."""

import os
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from grasta_video.live.recording.keep import numbered_files
from grasta_video.outputs.event_tables import Row
from grasta_video.outputs.options import (
    DOUBTFUL_FILE,
    DOUBTFUL_THUMBNAILS,
    OUTPUT_FILES,
    THUMBNAIL_FILES,
    numbered,
)
from grasta_video.outputs.review import shown_columns
from grasta_video.support.tables import last_rows, rows_of

MOST_RECENT = 100  # events kept in memory with their thumbnails, for a run that saves nothing
MOST_BRIEF = 24  # events in the `listing`
MOST_SERVED = 10_000  # rows sent to a browser, which make 2 MB
_CLIPS = OUTPUT_FILES["clips"]


class EventListing:
    """One thread adds rows, and any may read them. `outputs` are the names in the report.

    No file is read unless `outputs` has its name. A thumbnail or a clip is served by
    its event's number, and never by a path in the table, which a user may have edited.
    """

    def __init__(self, folder: Path, outputs: Collection[str], *, doubtful: bool):
        self.path = folder / (DOUBTFUL_FILE if doubtful else OUTPUT_FILES["events"])
        self.saved = self.path.name in outputs
        self._folder, self._outputs, self._doubtful = folder, outputs, doubtful
        self._recent: dict[int, Row] = {}  # readers take a copy
        self._jpegs: dict[int, bytes | None] = {}
        for row in sorted(self.last_stored() or self._of_clips(())[-MOST_RECENT:], key=_number):
            self.remember(row)

    def remember(self, row: Row, jpeg: bytes | None = None, *, going_on: bool = False) -> None:
        """Add or replace an event among the recent ones, in memory only, and any new picture."""
        self._recent[number := _number(row)] = {**row, "open": "yes" if going_on else ""}
        self._jpegs[number] = jpeg or self._jpegs.get(number)
        if len(self._recent) > MOST_RECENT:
            oldest = next(iter(self._recent))
            del self._recent[oldest], self._jpegs[oldest]

    def last_stored(self) -> list[Row]:
        """The last few hundred events in the file."""
        return list(self._events_among(last_rows(self.path))) if self.saved else []

    def listing(self) -> list[dict[str, Any]]:
        """The recent events in brief, newest first."""
        return [
            {
                "event": number,
                "time": row.get("time_of_day", ""),
                "duration": float(row.get("duration", 0)),
                "open": bool(row["open"]),
                "thumbnail": self.thumbnail(number) is not None,
            }
            for number, row in islice(reversed(self._recent.copy().items()), MOST_BRIEF)
        ]

    def rows_after(self, last: int) -> list[Row]:
        """The events with higher numbers than `last`, in order, as the served page takes them."""
        rows = self._recent.copy()
        if last + 1 < (first := min(rows, default=0)):
            stored = self._events_among(rows_of(self.path) if self.saved else ())
            rows = {_number(row): row for row in deque(stored, MOST_SERVED)} | rows
            # A later clip is that of an event whose row is about to come.
            rows |= {_number(row): row for row in self._of_clips(rows) if _number(row) < first}
        numbers = sorted(number for number in rows if number > last)[-MOST_SERVED:]
        return [self._served(number, rows[number]) for number in numbers]

    def thumbnail(self, number: int) -> bytes | Path | None:
        """An event's picture: a JPEG, or the file that holds it."""
        name = DOUBTFUL_THUMBNAILS if self._doubtful else THUMBNAIL_FILES
        return self._jpegs.get(number) or self._file(name, number)

    def clip(self, number: int) -> Path | None:
        """The file of an event's clip, which may still be growing."""
        return None if self._doubtful else self._file(_CLIPS, number)

    def _events_among(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Leave out torn rows and a user's remarks, and overrule a user's `reason` or `open`."""
        for row in rows:
            if all(map(row.get, ("event", "start", "end", "duration"))):
                reason = (row.get("reason") or "doubtful") if self._doubtful else ""
                yield {**row, "reason": reason, "open": ""}

    def _of_clips(self, known: Collection[int]) -> list[Row]:
        """A row for each clip but the `known`, with the time at which it was saved."""
        rows: list[Row] = []
        for number, path in sorted(numbered_files(self._folder, _CLIPS)):
            if number not in known and self.clip(number):
                with suppress(OSError):  # --keep has just removed it
                    saved = datetime.fromtimestamp(path.stat().st_mtime).astimezone()
                    rows.append({"event": str(number), "time_of_day": saved.isoformat()})
        return rows

    def _served(self, number: int, row: Row) -> Row:
        route = "doubtful" if self._doubtful else "thumbnails"
        thumbnail = f"{route}/{number}.jpg" if self.thumbnail(number) else ""
        clip = numbered(_CLIPS, number) if self.clip(number) else ""
        return shown_columns({**row, "thumbnail": thumbnail, "clip": clip, "place": ""})

    def _file(self, name: str, number: int) -> Path | None:
        path = self._folder / numbered(name, number)
        # Unlike those of Path, these two never raise.
        ours = name in self._outputs and os.path.isfile(path) and not os.path.islink(path)  # noqa: PTH113, PTH114
        return path if ours else None


def _number(row: Row) -> int:
    return int(float(row["event"]))
