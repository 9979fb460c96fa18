"""The program of a worker process: jobs come in on one pipe, and outcomes leave on another.

A decoder that meets a bad file can take its whole process with it, so jobs run only here.
"""

import _thread
import logging
import os
import pickle
import signal
import sys
from queue import SimpleQueue
from threading import Lock, Thread, main_thread
from typing import Any, BinaryIO

import cv2

from grasta_video.jobs.job import Job, Work, attempt

_Task = tuple[Work, Job]


class _Replies(logging.Handler):
    """The pipe to the parent. It carries outcomes, and as text the notices that none holds."""

    def __init__(self) -> None:
        super().__init__()
        self._pipe, self._sending = os.fdopen(os.dup(1), "wb"), Lock()
        os.dup2(2, 1)  # so that nothing else can write to it

    def send(self, message: object) -> None:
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


def _receive(pipe: BinaryIO, jobs: SimpleQueue[_Task]) -> None:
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
    replies, jobs = _Replies(), SimpleQueue[_Task]()
    logger = logging.getLogger("grasta_video")
    logger.addHandler(replies)
    logger.setLevel(logging.INFO)
    try:
        Thread(target=_receive, args=(_take_standard_input(), jobs), daemon=True).start()
        while True:
            replies.send(attempt(*jobs.get()))
    except KeyboardInterrupt:
        sys.stderr.write("stopped\n")
        os._exit(128 + signal.SIGTERM)  # the files are closed, and `_receive` is stuck in a read
