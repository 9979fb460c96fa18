"""Counts a source's events in its report, and says which flag would make one if it has none."""

import math
from collections.abc import Iterator

from grasta_video.events.event import Event
from grasta_video.events.options import EventOptions
from grasta_video.outputs.report import Report, counted
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.base import SourceInfo

_SPECK = 4  # pixels; less is the sensor's noise


class Tally(Sink):
    """Keeps the report's `events` and `doubtful` up to date."""

    wants_objects = True

    def __init__(self, options: EventOptions, info: SourceInfo, report: Report):
        self._options, self._info, self._report = options, info, report
        self._small_run = self._object_run = 0  # frames running with each kind of motion
        # The best that each came to, and when: the largest area, and the longest run.
        self._small, self._longest = (0, 0.0), (0, 0.0)
        self._travel = 0.0  # seconds
        report.extra.update(events=0, doubtful=0)

    def ended(self, event: Event) -> None:
        self._report.extra["doubtful" if event.doubtful else "events"] += 1

    def write(self, result: Result) -> None:
        time, motion, period = result.frame.time, result.motion, 1 / self._info.fps
        if time < 0:  # the end of the file before, which has its own tally
            return
        self._small_run = self._small_run + 1 if motion.too_small >= _SPECK else 0
        lasting = self._small_run and self._small_run * period >= self._options.min_duration
        if lasting and int(motion.too_small) > self._small[0]:
            self._small = int(motion.too_small), time
        self._object_run = self._object_run + 1 if motion.objects else 0
        if self._object_run > self._longest[0]:
            self._longest = self._object_run, max(time - (self._object_run - 1) * period, 0)
        if motion.since is not None:
            self._travel = max(self._travel, time + period - motion.since)

    def close(self) -> None:
        if not self._report.extra["events"] and (advice := "; and ".join(self._near_misses())):
            self._report.warn(f"{self._info.name}: no event, but {advice}")

    def _near_misses(self) -> Iterator[str]:
        """What was seen, and the flags that would have counted it."""
        (frames, start), (area, time), info = self._longest, self._small, self._info
        least = self._options.min_duration
        if self._travel:
            lasted = f"{self._travel:.2g} s"
            yield f"motion of {lasted} was too short: lower --min-duration from {least:g}"
        elif frames == 1 or 0 < frames / info.fps < least:
            yield (
                f"motion of {counted(frames, 'frame')} near {start:.1f} s was too short:"
                " --min-duration 0 --min-travel 0 counts it"
            )
        elif frames:
            yield (
                f"motion near {start:.1f} s did not look like a person, animal or vehicle on the"
                " move: --min-travel 0 counts all motion"
            )
        if area:
            yield (
                f"motion of {area} pixels near {time:.1f} s was too small: lower --min-area from"
                f" {math.ceil(self._options.least_area(info.width, info.height))}"
            )
