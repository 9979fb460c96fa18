"""A whole scan: a job for each file, of which only those are run that no earlier scan has done."""

import shutil
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

from grasta_video.errors import InputError, OutputError, SettingsError
from grasta_video.events.event import Event
from grasta_video.jobs.executors import Workers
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
from grasta_video.scan.chunks import chunk_jobs, merged
from grasta_video.scan.earlier import changed_sources, keep_earlier
from grasta_video.scan.job import RECORDS, ScanJob, Scanned
from grasta_video.scan.labelling import with_labels
from grasta_video.scan.models import lenders
from grasta_video.scan.options import ScanOptions
from grasta_video.scan.results import Results
from grasta_video.scan.work import work
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.sources.time.clocks import clock_at
from grasta_video.support.files import writing

_LEAD_IN_FILES = 5  # at most, where they are shorter than the lead-in
_WRITE_SECONDS = 10.0  # between two versions of the tables and the page, while the scan goes on

_Outcome = tuple[ScanJob, Scanned, bool]  # a job, what came of it, and whether that is new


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
            sources = list(map(absolute, files))
            trains = not (job.options.model or job.options.background)
            lent = lenders(sources) if join and trains else {}
            before: tuple[Path, ...] = ()
            for one in sources:
                self._jobs.append(replace(job, source=one, before=before, lender=lent.get(one)))
                before = (one, *before)[:_LEAD_IN_FILES] if join else ()

    def run(self, show: Callable[[Row], None], workers: Workers) -> list[Section]:
        """Scan, and give `show` each event's row. A failed file's section has an `error`."""
        started = written = time.perf_counter()
        report, reached = self.report, 0
        self._show, self._shown, self._workers = show, 0, workers
        # A lone file needs no worker, so it can have a bar of frames, and show events at once.
        self._lone = len(self._jobs) == 1 and not (workers.scheduler or self._jobs[0].options.label)
        with ExitStack() as stack:
            folder = self._claim(stack)
            results = self._start(folder)
            stack.enter_context(folder.reporting(report, started))
            stack.callback(results.write, last=True)
            stack.callback(results.finish)
            results.write()  # all that a kill may leave
            try:
                with closing(self._outcomes()) as outcomes:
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
                    if (own := job.recorded()) and (own.error or own.chunks):
                        done = takewhile(bool, map(ScanJob.recorded, chunk_jobs(job, own)))
                        results.add(job, merged(job, own, [*filter(None, done)]), new=True)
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
        kept = RecordFile(self._records / "settings.json")
        folder = OutputFolder(
            output,
            options.files,
            inputs=inputs,
            overwrite=options.overwrite,
            goes_on_with="recordings" if kept.read() else None,
        )
        stack.enter_context(closing(folder)).claim()
        before, common = kept.read(), self._common.deciding()
        cameras = before.pop("cameras", {})
        own = {name: job.deciding() for name, job in self._by_camera.items()}
        changed = _differences(before or common, common) or [
            f"{flag} of {name}"
            for name, now in own.items()
            for flag in _differences(cameras.get(name, now), now)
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
        kept.write(**common, cameras=own if options.overwrite else cameras | own)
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

    def _outcomes(self) -> Generator[_Outcome, None, None]:
        """Each file's outcome, in order. Chunks are done last, once the number of them is known."""
        held: list[_Outcome] = []
        with closing(self._done(self._jobs, "file")) as outcomes:
            for job, plan, new in outcomes:
                if held or plan.chunks:
                    held.append((job, plan, new))
                else:
                    yield job, plan, new
        chunks = [chunk for job, plan, _ in held for chunk in chunk_jobs(job, plan)]
        with closing(self._done(chunks, "chunk")) as outcomes:
            for job, plan, new in held:
                done: list[Scanned] = []
                for _, scanned, chunk_is_new in islice(outcomes, len(chunk_jobs(job, plan))):
                    done.append(scanned)
                    new |= chunk_is_new
                    if self._lone:
                        self._show_settled(merged(job, plan, done), scanned.start)
                yield job, merged(job, plan, done), new

    def _done(self, jobs: list[ScanJob], unit: str) -> Generator[_Outcome, None, None]:
        earlier = [one if one and not one.error else None for one in map(ScanJob.recorded, jobs)]
        waiting = [job for job, scanned in zip(jobs, earlier, strict=True) if not scanned]
        if self._lone and waiting == self._jobs:
            job = replace(jobs[0], options=replace(jobs[0].options, quiet=self._options.quiet))
            yield jobs[0], attempt(partial(work, tell=self._show_early), job), True
            return
        with closing(self._workers.outcomes(work, waiting, unit)) as outcomes:
            for job, scanned in zip(jobs, earlier, strict=True):
                yield job, scanned or next(outcomes), not scanned

    def _show_settled(self, so_far: Scanned, until: float) -> None:
        """Show the events of a lone file that no later chunk can add to."""
        events = (one for one in so_far.events() if not one.doubtful)
        for number, one in enumerate(takewhile(lambda one: one.end < until, events), 1):
            time_of_day = clock_at(so_far.began, (), one.start)
            self._show_early(replace(one, number=number, time_of_day=time_of_day))

    def _show_early(self, event: Event) -> None:
        self._show_once(event_row(replace(event, file=str(self._found.cameras[0][1][0]))))

    def _show_once(self, row: Row) -> None:
        if int(row["event"]) > self._shown:
            self._shown = int(row["event"])
            self._show(row)


def _differences(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**now, **before} if before.get(name) != now.get(name)]
