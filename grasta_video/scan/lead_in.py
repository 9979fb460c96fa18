"""A file with the last seconds of those before it, so that a crossing at the join is seen whole."""

from bisect import bisect_left
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count, pairwise, starmap
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import GrastaError
from grasta_video.pipeline.driver import read_ahead
from grasta_video.scan.job import ScanJob
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.files import open_source
from grasta_video.sources.video.file import VideoSource

LEAD_IN_SECONDS = 5.0  # in which something that sets out before the join is seen to travel
_CLOCK_SLACK = 3.0  # seconds; names are rounded, and a recorder takes a moment to start a file
_RATE_SLACK = 0.15  # of the frame rate
# Two frames are of one view unless more than this share of their coarse cells differ by more than
# this many levels. Less may be someone crossing.
_CELLS, _OTHER_VIEW, _SAME_LEVELS = (48, 32), 0.3, 6
# Without clocks, a trail camera's next clip looks like a recorder's next file. But its picture may
# jump: more cells move, by so many levels, than so many times those in any of so many steps on
# either side, and the share that a key frame moves.
_MOVED_LEVELS, _JUMP, _NEIGHBOURS, _NOISY_SHARE = 20, 2.0, 5, 0.005
_COPYING = 30.0  # seconds beyond its length by which a file may be written after the one before


class WithLeadIn:
    """`own`, after the ends of as many of the files before it as lead up to it. They are `parts`.

    Times and frame numbers are those of `own`, so before it they are below 0 and 1. Only the first
    `consulted` of the job's files `before` have a part in it.
    """

    def __init__(self, own: Source, job: ScanJob):
        self.own, self.parts, self.consulted, after = own, [own], 0, own
        self._offsets = [0.0]  # each part's time 0
        while self._offsets[0] > -LEAD_IN_SECONDS:
            self.consulted += 1
            if (earlier := _going_on_in(after, job.before[self.consulted - 1 :], job)) is None:
                break
            self._offsets.insert(0, self._offsets[0] - _length(earlier))
            every, start = range(earlier.count), -LEAD_IN_SECONDS - self._offsets[0]
            first = min(bisect_left(every, start, key=earlier.time_at), earlier.count - 1)
            self.parts.insert(0, earlier.narrowed(first, earlier.count))
            after = earlier
        self.count = sum(part.count for part in self.parts)

    def frames(self) -> Generator[Frame, None, None]:
        """Those of all the parts, which are decoded ahead."""
        led = count(1 + self.own.count - self.count)
        for part, offset in zip(self.parts, self._offsets, strict=True):
            with read_ahead(part, convert=False) as frames:
                for frame in frames:
                    number = frame.number if part is self.own else next(led)
                    yield replace(frame, number=number, time=frame.time + offset)


def _going_on_in(after: Source, paths: Sequence[Path], job: ScanJob) -> VideoSource | None:
    """The first of some files, if it stops just where `after` starts."""
    if paths and isinstance(after, VideoSource) and (path := paths[0]).is_file():
        with suppress(GrastaError):  # a file that cannot be read is named in its own turn
            before = open_source(path, fps=job.settings.fps, header_time=job.options.header_time)
            if isinstance(before, VideoSource) and _follows(before, after):
                return before
    return None


def _follows(before: Source, after: Source) -> bool:
    one, other = before.info, after.info
    resized = (one.width, one.height) != (other.width, other.height)
    if resized or abs(one.fps - other.fps) > _RATE_SLACK * one.fps:
        return False
    lengths = _length(before), _length(after)  # some date a file by its end
    clocked = False
    if one.started and other.started and one.started != other.started:
        apart, clocked = (other.started - one.started).total_seconds(), True
        if min(abs(apart - length) for length in lengths) > _CLOCK_SLACK:
            return False
    elif abs(after.path.stat().st_mtime - before.path.stat().st_mtime) > max(lengths) + _COPYING:
        return False
    reach = 1 if clocked else 1 + _NEIGHBOURS
    last = list(map(cells_of, before.pick(range(before.count)[-reach:])))
    first = list(map(cells_of, after.pick(range(after.count)[:reach])))
    if not last or not first or last[-1].shape != first[0].shape:
        return False
    if not same_view(last[-1], first[0]):
        return False
    usual = max(starmap(_moved_share, [*pairwise(last), *pairwise(first)]), default=1.0)
    return _moved_share(last[-1], first[0]) <= _JUMP * usual + _NOISY_SHARE


def cells_of(image: np.ndarray) -> np.ndarray:
    """The means of a picture's coarse cells."""
    return np.atleast_3d(cv2.resize(image, _CELLS, interpolation=cv2.INTER_AREA))


def same_view(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two pictures' cells differ in no more places than someone crossing explains."""
    return bool(np.mean(difference(one, other) > _SAME_LEVELS) <= _OTHER_VIEW)


def difference(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The levels by which each cell differs, in the colour that differs most."""
    return np.abs(one.astype(int) - other).max(axis=2)


def _moved_share(one: np.ndarray, other: np.ndarray) -> float:
    """The cells that differ in their levels, and in their ranks, which exposure does not change."""
    ranks = (cv2.equalizeHist(cells.max(axis=2)) for cells in (one, other))
    return float(np.mean(np.minimum(difference(one, other), cv2.absdiff(*ranks)) > _MOVED_LEVELS))


def _length(source: Source) -> float:
    return source.time_at(source.count - 1) + 1 / source.info.fps
