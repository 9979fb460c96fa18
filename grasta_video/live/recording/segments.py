"""Splits a long recording into segments, each small enough to copy or to remove."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from threading import Lock

import numpy as np

from grasta_video.live.recording.clock import FolderClock
from grasta_video.live.recording.disk import Disk
from grasta_video.outputs.options import numbered
from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.support.files import writing
from grasta_video.support.tables import append, rows_of

INDEX_FILE = "segments.csv"
LONGEST_GAP = 5.0  # seconds without a frame, beyond which a new segment starts
_COLUMNS = ("file", "start", "clock")


def later_segments(name: str) -> str:
    """The name, with `#` for the number, of a video's segments from the second on."""
    stem, _, ending = name.rpartition(".")
    return f"{stem}_#.{ending}"


class Segments:
    """Opens videos that roll over every `seconds`, and lists their files in segments.csv."""

    def __init__(self, folder: Path, seconds: float, clock: FolderClock, disk: Disk):
        self.seconds, self.disk = seconds, disk
        self._index, self._clock = folder / INDEX_FILE, clock
        self._lock = Lock()  # each video is written by a thread of its own
        self._numbers: dict[Path, int] = {}  # of each video's latest segment

    def open(self, path: Path, video_format: VideoFormat) -> Encoder:
        """As `open_encoder`. `path` names the first segment."""
        return _SegmentedEncoder(path, video_format, self)

    def begin(self, first: Path, start: float) -> Path:
        """List the next segment of the video that began as `first`, and return its unused path."""
        with self._lock, writing(self._index):
            number = self._numbers.get(first, 0) + 1
            listed = {row.get("file") for row in rows_of(self._index)} if number == 1 else set()
            while (path := _segment(first, number)).name in listed or path.exists():
                number += 1
            row = path.name, f"{start:.3f}", self._clock.text(start)
            append(self._index, [dict(zip(_COLUMNS, row, strict=True))], _COLUMNS)
            self._numbers[first] = number
        self.disk.changed(self._index)
        return path

    def never_rolled_over(self) -> set[str]:
        """The `later_segments` names of the videos that have one segment only."""
        return {later_segments(first.name) for first, last in self._numbers.items() if last == 1}


def _segment(first: Path, number: int) -> Path:
    name = numbered(later_segments(first.name), number)
    return first if number == 1 else first.with_name(name)


class _SegmentedEncoder:
    """Closes each full segment on another thread, so that the next misses no frame."""

    def __init__(self, path: Path, video_format: VideoFormat, segments: Segments):
        self._first, self._format, self._segments = path, video_format, segments
        self._open: Encoder | None = None
        self._start = self._last = 0.0
        self._finisher = ThreadPoolExecutor(1)
        self._finishing: Future[None] | None = None

    def write(self, image: np.ndarray, time: float) -> None:
        if self._finishing is not None and self._finishing.done():
            self._finishing.result()
        full = time - self._start >= self._segments.seconds
        if self._open is None or full or time - self._last > LONGEST_GAP:
            self._roll_over(time)
        assert self._open is not None
        self._open.write(image, time)
        self._last = time

    def close(self) -> None:
        with self._finisher:
            if self._open is not None:
                self._open.close()
            if self._finishing is not None:
                self._finishing.result()

    def _roll_over(self, time: float) -> None:
        if self._finishing is not None:
            self._finishing.result()
        if self._open is not None:
            self._finishing, self._open = self._finisher.submit(self._open.close), None
        self._start, path = time, self._segments.begin(self._first, time)
        self._open = self._segments.disk.open_video(path, self._format)
