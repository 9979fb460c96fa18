"""Frame numbers and times that count on through all the runs in a folder, and their time of day."""

from dataclasses import replace
from datetime import datetime

from grasta_video.outputs.event_tables import time_text
from grasta_video.sources.camera.frames import LiveFrame
from grasta_video.sources.camera.stamps import CameraClock


class FolderClock:
    """Earlier runs began at the time of day `started`, and reached `seconds` and `frames`."""

    def __init__(self, camera: CameraClock, started: datetime | None, seconds: float, frames: int):
        since = camera.at(0).timestamp() - started.timestamp() if started else 0.0
        # A machine without a clock battery can start in the past, and times must not go back.
        self.earlier_seconds = max(since, seconds)
        self._camera, self._frames = camera, frames
        self.started = time_text(started or self.at(0))

    def place(self, frame: LiveFrame) -> LiveFrame:
        """The frame with its number and its time counted from the folder's first run."""
        number, time = frame.number + self._frames, frame.time + self.earlier_seconds
        return replace(frame, number=number, time=time)

    def at(self, seconds: float) -> datetime:
        """The time of day of a recent frame's time."""
        return self._camera.at(seconds - self.earlier_seconds)
