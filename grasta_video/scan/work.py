"""What a worker does with one file of a scan."""

import math
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import lru_cache, partial
from itertools import chain
from typing import Any

from tqdm import tqdm

from grasta_video.errors import InputError
from grasta_video.events.event import Event
from grasta_video.events.joining import shifted
from grasta_video.jobs.job import cause_of
from grasta_video.outputs.crossings import check_lines
from grasta_video.outputs.lost_picture import LostPicture
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.pictures.thumbnails import Thumbnails
from grasta_video.outputs.report import INTERRUPTED, Report
from grasta_video.outputs.saved import video_format
from grasta_video.outputs.tally import Tally
from grasta_video.outputs.tracks import SmoothedTracks
from grasta_video.outputs.video.frame_clips import ClipCutter
from grasta_video.pipeline.driver import Pipeline, read_ahead
from grasta_video.pipeline.result import Result, Sink, Sinks
from grasta_video.pipeline.selector import Selector
from grasta_video.pipeline.stillness import Stillness
from grasta_video.pipeline.training import progress_bar, ready_separator
from grasta_video.scan.chunks import WARM_UP, chunk_bounds
from grasta_video.scan.crossings import FileCrossings
from grasta_video.scan.job import ScanJob, Scanned, stored
from grasta_video.scan.lead_in import WithLeadIn
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.files import open_source
from grasta_video.sources.video.file import VideoSource

# A model that has seen fewer frames differs a little, which can move or lose a faint event. So if a
# file changes at all within so many seconds, none of them is skipped, and its rows are those of
# `run`. That is longer than most recorders' files.
EXACT_SECONDS = 120.0
_SIGHTINGS = 1.0  # seconds between the frames of a video whose boxes are kept


def work(job: ScanJob, tell: Callable[[Event], None] = lambda event: None) -> Scanned:
    """Do a job unless it is done. What was found before a failure or an interrupt is kept.

    A long video is only divided into chunks. `tell` hears of each event as it ends.
    """
    with job.record.locked():
        if (scanned := job.recorded()) is not None and (scanned.chunks or not scanned.error):
            return scanned
        inputs = job.inputs()  # now, as a recorder may still be writing the file
        job.record.write()
        shutil.rmtree(job.folder, ignore_errors=True)
        job.folder.mkdir()
        fps, options = job.settings.fps, job.options
        own, warm_up_end = _own_source(job, inputs[0])
        source = WithLeadIn(own, job.before, fps, options.header_time)
        started = own.info.started.isoformat() if own.info.started else None
        scanned = Scanned(error=INTERRUPTED, joined=source.lead_frames > 0, started=started)
        scanned.clock_changes = [(at, shown.isoformat()) for at, shown in own.info.clock_changes]
        scanned.size, scanned.stills = (own.info.width, own.info.height), own.stills()
        retimed = fps and own.count and job.chunk is None
        scanned.fps = open_source(job.source).info.fps if retimed else own.info.fps
        scanned.chunks = chunk_bounds(job, own) if job.chunk is None else []
        found = _Findings(source, scanned, tell, source.lead_frames or warm_up_end)
        try:
            if not scanned.chunks:
                _scan(job, source, found)
                scanned.error = None if own.complete else f"{job.source}: only a part could be read"
                scanned.brief = scanned.frames < 2 or scanned.end < options.min_duration
        except Exception as error:
            scanned.error = cause_of(error, job.source)
        finally:
            scanned.warnings += own.warnings
            scanned.unread = sorted({number for number, _ in scanned.stills.values()} - found.read)
            scanned.damaged_frames = own.damaged_frames
            job.record.write(inputs=inputs[: 1 + source.consulted], scanned=asdict(scanned))
    return scanned


def _own_source(job: ScanJob, inputs: str) -> tuple[Source, int]:
    """The job's frames, and the number of the last that is read only to warm up, or 0."""
    flags = job.options.start, job.options.end, job.settings.fps, job.options.header_time
    if job.chunk is None:
        return open_source(job.source, *flags), 0
    whole, start = _surveyed(inputs, job.source, *flags), job.chunk.start
    assert isinstance(whole, VideoSource)
    early = min(round(WARM_UP * len(job.chunk)), start)
    return whole.narrowed(start - early, job.chunk.stop), start and whole.first_number + start - 1


@lru_cache(maxsize=1)
def _surveyed(inputs: str, *arguments: Any) -> Source:
    """Opening a video reads all of it, so a worker keeps it for as long as its `inputs` hold."""
    return open_source(*arguments)


