"""Splits a long recording into segments, each small enough to copy or to remove."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from threading import Lock

import numpy as np

from grasta_video.live.recording.disk import Disk
from grasta_video.outputs.event_tables import time_text
from grasta_video.outputs.options import numbered
from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.support.files import writing
from grasta_video.support.tables import append, rows_of

INDEX_FILE = "segments.csv"
LONGEST_GAP = 5.0  # seconds without a frame, beyond which a new segment starts
Clock = Callable[[float], datetime]  # from a frame's time to the time of day


def later_segments(name: str) -> str:
    """The name, with `#` for the number, of a video's segments from the second on."""
    stem, _, ending = name.rpartition(".")
    return f"{stem}_#.{ending}"


class Segments:
    """Names the files of videos that roll over every `seconds`, and lists them in segments.csv."""

    def __init__(self, folder: Path, seconds: float, clock: Clock, disk: Disk):
        self.seconds, self.disk = seconds, disk
        self._index, self._clock = folder / INDEX_FILE, clock
        self._lock = Lock()  # each video is written by a thread of its own
        self._numbers: dict[Path, int] = {}  # of each video's latest segment

    def begin(self, first: Path, start: float) -> Path:
        """List the next segment of the video that began as `first`, and return its unused path."""
        with self._lock, writing(self._index):
            number = self._numbers.get(first, 0) + 1
            listed = {row.get("file") for row in rows_of(self._index)} if number == 1 else set()
            while (path := _segment(first, number)).name in listed or path.exists():
                number += 1
            clock = time_text(self._clock(start))
            row = {"file": path.name, "start": f"{start:.3f}", "clock": clock}
            append(self._index, [row], list(row))
            self._numbers[first] = number
        self.disk.changed(self._index)
        return path


def _segment(first: Path, number: int) -> Path:
    name = numbered(later_segments(first.name), number)
    return first if number == 1 else first.with_name(name)


class SegmentedEncoder(Encoder):
    """`path` names the first segment."""

    def __init__(self, path: Path, video_format: VideoFormat, segments: Segments):
        super().__init__(path, video_format)
        self._first, self._segments, self._growing = path, segments, ExitStack()
        self._end = self._last = -math.inf

    def write(self, image: np.ndarray, time: float) -> None:
        if time >= self._end or time > self._last + LONGEST_GAP:
            self.close()
            self.path = self._segments.begin(self._first, time)
            self._growing.enter_context(self._segments.disk.video(self.path))
            self._end = time + self._segments.seconds
        super().write(image, time)
        self._last = time

    def close(self) -> None:
        with self._growing:
            super().close()
