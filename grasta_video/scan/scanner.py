"""A whole scan: a job for each file, of which only those are run that no earlier scan has done."""

import shutil
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from grasta_video.errors import InputError, OutputError
from grasta_video.jobs.executors import executor, outcome_of
from grasta_video.jobs.job import attempt, for_workers
from grasta_video.jobs.records import RecordFile
from grasta_video.jobs.search import absolute
from grasta_video.outputs.event_tables import Row, event_row
from grasta_video.outputs.folder import OutputFolder
from grasta_video.outputs.report import counted, printable
from grasta_video.outputs.review import Section
from grasta_video.outputs.runner import input_files, new_report
from grasta_video.outputs.video.encoders import choose_codec
from grasta_video.scan.cameras import find_cameras
from grasta_video.scan.job import RECORDS, ScanJob, Scanned
from grasta_video.scan.options import ScanOptions
from grasta_video.scan.results import Results
from grasta_video.scan.work import work
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.support.files import writing

_LEAD_IN_FILES = 5  # at most, where they are shorter than the lead-in
_JOBS_AHEAD = 500  # of the one that the results wait for: enough for a cluster, in little memory
_PAGE_SECONDS = 10.0  # between two versions of the page, while the scan goes on


class Scan:
    """Making one finds the files, and changes nothing."""

    def __init__(
        self, paths: Sequence[Path], output: Path, settings: Settings, options: ScanOptions
    ):
        self._output, self._options = output, options
        self._found = found = find_cameras(paths)
        if not found.cameras:
            raise InputError([*found.warnings, *found.failures.values()][0])
        codec = choose_codec(options.codec)
        blank = SourceInfo(name=", ".join(map(str, paths)), width=1, height=1, fps=0)
        self.report = replace(new_report(blank, settings, options), width=0, height=0)
        self.report.source_width = self.report.source_height = 0
        self.report.codec = codec if "clips" in options.save else None
        self.report.extra.update(
            events=0, doubtful=0, separated_frames=0, files_done_earlier=0, recordings=[]
        )
        self._records, (settings, options) = (
            absolute(output) / RECORDS,
            for_workers(settings, options),
        )
        join = options.join and options.start is None and options.end is None
        self._names: list[tuple[str, str]] = []  # each job's camera and file
        self._jobs: list[ScanJob] = []
        for camera, files in found.cameras:
            before: tuple[Path, ...] = ()
            for source in map(absolute, files):
                self._jobs.append(
                    ScanJob(
                        source=source,
                        records=self._records,
                        settings=settings,
                        options=options,
                        before=before,
                    )
                )
                before = (source, *before)[: _LEAD_IN_FILES * join]
            self._names += [(camera, str(file)) for file in files]

    def run(
        self, show: Callable[[Row], None], *, jobs: int | None = None, scheduler: str | None = None
    ) -> list[Section]:
        """Scan, and give `show` each event's row. A failed file's section has an `error`."""
        started = written = time.perf_counter()
        report, reached, self._show = self.report, 0, show
        with ExitStack() as stack:
            folder = self._claim(stack)
            results = Results(self._output, self._options, report, lambda row: self._show(row))
            stack.callback(results.write_page)
            stack.enter_context(folder.reporting(report, started))
            for name, cause in self._found.failures.items():
                results.add_failure(name, cause)
            results.write_page(self._pending(0))  # all that a kill may leave
            try:
                with closing(self._outcomes(jobs, scheduler)) as outcomes:
                    for job, scanned, new in outcomes:
                        results.add(*self._names[reached], job, scanned, new=new)
                        report.extra["files_done_earlier"] += not new
                        reached += 1
                        if time.perf_counter() > written + _PAGE_SECONDS:
                            results.write_page(self._pending(reached))
                            written = time.perf_counter()
                results.finish()
                report.complete = not any(section.error for section in results.sections)
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt) and reached < len(self._jobs):
                    job = self._jobs[reached]
                    if (so_far := job.recorded()) and so_far.error:
                        results.add(*self._names[reached], job, so_far, new=True)
                        reached += 1
                results.finish()
                results.sections += self._pending(reached)
                raise
            finally:
                report.extra["recordings"] = list(map(_entry, results.sections))
        return results.sections

    def _pending(self, reached: int) -> list[Section]:
        return [
            Section(name, error="not scanned", camera=camera, pending=True)
            for camera, name in self._names[reached:]
        ]

    def _claim(self, stack: ExitStack) -> OutputFolder:
        """Take the folder, unless it holds anything but a scan that this one can go on with."""
        output, options, first = self._output, self._options, self._jobs[0]
        inputs = [job.source for job in self._jobs]
        inputs += input_files(first.settings, options.model, options.background)
        kept, deciding = RecordFile(self._records / "settings.json"), first.deciding()
        folder = OutputFolder(
            output,
            options.files,
            inputs=inputs,
            overwrite=options.overwrite,
            goes_on_with="recordings" if kept.read() else None,
        )
        stack.enter_context(closing(folder)).claim()
        if (before := kept.read()) and not options.overwrite and before != deciding:
            changed = [name for name in deciding | before if before.get(name) != deciding.get(name)]
            raise OutputError(
                f"{output}: holds a scan with other settings ({', '.join(changed)}); add"
                " --overwrite to start again, or choose another folder with -o"
            )
        with writing(output):
            if before and options.overwrite:
                shutil.rmtree(self._records)
            self._records.mkdir(exist_ok=True)
        kept.write(**deciding)
        for warning in self._found.warnings + self._dropped(folder.earlier):
            self.report.warn(printable(warning))
        folder.start(self.report)
        return folder

    def _dropped(self, report: dict) -> list[str]:
        """A warning, if events of the earlier scan are in files that this one does not have."""
        now = {job.source for job in self._jobs}
        eventful = (one for one in report.get("recordings", []) if one["events"])
        gone = [name for one in eventful for name in one["files"] if absolute(name) not in now]
        if not gone:
            return []
        return [
            f"the results now lack {counted(len(gone), 'file')} of the earlier scan, such as"
            f" {gone[0]}; to keep their events, scan them too"
        ]

    def _outcomes(
        self, jobs: int | None, scheduler: str | None
    ) -> Generator[tuple[ScanJob, Scanned, bool], None, None]:
        """Each job in order, what came of it, and whether that is new."""
        recorded = (job.recorded() for job in self._jobs)
        earlier = [one if one and not one.error else None for one in recorded]
        waiting = [job for job, scanned in zip(self._jobs, earlier, strict=True) if not scanned]
        if waiting and len(self._jobs) == 1 and not scheduler:
            yield waiting[0], self._scan_here(waiting[0]), True
            return
        with executor(jobs, scheduler, len(waiting), quiet=self._options.quiet) as submit:
            submitted = (submit(work, job) for job in waiting)
            futures = deque(islice(submitted, _JOBS_AHEAD))
            for job, scanned in zip(self._jobs, earlier, strict=True):
                if scanned is None:
                    futures.extend(islice(submitted, 1))
                yield job, scanned or outcome_of(futures.popleft(), job), not scanned

    def _scan_here(self, job: ScanJob) -> Scanned:
        """A lone file needs no worker, so it can have a bar of frames, and show events at once."""
        show, self._show = self._show, lambda row: None
        job = replace(job, options=replace(job.options, quiet=self._options.quiet))
        file = printable(self._names[0][1])
        return attempt(partial(work, tell=lambda one: show(event_row(one) | {"file": file})), job)


def _entry(section: Section) -> dict[str, object]:
    return {
        "files": section.parts or [section.title],
        "seconds": round(section.end - section.start, 3),
        "events": sum(not row.get("reason") for row in section.rows),
        "doubtful": sum(bool(row.get("reason")) for row in section.rows),
        "error": section.error,
    }
