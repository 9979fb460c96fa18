"""Worker processes that outlive their jobs, so that start-up is paid once for each.

`ProcessPoolExecutor` fails every job when one process dies, and a Dask worker may not use it. So an
executor's threads, local or Dask's, each borrow a process from here for the length of a job.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from threading import Lock, Timer

from grasta_video.jobs.job import Job, Outcome, Work

# -P keeps the working folder off the path. Cores are set before any library counts them.
_PROGRAM = """
import os, sys
threads, *cores = map(int, sys.argv[1:])
if cores:
    os.sched_setaffinity(0, cores)
from grasta_video._process import set_up_process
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


class _Process:
    def __init__(self, threads: int, cores: list[int]):
        self.jobs_done = 0
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(str, [threads, *cores])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={
                **{name: value for name, value in os.environ.items() if name != _NOT_INHERITED},
                **dict.fromkeys(_THREAD_LIMITS, str(threads)),
                "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            },
        )

    def ask(self, work: Work[Outcome], job: Job[Outcome]) -> Outcome:
        assert self.child.stdout is not None
        try:
            self._send((work, job))
            while isinstance(reply := pickle.load(self.child.stdout), str):
                _notify(reply)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise _Died(self._cause_of_death()) from None
        self.jobs_done += 1
        return reply

    def interrupt(self) -> None:
        """Ask it to close its files and end. On Windows, `terminate` would allow no clean-up."""
        with suppress(OSError, ValueError):  # it has ended, or has been closed
            self._send(None)

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        for file in filter(None, (self.child.stdin, self.child.stdout, self._errors)):
            with suppress(OSError):
                file.close()

    def _send(self, message: object) -> None:
        assert self.child.stdin is not None
        self.child.stdin.write(pickle.dumps(message))  # in one write, as two threads may send
        self.child.stdin.flush()

    def _cause_of_death(self) -> str:
        status = self.child.wait()
        if status < 0:
            hint = "; is memory short?" if -status == signal.SIGKILL else ""
            return f"{signal.strsignal(-status)}{hint}"
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"exit status {status}"


_notices: dict[str, object] = {}


def _notify(text: str) -> None:
    """Show a notice once, though every worker sends it."""
    if _notices.setdefault(text, first := object()) is first:
        logging.getLogger("grasta_video").info(text)


class _Slot:
    """A share of the cores, and the process that has them."""

    def __init__(self, threads: int, cores: list[int]):
        self.threads, self.cores = threads, cores
        self.process: _Process | None = None
        self.timer: Timer | None = None  # runs while the process waits for a job

    def keep(self) -> None:
        if self.timer is not None:
            self.timer.cancel()
            self.timer = None

    def vacate(self) -> None:
        self.keep()
        if self.process is not None:
            self.process.close()
            self.process = None


class Pool:
    """Serves up to `jobs` threads at once, and divides `cores` among their processes.

    With `pin`, each process is also held to its share, where the system can. With `idle`, one that
    has had no job for so many seconds is ended, and the next job starts another.
    """

    def __init__(self, jobs: int, cores: int, *, pin: bool, idle: float | None = None):
        pin = pin and 1 < jobs <= cores and hasattr(os, "sched_getaffinity")
        allowed = sorted(os.sched_getaffinity(0)) if pin else []
        self._slots = [
            _Slot(max(len(range(cores)[index::jobs]), 1), allowed[index::jobs])
            for index in range(jobs)
        ]
        self._free = list(self._slots)
        self._lock, self._stopped = Lock(), False
        self._idle = idle

    def run(self, work: Work[Outcome], job: Job[Outcome]) -> Outcome:
        """Do a job in a process. If that dies, this job fails and the next gets a new one."""
        with self._lock:
            slot = self._free.pop()
            slot.keep()
        try:
            while process := self._process_in(slot):
                try:
                    return process.ask(work, job)
                except _Died as death:
                    slot.vacate()
                    # An earlier file may have spoilt the heap, so only a new process is proof.
                    if not process.jobs_done and not self._stopped:
                        if (other := job.after_crash()) is None:
                            return job.failure(f"{job.source}: its process crashed ({death})")
                        job = other
            return job.failure(f"{job.source}: interrupted")
        finally:
            with self._lock:
                self._free.append(slot)
                if self._stopped:
                    slot.vacate()
                elif self._idle is not None:
                    slot.timer = Timer(self._idle, self._retire, [slot])
                    slot.timer.daemon = True
                    slot.timer.start()

    def stop(self) -> None:
        """End every process. Jobs under way close their files, and fail."""
        with self._lock:
            self._stopped = True
            for slot in self._free:
                slot.vacate()
            busy = [process for slot in self._slots if (process := slot.process)]
        deadline = time.monotonic() + _GRACE
        try:
            for process in busy:
                process.interrupt()
            for process in busy:
                with suppress(subprocess.TimeoutExpired):
                    process.child.wait(max(deadline - time.monotonic(), 0))
        finally:
            for process in busy:
                process.child.kill()

    def _retire(self, slot: _Slot) -> None:
        with self._lock:
            if slot in self._free:
                slot.vacate()

    def _process_in(self, slot: _Slot) -> _Process | None:
        with self._lock:
            if self._stopped:
                return None
            slot.process = slot.process or _Process(slot.threads, slot.cores)
            return slot.process
