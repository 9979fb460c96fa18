"""Long recordings as a row of finished files, so that a power cut costs only the last."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from threading import Lock
from time import perf_counter

import numpy as np

from grasta_video.writers.base import writing
from grasta_video.writers.encoders import Encoder, VideoFormat, open_encoder
from grasta_video.writers.folder import numbered

INDEX_FILE = "segments.csv"
LONGEST_GAP = 5.0  # seconds without a frame that a segment bridges with a still picture
OVERLOAD_SECONDS = 0.5  # an encoder that spends longer than this on one frame is not keeping up
_DIGITS = 4


def later_segments(name: str) -> str:
    """The name, with `#` for the number, of a video's segments from the second on."""
    stem, _, ending = name.rpartition(".")
    return f"{stem}_#.{ending}"


class Segments:
    """Opens videos that roll over every `seconds`, and lists their files in segments.csv.

    `started` is the time of day at which the frames' time is 0.
    """

    def __init__(self, folder: Path, seconds: float, started: datetime):
        self.seconds = seconds
        self.rolled_over: set[str] = set()
        self._index, self._started = folder / INDEX_FILE, started
        self._lock = Lock()  # each video is written by a thread of its own
        self._header = "file,start,clock\n"

    def open(self, path: Path, video_format: VideoFormat) -> Encoder:
        """Stands in for `open_encoder`."""
        return _Rolling(path, video_format, self)

    def begin(self, first: Path, number: int, start: float) -> Path:
        """List a video's segment, and return its path."""
        path = first
        if number > 1:
            self.rolled_over.add(later_segments(first.name))
            path = first.with_name(numbered(later_segments(first.name), number, _DIGITS))
        clock = (self._started + timedelta(seconds=start)).astimezone()
        with self._lock, writing(self._index), self._index.open("a", encoding="ascii") as index:
            index.write(f"{self._header}{path.name},{start:.3f},{clock_text(clock)}\n")
            self._header = ""
        return path


def clock_text(moment: datetime) -> str:
    """A time of day as reports and tables give it."""
    return moment.isoformat(timespec="milliseconds")


class _Rolling:
    """An encoder. It finishes each segment on the side, so that the next misses no frame."""

    def __init__(self, path: Path, video_format: VideoFormat, segments: Segments):
        self._first, self._format, self._segments = path, video_format, segments
        self._open: tuple[Encoder, Path] | None = None
        self._number = 0
        self._start = self._last = 0.0
        self._overloaded, self._rate = False, video_format.fps
        self._finisher = ThreadPoolExecutor(1)
        self._finishing: Future[None] | None = None

    def write(self, image: np.ndarray, time: float) -> None:
        if self._finishing is not None and self._finishing.done():
            self._finishing.result()
        full = time - self._start >= self._segments.seconds
        if self._open is None or full or time - self._last > LONGEST_GAP or self._overloaded:
            self._roll_over(time)
        assert self._open is not None
        started = perf_counter()
        self._open[0].write(image, time)
        spent = perf_counter() - started
        # OpenCV's encoder repeats a frame for each one dropped, so once behind it never catches up.
        repeats = self._format.codec == "mp4v" and time > self._start
        self._overloaded = repeats and spent > max(OVERLOAD_SECONDS, time - self._last)
        self._last = time

    def close(self) -> None:
        with self._finisher:
            if self._open is not None:
                self._open[0].close()
            if self._finishing is not None:
                self._finishing.result()

    def _roll_over(self, time: float) -> None:
        if self._finishing is not None:
            self._finishing.result()
        if self._open is not None:
            self._finishing, self._open = self._finisher.submit(_finish, *self._open), None
        self._rate = max(self._rate / 2, 1) if self._overloaded else self._format.fps
        if self._overloaded:
            self._format.warn(f"{self._first.name}: the encoder is too slow; its rate is lowered")
        self._number, self._start = self._number + 1, time
        path = self._segments.begin(self._first, self._number, time)
        self._open = open_encoder(path, replace(self._format, fps=self._rate)), path


def _finish(encoder: Encoder, path: Path) -> None:
    """Close a segment, and see that it is on the disk and not only in memory."""
    encoder.close()
    with writing(path), path.open("ab") as file:
        os.fsync(file.fileno())
