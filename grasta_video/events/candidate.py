"""An event, or a doubtful candidate for one."""

from dataclasses import dataclass
from datetime import datetime

from grasta_video.tracking.objects import Box, around

ROUNDING = 1e-3  # seconds; timestamps are often whole milliseconds


@dataclass
class Event:
    """From the first frame with motion to the end of the last. `number` is 0 until it counts.

    Lengths are in source pixels. `thumbnail` and `clip` are relative to the output folder, and
    empty unless a listener has made one. A candidate with a `reason` is doubtful: it is listed and
    numbered apart, and gets no alarm and no clip. `scan` stores every field as JSON.
    """

    start: float
    end: float
    first_frame: int
    last_frame: int
    box: Box
    frames: int = 0
    number: int = 0
    peak_area: int = 0  # of the largest traveller, at its largest
    camera: str = ""
    file: str = ""
    place: float = 0.0  # `start`, in seconds from the start of `file`
    time_of_day: datetime | None = None
    thumbnail: str = ""
    clip: str = ""
    reason: str = ""
    score: float = 0.0  # the highest that any of its objects has had, from 0 to 1

    def include(self, box: Box, area: int, score: float) -> None:
        """Take in one frame's motion."""
        self.box = around([self.box, box])
        self.peak_area, self.score = max(self.peak_area, area), max(self.score, score)
