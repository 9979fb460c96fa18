"""A whole scan: a job for each file, of which only those are run that no earlier scan has done."""

import shutil
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from grasta_video.errors import InputError, OutputError, SettingsError
from grasta_video.events.event import Event
from grasta_video.jobs.executors import Workers
from grasta_video.jobs.job import attempt
from grasta_video.jobs.records import RecordFile
from grasta_video.outputs.event_tables import Row
from grasta_video.outputs.folder import OutputFolder
from grasta_video.outputs.options import NO_LINE
from grasta_video.outputs.report import read_report
from grasta_video.outputs.runner import check_labeller, new_report
from grasta_video.outputs.video.encoders import choose_codec
from grasta_video.scan.cameras import Found, find_cameras, match_names
from grasta_video.scan.chunks import chunk_jobs, merged, settled, unfinished
from grasta_video.scan.job import RECORDS, ScanJob, Scanned, ScanOptions
from grasta_video.scan.labelling import with_labels
from grasta_video.scan.models import lenders
from grasta_video.scan.results import Results
from grasta_video.scan.work import work
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.support.files import absolute, writing

_LEAD_IN_FILES = 5  # at most, where they are shorter than the lead-in
_WRITE_SECONDS = 10.0  # between two versions of the tables and the page, while the scan goes on

_Flags = tuple[Settings, ScanOptions]
_Outcome = tuple[ScanJob, Scanned, bool]  # a job, what came of it, and whether that is new


def scan(
    paths: Sequence[Path],
    output: Path,
    flags: _Flags,
    by_camera: Mapping[str, _Flags],
    workers: Workers,
    show: Callable[[Row], None],
) -> Results:
    """Scan into a folder, and `show` each event's row. `by_camera` has some cameras' own flags."""
    started = written = time.perf_counter()
    settings, options = flags
    options = replace(options, save=_saved(output, options, by_camera))
    if not (found := find_cameras(paths)).cameras:
        raise InputError([*found.warnings, *found.failures.values()][0])
    blank = SourceInfo(name=", ".join(map(str, paths)), width=1, height=1, fps=0)
    report, codec = new_report(blank, settings, options), choose_codec(options.codec)
    report.width = report.height = report.source_width = report.source_height = 0
    report.codec = codec if "clips" in options.save else None
    records = absolute(output) / RECORDS
    common = ScanJob(name="", source=Path(), records=records, settings=settings, options=options)
    jobs = list(_jobs(found, common, by_camera))
    with ExitStack() as stack:
        folder = _claim(stack, output, common.for_workers(), jobs)
        results = Results(folder, found, jobs, options, report, show)
        stack.enter_context(folder.reporting(report, started))
        stack.callback(results.write, last=True)
        stack.callback(results.finish)
        results.write()  # all that a kill may leave
        try:
            with closing(_outcomes(jobs, workers, results)) as outcomes:
                for job, scanned, new in outcomes:
                    results.add(with_labels(job, scanned), new=new)
                    if time.perf_counter() > written + _WRITE_SECONDS:
                        results.write()
                        folder.write_report(report)
                        written = time.perf_counter()
        except KeyboardInterrupt:
            if results.waiting and (so_far := unfinished(results.waiting[0])):
                results.add(so_far, new=True)
            raise
        results.finish()
        report.complete = not any(section.error for section in results.sections)
    return results


def _saved(output: Path, options: ScanOptions, by_camera: Mapping[str, _Flags]) -> tuple[str, ...]:
    """With what an earlier scan has saved: events are numbered afresh, so all is made again."""
    earlier = {} if options.overwrite else read_report(output) or {}
    saved = earlier["options"]["save"] if "recordings" in earlier else []
    if any(own.line for _, own in by_camera.values()):
        return *options.save, "crossings", *saved
    if "crossings" in options.save and not options.line:
        raise SettingsError(NO_LINE)
    return *options.save, *saved


