"""What a worker does with one clip of a batch."""

from dataclasses import replace

from grasta_video.batch.job import DONE, INCOMPLETE, BatchJob, Row
from grasta_video.batch.observers import BusiestFrame, EventTimes
from grasta_video.batch.record import Record
from grasta_video.outputs import runner
from grasta_video.outputs.scoring.scorer import Scorer
from grasta_video.sources.files import open_source
from grasta_video.sources.panned import PannedSource

_FROM_THE_REPORT = (
    *("width", "height", "frames", "training_seconds", "separation_seconds"),
    *("separation_fps", "fps", "outputs"),
)


def work(job: BatchJob) -> Row:
    """Separate and score a clip, unless its record shows that this has been done."""
    record = Record(job)
    with record.locked():
        if (row := record.finished()) is None:
            record.begin()
            record.finish(row := _separate(job))
    return row


def _separate(job: BatchJob) -> Row:
    options = replace(job.options, overwrite=True)  # `Record.begin` has checked that we may
    source = open_source(
        job.source, options.start, options.end, job.settings.fps, options.header_time
    )
    if job.pan:
        source = PannedSource(source)
    scorer = None if job.labels is None else Scorer(job.labels.open())
    thumbnails = BusiestFrame(source)
    times = EventTimes()
    extra = [thumbnails, times] if scorer is None else [thumbnails, times, scorer]
    report = runner.run(source, job.output, job.settings, options, extra=extra)
    warnings = report.warnings + ([] if scorer is None else scorer.warnings)
    return job.row(
        DONE if report.complete else INCOMPLETE,
        error=None if report.complete else f"{job.source}: only a part could be read",
        score=None if scorer is None else scorer.as_dict(),
        warnings=list(dict.fromkeys(warnings)),
        events=len(times.times),
        doubtful=report.extra["doubtful"],
        event_times=times.times,
        thumbnails=thumbnails.as_jpeg(),
        **{name: getattr(report, name) for name in _FROM_THE_REPORT},
    )
