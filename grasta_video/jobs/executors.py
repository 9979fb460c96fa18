"""Runs jobs on this machine's cores, or on a Dask cluster."""

import logging
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import cv2

from grasta_video.errors import GrastaError, SettingsError
from grasta_video.jobs.job import Job, Outcome, Work, cause_of
from grasta_video.jobs.pool import Pool
from grasta_video.pipeline.training import progress_bar
from grasta_video.support.log import log

Submit = Callable[[Work, Job], Future]

_MOST_JOBS_UNASKED = 8  # each may take 600 MB at 1080p; their threads use any further cores
_CONNECT_TIMEOUT = 10  # seconds
# Seconds without a job after which a process on a cluster ends. A client that is killed cannot say
# that its batch is over.
_IDLE = 15.0

# In a Dask worker's process, which may hold several workers: a pool for each batch and worker.
_pools: dict[tuple[str, str], Pool] = {}


@dataclass(frozen=True)
class Workers:
    """Each field is the flag of its name."""

    jobs: int | None = None
    scheduler: str | None = None
    quiet: bool = False

    def __post_init__(self) -> None:
        if self.jobs and self.scheduler:
            raise SettingsError("--jobs is for this machine; a cluster's workers set their own")

    def outcomes(
        self, work: Work[Outcome], jobs: Sequence[Job[Outcome]], unit: str = "file"
    ) -> Generator[Outcome, None, None]:
        """What comes of each job, in order. Workers run from the first until this is closed."""
        with (
            progress_bar("", len(jobs), quiet=self.quiet, unit=unit) as bar,
            self._started(len(jobs)) as submit,
        ):
            futures = [submit(work, job) for job in jobs]
            for future in futures:
                future.add_done_callback(lambda _: bar.update())
            for future, job in zip(futures, jobs, strict=True):
                error = future.exception()  # raises if a scheduler has dropped the job
                yield job.failure(cause_of(error, job.source)) if error else future.result()

    def _started(self, count: int) -> AbstractContextManager[Submit]:
        return _on_cluster(self.scheduler) if self.scheduler else _on_this_machine(self.jobs, count)


@contextmanager
def _on_this_machine(jobs: int | None, waiting: int) -> Iterator[Submit]:
    """Run `jobs` at once, or as many as there are cores, but no more than are `waiting`."""
    cores = cv2.getNumberOfCPUs()  # after affinity and a container's quota
    jobs = min(jobs or min(cores, _MOST_JOBS_UNASKED), waiting)
    pool = Pool(jobs, cores, pin=True)
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield lambda work, job: threads.submit(pool.run, work, job)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            pool.stop()


@contextmanager
def _on_cluster(address: str) -> Iterator[Submit]:
    """Run one job on each thread of the workers of a Dask scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise GrastaError(
            "--scheduler needs Dask: install the cluster extra, or pip install 'dask[distributed]'"
        ) from None
    # Dask logs a traceback for each call that a lost scheduler breaks. We say it once.
    for handler in logging.getLogger("distributed").handlers:
        handler.addFilter(lambda record: record.levelno < logging.ERROR and not record.exc_info)
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise GrastaError(f"{address}: cannot reach a Dask scheduler: {error}") from error
    batch, remote = uuid.uuid4().hex, client.get_executor(pure=False)
    try:
        if not (threads := client.nthreads()):
            log.info(f"Waiting for workers to join {address}.")
        yield partial(remote.submit, _work_on_cluster, batch, threads)
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise GrastaError(
            f"{address}: the scheduler went away, or dropped the jobs; the same command does those"
            " that are left"
        ) from error
    finally:
        with closing(client), suppress(OSError):
            remote.shutdown(wait=False)
            if client.status == "running":
                client.run(_stop_on_cluster, batch, on_error="ignore")


def _work_on_cluster(batch: str, threads: dict[str, int], work: Work, job: Job) -> Any:
    """`threads` are by the workers' addresses. Those of one host share its cores."""
    from distributed import get_worker

    worker = get_worker()
    jobs, host = worker.state.nthreads, worker.address.rpartition(":")[0]
    on_host = sum(count for address, count in threads.items() if address.startswith(f"{host}:"))
    pool = Pool(jobs, cv2.getNumberOfCPUs() * jobs // max(on_host, jobs), pin=False, idle=_IDLE)
    return _pools.setdefault((batch, worker.address), pool).run(work, job)  # which is atomic


def _stop_on_cluster(batch: str, dask_worker: Any) -> None:
    """The stopped pool stays, to turn away a job that was on its way."""
    _pools.setdefault((batch, dask_worker.address), Pool(1, 1, pin=False)).stop()
