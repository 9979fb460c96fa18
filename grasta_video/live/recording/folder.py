"""The output folder of a live run: locking it, its report, and going on after an earlier run."""

import errno
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from time import monotonic

from grasta_video.errors import OutputError
from grasta_video.live.options import Keep, LiveOptions
from grasta_video.live.recording.disk import RETRY_SECONDS, Chore, Disk, remove_if_empty
from grasta_video.live.recording.keep import numbered_files, sweep
from grasta_video.live.recording.open_event import NOTE_FILE, read_note
from grasta_video.live.recording.segments import INDEX_FILE, Segments, later_segments
from grasta_video.live.report import LiveReport
from grasta_video.outputs.event_tables import time_text
from grasta_video.outputs.folder import OutputFolder, listed_outputs
from grasta_video.outputs.options import (
    DOUBTFUL_FILE,
    DOUBTFUL_THUMBNAILS,
    OUTPUT_FILES,
    THUMBNAIL_FILES,
)
from grasta_video.outputs.report import REPORT_FILE
from grasta_video.outputs.tracks import last_tracks
from grasta_video.outputs.video.encoders import choose_codec
from grasta_video.sources.camera.frames import LiveFrame
from grasta_video.sources.camera.stamps import CameraClock
from grasta_video.support.files import writing
from grasta_video.support.log import log
from grasta_video.support.tables import check, highest, rows_of

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_VIDEOS = (".mp4", ".mkv")
_TABLE, _TRACKS, _CROSSINGS = (OUTPUT_FILES[name] for name in ("events", "tracks", "crossings"))
# For each table that is read back: the columns that it must have, and those that must be in range.
_OF_EVENTS = ("event", "start"), ("event", "start", "end", "duration", "last_frame")
_READ_BACK = {
    _TABLE: _OF_EVENTS,
    DOUBTFUL_FILE: _OF_EVENTS,
    INDEX_FILE: (("file",), ("start",)),
    _TRACKS: (("frame", "id"), ("frame", "time", "id")),
    _CROSSINGS: (("frame", "id"), ("frame", "time", "id")),
}


