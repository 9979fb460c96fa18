"""paths.csv: how far each identity went, and how long it spent in each zone."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from grasta_video.outputs.report import Report
from grasta_video.outputs.tracks import TrackSink
from grasta_video.support.table_form import Form
from grasta_video.support.tables import store_unless_locked, whole_table
from grasta_video.tracking.objects import TrackPoint

_COLUMNS = ("id", "start", "end", "distance", "mean_speed", "unit")
# A path is measured in steps of at least this share of the body's size, and so many pixels. The
# centre of an animal at rest trembles by less.
_STEP, _LEAST_STEP = 0.15, 2.0


@dataclass
class _Path:
    start: float
    end: float
    foothold: tuple[float, float]  # where its last step ended
    pixels: float = 0.0
    seconds_in: dict[str, float] = field(default_factory=lambda: defaultdict(float))


class PathsWriter(TrackSink):
    """`zones` are masks of the source's size, by name."""

    def __init__(
        self,
        path: Path,
        zones: Mapping[str, np.ndarray],
        pixels_per_cm: float | None,
        report: Report,
    ):
        self._path, self._zones, self._warn = path, zones, report.warn
        self._unit, self._pixels_per_unit = "cm" if pixels_per_cm else "px", pixels_per_cm or 1.0
        self._journeys: dict[int, _Path] = {}

    def write(self, number: int, time: float, points: list[TrackPoint]) -> None:
        for one in points:
            journey = self._journeys.setdefault(one.id, _Path(time, time, one.centre))
            step = math.dist(journey.foothold, one.centre)
            if step >= max(_STEP * math.sqrt(one.area), _LEAST_STEP):
                journey.pixels += step
                journey.foothold = one.centre
            for name, zone in self._zones.items():
                if zone[one.pixel(zone.shape)]:
                    journey.seconds_in[name] += time - journey.end
            journey.end = time

    def close(self) -> None:
        columns = (*_COLUMNS, *(f"seconds_in_{name}" for name in self._zones))
        rows = [dict(zip(columns, self._cells(n), strict=True)) for n in sorted(self._journeys)]
        store_unless_locked(self._path, whole_table(rows, Form(names=columns)), self._warn)

    def _cells(self, identity: int) -> list[str]:
        journey = self._journeys[identity]
        distance, seconds = journey.pixels / self._pixels_per_unit, journey.end - journey.start
        numbers = journey.start, journey.end, distance, distance / seconds if seconds else 0
        in_zones = (f"{journey.seconds_in[name]:.3f}" for name in self._zones)
        return [str(identity), *(f"{one:.3f}" for one in numbers), self._unit, *in_zones]
