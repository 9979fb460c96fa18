"""For each event of a live run: stores its thumbnail and its row, and sends its two notices."""

from time import monotonic

from grasta_video.live.alarms.notices import Announcer
from grasta_video.live.options import LiveOptions
from grasta_video.live.recording.event_table import EventTable
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.open_event import OpenEvent, missing_rows, read_note
from grasta_video.outputs.base import Result
from grasta_video.outputs.events import Event, EventListener, event_row
from grasta_video.outputs.folder import numbered
from grasta_video.outputs.options import (
    DOUBTFUL_THUMBNAILS,
    EVENT_DIGITS,
    OUTPUT_FILES,
    THUMBNAIL_FILES,
)
from grasta_video.outputs.pictures.thumbnails import thumbnail
from grasta_video.outputs.report import Report
from grasta_video.outputs.review import Row, Section, write_page
from grasta_video.sources.base import Frame
from grasta_video.support.files import store
from grasta_video.support.work_queue import WorkQueue
from grasta_video.tracking.objects import MovingObject

NOTE_SECONDS = 0.5  # between two saves of the row of the event that is going on
CLIP_SECONDS = 0.4  # the longest that a notice waits for its clip to be begun or finished


class EventLog(EventListener):
    """Is called on the frame loop's thread, and does all that can block on a thread of its own.

    A failure to write goes to the folder's `disk`. If clips are saved, set `clips` to their queue.
    """

    def __init__(
        self, folder: LiveFolder, options: LiveOptions, report: Report, announcer: Announcer
    ):
        self.clips: WorkQueue | None = None
        self.going_on = False
        self._path, self._disk, self._clock = folder.path, folder.disk, folder.clock
        self._options, self._report, self._announcer = options, report, announcer
        self._name = options.name or report.source
        self._noted = 0.0
        self._peak: Result | None = None  # the frame in which the event shows the most
        self._glimpse: tuple[Frame, MovingObject] | None = None  # the same, for a doubtful one
        self._pictured: Result | None = None  # the peak that `_jpeg` shows
        self._jpeg: bytes | None = None
        self.events = EventTable(self._path, report.outputs, self._disk, doubtful=False)
        self.doubtful = EventTable(self._path, report.outputs, self._disk, doubtful=True)
        self._queue = WorkQueue("events")
        self._end_interrupted_event()
        self._flush()
        self._open_event = OpenEvent(self._path, has_table=self.events.saved)
        self._note(None)
        self._queue.add(self._write_page)

    def peaked(self, result: Result) -> None:
        self._peak = result

    def started(self, event: Event) -> None:
        event.camera = self._name
        if self._options.saves_thumbnails:
            event.thumbnail = numbered(THUMBNAIL_FILES, event.number, EVENT_DIGITS)
        if "clips" in self._options.save:
            event.clip = numbered(OUTPUT_FILES["clips"], event.number, EVENT_DIGITS)
        self.going_on, row = True, event_row(event)
        self._queue.add(self._update, row, self._clock.text(event.end), self._peak)
        self._queue.add(self._announce, "start", row, self._clock.text(event.start))

    def frame(self, frame: Frame, current: Event | None) -> None:
        self._queue.check()
        if monotonic() >= self._noted + NOTE_SECONDS and not self._queue.backlog:
            self._noted = monotonic()
            self._queue.add(self._flush)
            if current is not None and self.going_on:
                end = self._clock.text(current.end)
                self._queue.add(self._update, event_row(current), end, self._peak)

    def ended(self, event: Event) -> None:
        self._queue.add(self._end, event_row(event), self._clock.text(event.end), self._peak)
        self.going_on, self._peak = False, None

    def glimpsed(self, frame: Frame, one: MovingObject) -> None:
        self._glimpse = frame, one

    def doubted(self, candidate: Event) -> None:
        assert self._glimpse is not None
        candidate.camera = self._name
        if "page" in self._options.save:
            candidate.thumbnail = numbered(DOUBTFUL_THUMBNAILS, candidate.number, EVENT_DIGITS)
        self._queue.add(self._add_doubtful, event_row(candidate), *self._glimpse)

    def finish(self) -> None:
        """End the run. `close` cannot, since it is also called whenever the camera is lost."""
        try:
            self._queue.close()
        finally:
            self._flush()
            self._open_event.close()
            for table in (self.events, self.doubtful):
                for row in table.unwritten:
                    cells = ",".join(row.values())
                    self._report.warn(f"this row could not be added to {table.path.name}: {cells}")

    def _end_interrupted_event(self) -> None:
        """Store and announce the end of an event during which the last run died."""
        if (note := read_note(self._path)) is not None:
            with self._disk.attempt(self.events.path):
                for row in missing_rows(self._path):
                    self.events.add(row, None)
            self._queue.add(self._announce, "end", note["row"], note["time"])

    def _flush(self) -> None:
        self.events.flush()
        self.doubtful.flush()

    def _note(self, row: Row | None, time: str = "") -> None:
        with self._disk.attempt(self._open_event.path):
            self._open_event.note(row, time)
            self._disk.changed(self._open_event.path)

    def _update(self, row: Row, time: str, peak: Result) -> None:
        if peak is not self._pictured:
            self._pictured, self._jpeg = peak, self._picture(row, peak.frame, *peak.objects)
        self._note(row, time)
        self.events.remember(row, self._jpeg, going_on=True)

    def _end(self, row: Row, time: str, peak: Result) -> None:
        # The thumbnail is stored afresh, as the disk may have refused it before.
        self.events.add(row, self._picture(row, peak.frame, *peak.objects))
        self._note(None)
        self._announce("end", row, time)
        self._write_page()

    def _add_doubtful(self, row: Row, frame: Frame, one: MovingObject) -> None:
        self.doubtful.add(row, self._picture(row, frame, one))
        self._write_page()

    def _picture(self, row: Row, frame: Frame, *objects: MovingObject) -> bytes:
        """Draw a thumbnail, and store it if the row names a file for it."""
        jpeg, path = thumbnail(frame.image, objects), self._path / row["thumbnail"]
        if row["thumbnail"]:
            with self._disk.attempt(path):
                path.parent.mkdir(exist_ok=True)
                store(path, jpeg)
                self._disk.changed(path)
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

    def _announce(self, kind: str, row: Row, time: str) -> None:
        """Send the notice of an event's "start" or "end". The manual lists its keys."""
        if self.clips is not None:
            self.clips.drain(CLIP_SECONDS)
        trouble = self._disk.trouble

        def path_of(name: str) -> str | None:
            path = self._path.absolute() / row[name]
            return str(path) if row[name] and (not trouble or path.exists()) else None

        notice = {
            "type": kind,
            "event": int(row["event"]),
            "camera": self._report.source,
            "time": time,
            "duration": float(row["duration"]),
            "box": [int(row[name]) for name in ("x", "y", "width", "height")],
            "thumbnail": path_of("thumbnail"),
            "clip": path_of("clip"),
            "trouble": trouble,
            "name": self._name,
            "score": float(row["score"]) if row.get("score") else None,  # older runs noted none
        }
        self._announcer.announce(notice)
