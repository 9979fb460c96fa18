"""A thread for slow work, such as writing files, that must not hold up the frame loop."""

from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from threading import Event, Thread


class WorkQueue:
    """Runs jobs in order on a thread. One that raises stops the run, at the next `check`."""

    def __init__(self, name: str):
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._failure: Exception | None = None
        self._thread = Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        """How many jobs are waiting. Callers bound it, as they know what may be left out."""
        return self._jobs.qsize()

    def add(self, job: Callable[..., object], *arguments: object) -> None:
        """Queue a call, without waiting."""
        self._jobs.put(partial(job, *arguments))

    def drain(self, timeout: float) -> None:
        """Wait for the jobs so far, or for `timeout` seconds."""
        done = Event()
        self.add(done.set)
        done.wait(timeout)

    def check(self) -> None:
        """Raise what a job has raised."""
        if self._failure is not None:
            raise self._failure

    def close(self, timeout: float | None = None) -> None:
        """Finish the jobs, and end the thread."""
        self._jobs.put(None)
        self._thread.join(timeout)
        self.check()

    def _run(self) -> None:
        for job in iter(self._jobs.get, None):
            try:
                job()
            except Exception as error:
                self._failure = self._failure or error
