"""Worker processes that outlive their jobs, so that start-up is paid once for each.

`ProcessPoolExecutor` fails every job when one process dies, and a Dask worker may not use it. So an
executor's threads, local or Dask's, each borrow a process from here for the length of a job.
"""

import os
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from threading import Lock, Thread

from grasta_video.jobs.job import Job, Outcome, Work
from grasta_video.support.child import receive, send, start_python
from grasta_video.support.log import log

# What a worker runs. Its cores are set before any library counts them.
_PROGRAM = """
import os
if {cores}:
    os.sched_setaffinity(0, {cores})
from grasta_video.support.process import set_up_process
set_up_process()
from grasta_video.jobs.worker import serve
serve({threads}, {idle})
"""
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_GRACE = 10.0  # seconds that a worker gets to close its files
# Dask sets this for its own workers. glibc then returns each frame's memory to the system, and we
# take nine times the page faults.
_NOT_INHERITED = "MALLOC_TRIM_THRESHOLD_"

_logged: dict[str, object] = {}  # the workers' messages, each of which is logged once


class _WorkerProcess:
    def __init__(self, threads: int, cores: list[int], idle: float | None):
        self.jobs_done, self._sending = 0, Lock()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads))
        environment.pop(_NOT_INHERITED, None)
        program = _PROGRAM.format(threads=threads, cores=cores, idle=idle)
        self.process = start_python("-c", program, env=environment, stderr=self._errors)
        Thread(target=self.process.wait, daemon=True).start()  # or an idle one would stay a zombie

    def do(self, work: Work[Outcome], job: Job[Outcome]) -> Outcome:
        """Send a job and wait for its outcome. Raises EOFError or OSError if the process ends."""
        with self._sending:
            send(self.process.stdin, (work, job))
        while isinstance(reply := receive(self.process.stdout), str):
            if _logged.setdefault(reply, first := object()) is first:  # which is atomic
                log.info(reply)
        self.jobs_done += 1
        return reply

    def interrupt(self) -> None:
        """Ask it to close its files and end. On Windows, `terminate` would allow no clean-up."""
        with suppress(OSError, ValueError), self._sending:  # it has ended, or has been closed
            send(self.process.stdin, None)

    def close(self) -> None:
        with suppress(OSError), closing(self._errors), self.process:
            self.process.kill()

    def cause_of_death(self) -> str:
        if (status := self.process.wait()) < 0:
            hint = "; is memory short?" if -status == signal.SIGKILL else ""
            return f"{signal.strsignal(-status)}{hint}"
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else f"exit status {status}"


class Pool:
    """Serves up to `jobs` threads at once, and divides `cores` among their processes.

    With `pin`, each process is also held to its share, where the system can. With `idle`, one that
    has had no job for so many seconds ends, and the next job starts another.
    """

    def __init__(self, jobs: int, cores: int, *, pin: bool, idle: float | None = None):
        pin = pin and 1 < jobs <= cores and hasattr(os, "sched_getaffinity")
        allowed = sorted(os.sched_getaffinity(0)) if pin else []
        self._shares = [
            (max(len(range(cores)[index::jobs]), 1), allowed[index::jobs], idle)
            for index in range(jobs)
        ]
        self._free = list(range(jobs))  # places in `_shares`, which are also the keys of `_workers`
        self._workers: dict[int, _WorkerProcess] = {}
        self._lock, self._stopped = Lock(), False

    def run(self, work: Work[Outcome], job: Job[Outcome]) -> Outcome:
        """Do a job in a process. If that dies, this job fails and the next gets a new one."""
        share = self._free.pop()
        try:
            while worker := self._started(share):
                with suppress(EOFError, OSError):
                    return worker.do(work, job)
                cause = worker.cause_of_death()
                self._workers.pop(share).close()
                # An earlier file may have spoilt the heap, so only a new process is proof.
                if not worker.jobs_done and not self._stopped:
                    if (other := job.after_crash()) is None:
                        return job.failure(f"{job.source}: its process crashed ({cause})")
                    job = other
            return job.failure(f"{job.source}: interrupted")
        finally:
            self._free.append(share)

    def stop(self) -> None:
        """End every process. Jobs under way close their files, and fail."""
        with self._lock:
            self._stopped, workers = True, list(self._workers.values())
        deadline = time.monotonic() + _GRACE
        with ExitStack() as ending, suppress(subprocess.TimeoutExpired):
            for worker in workers:
                ending.callback(worker.close)
                worker.interrupt()
            for worker in workers:
                worker.process.wait(max(deadline - time.monotonic(), 0))

    def _started(self, share: int) -> _WorkerProcess | None:
        with self._lock:
            if self._stopped:
                return None
            if share not in self._workers:
                self._workers[share] = _WorkerProcess(*self._shares[share])
            return self._workers[share]
