"""Counts a source's events in its report, and says which flag would make one if it has none."""

from grasta_video.events.event import Event
from grasta_video.events.hints import NearMisses
from grasta_video.events.options import EventOptions
from grasta_video.outputs.report import Report
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.base import SourceInfo


class Tally(Sink):
    """Keeps the report's `events` and `doubtful` up to date."""

    wants_objects = True

    def __init__(self, options: EventOptions, info: SourceInfo, report: Report):
        self._name, self._report = info.name, report
        least_area = options.least_area(info.width, info.height)
        self._near_misses = NearMisses(options, least_area, 1 / info.fps)
        report.extra.update(events=0, doubtful=0)

    def ended(self, event: Event) -> None:
        self._report.extra["doubtful" if event.doubtful else "events"] += 1

    def write(self, result: Result) -> None:
        if result.current is None and not self._report.extra["events"]:
            self._near_misses.update(result.frame.time, result.motion)

    def close(self) -> None:
        if not self._report.extra["events"] and (advice := self._near_misses.advice()):
            self._report.warn(f"{self._name}: no event, but {advice}")
