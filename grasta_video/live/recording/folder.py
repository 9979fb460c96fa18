"""The folder of a live run: one process holds it, and goes on where the last one stopped."""

import errno
import math
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from time import monotonic

from grasta_video._tables import check, highest, rows_of
from grasta_video.errors import OutputError
from grasta_video.live.feeds.feed import LiveFrame
from grasta_video.live.recording.clock import Clock
from grasta_video.live.recording.disk import RETRY_SECONDS, Disk, remove_if_empty, sync
from grasta_video.live.recording.keep import numbered_files
from grasta_video.live.recording.open_event import NOTE_FILE, read_note
from grasta_video.live.recording.segments import INDEX_FILE
from grasta_video.writers.base import writing
from grasta_video.writers.folder import OutputFolder, listed_outputs
from grasta_video.writers.lock import folder_lock
from grasta_video.writers.options import (
    DOUBTFUL_FILE,
    DOUBTFUL_THUMBNAILS,
    OUTPUT_FILES,
    THUMBNAIL_FILES,
)
from grasta_video.writers.report import REPORT_FILE, Report, read_report
from grasta_video.writers.tracks import last_tracks

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_TABLE, _TRACKS = OUTPUT_FILES["events"], OUTPUT_FILES["tracks"]
# The columns that each table must have, and those whose numbers a run goes on from.
_OF_EVENTS = ("event", "start"), ("event", "start", "end", "duration", "last_frame")
_READ_BACK = {
    _TABLE: _OF_EVENTS,
    DOUBTFUL_FILE: _OF_EVENTS,
    INDEX_FILE: (("file",), ("start",)),
    _TRACKS: (("frame", "id"), ("frame", "time", "id")),
}


class LiveFolder:
    """Making one checks the folder, and holds it if it exists. Only `start` changes it."""

    def __init__(self, path: Path, files: Sequence[str], inputs: Sequence[Path], overwrite: bool):
        self.path, self._files, self._inputs, self._overwrite = path, files, inputs, overwrite
        self._held = False
        self.last_doubtful = 0  # the number of an earlier run's, which `claim` finds
        self._next_try = math.inf  # at the first report
        self._holding = ExitStack()
        with self._holding:
            self._inspect()
            self._holding = self._holding.pop_all()

    @property
    def continued(self) -> bool:
        """Whether it holds the recordings of an earlier live run, which this one adds to."""
        return bool(self._earlier)

    @property
    def has_table(self) -> bool:
        """Whether an earlier run began events.csv, which must then go on listing every event."""
        return _TABLE in self._earlier

    def claim(self, first: LiveFrame) -> tuple[Clock, int]:
        """Make the folder and hold it. Returns its timeline, and the number of its last event."""
        with writing(self.path):
            if not self._held:
                self.path.mkdir(parents=True, exist_ok=True)
                self._inspect()  # another run may have made it while the camera opened
            if self._overwrite:
                (self.path / NOTE_FILE).unlink(missing_ok=True)
            return self._go_on(first) if self._earlier else (Clock(first, None, 0, 0), 0)

    def start(self, report: Report, disk: Disk) -> None:
        """Write a first report, which must precede every other file. A full disk may refuse it."""
        try:
            self._folder.start(report, keep_earlier=bool(self._earlier))
        except OutputError as error:
            if getattr(error.__cause__, "errno", None) not in _NO_ROOM:
                raise
            disk.fail(str(error))
            self._next_try = monotonic() + RETRY_SECONDS
        else:
            self._next_try = math.inf
            sync(self.path / REPORT_FILE)  # an empty one would make the folder a stranger's
            disk.changed(self.path)

    def retry(self, report: Report, disk: Disk) -> None:
        """Write a first report that the disk refused, when it is time to try again."""
        if monotonic() >= self._next_try:
            self._next_try = monotonic() + RETRY_SECONDS
            with disk.attempt():
                self.write_report(report)
                self._next_try = math.inf

    def write_report(self, report: Report) -> None:
        """Replace the first report with the last."""
        self._folder.write_report(report)
        sync(self.path / REPORT_FILE)

    def close(self) -> None:
        """Let the next run have the folder."""
        self._holding.close()

    def _inspect(self) -> None:
        with writing(self.path):
            if self.path.is_dir():
                self._holding.enter_context(folder_lock(self.path))
                self._held = True
        report = read_report(self.path) or {}
        was_live = "reconnects" in report
        self._folder = OutputFolder(
            self.path, self._files, inputs=self._inputs, overwrite=self._overwrite or was_live
        )
        self._earlier = listed_outputs(report) if was_live and not self._overwrite else []
        self._started = None
        with suppress(KeyError, TypeError, ValueError):
            self._started = datetime.fromisoformat(report["started"])
        for name in _READ_BACK.keys() & self._earlier:
            with writing(self.path / name):
                check(self.path / name, *_READ_BACK[name], whole=name != _TRACKS)

    def _go_on(self, first: LiveFrame) -> tuple[Clock, int]:
        """Numbers and times go on from the highest in any file: a kill leaves no other record."""
        note = read_note(self.path)
        # The owner may have added rows, such as one of totals.
        rows = [row for row in self._rows(_TABLE) if row["event"]] + ([note["row"]] if note else [])
        doubtful = [row for row in self._rows(DOUBTFUL_FILE) if row["event"]]
        pictured = self._last_file(DOUBTFUL_THUMBNAILS)[0]
        self.last_doubtful = int(max(highest(doubtful, "event"), pictured))
        timed = rows + doubtful
        segments = [row for row in self._rows(INDEX_FILE) if row["file"].endswith((".mp4", ".mkv"))]
        tracks = last_tracks(self.path) if _TRACKS in self._earlier else []
        seconds = max(highest(timed, "end"), highest(tracks, "time"), highest(segments, "start"))
        masks = self._last_file(OUTPUT_FILES["masks"])[0]
        frames = max(highest(timed, "last_frame"), highest(tracks, "frame"), masks)
        clips, last_clip = self._last_file(OUTPUT_FILES["clips"])
        events = max(highest(rows, "event"), clips, self._last_file(THUMBNAIL_FILES)[0])
        names = (Path(row["file"]).name for row in segments)
        for video in [last_clip, *(self.path / name for name in deque(names, len(OUTPUT_FILES)))]:
            remove_if_empty(video)
        return Clock(first, self._started, seconds, int(frames)), int(events)

    def _rows(self, name: str) -> list[dict[str, str]]:
        return list(rows_of(self.path / name)) if name in self._earlier else []

    def _last_file(self, name: str) -> tuple[int, Path]:
        files = numbered_files(self.path, name) if name in self._earlier else []
        return max(files, default=(0, self.path))
