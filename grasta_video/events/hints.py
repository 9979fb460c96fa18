"""Motion that made no event, so that a run without one can say which flag would have made it."""

import math

from grasta_video.events.motion import Motion
from grasta_video.events.options import EventOptions

_SPECK = 4  # pixels; less is the sensor's noise


class NearMisses:
    """Keeps the best that each kind of motion came to. `period` is a frame's, in seconds."""

    def __init__(self, options: EventOptions, min_area: float, period: float):
        self._options, self._min_area, self._period = options, min_area, period
        self._small_run = self._object_run = 0  # frames running with each kind
        self._small = self._longest_run = 0
        self._travel = 0.0  # seconds
        self._small_at = self._object_at = 0.0

    def update(self, time: float, motion: Motion) -> None:
        """Take a frame that is in no event."""
        self._small_run = self._small_run + 1 if motion.too_small >= _SPECK else 0
        lasting = self._small_run * self._period >= self._options.min_duration
        if self._small_run and lasting and int(motion.too_small) > self._small:
            self._small, self._small_at = int(motion.too_small), time
        self._object_run = self._object_run + 1 if motion.objects else 0
        if self._object_run > self._longest_run:
            self._longest_run = self._object_run
            self._object_at = time - (self._object_run - 1) * self._period
        if motion.since is not None:
            self._travel = max(self._travel, time + self._period - motion.since)

    def advice(self) -> str:
        """What was seen and the flags that would have counted it, or nothing if nothing was."""
        notes, near = [], f"near {max(self._object_at, 0):.1f} s"
        seconds = self._longest_run * self._period
        frames = f"{self._longest_run} frame{'s' * (self._longest_run != 1)}"
        if self._travel:
            notes.append(
                f"motion of {self._travel:.2g} s was too short:"
                f" lower --min-duration from {self._options.min_duration:g}"
            )
        elif self._longest_run == 1 or 0 < seconds < self._options.min_duration:
            notes.append(
                f"motion of {frames} {near} was too short:"
                " --min-duration 0 --min-travel 0 counts it"
            )
        elif self._longest_run:
            notes.append(
                f"motion {near} did not look like a person, animal or vehicle on the move:"
                " --min-travel 0 counts all motion"
            )
        if self._small:
            notes.append(
                f"motion of {self._small} pixels near {self._small_at:.1f} s was too small:"
                f" lower --min-area from {math.ceil(self._min_area)}"
            )
        return "; and ".join(notes)
