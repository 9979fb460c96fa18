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
from grasta_video.outputs.report import printable, read_report
from grasta_video.outputs.review import Section
from grasta_video.outputs.runner import check_labeller, input_files, new_report
from grasta_video.outputs.video.encoders import choose_codec
from grasta_video.scan.cameras import find_cameras
from grasta_video.scan.earlier import changed_sources, keep_earlier
from grasta_video.scan.job import RECORDS, ScanJob, Scanned
from grasta_video.scan.labelling import with_labels
from grasta_video.scan.options import ScanOptions
from grasta_video.scan.results import Results
from grasta_video.scan.work import work
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.support.files import writing

_LEAD_IN_FILES = 5  # at most, where they are shorter than the lead-in
_JOBS_AHEAD = 500  # of the one that the results wait for: enough for a cluster, in little memory
_WRITE_SECONDS = 10.0  # between two versions of the tables and the page, while the scan goes on


class Scan:
    """Making one finds the files, and changes nothing."""

    def __init__(
        self, paths: Sequence[Path], output: Path, settings: Settings, options: ScanOptions
    ):
        earlier = {} if options.overwrite else read_report(output) or {}
        if "recordings" in earlier:  # events are numbered afresh, so all of it is made again
            options = replace(options, save=(*options.save, *earlier["options"]["save"]))
        self._output, self._options = output, options
        self._found = found = find_cameras(paths)
        if not found.cameras:
            raise InputError([*found.warnings, *found.failures.values()][0])
        codec = choose_codec(options.codec)
        check_labeller(options)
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
        self._jobs: list[ScanJob] = []
        for _, files in found.cameras:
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

    def run(
        self, show: Callable[[Row], None], *, jobs: int | None = None, scheduler: str | None = None
    ) -> list[Section]:
        """Scan, and give `show` each event's row. A failed file's section has an `error`."""
        started = written = time.perf_counter()
        report, reached, self._show = self.report, 0, show
        with ExitStack() as stack:
            folder = self._claim(stack)
            results = self._start(folder)
            stack.enter_context(folder.reporting(report, started))
            stack.callback(results.write, last=True)
            stack.callback(results.finish)
            results.write()  # all that a kill may leave
            try:
                with closing(self._outcomes(jobs, scheduler)) as outcomes:
                    for job, scanned, new in outcomes:
                        reached += 1
                        results.add(job, with_labels(job, scanned), new=new)
                        report.extra["files_done_earlier"] += not new
                        if time.perf_counter() > written + _WRITE_SECONDS:
                            results.write()
                            folder.write_report(report)
                            written = time.perf_counter()
            except KeyboardInterrupt:
                for job in self._jobs[reached : reached + 1]:
                    if (so_far := job.recorded()) and so_far.error:
                        results.add(job, so_far, new=True)
                raise
            results.finish()
            report.complete = not any(section.error for section in results.sections)
        return results.sections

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
        return folder

    def _start(self, folder: OutputFolder) -> Results:
        """Clear the folder, once all that cannot be made again is safe."""
        changed = changed_sources(self._jobs, folder.earlier)
        kept = keep_earlier(folder, {job.source for job in self._jobs} - changed)
        self.report.warn(*map(printable, [*self._found.warnings, *kept]))
        results = Results(
            self._output,
            self._found,
            self._options,
            self.report,
            lambda row: self._show(row),
            changed,
        )
        folder.start(self.report)
        return results

    def _outcomes(
        self, jobs: int | None, scheduler: str | None
    ) -> Generator[tuple[ScanJob, Scanned, bool], None, None]:
        """Each job in order, what came of it, and whether that is new."""
        recorded = (job.recorded() for job in self._jobs)
        earlier = [one if one and not one.error else None for one in recorded]
        waiting = [job for job, scanned in zip(self._jobs, earlier, strict=True) if not scanned]
        if waiting and len(self._jobs) == 1 and not scheduler and not self._options.label:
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
        file = printable(str(self._found.cameras[0][1][0]))
        return attempt(partial(work, tell=lambda one: show(event_row(one) | {"file": file})), job)
