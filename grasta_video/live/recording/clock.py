"""Frame numbers and times that count on through all the runs in a folder, and their time of day."""

import time
from dataclasses import replace
from datetime import datetime

from grasta_video.sources.camera.frames import LiveFrame


class FolderClock:
    """`first` is this run's first frame, as its feed gave it.

    Earlier runs began at the time of day `started`, and reached `seconds` and `frames`.
    """

    def __init__(self, first: LiveFrame, started: datetime | None, seconds: float, frames: int):
        now = _origin(first)
        # A machine without a clock battery can start in the past, and times must not go back.
        self.earlier_seconds = max(now - started.timestamp() if started else 0.0, seconds)
        self._frames = frames
        self._origin = now - self.earlier_seconds
        self.started = started or self.at(0)

    def place(self, frame: LiveFrame) -> LiveFrame:
        """The frame with its number and its time counted from the folder's first run."""
        frame = replace(
            frame, number=frame.number + self._frames, time=frame.time + self.earlier_seconds
        )
        self._origin = _origin(frame)  # follows the system's clock when that is set
        return frame

    def at(self, seconds: float) -> datetime:
        """The time of day of a recent frame's time."""
        return datetime.fromtimestamp(self._origin + seconds).astimezone()

    def text(self, seconds: float) -> str:
        """The same, as tables and notices give it."""
        return self.at(seconds).isoformat(timespec="milliseconds")


def _origin(frame: LiveFrame) -> float:
    """The system's time at which the frame's `time` was 0."""
    return time.time() - (time.perf_counter() - frame.captured) - frame.delay - frame.time
