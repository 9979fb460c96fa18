"""The tables of events and their thumbnails, on a disk that may refuse them for a while."""

from dataclasses import dataclass, field
from pathlib import Path

from grasta_video._tables import append, last_rows
from grasta_video.live.recording.disk import Disk, sync
from grasta_video.live.recording.open_event import OpenEvent, missing_rows, read_note
from grasta_video.live.recording.recent import event_rows
from grasta_video.review import Row, Section, write_page
from grasta_video.writers.base import store, writing
from grasta_video.writers.events import COLUMNS, DOUBTFUL_COLUMNS
from grasta_video.writers.options import DOUBTFUL_FILE, OUTPUT_FILES


@dataclass
class _Table:
    path: Path
    columns: tuple[str, ...]
    saved: bool
    begun: bool = False  # it has a header with every column
    waiting: list[Row] = field(default_factory=list)  # rows that the disk has yet to take


class EventFiles:
    """No method raises for the disk's sake. For one thread.

    With `tabled`, events.csv is saved, and with `doubtful`, doubtful.csv.
    """

    def __init__(self, folder: Path, disk: Disk, *, tabled: bool, doubtful: bool):
        self.folder, self.disk = folder, disk
        self.left_open = read_note(folder)  # by a run that died
        self._events = _Table(folder / OUTPUT_FILES["events"], COLUMNS, saved=tabled)
        self._doubtful = _Table(folder / DOUBTFUL_FILE, DOUBTFUL_COLUMNS, saved=doubtful)
        if tabled:
            with disk.attempt(), writing(self._events.path):
                self._events.waiting += missing_rows(folder)
        self._open_event = OpenEvent(folder, self._events.path if tabled else None)
        self.catch_up()
        self.note(None)

    def store(self, name: str, content: bytes) -> None:
        """Write or replace a small file, so that no reader ever sees a part of it."""
        path = self.folder / name
        with self.disk.attempt(), writing(path):
            path.parent.mkdir(exist_ok=True)
            store(path, content)
            self.disk.changed(path)

    def note(self, row: dict[str, str] | None, time: str = "") -> None:
        """Keep the row of the event that is going on, in case the run dies."""
        with self.disk.attempt(), writing(self._open_event.path):
            self._open_event.note(row, time)
            self.disk.changed(self._open_event.path)

    def add(self, row: dict[str, str]) -> None:
        """Store the row of a candidate that has ended, now or when there is room again."""
        table = self._doubtful if "reason" in row else self._events
        if table.saved:
            table.waiting.append(row)
        self.catch_up()
        if table is self._events:
            self.note(None)

    def catch_up(self) -> None:
        """Try to store the rows that are waiting."""
        for table in (self._events, self._doubtful):
            if table.saved and (table.waiting or not table.begun):
                with self.disk.attempt(), writing(table.path):
                    append(table.path, table.waiting, table.columns)
                    table.begun = True
                    table.waiting.clear()
                    sync(table.path)  # before the note of the same row is wiped

    def write_page(self, title: str) -> None:
        """Replace index.html with one of the tables' latest events."""
        page = self.folder / OUTPUT_FILES["page"]
        rows: list[Row] = []
        with self.disk.attempt(), writing(page):
            doubtful = event_rows(last_rows(self._doubtful.path), doubtful=True)
            for row in (*event_rows(last_rows(self._events.path)), *doubtful):
                files = ("thumbnail", "clip")
                gone = [name for name in files if not (self.folder / row.get(name, "")).exists()]
                rows.append({**row, **dict.fromkeys(gone, "")})
            first = min((float(row["start"]) for row in rows), default=0)
            write_page(page, [Section(title, rows, first)])

    def close(self) -> list[Row]:
        """Returns the rows that could not be stored."""
        self.catch_up()
        self._open_event.close()
        return self._events.waiting + self._doubtful.waiting
