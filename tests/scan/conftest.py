from concurrent.futures import Future
from contextlib import contextmanager

import pytest

from grasta_video.jobs.job import attempt


@pytest.fixture
def in_this_process(monkeypatch):
    """Does a scan's jobs without workers, whose start costs seconds. Lists the files' names."""
    done = []

    def submit(work, job):
        done.append(job.source.name)
        future = Future()
        future.set_result(attempt(work, job))
        return future

    @contextmanager
    def executor(*_, **__):
        yield submit

    monkeypatch.setattr("grasta_video.scan.scanner.executor", executor)
    return done
