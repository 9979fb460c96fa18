"""One timeline for all the runs in a folder, and the time of day on it."""

import time
from dataclasses import replace
from datetime import datetime

from grasta_video.live.feeds.feed import LiveFrame


class Clock:
    """`started` is the folder's time 0, if earlier runs reached `seconds` and `frames`.

    `first` is this run's first frame, as its feed gave it.
    """

    def __init__(self, first: LiveFrame, started: datetime | None, seconds: float, frames: int):
        now = _origin(first)
        # A machine without a battery can wake in the past, and the timeline must not go back.
        self._seconds = max(now - started.timestamp() if started else 0.0, seconds)
        self._frames = frames
        self._origin = now - self._seconds
        self.started = started or self.at(0)

    def place(self, frame: LiveFrame) -> LiveFrame:
        """The frame with its number and its time on the folder's timeline."""
        frame = replace(frame, number=frame.number + self._frames, time=frame.time + self._seconds)
        self._origin = _origin(frame)  # follows the system's clock when that is set
        return frame

    def at(self, seconds: float) -> datetime:
        """The time of day of a recent moment on the timeline."""
        return datetime.fromtimestamp(self._origin + seconds).astimezone()


def clock_text(moment: datetime) -> str:
    """A time of day as reports and tables give it."""
    return moment.isoformat(timespec="milliseconds")


def _origin(frame: LiveFrame) -> float:
    """The system's time at which the frame's `time` was 0."""
    return time.time() - (time.perf_counter() - frame.captured) - frame.time
