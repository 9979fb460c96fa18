"""crossings.csv, and the totals of each `--line`."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2

from grasta_video.errors import InputError, SettingsError
from grasta_video.outputs.options import NO_LINE, OutputOptions
from grasta_video.outputs.report import Report, line_totals
from grasta_video.outputs.tracks import TrackSink
from grasta_video.sources.base import SourceInfo
from grasta_video.support import tables
from grasta_video.support.files import writing
from grasta_video.support.log import log
from grasta_video.tracking.lines import Crossing, Line, LineCounter
from grasta_video.tracking.objects import TrackPoint

CROSSING_COLUMNS = ("time", "frame", "line", "direction", "id")


class CrossingsWriter(TrackSink):
    """Keeps the report's `lines` up to date. A camera's are logged, and go after earlier rows."""

    def __init__(self, path: Path, lines: Sequence[Line], info: SourceInfo, report: Report):
        self._path, self._live, self._counter = path, info.live, LineCounter(lines)
        self._totals = report.extra.setdefault("lines", no_crossings(lines))
        self._unwritten: list[dict[str, str]] = []
        with writing(path):
            if not info.live:
                path.write_bytes(b"")
            tables.append(path, [], CROSSING_COLUMNS)

    def write(self, number: int, time: float, points: list[TrackPoint]) -> None:
        for crossing in self._counter.update(time, points):
            totals = self._totals[crossing.line - 1]
            totals[crossing.direction] += 1
            self._unwritten.append(crossing_row(number, time, crossing))
            if self._live:
                log.info("At %s.", line_totals(totals))

    def flush(self) -> None:
        with writing(self._path), suppress(PermissionError):  # a spreadsheet has it open
            self._append()

    def close(self) -> None:
        with writing(self._path):
            self._append()

    def _append(self) -> None:
        if self._unwritten:
            tables.append(self._path, self._unwritten, CROSSING_COLUMNS)
            self._unwritten = []


def no_crossings(lines: Sequence[Line]) -> list[dict[str, Any]]:
    """The report's `lines` at the start."""
    return [
        {"line": number, "points": list(line), "left": 0, "right": 0}
        for number, line in enumerate(lines, 1)
    ]


def crossing_row(number: int, time: float, crossing: Crossing) -> dict[str, str]:
    """The entries under `CROSSING_COLUMNS`."""
    return dict(zip(CROSSING_COLUMNS, map(str, (f"{time:.3f}", number, *crossing)), strict=True))


def check_lines(options: OutputOptions, info: SourceInfo) -> None:
    """Refuse to count without a line, or at one that nothing could cross."""
    if "crossings" in options.save and not options.line:
        raise SettingsError(NO_LINE)
    for line in options.lines:
        if not cv2.clipLine((0, 0, info.width, info.height), line[:2], line[2:])[0]:
            raise InputError(
                f"{info.name}: the line {','.join(map(str, line))} lies outside the frame of"
                f" {info.width}×{info.height}"
            )
