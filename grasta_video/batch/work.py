"""What a worker does with one clip of a batch."""

from dataclasses import asdict, replace

from grasta_video.batch.job import DONE, INCOMPLETE, BatchJob, Row
from grasta_video.batch.observers import BusiestFrame, EventTimes
from grasta_video.errors import OutputError
from grasta_video.outputs import runner
from grasta_video.outputs.report import read_report
from grasta_video.outputs.scoring.scorer import Scorer
from grasta_video.sources.files import open_source
from grasta_video.sources.panned import PannedSource

_FROM_THE_REPORT = (
    *("width", "height", "frames", "training_seconds", "separation_seconds"),
    *("separation_fps", "fps", "outputs"),
)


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
        lines=report.extra.get("lines", []),
        thumbnails=thumbnails.as_jpeg(),
        **{name: getattr(report, name) for name in _FROM_THE_REPORT},
    )
