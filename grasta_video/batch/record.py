"""What a batch remembers of each clip, so that a second run can skip it.

A record is written after the results, and holds only while the inputs, the settings and the results
are all as they were.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

from grasta_video.batch.job import DONE, BatchJob, Row
from grasta_video.errors import GrastaError, OutputError
from grasta_video.jobs.records import (
    RECORDS_VERSION,
    RecordFile,
    deciding_fields,
    digest,
    source_files,
    stamps,
)
from grasta_video.outputs.report import REPORT_FILE, read_report
from grasta_video.outputs.runner import RunOptions, input_files

_FIRST_FLAGS = (
    *("save", "overwrite", "codec", "min_area", "min_travel", "min_duration", "merge_gap"),
    *("padding", "copy", "start", "end", "model", "quiet"),
)


class Record(RecordFile):
    """The record of one job."""

    def __init__(self, job: BatchJob):
        self._job = job
        super().__init__(job.records / f"{digest(job.name)}.json")
        self._inputs = ""

    def finished(self) -> Row | None:
        """The row of an earlier run, unless the job has to be done again."""
        entry = self.read()
        if self._job.options.overwrite or "row" not in entry:
            return None
        try:
            row = Row(**entry["row"])
            same = (entry["inputs"], entry["results"]) == (self._fingerprint(), self._results(row))
        except (GrastaError, OSError, KeyError, TypeError):  # the job will say what is wrong
            return None
        return row if same and row.status == DONE else None

    def begin(self) -> None:
        """Claim the job's folder. Only this source's own results are replaced unasked."""
        job = self._job
        foreign = read_report(job.output) and self.read().get("source") != str(job.source)
        if foreign and not job.options.overwrite:
            raise OutputError(
                f"{job.output}: holds the results of another source or command; add --overwrite,"
                " or choose another folder with -o"
            )
        self._inputs = self._fingerprint()  # now, as a camera may still be writing the file
        self._write()

    def finish(self, row: Row) -> None:
        """Store the outcome, with digests of the inputs and of the results."""
        self._write(inputs=self._inputs, results=self._results(row), row=asdict(row))

    def _write(self, **entry: Any) -> None:
        self.write(source=str(self._job.source), **entry)

    def _fingerprint(self) -> str:
        job, source = self._job, self._job.source
        files = source_files(source)
        files += input_files(job.settings, job.options.model, job.options.background)
        if job.labels is not None:
            files += job.labels.open().files
        options = _spelt_options(
            replace(job.options, overwrite=False, save=tuple(sorted(job.options.save)))
        )
        settings = _Spelt("Settings", deciding_fields(job.settings))
        return digest([RECORDS_VERSION, job.pan, settings, options, source, *stamps(files)])

    def _results(self, row: Row) -> str:
        folder = self._job.output
        files = sorted(f for name in row.outputs for f in folder.glob(name.replace("#", "*")))
        sizes = [(file.name, file.stat().st_size) for file in files]
        return digest([(folder / REPORT_FILE).read_bytes(), sizes])


@dataclass(repr=False)
class _Spelt:
    """Has the repr of a dataclass with these fields, which is what goes into a record's digest."""

    kind: str
    fields: dict[str, Any]

    def __repr__(self) -> str:
        return f"{self.kind}({', '.join(f'{name}={one!r}' for name, one in self.fields.items())})"


def _spelt_options(options: RunOptions) -> _Spelt:
    """New flags are left out while they are at their defaults, so older records stay valid."""
    flags, plain = vars(options), vars(RunOptions())
    # The picture of `background` is among the input files.
    later = sorted(flags.keys() - {*_FIRST_FLAGS, "background"})
    names = [*_FIRST_FLAGS, *(name for name in later if flags[name] != plain[name])]
    return _Spelt("RunOptions", {name: flags[name] for name in names})
