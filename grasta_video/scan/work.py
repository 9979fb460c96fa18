"""What a worker does with one file of a scan."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import cache, partial
from typing import TYPE_CHECKING

import cv2

from grasta_video.events.joining import shifted
from grasta_video.jobs.job import cause_of
from grasta_video.outputs.base import Result
from grasta_video.outputs.events import Event, EventListener, EventsWriter
from grasta_video.outputs.pictures.thumbnails import Thumbnails
from grasta_video.outputs.report import Report
from grasta_video.outputs.runner import FrameLoop, frames_ahead
from grasta_video.outputs.saved import video_format
from grasta_video.outputs.video.frame_clips import ClipCutter
from grasta_video.pipeline.training import progress_bar, ready_subtractor
from grasta_video.scan.job import ScanJob, Scanned
from grasta_video.scan.lead_in import WithLeadIn
from grasta_video.scan.skipping import Skipper, StartAgain
from grasta_video.sources.base import Frame, LazyFrame, Source
from grasta_video.sources.files import open_source
from grasta_video.sources.prefetch import Prefetch

if TYPE_CHECKING:
    from grasta_video.separation.subtractor import BackgroundSubtractor

_Trained = tuple["BackgroundSubtractor", float]  # with the seconds that training took

_NOTABLE = 0.5  # of --min-area: while so many pixels are marked, no frame is skipped


def work(job: ScanJob, tell: Callable[[Event], None] = lambda event: None) -> Scanned:
    """Do a job unless it is done. What was found before a failure or an interrupt is kept.

    `tell` hears of each event as it ends.
    """
    with job.record.locked():
        if (scanned := job.recorded()) is not None and not scanned.error:
            return scanned
        inputs = job.inputs()  # now, as a recorder may still be writing the file
        job.record.write()
        shutil.rmtree(job.folder, ignore_errors=True)
        job.folder.mkdir()
        own = open_source(job.source, job.options.start, job.options.end, job.settings.fps)
        source = WithLeadIn(own, job.before, job.settings.fps)
        started = own.info.started.isoformat() if own.info.started else None
        scanned = Scanned(error="interrupted", joined=source.lead_frames > 0, started=started)
        trained = cache(partial(_trained, job, source))  # on demand, and once for both passes
        try:
            try:  # a pipe has no count, and cannot be read again
                _scan(job, source, trained, _Findings(source, scanned, tell), exact=not own.count)
            except StartAgain:
                scanned = Scanned(error="interrupted", joined=scanned.joined, started=started)
                _scan(job, source, trained, _Findings(source, scanned, tell), exact=True)
            scanned.error = None if own.complete else f"{job.source}: only a part could be read"
        except Exception as error:
            scanned.error = cause_of(error, job.source)
        finally:
            scanned.warnings += own.warnings
            scanned.damaged_frames = own.damaged_frames
            job.record.write(inputs=inputs[: 1 + source.consulted], scanned=asdict(scanned))
    return scanned


def _trained(job: ScanJob, source: Source) -> _Trained:
    options = job.options
    return ready_subtractor(
        source, job.settings, options.model, background=options.background, quiet=options.quiet
    )


def _scan(
    job: ScanJob,
    source: WithLeadIn,
    trained: Callable[[], _Trained],
    found: "_Findings",
    *,
    exact: bool,
) -> None:
    """One pass over the file. Unless it is `exact`, it may raise `StartAgain`."""
    settings, options = job.settings, job.options
    info, scanned = source.info, found.scanned
    report = _Unlogged(source=info.name, warnings=scanned.warnings)
    listeners: list[EventListener] = [Thumbnails(job.folder), found]
    if job.cuts_clips:
        listeners.insert(0, ClipCutter(job.folder, options, video_format(options, info, report)))
    events = EventsWriter(listeners, options, info, report)
    loop = FrameLoop(events, options, report)
    min_area = options.least_area(info.width, info.height)
    skipper = Skipper(info, settings, min_area, loop.catch_up, exact=exact)

    def written(result: Result) -> None:
        marked = cv2.countNonZero(result.mask) / settings.scale**2
        skipper.note(result.frame, active=events.busy or marked > _NOTABLE * min_area)

    skips = options.skip and not job.cuts_clips
    with ExitStack() as stack:
        stack.enter_context(closing(events))
        bar = stack.enter_context(progress_bar("Scanning", source.count, quiet=options.quiet))
        ahead = Prefetch(source.lazy_frames(), frames_ahead(info))
        frames, opening = found.counting(ahead, bar.update), []
        # What differs from a model or a picture that is given may be there from the first frame.
        if surveyed := skips and not (exact or options.model or options.background):
            stack.enter_context(ahead)
            if not (opening := skipper.first_change(frames)):
                return
        subtractor, scanned.training_seconds = trained()
        loop.use(subtractor._copy() if skips and not exact else subtractor, info)
        if not surveyed:  # only now, as training reads the first frames of a pipe
            stack.enter_context(ahead)
        if skips:
            loop.run_thinned(skipper.frames(frames, opening), info, written)
        else:
            loop.run(map(LazyFrame.converted, frames), written)
    scanned.separation_seconds = report.separation_seconds


class _Unlogged(Report):
    """Its warnings are told by the scan, in the order of the files."""

    def warn(self, message: str) -> None:
        self.warnings.append(message)


class _Findings(EventListener):
    """Fills a `Scanned`. What lies wholly in the lead-in belongs to the file before."""

    def __init__(self, source: WithLeadIn, scanned: Scanned, tell: Callable[[Event], None]):
        self._seconds, self._frames = source.lead_seconds, source.lead_frames
        self._period, self.scanned, self._tell = 1 / source.info.fps, scanned, tell

    def counting(
        self, frames: Iterable[LazyFrame], tick: Callable[[], object]
    ) -> Iterator[LazyFrame]:
        """Pass on every frame, and note how far the file goes."""
        scanned = self.scanned
        for frame in frames:
            if not self._frames or frame.number > self._frames:
                time = frame.time - self._seconds
                scanned.start = scanned.start if scanned.frames else time
                scanned.end, scanned.last_frame = time + self._period, frame.number - self._frames
                scanned.frames += 1
            tick()
            yield frame

    def frame(self, frame: Frame, current: Event | None) -> None:
        self.scanned.separated_frames += not self._frames or frame.number > self._frames

    def ended(self, event: Event) -> None:
        self.doubted(event)  # which is stored alike
        self._tell(event)

    def doubted(self, candidate: Event) -> None:
        if not self._frames or candidate.last_frame > self._frames:
            entry = asdict(shifted(candidate, -self._seconds, -self._frames))
            self.scanned.candidates.append(entry | {"time_of_day": None})