def _jobs(found: Found, common: ScanJob, by_camera: Mapping[str, _Flags]) -> Iterator[ScanJob]:
    """One for each source, with its camera's flags or else those of `common`."""
    names = match_names(by_camera, found)
    for camera, files in found.cameras:
        job = replace(common, camera=camera)
        if camera in names:
            settings, options = by_camera[names[camera]]
            job = replace(job, settings=settings, options=replace(options, save=job.options.save))
        job, sources = job.for_workers(), list(map(absolute, files))
        check_labeller(options := job.options)
        join = options.join and options.start is None and options.end is None
        lent = lenders(sources) if join and not (options.model or options.background) else {}
        before: tuple[Path, ...] = ()
        for name, source in zip(map(str, files), sources, strict=True):
            yield replace(job, name=name, source=source, before=before, lender=lent.get(source))
            before = (source, *before)[:_LEAD_IN_FILES] if join else ()


def _claim(stack: ExitStack, output: Path, common: ScanJob, jobs: list[ScanJob]) -> OutputFolder:
    """Take the folder, unless it holds anything but a scan that these jobs can go on with."""
    options, by_camera = common.options, {job.camera: job for job in jobs}
    inputs = [job.source for job in jobs]
    inputs += [file for job in by_camera.values() for file in job.given_files()]
    kept = RecordFile(common.records / "settings.json")
    key = "recordings" if kept.read() else None
    folder = OutputFolder(
        output, options.files, inputs=inputs, overwrite=options.overwrite, goes_on_with=key
    )
    stack.enter_context(closing(folder)).claim()
    before, now = kept.read(), common.deciding()
    cameras = before.pop("cameras", {})
    own = {name: job.deciding() for name, job in by_camera.items()}
    changed = _differences(before or now, now) or [
        f"{flag} of {name}"
        for name, flags in own.items()
        for flag in _differences(cameras.get(name, flags), flags)
    ]
    if changed and not options.overwrite:
        raise OutputError(
            f"{output}: holds a scan with other settings ({', '.join(changed)}); add"
            " --overwrite to start again, or choose another folder with -o"
        )
    with writing(output):
        if before and options.overwrite:
            shutil.rmtree(common.records)
        common.records.mkdir(exist_ok=True)
    kept.write(**now, cameras=own if options.overwrite else cameras | own)
    return folder


def _differences(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**now, **before} if before.get(name) != now.get(name)]


def _outcomes(jobs: list[ScanJob], workers: Workers, results: Results) -> Generator[_Outcome]:
    """Each file's outcome, in order. Chunks are done last, once the number of them is known."""
    # A lone file needs no worker, so it can have a bar of frames, and show events at once.
    lone = len(jobs) == 1 and not (workers.scheduler or jobs[0].options.label)
    held: list[_Outcome] = []
    with closing(_done(jobs, workers, "file", results.show_once if lone else None)) as outcomes:
        for job, plan, new in outcomes:
            if held or plan.chunks:
                held.append((job, plan, new))
            else:
                yield job, plan, new
    chunks = [chunk for job, plan, _ in held for chunk in chunk_jobs(job, plan)]
    with closing(_done(chunks, workers, "chunk")) as outcomes:
        for job, plan, new in held:
            done: list[Scanned] = []
            for _, scanned, chunk_is_new in islice(outcomes, len(chunk_jobs(job, plan))):
                done.append(scanned)
                new |= chunk_is_new
                for event in settled(job, plan, done) if lone else ():
                    results.show_once(event)
            yield job, merged(job, plan, done), new


def _done(
    jobs: list[ScanJob], workers: Workers, unit: str, tell: Callable[[Event], None] | None = None
) -> Generator[_Outcome]:
    """Those that are not recorded are done by the workers; or here, to `tell` of each event."""
    earlier = [one if one and not one.error else None for one in map(ScanJob.recorded, jobs)]
    waiting = [job for job, scanned in zip(jobs, earlier, strict=True) if not scanned]
    with closing(workers.outcomes(work, waiting, unit)) as outcomes:
        for job, scanned in zip(jobs, earlier, strict=True):
            if tell and not scanned:
                with_bar = replace(job, options=replace(job.options, quiet=workers.quiet))
                yield job, attempt(partial(work, tell=tell), with_bar), True
            else:
                yield job, scanned or next(outcomes), not scanned
