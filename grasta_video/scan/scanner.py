"""A whole scan: a job for each file, of which only those are run that no earlier scan has done."""

import shutil
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

from grasta_video.errors import InputError, OutputError, SettingsError
from grasta_video.events.event import Event
from grasta_video.jobs.executors import Submit, executor, outcome_of
from grasta_video.jobs.job import attempt, for_workers
from grasta_video.jobs.records import RecordFile
from grasta_video.jobs.search import absolute
from grasta_video.outputs.event_tables import Row, event_row
from grasta_video.outputs.folder import OutputFolder
from grasta_video.outputs.options import NO_LINE
from grasta_video.outputs.report import printable, read_report
from grasta_video.outputs.review import Section
from grasta_video.outputs.runner import check_labeller, input_files, new_report
from grasta_video.outputs.video.encoders import choose_codec
from grasta_video.scan.cameras import find_cameras, match_names
from grasta_video.scan.chunks import chunk_jobs, merging
from grasta_video.scan.earlier import changed_sources, keep_earlier
from grasta_video.scan.job import RECORDS, ScanJob, Scanned, restored
from grasta_video.scan.labelling import with_labels
from grasta_video.scan.options import ScanOptions
from grasta_video.scan.results import Results
from grasta_video.scan.work import work
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.sources.time.clocks import clock_at
from grasta_video.support.files import writing

_LEAD_IN_FILES = 5  # at most, where they are shorter than the lead-in
_JOBS_AHEAD = 500  # of the one that the results wait for: enough for a cluster, in little memory
_WRITE_SECONDS = 10.0  # between two versions of the tables and the page, while the scan goes on

_Outcome = tuple[ScanJob, Scanned, bool]  # a job, what came of it, and whether that is new
_Start = Callable[..., AbstractContextManager[Submit]]  # starts the workers for so many jobs


