"""What a worker does with one clip of a batch."""

import base64
from dataclasses import asdict, replace

import cv2
import numpy as np

from grasta_video.batch.job import DONE, INCOMPLETE, THUMBNAILS, BatchJob, Row
from grasta_video.errors import OutputError
from grasta_video.events.event import Event
from grasta_video.outputs import runner
from grasta_video.outputs.report import read_report
from grasta_video.outputs.scoring.scorer import Scorer
from grasta_video.pipeline.result import BackgroundForm, Result, Sink
from grasta_video.separation.result import Parts
from grasta_video.sources.base import Frame, Source
from grasta_video.sources.files import open_source
from grasta_video.sources.panned import PannedSource

_FROM_THE_REPORT = (
    *("width", "height", "frames", "training_seconds", "separation_seconds"),
    *("separation_fps", "fps", "outputs"),
)
_BOX = (240, 160)  # pixels that a thumbnail fits in; some 7 kB as JPEG
_CANDIDATES = 8  # frames that are tried for the thumbnails; each costs a background
_JPEG_QUALITY = 80


def work(job: BatchJob) -> Row:
    """Separate and score a clip, unless its record shows that this has been done."""
    record, source = job.record, str(job.source)
    with record.locked():
        if (row := job.recorded()) is not None:
            return row
        foreign = read_report(job.output) and record.read().get("source") != source
        if foreign and not job.options.overwrite:  # only this source's own are replaced unasked
            raise OutputError(
                f"{job.output}: holds the results of another source or command; add --overwrite,"
                " or choose another folder with -o"
            )
        inputs = job.inputs()  # now, as a camera may still be writing the file
        record.write(source=source)
        row = _separate(job)
        record.write(source=source, inputs=inputs, results=job.results(row), row=asdict(row))
    return row


def _separate(job: BatchJob) -> Row:
    options = replace(job.options, overwrite=True)  # `work` has checked that we may
    source = open_source(
        job.source, options.start, options.end, job.settings.fps, options.header_time
    )
    if job.pan:
        source = PannedSource(source)
    scorer = None if job.labels is None else Scorer(job.labels.open())
    seen = _Highlights(source)
    extra = [seen] if scorer is None else [seen, scorer]
    report = runner.run(source, job.output, job.settings, options, extra=extra)
    warnings = report.warnings + ([] if scorer is None else scorer.warnings)
    return job.row(
        DONE if report.complete else INCOMPLETE,
        error=None if report.complete else f"{job.source}: only a part could be read",
        score=None if scorer is None else scorer.as_dict(),
        warnings=list(dict.fromkeys(warnings)),
        events=len(seen.event_times),
        doubtful=report.extra["doubtful"],
        event_times=seen.event_times,
        lines=report.extra.get("lines", []),
        thumbnails=seen.thumbnails(),
        **{name: getattr(report, name) for name in _FROM_THE_REPORT},
    )


class _Highlights(Sink):
    """Keeps the events' times, and of a few frames the one with the most foreground."""

    wants_objects = True

    def __init__(self, source: Source):
        self._stride = max(source.count // _CANDIDATES, 1)
        self._pixel_aspect = float(source.info.pixel_aspect)
        self.event_times: list[list[float]] = []
        self._most = -1
        self._best: Parts | None = None
        self._first: int | None = None

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE if self._tried(frame) else BackgroundForm.NONE

    def ended(self, event: Event) -> None:
        if not event.doubtful:
            self.event_times.append([round(event.start, 3), round(event.end, 3)])

    def write(self, result: Result) -> None:
        if self._tried(result.frame) and (marked := cv2.countNonZero(result.mask)) > self._most:
            self._most, self._best = marked, result.parts

    def _tried(self, frame: Frame) -> bool:
        self._first = frame.number if self._first is None else self._first
        return (frame.number - self._first) % self._stride == 0

    def thumbnails(self) -> dict[str, str]:
        """Each of `THUMBNAILS`, in base64."""
        return {name: self._encoded(getattr(self._best, name)) for name in THUMBNAILS if self._best}

    def _encoded(self, image: np.ndarray) -> str:
        shown = np.array([image.shape[1] * self._pixel_aspect, image.shape[0]])
        size = np.rint(shown * min(_BOX / shown)).clip(1).astype(int).tolist()
        small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
        return base64.b64encode(jpeg.tobytes()).decode()
