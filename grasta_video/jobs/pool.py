"""Worker processes that outlive their jobs, so that start-up is paid once for each.

`ProcessPoolExecutor` fails every job when one process dies, and a Dask worker may not use it. So an
executor's threads, local or Dask's, each borrow a process from here for the length of a job.
"""

import logging
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from threading import Lock, Timer
from typing import Any

from grasta_video.jobs.job import Job, Outcome, Work
from grasta_video.support.child import receive, send, start_python

# What a worker runs. Its cores are set before any library counts them.
_PROGRAM = """
import os, sys
threads, *cores = map(int, sys.argv[1:])
if cores:
    os.sched_setaffinity(0, cores)
from grasta_video.support.process import set_up_process
set_up_process()
from grasta_video.jobs.worker import serve
serve(threads)
"""
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_GRACE = 10.0  # seconds that a worker gets to close its files
# Dask sets this for its own workers. glibc then returns each frame's memory to the system, and we
# take nine times the page faults.
_NOT_INHERITED = "MALLOC_TRIM_THRESHOLD_"


class _Died(Exception):
    """The process ended during a job; the text says how."""


class _WorkerProcess:
    """A share of the cores, and the process that has them. A job starts one if there is none."""

    def __init__(self, threads: int, cores: list[int]):
        self._threads, self._cores = threads, cores
        self._sending = Lock()
        self.process: Any = None
        self.jobs_done = 0  # by this process
        self.timer: Timer | None = None  # runs while the process waits for a job

    def start(self) -> None:
        self.jobs_done = 0
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(self._threads))
        environment.pop(_NOT_INHERITED, None)
        arguments = map(str, [self._threads, *self._cores])
        self.process = start_python(
            "-c", _PROGRAM, *arguments, env=environment, stderr=self._errors
        )

    def do(self, work: Work[Outcome], job: Job[Outcome]) -> Outcome:
        """Send a job and wait for its outcome. Raises `_Died`."""
        try:
            with self._sending:
                send(self.process.stdin, (work, job))
            while isinstance(reply := receive(self.process.stdout), str):
                _log_once(reply)
        except (EOFError, OSError):
            raise _Died(self._cause_of_death()) from None
        self.jobs_done += 1
        return reply

    def interrupt(self) -> None:
        """Ask it to close its files and end. On Windows, `terminate` would allow no clean-up."""
        with suppress(OSError, ValueError), self._sending:  # it has ended, or has been closed
            if (process := self.process) is not None:
                send(process.stdin, None)

    def cancel_timer(self) -> None:
        if self.timer is not None:
            self.timer.cancel()

    def end_process(self) -> None:
        self.cancel_timer()
        process, self.process = self.process, None
        if process is not None:
            process.kill()
            process.wait()
            for file in (process.stdin, process.stdout, self._errors):
                with suppress(OSError):
                    file.close()

    def _cause_of_death(self) -> str:
        status = self.process.wait()
        if status < 0:
            hint = "; is memory short?" if -status == signal.SIGKILL else ""
            return f"{signal.strsignal(-status)}{hint}"
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"exit status {status}"


_logged: dict[str, object] = {}


def _log_once(text: str) -> None:
    """Log a message once, though every worker sends it. `setdefault` is atomic."""
    if _logged.setdefault(text, first := object()) is first:
        logging.getLogger("grasta_video").info(text)


class Pool:
    """Serves up to `jobs` threads at once, and divides `cores` among their processes.

    With `pin`, each process is also held to its share, where the system can. With `idle`, one that
    has had no job for so many seconds is ended, and the next job starts another.
    """

    def __init__(self, jobs: int, cores: int, *, pin: bool, idle: float | None = None):
        pin = pin and 1 < jobs <= cores and hasattr(os, "sched_getaffinity")
        allowed = sorted(os.sched_getaffinity(0)) if pin else []
        self._workers = [
            _WorkerProcess(max(len(range(cores)[index::jobs]), 1), allowed[index::jobs])
            for index in range(jobs)
        ]
        self._free = list(self._workers)
        self._lock, self._stopped = Lock(), False
        self._idle = idle

    def run(self, work: Work[Outcome], job: Job[Outcome]) -> Outcome:
        """Do a job in a process. If that dies, this job fails and the next gets a new one."""
        with self._lock:
            worker = self._free.pop()
            worker.cancel_timer()
        try:
            while self._start_unless_stopped(worker):
                try:
                    return worker.do(work, job)
                except _Died as death:
                    worker.end_process()
                    # An earlier file may have spoilt the heap, so only a new process is proof.
                    if not worker.jobs_done and not self._stopped:
                        if (other := job.after_crash()) is None:
                            return job.failure(f"{job.source}: its process crashed ({death})")
                        job = other
            return job.failure(f"{job.source}: interrupted")
        finally:
            with self._lock:
                self._free.append(worker)
                if self._stopped:
                    worker.end_process()
                elif self._idle is not None:
                    worker.timer = Timer(self._idle, self._end_if_free, [worker])
                    worker.timer.daemon = True
                    worker.timer.start()

    def stop(self) -> None:
        """End every process. Jobs under way close their files, and fail."""
        with self._lock:
            self._stopped = True
            for worker in self._free:
                worker.end_process()
            busy = [process for worker in self._workers if (process := worker.process)]
        deadline = time.monotonic() + _GRACE
        try:
            for worker in self._workers:
                worker.interrupt()
            for process in busy:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
        finally:
            for process in busy:
                process.kill()

    def _end_if_free(self, worker: _WorkerProcess) -> None:
        with self._lock:
            if worker in self._free:
                worker.end_process()

    def _start_unless_stopped(self, worker: _WorkerProcess) -> bool:
        with self._lock:
            if worker.process is None and not self._stopped:
                worker.start()
            return not self._stopped
