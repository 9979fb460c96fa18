"""What follows from an event: its thumbnail, its row, and the notices of its start and end."""

from functools import partial
from pathlib import Path
from time import monotonic

from grasta_video.live.alarms.notices import Announcer, notice_of
from grasta_video.live.options import LiveOptions
from grasta_video.live.recording.clock import Clock, clock_text
from grasta_video.live.recording.event_files import EventFiles
from grasta_video.live.recording.recent import RecentEvents
from grasta_video.live.work_queue import WorkQueue
from grasta_video.sources.base import Frame
from grasta_video.tracking.objects import MovingObject
from grasta_video.writers.base import Result
from grasta_video.writers.events import Event, EventListener, event_row
from grasta_video.writers.folder import numbered
from grasta_video.writers.options import (
    DOUBTFUL_THUMBNAILS,
    EVENT_DIGITS,
    OUTPUT_FILES,
    THUMBNAIL_FILES,
)
from grasta_video.writers.pictures.thumbnails import thumbnail

NOTE_SECONDS = 0.5  # between two notes of the open event's row
CLIP_SECONDS = 0.4  # the longest that a notice waits for its clip to be begun or finished


class EventLog(EventListener):
    """Takes its calls on the camera's thread, and does the work on another.

    Its owner sets `clips` to the queue that cuts them, if any.
    """

    def __init__(
        self,
        files: EventFiles,
        options: LiveOptions,
        camera: str,
        clock: Clock,
        announcer: Announcer,
        recent: RecentEvents,
        doubtful: RecentEvents,
    ):
        self.clips: WorkQueue | None = None
        self.going_on = False
        self._files, self._options, self._camera, self._clock = files, options, camera, clock
        self._announcer, self._recent, self._doubtful = announcer, recent, doubtful
        self._queue = WorkQueue("events")
        self._noted = 0.0
        self._peak: Result | None = None
        self._glimpse: tuple[Frame, MovingObject] | None = None
        self._pictured: Result | None = None  # the one that `_jpeg` shows
        self._jpeg: bytes | None = None
        self._name = options.name or camera
        if (note := files.left_open) is not None:  # whoever heard of its start is still waiting
            self._queue.add(partial(self._announce, "end", note["row"], note["time"]))
        self._queue.add(self._write_page)

    def peaked(self, result: Result) -> None:
        self._peak = result

    def started(self, event: Event) -> None:
        event.camera = self._name
        if saves_thumbnails(self._options):
            event.thumbnail = numbered(THUMBNAIL_FILES, event.number, EVENT_DIGITS)
        if "clips" in self._options.save:
            event.clip = numbered(OUTPUT_FILES["clips"], event.number, EVENT_DIGITS)
        assert self._peak is not None
        self.going_on = True
        row, end = event_row(event), self._time(event.end)
        self._queue.add(partial(self._start, row, self._time(event.start), end, self._peak))

    def frame(self, frame: Frame, current: Event | None) -> None:
        self._queue.check()
        going_on = current if current is not None and current.number else None
        if monotonic() >= self._noted + NOTE_SECONDS and not self._queue.backlog:
            self._noted = monotonic()
            self._queue.add(self._files.catch_up)
            if going_on and self._peak is not None:
                row, end = event_row(going_on), self._time(going_on.end)
                self._queue.add(partial(self._note, row, end, self._peak))

    def ended(self, event: Event) -> None:
        assert self._peak is not None
        self._queue.add(partial(self._end, event_row(event), self._time(event.end), self._peak))
        self.going_on, self._peak = False, None

    def glimpsed(self, frame: Frame, one: MovingObject) -> None:
        self._glimpse = frame, one

    def doubted(self, candidate: Event) -> None:
        assert self._glimpse is not None
        if "page" in self._options.save:
            candidate.thumbnail = numbered(DOUBTFUL_THUMBNAILS, candidate.number, EVENT_DIGITS)
        self._queue.add(partial(self._list_doubtful, event_row(candidate), *self._glimpse))

    def finish(self) -> None:
        """Wait for the work to be done. `close` is not the end, as a lost camera calls it too."""
        self._queue.close()

    def _time(self, seconds: float) -> str:
        return clock_text(self._clock.at(seconds))

    def _start(self, row: dict[str, str], start: str, end: str, result: Result) -> None:
        self._note(row, end, result)
        self._announce("start", row, start)

    def _note(self, row: dict[str, str], time: str, peak: Result) -> None:
        self._picture(row, peak)
        self._files.note(row, time)
        self._recent.put(row, self._jpeg, going_on=True)

    def _end(self, row: dict[str, str], time: str, peak: Result) -> None:
        self._pictured = None  # the disk may have refused it before
        self._picture(row, peak)
        self._files.add(row)
        self._recent.put(row, self._jpeg, going_on=False)
        self._announce("end", row, time)
        self._write_page()

    def _list_doubtful(self, row: dict[str, str], frame: Frame, one: MovingObject) -> None:
        jpeg = thumbnail(frame.image, [one])
        if row["thumbnail"]:
            self._files.store(row["thumbnail"], jpeg)
        self._files.add(row)
        self._doubtful.put(row, jpeg, going_on=False)
        self._write_page()

    def _write_page(self) -> None:
        if "page" in self._options.save:
            self._files.write_page(self._name)

    def _picture(self, row: dict[str, str], result: Result) -> None:
        if result is not self._pictured:
            self._pictured, self._jpeg = result, thumbnail(result.frame.image, result.objects)
            if row["thumbnail"]:
                self._files.store(row["thumbnail"], self._jpeg)

    def _announce(self, kind: str, row: dict[str, str], time: str) -> None:
        if self.clips is not None:
            self.clips.drain(CLIP_SECONDS)
        notice = notice_of(kind, row, time, self._camera, self._name, self._files.folder)
        notice["trouble"] = self._files.disk.trouble
        for name in ("thumbnail", "clip"):
            if notice["trouble"] and notice[name] and not Path(notice[name]).exists():
                notice[name] = None
        self._announcer.announce(notice)


def saves_thumbnails(options: LiveOptions) -> bool:
    """Whether anything that is saved or announced names a thumbnail."""
    return options.announces or "page" in options.save or {"events", "clips"} <= set(options.save)
