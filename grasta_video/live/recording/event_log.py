"""For each event of a live run: stores its thumbnail and its row, and sends its two notices."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from time import monotonic

from grasta_video.events.event import Event
from grasta_video.live.alarms import Announcer
from grasta_video.live.recording.disk import sync
from grasta_video.live.recording.event_listing import EventListing
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.open_event import OpenEvent, missing_rows, read_note
from grasta_video.outputs.event_tables import EventTables, Row, event_row, time_text
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.pictures.thumbnails import Peak, Peaks, store_thumbnail, thumbnail
from grasta_video.outputs.review import Section, write_page
from grasta_video.pipeline.result import Result, Sink
from grasta_video.support.work_queue import WorkQueue

NOTE_SECONDS = 0.5  # between two saves of the row of the event that is going on
CLIP_SECONDS = 0.4  # the longest that a notice waits for its clip to be begun or finished


class EventLog(Sink):
    """Is called on the frame loop's thread, and does all that can block on a thread of its own.

    A failure to write goes to the folder's `disk`. `clips` is the queue that writes any clips.
    """

    def __init__(self, folder: LiveFolder, announcer: Announcer, clips: WorkQueue | None):
        options, report = folder.options, folder.report
        self.going_on = 0  # the number of the event that is
        self._path, self._disk, self._clips = folder.path, folder.disk, clips
        self._options, self._report, self._announcer = options, report, announcer
        self._name = options.name or report.source
        self._noted, self._peaks = 0.0, Peaks()
        self._pictured: Peak | None = None  # the peak that the open event's thumbnail shows
        self.events = EventListing(self._path, report.outputs, doubtful=False)
        self.doubtful = EventListing(self._path, report.outputs, doubtful=True)
        self._tables = EventTables(self._path, self._synced) if self.events.saved else None
        self._open_event = OpenEvent(self._path, has_table=self.events.saved)
        self._queue = WorkQueue("events")
        if (note := read_note(self._path)) is not None:  # the last run died during this event
            with self._disk.attempt(self.events.path):
                for row in missing_rows(self._path):
                    self._store(row)
                    self.events.remember(row)
            self._queue.add(self._announce, "end", note["row"], note["time"])
        self._note(None)
        self._queue.add(self._write_page)

    def write(self, result: Result) -> None:
        self._queue.check()
        self._peaks.write(result)
        due = monotonic() >= self._noted + NOTE_SECONDS
        if result.started or (due and not self._queue.backlog):
            self._noted = monotonic()
            if (event := result.current) is not None:
                self._queue.add(self._update, event_row(event), self._peaks.of(event))
            for event in result.started:
                self.going_on = event.number
                self._queue.add(self._announce, "start", event_row(event))
            self._queue.add(self._store)

    def ended(self, event: Event) -> None:
        row, peak = event_row(event), self._peaks.with_strip(event)
        if not event.doubtful and event.number == self.going_on:
            self.going_on = 0
        elif not event.doubtful:  # a label has only now made it an event
            self._queue.add(self._picture, row, peak)
            self._queue.add(self._announce, "start", row)
        self._queue.add(self._end, row, peak)

    def close(self) -> None:
        try:
            self._queue.close()
        finally:
            self._store()
            self._open_event.close()
            for path, rows in self._tables.unwritten.items() if self._tables else ():
                for row in rows:
                    cells = ",".join(row.values())
                    self._report.warn(f"this row could not be added to {path.name}: {cells}")

    def _store(self, *rows: Row) -> None:
        """Add rows to the tables, after any that the disk has refused so far."""
        if self._tables is not None:
            self._tables.add(*rows)

    @contextmanager
    def _synced(self, path: Path) -> Iterator[None]:
        with self._disk.attempt(path):
            yield
            sync(path)  # before the same row is wiped from the open event's note

    def _note(self, row: Row | None) -> None:
        with self._disk.attempt(self._open_event.path):
            self._open_event.note(row, _time_of("end", row) if row else "")
            self._disk.changed(self._open_event.path)

    def _update(self, row: Row, peak: Peak) -> None:
        jpeg, self._pictured = None if peak is self._pictured else self._picture(row, peak), peak
        self._note(row)
        self.events.remember(row, jpeg, going_on=True)

    def _end(self, row: Row, peak: Peak) -> None:
        jpeg = self._picture(row, peak)  # afresh, as the disk may have refused it before
        self._store(row)
        if "reason" in row:
            self.doubtful.remember(row, jpeg)
        else:
            self.events.remember(row, jpeg)
            self._note(None)
            self._announce("end", row)
        self._write_page()

    def _picture(self, row: Row, peak: Peak) -> bytes:
        """Draw a thumbnail, and store it if the row names a file for it."""
        jpeg, path = thumbnail(*peak), self._path / row["thumbnail"]
        if row["thumbnail"]:
            with self._disk.attempt(path):
                store_thumbnail(path, jpeg)
        return jpeg

    def _write_page(self) -> None:
        """Replace index.html. It links to no file that `--keep` has removed."""
        if "page" not in self._options.save:
            return
        with self._disk.attempt(page := self._path / OUTPUT_FILES["page"]):
            rows: list[Row] = []
            for row in self.events.last_stored() + self.doubtful.last_stored():
                files = ("thumbnail", "clip")
                gone = [name for name in files if not (self._path / row.get(name, "")).exists()]
                rows.append({**row, **dict.fromkeys(gone, "")})
            first = min((float(row["start"]) for row in rows), default=0)
            write_page(page, [Section(self._name, rows, first)])

    def _announce(self, kind: str, row: Row, time: str = "") -> None:
        """Send the notice of an event's "start" or "end". The manual lists its keys."""
        if self._clips is not None:
            self._clips.wait(timeout=CLIP_SECONDS)
        trouble = self._disk.trouble

        def path_of(name: str) -> str | None:
            path = self._path.absolute() / row[name]
            return str(path) if row[name] and (not trouble or path.exists()) else None

        notice = {
            "type": kind,
            "event": int(row["event"]),
            "camera": self._report.source,
            "time": time or _time_of(kind, row),
            "duration": float(row["duration"]),
            "box": [int(row[name]) for name in ("x", "y", "width", "height")],
            "thumbnail": path_of("thumbnail"),
            "clip": path_of("clip"),
            "trouble": trouble,
            "name": self._name,
            "score": float(row["score"]) if row.get("score") else None,  # older runs noted none
            "labels": row.get("labels", "").split(),
        }
        self._announcer.announce(notice)


def _time_of(kind: str, row: Row) -> str:
    """The time of day of an event's "start" or "end"."""
    lasted = timedelta(seconds=float(row["duration"]) if kind == "end" else 0)
    return time_text((datetime.fromisoformat(row["time_of_day"]) + lasted).astimezone())
