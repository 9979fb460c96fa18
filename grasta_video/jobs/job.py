"""The work on one source, in a form that can be sent to another process or machine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from grasta_video import __version__
from grasta_video.errors import GrastaError, OutputError
from grasta_video.outputs.runner import RunOptions, input_files
from grasta_video.outputs.scoring.groundtruth import entries
from grasta_video.separation.regions import picture_paths
from grasta_video.separation.settings import Settings
from grasta_video.support.files import absolute
from grasta_video.support.shortage import is_shortage

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, kw_only=True)
class Job(ABC, Generic[Outcome]):
    """All that a worker needs to know. Its `source` and `records` are absolute."""

    name: str  # by which the user knows it
    source: Path
    records: Path  # the hidden folder of records, within the output folder
    settings: Settings
    options: RunOptions
    version: str = __version__

    def footage(self) -> list[Path]:
        """The video, or the files in a folder of pictures."""
        source = self.source
        return list(filter(Path.is_file, entries(source))) if source.is_dir() else [source]

    def given_files(self) -> list[Path]:
        """What it reads besides: a model, and the pictures of a background and of regions."""
        return input_files(self.settings, self.options.model, self.options.background)

    @abstractmethod
    def failure(self, cause: str) -> Outcome:
        """The outcome of this job if it fails. `cause` is one line."""

    def after_crash(self) -> Self | None:
        """A job to try in its place if it crashes its process."""
        return None

    def for_workers(self) -> Self:
        """The same with no progress bar and all paths absolute, for a worker in another folder."""
        settings, options = self.settings, self.options
        roi, ignore = (
            tuple(str(absolute(text)) if picture_paths([text]) else text for text in regions)
            for regions in (settings.roi, settings.ignore)
        )
        model, background = (one and absolute(one) for one in (options.model, options.background))
        options = replace(options, quiet=True, model=model, background=background)
        return replace(self, settings=replace(settings, roi=roi, ignore=ignore), options=options)


Work = Callable[[Any], Outcome]  # does a job; it is pickled, so define it at a module's top level


def attempt(work: Work[Outcome], job: Job[Outcome]) -> Outcome:
    """Do a job in this process. Any error becomes the job's `failure`."""
    try:
        if job.version != __version__:
            raise GrastaError(f"the worker has grasta-video {__version__}, not {job.version}")
        if not job.records.is_dir():
            raise OutputError(f"{job.records.parent}: the worker cannot see it; use shared storage")
        return work(job)
    except Exception as error:
        return job.failure(cause_of(error, job.source))


def cause_of(error: BaseException, source: Path) -> str:
    """One line on what went wrong with a source."""
    if isinstance(error, GrastaError):
        text = str(error)
    elif is_shortage(error):
        text = f"{source}: out of memory or threads; lower --jobs or --scale"
    elif isinstance(error, OSError):
        text = f"{error.filename or source}: {error.strerror or error}"
    else:
        text = f"{source}: {type(error).__name__}: {error}"
    return " ".join(text.splitlines())
