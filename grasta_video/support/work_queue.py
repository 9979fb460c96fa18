"""A thread for work, such as writing files, that must not hold up the frame loop."""

from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from threading import Condition, Thread


class WorkQueue:
    """Runs jobs in order on a thread. After one has raised, the rest are dropped."""

    def __init__(self, name: str):
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._added = self._done = 0
        self._progress = Condition()
        self._failure: BaseException | None = None
        self._thread = Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        """How many jobs are not done. Callers bound it, as they know what may be left out."""
        return self._added - self._done

    def add(self, job: Callable[..., object], *arguments: object) -> None:
        """Queue a call, without waiting."""
        self._jobs.put(partial(job, *arguments))
        self._added += 1

    def wait(self, backlog: int = 0, timeout: float | None = None) -> None:
        """Wait until no more than `backlog` of the jobs so far are left, and then `check`."""
        wanted = self._added - backlog
        with self._progress:
            self._progress.wait_for(lambda: self._done >= wanted, timeout)
        self.check()

    def check(self) -> None:
        """Raise what a job has raised."""
        if self._failure is not None:
            raise self._failure

    def close(self, timeout: float | None = None) -> None:
        """Finish the jobs, end the thread, and `check`."""
        self._jobs.put(None)
        self._thread.join(timeout)
        self.check()

    def _run(self) -> None:
        for job in iter(self._jobs.get, None):
            try:
                if self._failure is None:
                    job()
            except BaseException as error:
                self._failure = error
            with self._progress:
                self._done += 1
                self._progress.notify_all()