def _scan(job: ScanJob, source: WithLeadIn, found: "_Findings") -> None:
    settings, options, info, scanned = job.settings, job.options, source.info, found.scanned
    scanned.bursts = info.triggers.bursts if info.triggers else []
    report = _Unlogged(source=info.name, warnings=scanned.warnings)
    hints = _Unlogged(source=info.name, warnings=scanned.hints)
    sinks = [Thumbnails(job.folder), Tally(options, info, hints), found]
    sinks.append(LostPicture(info, report, source.lead_seconds))
    if options.line:
        try:
            check_lines(options, info)
        except InputError as error:  # its events are still wanted
            report.warn(str(error))
        sinks.append(SmoothedTracks([FileCrossings(options.lines, source, scanned, found.after)]))
    if job.cuts_clips:
        (job.folder / OUTPUT_FILES["clips"]).parent.mkdir()
        sinks.append(ClipCutter(job.folder, options, video_format(options, info, report)))
    kept = replace(options, save=("page", "clips") if job.cuts_clips else ("page",))
    pipeline = Pipeline(info, options, Sinks(sinks), describe=kept.with_files)
    stillness = partial(Stillness, info, settings, options.least_area(info.width, info.height))
    exact = 0.0 if job.chunk and job.chunk.start else EXACT_SECONDS
    skips, still_from = options.skip and not job.cuts_clips, exact
    with ExitStack() as stack:
        stack.enter_context(closing(pipeline))
        bar = stack.enter_context(progress_bar("Scanning", source.count, quiet=options.quiet))
        frames: Iterator[Frame] | None = None
        # What differs from a given model or picture may be there from the first frame, and a pipe,
        # which has no count, cannot be read again.
        if skips and source.count and not (options.model or options.background):
            survey = stack.enter_context(ExitStack())
            frames = found.counting(survey.enter_context(read_ahead(source, convert=False)), bar)
            if not (opening := stillness().first_change(frames)):
                return  # a file in which nothing changes needs no model
            if opening[-1].time - opening[0].time > exact:
                frames = chain(opening, frames)
            else:
                frames, still_from = None, opening[0].time + exact
                survey.close()
        pipeline.separator, scanned.training_seconds = ready_separator(
            source, settings, options.model, background=options.background, quiet=options.quiet
        )
        scanned.compile_seconds = pipeline.separator.compile_seconds
        frames = frames or found.counting(
            stack.enter_context(read_ahead(source, convert=False)), bar
        )
        thins = not options.line
        selector = Selector(info, options, stillness(), still_from, thins=thins) if skips else None
        for _ in stack.enter_context(closing(pipeline.run(frames, selector))):
            scanned.separation_seconds = pipeline.separation_seconds


class _Unlogged(Report):
    """Its warnings are told by the scan, in the order of the files."""

    def warn(self, *messages: str) -> None:
        self.warnings += messages


class _Findings(Sink):
    """Fills a `Scanned`. What ends by the frame `after`, unless that is 0, is another job's."""

    def __init__(
        self, source: WithLeadIn, scanned: Scanned, tell: Callable[[Event], None], after: int
    ):
        self.after = after or -math.inf
        self._seconds, self._frames = source.lead_seconds, source.lead_frames
        self._period, self.scanned, self._tell = 1 / source.info.fps, scanned, tell
        self.read: set[int] = set()  # the numbers of the stills
        self._sighted = {False: -math.inf, True: -math.inf}  # when last, by whether it was doubtful

    def counting(self, frames: Iterable[Frame], bar: tqdm) -> Iterator[Frame]:
        """Pass on every frame from the first, and note how far the file goes."""
        scanned, self.scanned.frames = self.scanned, 0
        bar.reset()
        for frame in frames:
            if frame.number > self.after:
                time = frame.time - self._seconds
                scanned.start = scanned.start if scanned.frames else time
                scanned.end, scanned.last_frame = time + self._period, frame.number - self._frames
                scanned.frames += 1
            if scanned.stills:
                self.read.add(frame.number)
            bar.update()
            yield frame

    def write(self, result: Result) -> None:
        number, time = result.frame.number - self._frames, result.frame.time - self._seconds
        if result.frame.number <= self.after:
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
        if event.last_frame > self.after:
            self.scanned.candidates.append(stored(shifted(event, -self._seconds, -self._frames)))
        if not event.doubtful:
            self._tell(event)
