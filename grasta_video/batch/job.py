"""The work on one clip, and what comes of it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grasta_video import __version__
from grasta_video.batch.discovery import Clip
from grasta_video.pipeline import RunOptions
from grasta_video.separation.settings import Settings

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
    event_times: list[list[float]] = field(default_factory=list)  # the start and end of each
    warnings: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    thumbnails: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that a worker needs to know. Every path is absolute."""

    clip: Clip
    tree: Path  # the batch's output folder
    settings: Settings
    options: RunOptions
    pan: bool = False  # look at the clip through the paper's virtual camera
    version: str = __version__

    @property
    def output(self) -> Path:
        return self.tree / self.clip.name

    def row(self, status: str, **values: Any) -> Row:
        return Row(name=self.clip.name, source=str(self.clip.source), status=status, **values)

    def failure(self, cause: object) -> Row:
        return self.row(FAILED, error=" ".join(str(cause).splitlines()))
