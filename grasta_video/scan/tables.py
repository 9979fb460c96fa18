"""A scan's tables, which are made anew each time, but keep the columns that their owner adds."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from grasta_video.jobs.records import RecordFile, stamps
from grasta_video.outputs.event_tables import Row
from grasta_video.outputs.report import counted
from grasta_video.scan.job import RECORDS
from grasta_video.support.files import store, unused, writing
from grasta_video.support.table_form import Form
from grasta_video.support.tables import read_whole, store_unless_locked, whole_table

EARLIER = "earlier"  # the folder, in the output folder, for what a later scan cannot make again


class Table:
    """A note is a row with something in a column of the owner's. It goes to the row with its `key`.

    Notes are also kept in a record, as a scan may be killed before it has come to their rows.
    """

    def __init__(
        self, path: Path, columns: Sequence[str], key: Sequence[str], warn: Callable[[str], None]
    ):
        self._path, self._columns, self._key_columns, self._warn = path, columns, key, warn
        self._record = RecordFile(path.parent / RECORDS / f"{path.name}.json")
        kept = self._record.read()
        self._notes: list[Row] = kept.get("notes", [])
        self._head: str = kept.get("head", "")  # the owner's header, and any title above it
        self._form = Form(**kept["form"]) if self._head else Form(names=tuple(columns))
        self._stamp: object = None  # of the file as we last wrote it
        self._take_notes()

    def write(self, rows: Sequence[Row], *, last: bool, whole: bool) -> None:
        """Replace the file. A spreadsheet that has locked it is minded only the `last` time.

        If the rows are then `whole`, the notes that belong to none of them are set aside.
        """
        self._take_notes()
        notes = {self._key(note): self._own(note) for note in self._notes}
        noted = [{**row, **notes.get(self._key(row), {})} for row in rows] if notes else rows
        content = whole_table(noted, self._form, self._head)
        if store_unless_locked(self._path, content, self._warn if last else None):
            self._stamp = next(stamps([self._path]))
        if last and whole:
            keys = set(map(self._key, rows))
            self.set_aside(lambda note: self._key(note) not in keys)

    def set_aside(self, unwanted: Callable[[Row], bool]) -> None:
        """Move some notes to a file of their own, and say so."""
        if notes := list(filter(unwanted, self._notes)):
            path = unused(self._path.parent / EARLIER / self._path.name)
            with writing(path):
                path.parent.mkdir(exist_ok=True)
            store(path, whole_table(notes, self._form, self._head))
            self._warn(
                f"{self._path}: your notes on {counted(len(notes), 'row')} that it no longer has"
                f" are kept in {path}"
            )
            self._keep([note for note in self._notes if not unwanted(note)])

    def _take_notes(self) -> None:
        with suppress(FileNotFoundError, PermissionError):  # what is locked is not replaced either
            if next(stamps([self._path])) == self._stamp:
                return
            head, form, rows = read_whole(self._path, self._columns)
            if set(form.names) - set(self._columns):
                self._head, self._form = head, form
            listed = set(map(self._key, rows))
            absent = [note for note in self._notes if self._key(note) not in listed]
            if not absent and set(form.names) <= set(self._columns):
                self._head, self._form = "", Form(names=tuple(self._columns))
            self._keep([*absent, *(row for row in rows if any(self._own(row).values()))])

    def _keep(self, notes: list[Row]) -> None:
        self._notes = notes
        self._record.write(notes=notes, head=self._head, form=asdict(self._form))

    def _key(self, row: Row) -> tuple[str, ...]:
        return tuple(row[name].strip() for name in self._key_columns)

    def _own(self, row: Row) -> Row:
        return {name: cell for name, cell in row.items() if name not in self._columns}
