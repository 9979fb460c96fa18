"""What a worker does with one file of a scan."""

import math
import shutil
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from functools import lru_cache, partial
from itertools import chain
from typing import Any

from tqdm import tqdm

from grasta_video.errors import InputError
from grasta_video.events.event import Event
from grasta_video.jobs.job import cause_of
from grasta_video.outputs.crossings import check_lines
from grasta_video.outputs.lost_picture import LostPicture
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.pictures.thumbnails import Thumbnails
from grasta_video.outputs.report import INTERRUPTED, Report
from grasta_video.outputs.saved import video_format
from grasta_video.outputs.tally import Tally
from grasta_video.outputs.tracks import SmoothedTracks, TrackSink
from grasta_video.outputs.video.tape_clips import ClipCutter
from grasta_video.pipeline.driver import Pipeline
from grasta_video.pipeline.result import Result, Sink, Sinks
from grasta_video.pipeline.selector import Selector
from grasta_video.pipeline.skimmer import Skimmer
from grasta_video.pipeline.stillness import Stillness
from grasta_video.pipeline.training import progress_bar
from grasta_video.scan.chunks import WARM_UP, chunk_bounds
from grasta_video.scan.job import ScanJob, Scanned, stored
from grasta_video.scan.lead_in import WithLeadIn
from grasta_video.scan.models import separator_for
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.files import open_source
from grasta_video.sources.video.file import VideoSource
from grasta_video.tracking.lines import Line, LineCounter
from grasta_video.tracking.objects import TrackPoint

# A model that has seen fewer frames differs a little, which can move or lose a faint event. So if a
# file changes at all within so many seconds, none of them is skipped, and its rows are those of
# `run`. That is longer than most recorders' files.
EXACT_SECONDS = 120.0
_SIGHTINGS = 1.0  # seconds between the frames of a video whose boxes are kept

_Tell = Callable[[Event], None]


def work(job: ScanJob, tell: _Tell = lambda event: None) -> Scanned:
    """Do a job unless it is done. What was found before a failure or an interrupt is kept.

    A long video is only divided into chunks. `tell` hears of each event as it ends.
    """
    with job.record.locked():
        if (scanned := job.recorded()) is not None and not scanned.error:
            return scanned
        inputs = job.inputs()  # now, as a recorder may still be writing the file
        job.record.write()
        shutil.rmtree(job.folder, ignore_errors=True)
        job.folder.mkdir()
        own, first = _own_source(job, inputs[0])
        source, info = WithLeadIn(own, job), own.info
        retimed = job.settings.fps and own.count and job.chunk is None
        scanned = Scanned(
            error=INTERRUPTED,
            joined=len(source.parts) > 1,
            started=info.started.isoformat() if info.started else None,
            clock_changes=[(at, shown.isoformat()) for at, shown in info.clock_changes],
            size=(info.width, info.height),
            fps=open_source(job.source).info.fps if retimed else info.fps,
            chunks=chunk_bounds(job, own) if job.chunk is None else [],
            stills=own.stills(),
            bursts=info.triggers.bursts if info.triggers else [],
        )
        found = _Findings(source, scanned, 1 if scanned.joined else first)
        try:
            if not scanned.chunks:
                _scan(job, source, found, tell)
            scanned.error = None if own.complete else f"{job.source}: only a part could be read"
        except Exception as error:
            scanned.error = cause_of(error, job.source)
        finally:
            scanned.warnings += own.warnings
            scanned.unread = sorted({number for number, _ in scanned.stills.values()} - found.read)
            scanned.damaged_frames = own.damaged_frames
            job.record.write(inputs=inputs[: 1 + source.consulted], scanned=asdict(scanned))
    return scanned


def _own_source(job: ScanJob, inputs: str) -> tuple[Source, int]:
    """The job's frames, and the number of the first that is not read only to warm up, or 0."""
    flags = job.options.start, job.options.end, job.settings.fps, job.options.header_time
    if job.chunk is None:
        return open_source(job.source, *flags), 0
    whole, start = _surveyed(inputs, job.source, *flags), job.chunk.start
    assert isinstance(whole, VideoSource)
    early = min(round(WARM_UP * len(job.chunk)), start)
    return whole.narrowed(start - early, job.chunk.stop), whole.first_number + start


@lru_cache(maxsize=1)
def _surveyed(inputs: str, *arguments: Any) -> Source:
    """Opening a video reads all of it, so a worker keeps it for as long as its `inputs` hold."""
    return open_source(*arguments)


