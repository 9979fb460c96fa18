"""Reads consecutive files as one recording, and stops at the first that does not go on from it."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import GrastaError
from grasta_video.scan.order import pattern
from grasta_video.sources.base import LazyFrame, Source
from grasta_video.sources.video.file import VideoSource

_CLOCK_SLACK = 3.0  # seconds; names are rounded, and a recorder takes a moment to start a file
_RATE_SLACK = 0.15  # of the frame rate
# Two frames are of one view at one moment if this share of their coarse cells differ by no more
# than this many levels. The rest may be someone crossing.
_CELLS, _SAME_SHARE, _SAME_LEVELS = (48, 32), 0.7, 6


class Files:
    """The files that are yet to be read. Each is opened once, even if peeked at first."""

    def __init__(self, paths: Sequence[Path], opener: Callable[[Path], Source]):
        self.left, self._opener = deque(paths), opener
        self._next: Source | Exception | None = None

    def peek(self) -> Source | None:
        """The next source, or None if there is none or it cannot be opened."""
        if self.left and self._next is None:
            try:
                self._next = self._opener(self.left[0])
            except Exception as error:  # it is raised in its own turn
                self._next = error
        return self._next if isinstance(self._next, Source) else None

    def take(self) -> Source:
        """The next source. Raises what opening it did."""
        self.peek()
        self.left.popleft()
        source, self._next = self._next, None
        assert source is not None
        if isinstance(source, Exception):
            raise source
        return source


@dataclass(frozen=True)
class Part:
    """A file that begins `offset` seconds into its recording, at the time of day `started`."""

    name: str
    offset: float
    started: datetime | None
    count: int  # of frames


class Recording:
    """`first` and, with `files`, as many of those as follow on. They are found while reading.

    Frame numbers and times run on from part to part. `videos` has each part's offset and file.
    """

    def __init__(self, first: Source, files: Files | None):
        self.first, self._files = first, files
        self.parts = [Part(first.info.name, 0.0, first.info.started, first.count)]
        self.videos = [(0.0, first.path)]
        self.warnings: list[str] = []
        self.cut_short: str | None = None  # the part of which only some could be read
        self.damaged_frames = 0

    def lazy_frames(self, idle: Callable[[], bool]) -> Generator[LazyFrame, None, None]:
        """Every frame of every part. `idle` is as for `Source.lazy_frames`."""
        source, frames_before = self.first, 0
        while True:
            offset, last = self.parts[-1].offset, None
            try:
                with closing(source.lazy_frames(idle)) as lazy_frames:
                    for last in lazy_frames:
                        yield replace(
                            last, number=frames_before + last.number, time=offset + last.time
                        )
            finally:
                self.warnings += source.warnings
                self.damaged_frames += source.damaged_frames
            if not source.complete:
                self.cut_short = source.info.name
            following = self._files.peek() if self._files and source.complete else None
            if last is None or following is None or not follows(source, last, following):
                return
            assert self._files is not None
            length, started = last.time + 1 / source.info.fps, following.info.started
            if started in (None, source.info.started):  # a splitter gives every part one date
                started = self.time_of_day(offset + length)
            self.parts.append(Part(following.info.name, offset + length, started, following.count))
            self.videos.append((offset + length, following.path))
            source, frames_before = self._files.take(), frames_before + last.number

    def part_at(self, time: float) -> Part:
        """The part that holds a time."""
        return next(part for part in reversed(self.parts) if part.offset <= time + 1e-6)

    def time_of_day(self, time: float) -> datetime | None:
        """What the clock said at a time, if the files tell."""
        part = self.part_at(time)
        return part.started + timedelta(seconds=time - part.offset) if part.started else None


def follows(before: Source, last: LazyFrame, after: Source) -> bool:
    """Whether a file goes on where another, whose `last` frame this is, has stopped."""
    one, other = before.info, after.info
    if not (isinstance(before, VideoSource) and isinstance(after, VideoSource)):
        return False
    if (one.width, one.height) != (other.width, other.height):
        return False
    if abs(one.fps - other.fps) > _RATE_SLACK * one.fps:
        return False
    if one.started and other.started and one.started != other.started:
        apart = (other.started - one.started).total_seconds()
        lengths = last.time, after.time_at(after.count - 1)  # some date a file by its end
        if min(abs(apart - length - 1 / one.fps) for length in lengths) > _CLOCK_SLACK:
            return False
    elif (before.path.parent, pattern(before.path)) != (after.path.parent, pattern(after.path)):
        return False
    try:
        with closing(after.pick([0])) as images:
            first = next(images, None)
    except GrastaError:  # it is named when its own turn comes
        return False
    return first is not None and _same_view(last.image(), first)


def _same_view(one: np.ndarray, other: np.ndarray) -> bool:
    if one.shape != other.shape:
        return False
    cells = [cv2.resize(image, _CELLS, interpolation=cv2.INTER_AREA) for image in (one, other)]
    difference = np.atleast_3d(cv2.absdiff(cells[0], cells[1])).max(axis=2)
    return bool(np.mean(difference <= _SAME_LEVELS) >= _SAME_SHARE)
