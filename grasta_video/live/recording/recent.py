"""The last few events, for the page."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any

from grasta_video._tables import last_rows
from grasta_video.writers.folder import numbered
from grasta_video.writers.options import EVENT_DIGITS, OUTPUT_FILES, THUMBNAIL_FILES

MOST_EVENTS = 24  # a screenful


class RecentEvents:
    """Holds their thumbnails too, so that they are there when nothing is saved. For any thread."""

    def __init__(self) -> None:
        self._events: dict[int, tuple[dict[str, Any], bytes | None]] = {}
        self._lock = Lock()

    def load(self, folder: Path) -> None:
        """Take in the events of earlier runs."""
        rows = (row for row in last_rows(folder / OUTPUT_FILES["events"]) if row.get("event"))
        for row in sorted(rows, key=lambda row: float(row["event"]))[-MOST_EVENTS:]:
            with suppress(KeyError, ValueError):  # a line that was cut off
                path, jpeg = (
                    folder / numbered(THUMBNAIL_FILES, int(row["event"]), EVENT_DIGITS),
                    None,
                )
                with suppress(OSError):
                    jpeg = None if path.is_symlink() else path.read_bytes()
                self.put(row, jpeg, going_on=False)

    def put(self, row: Mapping[str, str], jpeg: bytes | None, *, going_on: bool) -> None:
        """Add or replace the event that has this row of events.csv."""
        entry = {
            "event": (number := int(row["event"])),
            "time": row.get("time_of_day", ""),
            "duration": float(row["duration"]),
            "open": going_on,
            "thumbnail": jpeg is not None,
        }
        with self._lock:
            self._events[number] = entry, jpeg
            if len(self._events) > MOST_EVENTS:
                del self._events[next(iter(self._events))]

    def listing(self) -> list[dict[str, Any]]:
        """The events, newest first."""
        with self._lock:
            return [entry for entry, _ in reversed(self._events.values())]

    def thumbnail(self, number: int) -> bytes | None:
        """An event's picture, as JPEG."""
        with self._lock:
            return self._events.get(number, (None, None))[1]