def _scan(job: ScanJob, source: WithLeadIn, found: "_Findings", tell: _Tell) -> None:
    settings, options, info, scanned = job.settings, job.options, source.own.info, found.scanned
    report = _Unlogged(source=info.name, warnings=scanned.warnings)
    hints = _Unlogged(source=info.name, warnings=scanned.hints)
    sinks = [Thumbnails(job.folder), Tally(options, info, hints), found, LostPicture(info, report)]
    if options.line:
        try:
            check_lines(options, info)
        except InputError as error:  # its events are still wanted
            report.warn(str(error))
        sinks.append(SmoothedTracks([_FileCrossings(options.lines, found)]))
    if job.cuts_clips:
        (job.folder / OUTPUT_FILES["clips"]).parent.mkdir()
        sinks.append(ClipCutter(job.folder, options, video_format(options, info, report)))
    kept = replace(options, save=("page", "clips") if job.cuts_clips else ("page",))
    pipeline = Pipeline(info, options, Sinks(sinks), describe=kept.with_files)
    stillness = partial(Stillness, info, settings, options.least_area(info.width, info.height))
    exact = still_from = 0.0 if job.chunk and job.chunk.start else EXACT_SECONDS
    skips, count = options.skip and not job.cuts_clips, source.count
    with (
        closing(pipeline),
        progress_bar("Scanning", count, quiet=options.quiet) as bar,
        closing(found.counting(bar)) as first_reading,
        closing(found.counting(bar)) as second_reading,
    ):
        frames: Iterator[Frame] = first_reading
        # What differs from a given model or picture may be there from the first frame, and a pipe,
        # which has no count, cannot be read again.
        if skips and count and not (options.model or options.background):
            if not (opening := stillness().first_change(frames)):
                return  # a file in which nothing changes needs no model
            frames = chain(opening, frames)
            if opening[-1].time - opening[0].time <= exact:
                first_reading.close()
                frames, still_from = second_reading, opening[0].time + exact
        pipeline.separator, scanned.training_seconds = separator_for(job, source)
        scanned.compile_seconds = pipeline.separator.compile_seconds
        selector: Selector | None = None
        if skips and isinstance(source.own, VideoSource) and not options.line:
            selector = Skimmer(source.own, options, stillness(), still_from)
        elif skips:
            selector = Selector(info, options, stillness(), still_from, thins=not options.line)
        with closing(pipeline.run(frames, selector)) as results:
            for result in results:
                scanned.separation_seconds = pipeline.separation_seconds
                for event in result.events:
                    tell(replace(event, file=job.name))


class _Unlogged(Report):
    """Its warnings are told by the scan, in the order of the files."""

    def warn(self, *messages: str) -> None:
        self.warnings += messages


class _Findings(Sink):
    """Fills a `Scanned`. What ends before the frame of the number `first` is another job's."""

    def __init__(self, source: WithLeadIn, scanned: Scanned, first: int):
        self._source, self.scanned, self.first = source, scanned, first
        self.read: set[int] = set()  # the numbers of the stills
        self._sighted = {False: -math.inf, True: -math.inf}  # when last, by whether it was doubtful

    def counting(self, bar: tqdm) -> Generator[Frame, None, None]:
        """Every frame from the start. Notes how far the file goes."""
        scanned, self.scanned.frames = self.scanned, 0
        bar.reset()
        with closing(self._source.frames()) as frames:
            for frame in frames:
                if frame.number >= self.first:
                    scanned.start = scanned.start if scanned.frames else frame.time
                    scanned.end = frame.time + 1 / self._source.own.info.fps
                    scanned.last_frame = frame.number
                    scanned.frames += 1 + frame.skipped
                if scanned.stills:
                    self.read.add(frame.number)
                bar.update(1 + frame.skipped)
                yield frame

    def write(self, result: Result) -> None:
        number, time = result.frame.number, result.frame.time
        if number < self.first:
            return
        self.scanned.separated_frames += 1
        if result.motion.unsure or result.no_picture:
            self.scanned.unsure.append(number)
        travellers = [one for one in result.objects if one.travelling and result.current]
        doubted = [lead.object] if result.doubt and (lead := result.motion.lead) else []
        for doubtful, objects in ((False, travellers), (True, doubted)):
            if objects and (self.scanned.stills or time >= self._sighted[doubtful] + _SIGHTINGS):
                self._sighted[doubtful] = time
                self.scanned.sightings += [(number, time, doubtful, one.box) for one in objects]

    def ended(self, event: Event) -> None:
        if event.last_frame >= self.first:
            self.scanned.candidates.append(stored(event))


class _FileCrossings(TrackSink):
    def __init__(self, lines: Sequence[Line], found: _Findings):
        self._counter, self._found = LineCounter(lines), found

    def write(self, number: int, time: float, points: list[TrackPoint]) -> None:
        crossings = self._counter.update(time, points)
        if number >= self._found.first:
            self._found.scanned.crossings += [(number, time, *one) for one in crossings]
