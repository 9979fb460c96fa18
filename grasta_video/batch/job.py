"""A batch's job for one clip, and the row of the summary that is its outcome."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grasta_video.batch.ground_truth import Labels
from grasta_video.jobs.job import Job

RECORDS = ".batch"  # the folder of records, in the output folder
DONE, INCOMPLETE, FAILED, PENDING = "done", "incomplete", "failed", "pending"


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
    warnings: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    thumbnails: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class BatchJob(Job[Row]):
    """`name` is the path of its folder in the output tree."""

    name: str
    labels: Labels | None = None
    pan: bool = False  # look at the clip through the paper's virtual camera

    @property
    def output(self) -> Path:
        return self.records.parent / self.name

    def row(self, status: str, **values: Any) -> Row:
        return Row(name=self.name, source=str(self.source), status=status, **values)

    def failure(self, cause: str) -> Row:
        return self.row(FAILED, error=cause)
