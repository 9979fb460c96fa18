"""A batch's job for one clip, its row of the summary, and the record by which it can be skipped.

A record is written after the results, and holds only while the inputs, the settings and the results
are all as they were.
"""

from contextlib import suppress
from dataclasses import dataclass, field, make_dataclass, replace
from pathlib import Path
from typing import Any

from grasta_video.batch.ground_truth import Labels
from grasta_video.errors import GrastaError
from grasta_video.jobs.job import Job
from grasta_video.jobs.records import RECORDS_VERSION, RecordFile, deciding_fields, digest, stamps
from grasta_video.outputs.report import REPORT_FILE
from grasta_video.outputs.runner import RunOptions
from grasta_video.separation.regions import picture_paths

RECORDS = ".batch"  # the folder of records, in the output folder
DONE, INCOMPLETE, FAILED, PENDING = "done", "incomplete", "failed", "pending"
THUMBNAILS = ("frame", "background", "foreground")
_FIRST_FLAGS = (
    *("save", "overwrite", "codec", "min_area", "min_travel", "min_duration", "merge_gap"),
    *("padding", "copy", "start", "end", "model", "quiet"),
)


@dataclass(frozen=True, kw_only=True)
class Row:
    """A line of the summary. `score` is what `evaluate --json` would print."""

    name: str
    source: str
    status: str
    error: str | None = None
    width: int | None = None
    height: int | None = None
    frames: int | None = None
    training_seconds: float | None = None
    separation_seconds: float | None = None
    separation_fps: float | None = None
    fps: float | None = None
    score: dict[str, Any] | None = None
    events: int | None = None
    doubtful: int | None = None
    event_times: list[list[float]] = field(default_factory=list)  # the start and end of each
    lines: list[dict[str, Any]] = field(default_factory=list)  # as in the report
    warnings: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    thumbnails: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class BatchJob(Job[Row]):
    """`name` is the path of its folder in the output tree."""

    labels: Labels | None = None
    pan: bool = False  # look at the clip through the paper's virtual camera

    @property
    def output(self) -> Path:
        return self.records.parent / self.name

    @property
    def record(self) -> RecordFile:
        return RecordFile(self.records / f"{digest(self.name)}.json")

    def row(self, status: str, **values: Any) -> Row:
        return Row(name=self.name, source=str(self.source), status=status, **values)

    def failure(self, cause: str) -> Row:
        return self.row(FAILED, error=cause)

    def inputs(self) -> str:
        """A digest of the settings and of every file that is read."""
        files = self.footage() + self.given_files() + picture_paths(self.options.zones.values())
        if self.labels is not None:
            files += self.labels.open().files
        options = _spelt_options(
            replace(self.options, overwrite=False, save=tuple(sorted(self.options.save)))
        )
        settings = _spelt("Settings", deciding_fields(self.settings))
        return digest([RECORDS_VERSION, self.pan, settings, options, self.source, *stamps(files)])

    def results(self, row: Row) -> str:
        """A digest of the report, and of the names and sizes of the other outputs."""
        files = sorted(f for name in row.outputs for f in self.output.glob(name.replace("#", "*")))
        sizes = [(file.name, file.stat().st_size) for file in files]
        return digest([(self.output / REPORT_FILE).read_bytes(), sizes])

    def recorded(self) -> Row | None:
        """The row of an earlier run, unless the job has to be done again."""
        with suppress(GrastaError, OSError, KeyError, TypeError):  # the job will say what is wrong
            entry = self.record.read()
            row = Row(**entry["row"])
            usable = row.status == DONE and not self.options.overwrite
            if usable and (entry["inputs"], entry["results"]) == (self.inputs(), self.results(row)):
                return row
        return None


def _spelt(kind: str, values: dict[str, Any]) -> object:
    """A dataclass with just these fields, whose repr is what goes into a record's digest."""
    return make_dataclass(kind, values)(**values)


def _spelt_options(options: RunOptions) -> object:
    """New flags are left out while they are at their defaults, so older records stay valid."""
    flags = deciding_fields(options, _FIRST_FLAGS)
    later = sorted(flags.keys() - {*_FIRST_FLAGS, "background"})  # that is among the input files
    return _spelt("RunOptions", {name: flags[name] for name in (*_FIRST_FLAGS, *later)})
