"""What a batch remembers of each clip, so that a second run can skip it.

A record is written after the results, and holds only while the inputs, the settings and the results
are all as they were.
"""

import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from grasta_video.batch.job import DONE, Job, Row
from grasta_video.errors import GrastaError, OutputError
from grasta_video.pipeline import RunOptions, input_files
from grasta_video.scoring.groundtruth import entries
from grasta_video.writers.base import store, writing
from grasta_video.writers.report import REPORT_FILE, read_report

RECORDS = ".batch"  # the folder, in the output tree
_FIRST_FLAGS = (
    *("save", "overwrite", "codec", "min_area", "min_travel", "min_duration", "merge_gap"),
    *("padding", "copy", "start", "end", "model", "quiet"),
)


class Record:
    """The record of one job."""

    def __init__(self, job: Job):
        self._job = job
        self._path = job.tree / RECORDS / f"{_digest(job.clip.name)}.json"
        self._inputs = ""

    def finished(self) -> Row | None:
        """The row of an earlier run, unless the job has to be done again."""
        entry = self._read()
        if self._job.options.overwrite or "row" not in entry:
            return None
        try:
            row = Row(**entry["row"])
            same = (entry["inputs"], entry["results"]) == (self._fingerprint(), self._results(row))
        except (GrastaError, OSError, KeyError, TypeError):  # the job will say what is wrong
            return None
        return row if same and row.status == DONE else None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no one else is at this job, such as a worker whose batch was killed."""
        with writing(self._path):
            lock = self._path.with_suffix(".lock").open("a")
        with lock:
            if sys.platform != "win32":
                import fcntl

                with suppress(OSError):  # some network disks have no locks
                    fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def begin(self) -> None:
        """Claim the job's folder. Only this source's own results are replaced unasked."""
        job = self._job
        foreign = read_report(job.output) and self._read().get("source") != str(job.clip.source)
        if foreign and not job.options.overwrite:
            raise OutputError(
                f"{job.output}: holds the results of another source or command; add --overwrite,"
                " or choose another folder with -o"
            )
        self._inputs = self._fingerprint()  # now, as a camera may still be writing the file
        self._write()

    def finish(self, row: Row) -> None:
        self._write(inputs=self._inputs, results=self._results(row), row=asdict(row))

    def _read(self) -> dict[str, Any]:
        try:
            entry = json.loads(self._path.read_bytes())
        except (OSError, ValueError):
            return {}
        return entry if isinstance(entry, dict) else {}

    def _write(self, **entry: Any) -> None:
        store(self._path, json.dumps({"source": str(self._job.clip.source), **entry}).encode())

    def _fingerprint(self) -> str:
        job, source = self._job, self._job.clip.source
        files = [e for e in entries(source) if e.is_file()] if source.is_dir() else [source]
        files += input_files(job.settings, job.options.model, job.options.background)
        if job.clip.labels is not None:
            files += job.clip.labels.open().files
        options = _Flags(
            replace(job.options, overwrite=False, save=tuple(sorted(job.options.save)))
        )
        return _digest([job.version, job.pan, job.settings, options, source, *_stamps(files)])

    def _results(self, row: Row) -> str:
        folder = self._job.output
        files = sorted(f for name in row.outputs for f in folder.glob(name.replace("#", "*")))
        sizes = [(file.name, file.stat().st_size) for file in files]
        return _digest([(folder / REPORT_FILE).read_bytes(), sizes])


@dataclass(repr=False)
class _Flags:
    """Options as records have always had them. A later flag shows only if it has been changed."""

    options: RunOptions

    def __repr__(self) -> str:
        flags, plain = vars(self.options), vars(RunOptions())
        # The picture of `background` is among the input files.
        later = sorted(flags.keys() - {*_FIRST_FLAGS, "background"})
        names = [*_FIRST_FLAGS, *(name for name in later if flags[name] != plain[name])]
        return f"RunOptions({', '.join(f'{name}={flags[name]!r}' for name in names)})"


def _stamps(files: Iterable[Path]) -> Iterator[tuple[str, int, int]]:
    for file in files:
        status = file.stat()
        yield str(file), status.st_size, status.st_mtime_ns


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:32]