class LiveFolder(OutputFolder):
    """Its `disk` goes on when it is full. `inputs` are the files that the run reads.

    Events, frames and times count on from those of earlier runs, which took `earlier_seconds`.
    """

    def __init__(self, path: Path, options: LiveOptions, inputs: Sequence[Path]):
        videos = [name for name in options.files if name.endswith(_VIDEOS)]
        self._codec = choose_codec(options.codec) if videos else None
        later = [later_segments(name) for name in videos if "#" not in name]
        files = [*options.files, *later, *([INDEX_FILE] if later else [])]
        files += [THUMBNAIL_FILES] if options.saves_thumbnails else []
        files += [DOUBTFUL_THUMBNAILS] if options.saves_doubtful_thumbnails else []
        self.last_event = self.last_doubtful = self._last_frame = 0
        self.earlier_seconds = 0.0
        self._next_try = math.inf  # when to write a first report that the disk has refused
        super().__init__(
            path, files, inputs=inputs, overwrite=options.overwrite, goes_on_with="reconnects"
        )
        self.disk, self.options = Disk(), options
        self._chores: list[Chore] = [self.disk]

    def take_over(self, report: LiveReport, camera: CameraClock) -> None:
        """`claim` the folder, set the last numbers by what it holds, and `start`.

        The first report must precede every other file. A full disk may refuse it.
        """
        self.claim()
        self._camera = camera
        with writing(self.path):
            if self._overwrite:
                (self.path / NOTE_FILE).unlink(missing_ok=True)
            started = self._go_on() if self._outputs else None
        self.segments = Segments(self.path, self.options.segment, self.time_of_day, self.disk)
        self.report, report.codec = report, self._codec
        report.started = time_text(started or self.time_of_day(0))
        try:
            self.start(report, keep_earlier=bool(self._outputs))
        except OutputError as error:
            if getattr(error.__cause__, "errno", None) not in _NO_ROOM:
                raise
            self.disk.fail(str(error))
            self._next_try = monotonic() + RETRY_SECONDS
        self.disk.changed(self.path / REPORT_FILE)
        if self.options.keep is not None:
            keep, growing = Keep.parse(self.options.keep), self.disk.growing
            self._chores.append(Chore(partial(sweep, self.path, report.outputs, keep, growing)))

    def place(self, frame: LiveFrame) -> LiveFrame:
        """The frame with its number and its time counted from the folder's first run."""
        number, time = frame.number + self._last_frame, frame.time + self.earlier_seconds
        return replace(frame, number=number, time=time)

    def time_of_day(self, seconds: float) -> datetime:
        """That of a recent frame, by the time that `place` gave it."""
        return self._camera.at(seconds - self.earlier_seconds)

    def retry_report(self) -> None:
        """Write a first report that the disk refused, if it is time to try again."""
        if monotonic() >= self._next_try:
            self._next_try = monotonic() + RETRY_SECONDS
            with self.disk.attempt(self.path):
                self.write_report(self.report)
                self._next_try = math.inf

    def close(self) -> None:
        """Sync what is left, apply `--keep`, and unlock the folder."""
        for chore in self._chores:
            chore.close()
        super().close()

    def _inspect(self) -> None:
        """Also check the tables among `_outputs`, which are those that this run adds to."""
        super()._inspect()
        self._outputs = listed_outputs(self.earlier)
        for name in _READ_BACK.keys() & self._outputs:
            with writing(self.path / name):
                check(self.path / name, *_READ_BACK[name], whole=name != _TRACKS)

    def _go_on(self) -> datetime | None:
        """Count on from the files, as a kill leaves no last report. Returns when time 0 was."""
        note = read_note(self.path)
        # A user may have added rows, such as one of totals.
        rows = [row for row in self._rows(_TABLE) if row["event"]] + ([note["row"]] if note else [])
        doubtful = [row for row in self._rows(DOUBTFUL_FILE) if row["event"]]
        pictured = self._last_file(DOUBTFUL_THUMBNAILS)[0]
        self.last_doubtful = int(max(highest(doubtful, "event"), pictured))
        timed = rows + doubtful
        segments = [row for row in self._rows(INDEX_FILE) if row["file"].endswith(_VIDEOS)]
        tracks = last_tracks(self.path) if {_TRACKS, _CROSSINGS} & set(self._outputs) else []
        seconds = max(highest(timed, "end"), highest(tracks, "time"), highest(segments, "start"))
        masks = self._last_file(OUTPUT_FILES["masks"])[0]
        self._last_frame = int(max(highest(timed, "last_frame"), highest(tracks, "frame"), masks))
        clips, last_clip = self._last_file(OUTPUT_FILES["clips"])
        pictured = self._last_file(THUMBNAIL_FILES)[0]
        self.last_event = int(max(highest(rows, "event"), clips, pictured))
        latest = (self.path / Path(row["file"]).name for row in segments[-len(OUTPUT_FILES) :])
        for video in (last_clip, *latest):  # those that a kill may have left without a frame
            remove_if_empty(video)
        log.info("Going on in %s, from event %d.", self.path, self.last_event + 1)
        started = None
        with suppress(KeyError, TypeError, ValueError):
            started = datetime.fromisoformat(self.earlier["started"])
        since = self._camera.at(0).timestamp() - started.timestamp() if started else 0.0
        # A machine without a clock battery can start in the past, and times must not go back.
        self.earlier_seconds = max(since, seconds)
        return started

    def _rows(self, name: str) -> list[dict[str, str]]:
        return list(rows_of(self.path / name)) if name in self._outputs else []

    def _last_file(self, name: str) -> tuple[int, Path]:
        files = numbered_files(self.path, name) if name in self._outputs else []
        return max(files, default=(0, self.path))
