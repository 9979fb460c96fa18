"""When a video's frames are shown, found without decoding them: headers cannot be trusted."""

from array import array
from contextlib import closing
from pathlib import Path

import numpy as np

from grasta_video.sources.decoder import Decoder
from grasta_video.sources.headers import movie_duration
from grasta_video.sources.span import Span

# Packets are stored out of order by at most this many places, in H.264 and HEVC.
_REORDERING = 16
# The rate is steady if this share of the steps between frames is within a quarter of the usual one.
_STEADY_SHARE = 0.9
# Seconds. A longer step in a steady video is a pause in recording, not a run of lost frames.
_LONGEST_LOSS = 60.0


class Clock:
    """Turns timestamps into times that start at 0 and always increase.

    Where a stamp is missing or runs backwards, as in raw H.264 and in joined recordings, the frame
    follows the last by one period, and later stamps count from there. A lone frame out of order,
    as after damage, moves none of the others.
    """

    def __init__(self, period: float):
        self._period = period
        self._stamp: float | None = None
        self._time = 0.0
        self._before: tuple[float, float] | None = None  # stamp and time before a step back

    def time(self, stamp: float) -> float:
        """The time of the next frame."""
        before, self._before = self._before, None
        if before is not None and before[1] + stamp - before[0] > self._time:
            self._stamp, self._time = before
        if self._stamp is None:
            self._stamp = stamp
        elif stamp > self._stamp:
            self._time += stamp - self._stamp
            self._stamp = stamp
        else:
            self._before = self._stamp, self._time
            self._time += self._period
            self._stamp = stamp or self._stamp + self._period
        return round(self._time, 6)

    def set(self, stamp: float, time: float) -> None:
        """Go on from a frame that was jumped to."""
        self._stamp, self._time = stamp, time


class Timeline:
    """The `times` of a file's frames, at least as far as the end of a span.

    If `exact`, they are the frames' own timestamps, so a frame can be recognised by its stamp.
    If not, they are spaced at the stated rate.
    """

    def __init__(self, path: Path, span: Span):
        stamps, key_frames = array("d"), 0
        with closing(Decoder(path, packets=True)) as packets:
            beyond = 0
            while beyond <= _REORDERING and packets.advance():
                stamps.append(packets.stamp)
                key_frames += packets.at_key_frame
                beyond += span.over(len(stamps), stamps[-1] - stamps[0])
        self.period = 1 / packets.stated_fps
        self.key_interval = len(stamps) / max(key_frames, 1)
        self.stated_duration = packets.stated_duration
        self.stated_count = packets.stated_count

        # Some containers repeat a stamp where a packet has none of its own.
        times = np.unique(stamps)
        ordered = bool(np.all(np.diff(stamps) > -2 * _REORDERING * self.period))
        self.exact = ordered and len(times) == len(stamps) > 1
        if self.exact:
            self.period = float(np.median(np.diff(times)))
            self.times = times - times[0]
        else:
            self.times = np.arange(max(len(stamps), 1)) * self.period

        shown = movie_duration(path)
        self.trimmed = shown is not None and shown < self.stated_duration - 2 * self.period
        if shown is not None and self.trimmed:
            self.stated_duration, self.exact = shown, False
            self.times = self.times[self.times < max(shown - self.period / 2, self.period / 2)]

    def place(self, stamp: float) -> int | None:
        """The index of the frame that has this timestamp."""
        index = int(np.searchsorted(self.times, stamp - self.period / 4))
        found = index < len(self.times) and self.times[index] <= stamp + self.period / 4
        return index if found else None

    def mean_fps(self, indices: range, stated: float) -> float:
        """The rate at which these frames last as long as they do; the stated one if that is it."""
        times = self.times[indices.start : indices.stop + 1]
        end = times[-1] + (self.period if len(times) == len(indices) else 0)
        duration = float(end - times[0])
        return stated if abs(duration * stated - len(indices)) < 0.5 else len(indices) / duration

    def missing(self, indices: range) -> int:
        """How many frames a steady video lacks here. Many containers pass over damage silently."""
        steps = np.diff(self.times) / self.period
        if not self.exact or np.mean(abs(steps - 1) < 0.25) < _STEADY_SHARE:
            return 0
        # A gap after the first frame is how AVI lets the sound start first.
        steps = steps[max(indices.start, 1) : indices.stop - 1]
        gaps = steps[(steps > 1.75) & (steps * self.period < _LONGEST_LOSS)]
        return int(np.rint(gaps - 1).sum())
