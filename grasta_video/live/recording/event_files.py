"""events.csv and the thumbnails, on a disk that may refuse them for a while."""

from pathlib import Path

from grasta_video._tables import append, last_rows
from grasta_video.live.recording.disk import Disk, sync
from grasta_video.live.recording.open_event import OpenEvent, missing_rows, read_note
from grasta_video.live.recording.recent import event_rows
from grasta_video.review import Row, Section, write_page
from grasta_video.writers.base import store, writing
from grasta_video.writers.events import COLUMNS
from grasta_video.writers.options import OUTPUT_FILES


class EventFiles:
    """No method raises for the disk's sake. With `tabled`, events.csv is saved. For one thread."""

    def __init__(self, folder: Path, disk: Disk, *, tabled: bool):
        self.folder, self.disk = folder, disk
        self.left_open = read_note(folder)  # by a run that died
        self._table = folder / OUTPUT_FILES["events"] if tabled else None
        self._waiting: list[Row] = []  # rows that the disk has yet to take
        self._table_ready = False
        if self._table is not None:
            with disk.attempt(), writing(self._table):
                self._waiting += missing_rows(folder)
        self._open_event = OpenEvent(folder, self._table)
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
        """Store the row of an event that has ended, now or when there is room again."""
        if self._table is not None:
            self._waiting.append(row)
        self.catch_up()
        self.note(None)

    def catch_up(self) -> None:
        """Try to store the rows that are waiting."""
        if self._table is None or (self._table_ready and not self._waiting):
            return
        with self.disk.attempt(), writing(self._table):
            append(self._table, self._waiting, COLUMNS)
            self._table_ready = True
            self._waiting.clear()
            sync(self._table)  # before the note of the same row is wiped

    def write_page(self, title: str) -> None:
        """Replace index.html with one of the table's latest events."""
        page = self.folder / OUTPUT_FILES["page"]
        rows: list[Row] = []
        with self.disk.attempt(), writing(page):
            for row in event_rows(last_rows(self.folder / OUTPUT_FILES["events"])):
                files = ("thumbnail", "clip")
                gone = [name for name in files if not (self.folder / row.get(name, "")).exists()]
                rows.append({**row, **dict.fromkeys(gone, "")})
            first = min((float(row["start"]) for row in rows), default=0)
            write_page(page, [Section(title, rows, first)])

    def close(self) -> list[Row]:
        """Returns the rows that could not be stored."""
        self.catch_up()
        self._open_event.close()
        return self._waiting
