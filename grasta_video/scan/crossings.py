"""A scan's crossings: counted in each file, and listed and summed by camera."""

from collections.abc import Sequence
from typing import Any

from grasta_video.outputs.crossings import CROSSING_COLUMNS, crossing_row, no_crossings
from grasta_video.outputs.event_tables import Row, time_text
from grasta_video.outputs.report import printable
from grasta_video.outputs.tracks import TrackSink
from grasta_video.scan.job import Scanned
from grasta_video.scan.lead_in import WithLeadIn
from grasta_video.scan.recording import Recording
from grasta_video.support.tables import guarded
from grasta_video.tracking.lines import Crossing, Line, LineCounter
from grasta_video.tracking.points import TrackPoint

SCAN_CROSSING_COLUMNS = (*CROSSING_COLUMNS, "file", "camera", "time_of_day")


class FileCrossings(TrackSink):
    """Fills `scanned.crossings`. Those up to the frame `after` are another job's."""

    def __init__(self, lines: Sequence[Line], source: WithLeadIn, scanned: Scanned, after: float):
        self._counter, self._source = LineCounter(lines), source
        self._found, self._after = scanned.crossings, after

    def write(self, number: int, time: float, points: list[TrackPoint]) -> None:
        crossings, source = self._counter.update(time, points), self._source
        if number > self._after:
            place = number - source.lead_frames, time - source.lead_seconds
            self._found += [(*place, *one) for one in crossings]


def crossings_of(recordings: Sequence[Recording]) -> tuple[list[Row], list[dict[str, Any]]]:
    """The table's rows, and the report's `lines`."""
    rows: list[Row] = []
    totals: dict[str, list[dict[str, Any]]] = {}
    for recording in recordings:
        camera = recording.section.camera
        for part in recording.parts:
            lines = totals.setdefault(camera, no_crossings(part.job.options.lines))
            for number, time, line, direction, identity in part.scanned.crossings:
                lines[line - 1][direction] += 1
                row = crossing_row(number, time, Crossing(line, direction, identity))
                row["file"] = guarded(printable(part.name), "./")
                row["camera"] = guarded(printable(camera))
                rows.append(row | {"time_of_day": time_text(part.time_of_day(time))})
    return rows, [one | {"camera": camera} for camera, lines in totals.items() for one in lines]
