"""The program that a worker process runs: jobs come in on one pipe, and rows go out on another.

A decoder that meets a bad file can take its whole process with it, so jobs run only here.
"""

import _thread
import logging
import os
import pickle
import signal
import sys
from dataclasses import replace
from queue import SimpleQueue
from threading import Lock, Thread, main_thread
from typing import Any, BinaryIO

import cv2

from grasta_video import __version__, pipeline
from grasta_video._shortage import is_shortage
from grasta_video.batch.job import DONE, INCOMPLETE, Job, Row
from grasta_video.batch.observers import EventTimes, Scoring, Thumbnails
from grasta_video.batch.record import RECORDS, Record
from grasta_video.errors import GrastaError, OutputError
from grasta_video.scoring.scorer import Scorer
from grasta_video.sources.files import open_source
from grasta_video.sources.panned import PannedSource

_FROM_THE_REPORT = (
    *("width", "height", "frames", "training_seconds", "separation_seconds"),
    *("separation_fps", "fps", "outputs"),
)


def work(job: Job) -> Row:
    """Do a job unless it is done. Whatever goes wrong is told in the row."""
    try:
        if job.version != __version__:
            raise GrastaError(f"the worker has grasta-video {__version__}, not {job.version}")
        if not (job.tree / RECORDS).is_dir():
            raise OutputError(f"{job.tree}: the worker cannot see it; use shared storage")
        record = Record(job)
        with record.locked():
            if (row := record.finished()) is None:
                record.begin()
                record.finish(row := _separate(job))
        return row
    except GrastaError as error:
        return job.failure(error)
    except Exception as error:
        if is_shortage(error):
            return job.failure(
                f"{job.clip.source}: out of memory or threads; lower --jobs or --scale"
            )
        if isinstance(error, OSError):
            return job.failure(f"{error.filename or job.clip.source}: {error.strerror or error}")
        return job.failure(f"{job.clip.source}: {type(error).__name__}: {error}")


def _separate(job: Job) -> Row:
    options = replace(job.options, overwrite=True)  # `Record.begin` has asked
    source = open_source(job.clip.source, options.start, options.end, job.settings.fps)
    if job.pan:
        source = PannedSource(source)
    scorer = None if job.clip.labels is None else Scorer(job.clip.labels.open())
    thumbnails = Thumbnails(source)
    times = EventTimes(options, source.info)
    extra = [thumbnails, times.writer]
    extra += [] if scorer is None else [Scoring(scorer)]
    report = pipeline.run(source, job.output, job.settings, options, extra=extra)
    warnings = report.warnings + times.report.warnings + ([] if scorer is None else scorer.warnings)
    return job.row(
        DONE if report.complete else INCOMPLETE,
        error=None if report.complete else f"{job.clip.source}: only a part could be read",
        score=None if scorer is None else scorer.as_dict(),
        warnings=list(dict.fromkeys(warnings)),
        events=len(times.times),
        event_times=times.times,
        thumbnails=thumbnails.as_jpeg(),
        **{name: getattr(report, name) for name in _FROM_THE_REPORT},
    )


class _Replies(logging.Handler):
    """The pipe to the parent. It carries rows, and as text the notices that no row holds."""

    def __init__(self) -> None:
        super().__init__()
        self._pipe, self._sending = os.fdopen(os.dup(1), "wb"), Lock()
        os.dup2(2, 1)  # so that nothing else can write to it

    def send(self, message: Row | str) -> None:
        with self._sending:
            pickle.dump(message, self._pipe)
            self._pipe.flush()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.INFO:
            self.send(record.getMessage())


def _take_standard_input() -> BinaryIO:
    """Move the parent's pipe off descriptor 0.

    On Windows, loading SciPy's libraries hangs while a thread waits there (numpy issue 24290).
    """
    pipe = os.fdopen(os.dup(0), "rb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _receive(pipe: BinaryIO, jobs: SimpleQueue[Job]) -> None:
    """Queue the jobs, and interrupt the work at a None.

    When the pipe closes the parent is done or dead, so write nothing more.
    """
    try:
        while True:
            if (job := pickle.load(pipe)) is not None:
                jobs.put(job)
            elif sys.platform == "win32":
                _thread.interrupt_main(signal.SIGTERM)
            else:  # a real signal also ends a wait in the system
                signal.pthread_kill(main_thread().ident or 0, signal.SIGTERM)
    finally:
        os._exit(0)


def _interrupt_once(*_: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def serve(threads: int) -> None:
    """Work until the parent closes the pipe or sends None, or until SIGTERM."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which tells us
    signal.signal(signal.SIGTERM, _interrupt_once)
    cv2.setNumThreads(threads)
    replies, jobs = _Replies(), SimpleQueue[Job]()
    logger = logging.getLogger("grasta_video")
    logger.addHandler(replies)
    logger.setLevel(logging.INFO)
    try:
        Thread(target=_receive, args=(_take_standard_input(), jobs), daemon=True).start()
        while True:
            replies.send(work(jobs.get()))
    except KeyboardInterrupt:
        sys.stderr.write("stopped\n")
        os._exit(128 + signal.SIGTERM)  # the files are closed, and `_receive` is stuck in a read
