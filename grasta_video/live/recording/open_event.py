"""Saves the row of the event that is going on, so that a kill or a power cut does not lose it.

Programs follow events.csv, so it gets a row only when an event has ended. Until then the row is in
a small file, the note. If the run dies, a watchdog process moves the row to the table. After a
power cut the next run does.
"""

import json
import os
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.support.child import DETACHED, start_python
from grasta_video.support.tables import append, rows_of

NOTE_FILE = ".open-event"
_TABLE = OUTPUT_FILES["events"]
_NOTE_BYTES = 4096  # one block, rewritten in place: that needs no room, and is never half done
# Its input ends when the run does, and until then it is small. A new run takes far longer to start.
_WATCH = f"import sys; sys.stdin.read(); import {__name__} as note; note.recover(sys.argv[1])"


class OpenEvent:
    """The note, and the watchdog if the run `has_table`, which is events.csv."""

    def __init__(self, folder: Path, *, has_table: bool):
        self.path, self._has_table = folder / NOTE_FILE, has_table
        self._watchdog = None
        if has_table:
            arguments, quiet = ("-c", _WATCH, str(folder)), subprocess.DEVNULL
            self._watchdog = start_python(*arguments, env={**os.environ}, stderr=quiet, **DETACHED)

    def note(self, row: Mapping[str, str] | None, time: str) -> None:
        """Store the row as it stands at a time of day, or that there is none. Raises OSError."""
        entries = {"row": row, "time": time, "table": self._has_table}
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
        with os.fdopen(descriptor, "wb") as file:
            file.write(json.dumps(entries).ljust(_NOTE_BYTES).encode())

    def close(self) -> None:
        """Remove the note and end the watchdog, as the run has ended in good order."""
        with suppress(OSError):
            self.path.unlink()
        if self._watchdog is not None:
            self._watchdog.kill()
            self._watchdog.communicate()


def read_note(folder: Path) -> dict[str, Any] | None:
    """The `row` and the `time` of an event that a dead run left open."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        note = json.loads((folder / NOTE_FILE).read_bytes())
        if note["row"]["event"].isdigit():
            return note
    return None


def missing_rows(folder: Path) -> list[dict[str, str]]:
    """The noted row, if events.csv should have it and does not. Raises OSError."""
    note = read_note(folder)
    if note is None or not note.get("table"):
        return []
    numbers = (row.get("event") for row in rows_of(folder / _TABLE))
    return [] if note["row"]["event"] in numbers else [note["row"]]


def recover(folder: str) -> None:
    """Add the noted row to the table, if it is missing there."""
    if (table := Path(folder, _TABLE)).exists():
        for row in missing_rows(Path(folder)):
            append(table, [row], list(row))
