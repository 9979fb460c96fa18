"""Tells the user of the stretches in which a recorder showed a flat card, or a decoder a smear."""

from grasta_video.outputs.report import Report
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.base import SourceInfo
from grasta_video.support.log import log

_LISTED = 3  # stretches whose times are given
_BLINK = 1.0  # seconds. A camera's user is told at once of a longer one.


class LostPicture(Sink):
    """Warns of them all when it closes. Frames before the time 0 are another source's."""

    def __init__(self, info: SourceInfo, report: Report):
        self._info, self._report = info, report
        self._stretches: list[list[float]] = []  # each one's start and end
        self._lost = False

    def write(self, result: Result) -> None:
        time = result.frame.time
        was_lost, self._lost = self._lost, result.no_picture and time >= 0
        if self._lost and not was_lost:
            self._stretches.append([time, time])
        if self._lost:
            start, end = self._stretches[-1]
            self._stretches[-1][1] = time = time + 1 / self._info.fps
            if self._info.live and end - start <= _BLINK < time - start:
                log.warning(f"{self._info.name}: shows no picture")

    def close(self) -> None:
        if not self._stretches:
            return
        times = ", ".join(f"{start:.1f} to {end:.1f} s" for start, end in self._stretches[:_LISTED])
        if more := self._stretches[_LISTED:]:
            times += f", and {sum(end - start for start, end in more):.1f} s more"
        self._report.warn(
            f"{self._info.name}: the picture is blank or smeared from {times}, as when a signal"
            " is lost; whatever moved then may be missed"
        )
