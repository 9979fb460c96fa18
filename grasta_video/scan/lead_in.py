"""A file with the last seconds of those before it, so that a crossing at the join is seen whole."""

from bisect import bisect_left
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import accumulate, pairwise, starmap
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import GrastaError
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.files import open_source
from grasta_video.sources.video.file import VideoSource
from grasta_video.sources.yuv420 import Pixels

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


class WithLeadIn(Source):
    """`own`, after the ends of as many of the files `before` it, nearest first, as lead up to it.

    Times and frame numbers are those of `own`, plus `lead_seconds` and `lead_frames`. Only the
    first `consulted` of those files have a part in it.
    """

    def __init__(self, own: Source, before: Sequence[Path], fps: float | None, header_time: str):
        super().__init__()
        self.info, self.path = own.info, own.path
        self._parts, self._offsets = [own], [0.0]  # each part's time 0, on the clock of `own`
        self.lead_seconds, self.consulted, after = 0.0, 0, own
        while self.lead_seconds < LEAD_IN_SECONDS:
            self.consulted += 1
            earlier = _going_on_in(after, before[self.consulted - 1 :], fps, header_time)
            if earlier is None:
                break
            offset = self._offsets[0] - _length(earlier)
            every, start = range(earlier.count), -LEAD_IN_SECONDS - offset
            first = min(bisect_left(every, start, key=earlier.time_at), earlier.count - 1)
            self._parts.insert(0, open_source(earlier.path, first + 1, None, fps))
            self._offsets.insert(0, offset)
            self.lead_seconds, after = -offset - earlier.time_at(first), earlier
            if first:
                break
        self._firsts = [0, *accumulate(part.count for part in self._parts)]  # places of the parts
        self.lead_frames, self.count = self._firsts[-2:]

    def frames(self) -> Generator[Frame, None, None]:
        for part, offset, first in zip(self._parts, self._offsets, self._firsts, strict=False):
            with closing(part.frames()) as frames:
                for count, frame in enumerate(frames, 1):
                    number = first + (frame.number if part is self._parts[-1] else count)
                    yield replace(
                        frame, number=number, time=frame.time + offset + self.lead_seconds
                    )

    def time_at(self, index: int) -> float:
        at = bisect_left(self._firsts, index + 1, hi=len(self._parts)) - 1
        time = self._parts[at].time_at(index - self._firsts[at])
        return max(time + self._offsets[at] + self.lead_seconds, 0)

    def affordable(self, indices: Sequence[int]) -> Sequence[int]:
        shares = self._shares(indices)
        return [first + index for part, first, own in shares for index in part.affordable(own)]

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        for part, _, own in self._shares(indices):
            yield from part.pick(own)

    def pick_pixels(self, indices: Sequence[int]) -> Generator[Pixels, None, None]:
        for part, _, own in self._shares(indices):
            yield from part.pick_pixels(own)

    def _shares(self, indices: Sequence[int]) -> list[tuple[Source, int, list[int]]]:
        """Each part, its first place, and the places that are in it, counted from there."""
        ends = [*self._firsts[1:-1], np.inf]  # a pipe has no count
        return [
            (part, first, [index - first for index in indices if first <= index < end])
            for part, first, end in zip(self._parts, self._firsts, ends, strict=False)
        ]


def _going_on_in(
    after: Source, paths: Sequence[Path], fps: float | None, header_time: str
) -> Source | None:
    """The first of some files, if it stops just where `after` starts."""
    if paths and isinstance(after, VideoSource) and paths[0].is_file():
        with suppress(GrastaError):  # a file that cannot be read is named in its own turn
            if _follows(before := open_source(paths[0], fps=fps, header_time=header_time), after):
                return before
    return None


def _follows(before: Source, after: Source) -> bool:
    one, other = before.info, after.info
    if not isinstance(before, VideoSource) or (one.width, one.height) != (
        other.width,
        other.height,
    ):
        return False
    if abs(one.fps - other.fps) > _RATE_SLACK * one.fps:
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
    last = list(map(_cells, before.pick(range(before.count)[-reach:])))
    first = list(map(_cells, after.pick(range(after.count)[:reach])))
    if not last or not first or last[-1].shape != first[0].shape:
        return False
    if np.mean(_difference(last[-1], first[0]) > _SAME_LEVELS) > _OTHER_VIEW:
        return False
    usual = max(starmap(_moved_share, [*pairwise(last), *pairwise(first)]), default=1.0)
    return _moved_share(last[-1], first[0]) <= _JUMP * usual + _NOISY_SHARE


def _cells(image: np.ndarray) -> np.ndarray:
    return np.atleast_3d(cv2.resize(image, _CELLS, interpolation=cv2.INTER_AREA))


def _difference(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one.astype(int) - other).max(axis=2)


def _moved_share(one: np.ndarray, other: np.ndarray) -> float:
    """The cells that differ in their levels, and in their ranks, which exposure does not change."""
    ranks = (cv2.equalizeHist(cells.max(axis=2)) for cells in (one, other))
    return float(np.mean(np.minimum(_difference(one, other), cv2.absdiff(*ranks)) > _MOVED_LEVELS))


def _length(source: Source) -> float:
    return source.time_at(source.count - 1) + 1 / source.info.fps