class Scan:
    """Making one finds the files, and changes nothing. `by_camera` has some cameras' own flags."""

    def __init__(
        self,
        paths: Sequence[Path],
        output: Path,
        settings: Settings,
        options: ScanOptions,
        by_camera: Mapping[str, tuple[Settings, ScanOptions]],
    ):
        earlier = {} if options.overwrite else read_report(output) or {}
        if any(own.line for _, own in by_camera.values()):
            options = replace(options, save=(*options.save, "crossings"))
        elif "crossings" in options.save and not options.line:
            raise SettingsError(NO_LINE)
        if "recordings" in earlier:  # events are numbered afresh, so all of it is made again
            options = replace(options, save=(*options.save, *earlier["options"]["save"]))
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
        self._records = absolute(output) / RECORDS
        self._common = self._pattern(settings, options)
        self._by_camera: dict[str, ScanJob] = {}
        self._jobs: list[ScanJob] = []
        own = {name: self._pattern(*flags) for name, flags in by_camera.items()}
        names = match_names(own, found)
        for camera, files in found.cameras:
            job = self._by_camera[camera] = own[names[camera]] if camera in names else self._common
            join = job.options.join and job.options.start is None and job.options.end is None
            before: tuple[Path, ...] = ()
            for source in map(absolute, files):
                self._jobs.append(replace(job, source=source, before=before))
                before = (source, *before)[:_LEAD_IN_FILES] if join else ()

    def run(
        self, show: Callable[[Row], None], *, jobs: int | None = None, scheduler: str | None = None
    ) -> list[Section]:
        """Scan, and give `show` each event's row. A failed file's section has an `error`."""
        started = written = time.perf_counter()
        report, reached = self.report, 0
        self._show, self._shown = show, 0
        self._may_scan_here = not scheduler and not self._jobs[0].options.label
        with ExitStack() as stack:
            folder = self._claim(stack)
            results = self._start(folder)
            stack.enter_context(folder.reporting(report, started))
            stack.callback(results.write, last=True)
            stack.callback(results.finish)
            results.write()  # all that a kill may leave
            try:
                with closing(self._outcomes(partial(executor, jobs, scheduler))) as outcomes:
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

    def _pattern(self, settings: Settings, options: ScanOptions) -> ScanJob:
        """A job that lacks only its source."""
        check_labeller(options)
        settings, options = for_workers(settings, replace(options, save=self._options.save))
        return ScanJob(source=Path(), records=self._records, settings=settings, options=options)

    def _claim(self, stack: ExitStack) -> OutputFolder:
        """Take the folder, unless it holds anything but a scan that this one can go on with."""
        output, options = self._output, self._options
        inputs = [job.source for job in self._jobs]
        for job in self._by_camera.values():
            inputs += input_files(job.settings, job.options.model, job.options.background)
        kept, cameras = (
            RecordFile(self._records / f"{one}.json") for one in ("settings", "cameras")
        )
        deciding = self._common.deciding()
        by_camera = {name: job.deciding() for name, job in self._by_camera.items()}
        folder = OutputFolder(
            output,
            options.files,
            inputs=inputs,
            overwrite=options.overwrite,
            goes_on_with="recordings" if kept.read() else None,
        )
        stack.enter_context(closing(folder)).claim()
        before, cameras_before = kept.read(), cameras.read()
        changed = _differences(before or deciding, deciding) or [
            f"{flag} of {name}"
            for name, now in by_camera.items()
            for flag in _differences(cameras_before.get(name, now), now)
        ]
        if changed and not options.overwrite:
            raise OutputError(
                f"{output}: holds a scan with other settings ({', '.join(changed)}); add"
                " --overwrite to start again, or choose another folder with -o"
            )
        with writing(output):
            if before and options.overwrite:
                shutil.rmtree(self._records)
            self._records.mkdir(exist_ok=True)
        kept.write(**deciding)
        cameras.write(**(cameras.read() | by_camera))
        return folder

    def _start(self, folder: OutputFolder) -> Results:
        """Clear the folder, once all that cannot be made again is safe."""
        changed = changed_sources(self._jobs, folder.earlier)
        kept = keep_earlier(folder, {job.source for job in self._jobs} - changed)
        self.report.warn(*map(printable, [*self._found.warnings, *kept]))
        results = Results(
            self._output, self._found, self._options, self.report, self._show_once, changed
        )
        folder.start(self.report)
        return results

    def _outcomes(self, start: _Start) -> Generator[_Outcome, None, None]:
        """Each file's outcome, in order. Chunks are done last, once the number of them is known."""
        with closing(self._done(self._jobs, start)) as outcomes:
            for outcome in outcomes:
                if chunk_jobs(*outcome[:2]):
                    break
                yield outcome
            else:
                return
            held = [outcome, *outcomes]
        chunks = [chunk for job, scanned, _ in held for chunk in chunk_jobs(job, scanned)]
        with closing(self._done(chunks, partial(start, unit="chunk"))) as outcomes:
            for job, scanned, new in held:
                whole = scanned
                for later in merging(job, scanned, (one for _, one, _ in outcomes)):
                    if len(self._jobs) == 1 and self._may_scan_here and whole is not scanned:
                        self._show_settled(later, whole.end)
                    whole = later
                yield job, whole, new

    def _done(self, jobs: list[ScanJob], start: _Start) -> Generator[_Outcome, None, None]:
        recorded = (job.recorded() for job in jobs)
        earlier = [one if one and not one.error else None for one in recorded]
        waiting = [job for job, scanned in zip(jobs, earlier, strict=True) if not scanned]
        if waiting and len(jobs) == 1 and self._may_scan_here:
            yield waiting[0], self._scan_here(waiting[0]), True
            return
        with start(len(waiting), quiet=self._options.quiet) as submit:
            submitted = (submit(work, job) for job in waiting)
            futures = deque(islice(submitted, _JOBS_AHEAD))
            for job, scanned in zip(jobs, earlier, strict=True):
                if scanned is None:
                    futures.extend(islice(submitted, 1))
                yield job, scanned or outcome_of(futures.popleft(), job), not scanned

    def _scan_here(self, job: ScanJob) -> Scanned:
        """A lone file needs no worker, so it can have a bar of frames, and show events at once."""
        job = replace(job, options=replace(job.options, quiet=self._options.quiet))
        return attempt(partial(work, tell=self._show_early), job)

    def _show_settled(self, so_far: Scanned, until: float) -> None:
        """Show the events of a lone file that no later chunk can add to."""
        started = datetime.fromisoformat(so_far.started) if so_far.started else None
        events = (one for one in map(restored, so_far.candidates) if not one.doubtful)
        for number, one in enumerate(takewhile(lambda one: one.end < until, events), 1):
            time_of_day = clock_at(started, (), one.start)
            self._show_early(replace(one, number=number, time_of_day=time_of_day))

    def _show_early(self, event: Event) -> None:
        self._show_once(event_row(replace(event, file=str(self._found.cameras[0][1][0]))))

    def _show_once(self, row: Row) -> None:
        if int(row["event"]) > self._shown:
            self._shown = int(row["event"])
            self._show(row)


def _differences(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**now, **before} if before.get(name) != now.get(name)]
