"""The row of the event that is going on, kept where a kill or a power cut leaves it.

events.csv only grows, by the rows of events that have ended, since programs follow it. The open
event's row is in a small file beside it. Should the run die, the row is moved over: at once,
by a process that waits for that, or after a power cut by the next run.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from grasta_video._tables import append, rows_of
from grasta_video.writers.options import OUTPUT_FILES

NOTE_FILE = ".open-event"
_TABLE = OUTPUT_FILES["events"]
_NOTE_BYTES = 4096  # one block, rewritten in place: that needs no room, and is never half done


class OpenEvent:
    """The note, and the process that acts on it. `table` is the path of events.csv, if saved."""

    def __init__(self, folder: Path, table: Path | None):
        self.path, self._table = folder / NOTE_FILE, table
        self._watchdog: subprocess.Popen[bytes] | None = None
        if table is not None:
            self._watchdog = subprocess.Popen(
                [sys.executable, "-S", "-P", "-m", __name__, folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[3])},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def note(self, row: dict[str, str] | None, time: str = "") -> None:
        """Store the row as it stands at a time of day, or that there is none. Raises OSError."""
        entries = {"row": row, "time": time, "table": self._table is not None}
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o666)
        with os.fdopen(descriptor, "wb") as file:
            file.write(json.dumps(entries).ljust(_NOTE_BYTES).encode())

    def close(self) -> None:
        """The run has ended in good order."""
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


def _guard(folder: Path) -> None:
    sys.stdin.read()  # ends when the run does; a new run takes far longer to start than this
    for row in missing_rows(folder):
        if (folder / _TABLE).exists():
            append(folder / _TABLE, [row], list(row))


if __name__ == "__main__":
    _guard(Path(sys.argv[1]))
