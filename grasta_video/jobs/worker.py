"""The main loop of a worker process: jobs come in on one pipe, and outcomes leave on another.

A decoder that meets a bad file can take its whole process with it, so jobs run only here.
"""

import logging
import os
import signal
import sys
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from typing import IO, Any

import cv2

from grasta_video.jobs.job import Job, Work, attempt
from grasta_video.support.child import receive, send, take_pipes
from grasta_video.support.interrupts import interrupt_main_thread
from grasta_video.support.log import log


def _receive(pipe: IO[bytes], jobs: SimpleQueue) -> None:
    """Queue the jobs, and interrupt the work at a None.

    When the pipe closes the parent is done or dead, so write nothing more.
    """
    try:
        while True:
            if (job := receive(pipe)) is not None:
                jobs.put(job)
            else:
                interrupt_main_thread()
    finally:
        os._exit(0)


def _interrupt_once(*_: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt


def serve(threads: int, idle: float | None) -> None:
    """Work until the parent closes the pipe or sends None, SIGTERM, or `idle` seconds of no job."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which tells us
    signal.signal(signal.SIGTERM, _interrupt_once)
    cv2.setNumThreads(threads)
    from_parent, to_parent = take_pipes()
    jobs, sending = SimpleQueue[tuple[Work, Job]](), Lock()

    def pass_on(record: logging.LogRecord) -> bool:
        """Send INFO messages as text, and show none here. Warnings are in the outcomes."""
        if record.levelno == logging.INFO:
            with sending:
                send(to_parent, record.getMessage())
        return False

    log.addFilter(pass_on)
    log.setLevel(logging.INFO)
    try:
        Thread(target=_receive, args=(from_parent, jobs), daemon=True).start()
        while True:
            outcome = attempt(*jobs.get(timeout=idle))
            with sending:
                send(to_parent, outcome)
    except (KeyboardInterrupt, Empty):
        sys.stderr.write("stopped\n")
        os._exit(128 + signal.SIGTERM)  # the files are closed, and `_receive` is stuck in a read
