"""Runs jobs on this machine's cores, or on a Dask cluster."""

import logging
import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from threading import Lock
from typing import Any

import cv2
from tqdm import tqdm

from grasta_video.errors import GrastaError
from grasta_video.jobs.job import Job, Outcome, Work, cause_of
from grasta_video.jobs.pool import Pool

Submit = Callable[[Work, Job], Future]

_MOST_JOBS_UNASKED = 8  # each may take 600 MB at 1080p; their threads use any further cores
_CONNECT_TIMEOUT = 10  # seconds
# Seconds without a job after which a process on a cluster ends. A client that is killed cannot say
# that its batch is over.
_IDLE = 15.0

# In a Dask worker's process, which may hold several workers: a pool for each batch and worker.
_pools: dict[tuple[str, str], Pool] = {}
_pools_lock = Lock()


@contextmanager
def executor(
    jobs: int | None, scheduler: str | None, waiting: int, *, quiet: bool, unit: str = "file"
) -> Iterator[Submit]:
    """Yields a function that submits a job. `jobs` and `scheduler` are the flags of those names.

    `waiting` is the number of jobs to come, for the progress bar and the size of the pool. If
    there are none, no scheduler is called on.
    """
    place = _on_cluster(scheduler) if scheduler and waiting else _on_this_machine(jobs, waiting)
    with (
        tqdm(total=waiting, unit=unit, leave=False, disable=quiet or None) as bar,
        place as submit,
    ):

        def counted(work: Work, job: Job) -> Future:
            future = submit(work, job)
            future.add_done_callback(lambda _: bar.update())
            return future

        yield counted


def outcome_of(future: Future[Outcome], job: Job[Outcome]) -> Outcome:
    """Wait for a job. An error becomes its `failure`, unless the scheduler has dropped it."""
    try:
        return future.result()
    except CancelledError:  # no fault of the job
        raise
    except Exception as error:
        return job.failure(cause_of(error, job.source))


def usable_cores() -> int:
    """The cores that this process may use, after affinity and a container's quota."""
    cores = cv2.getNumberOfCPUs()
    return min(cores, len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else cores


@contextmanager
def _on_this_machine(jobs: int | None, waiting: int) -> Iterator[Submit]:
    """Run `jobs` at once, or as many as there are cores, but no more than are `waiting`."""
    cores = usable_cores()
    jobs = min(jobs or min(cores, _MOST_JOBS_UNASKED), max(waiting, 1))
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
    with _without_dasks_errors():
        try:
            client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise GrastaError(f"{address}: cannot reach a Dask scheduler: {error}") from error
        with client:
            try:
                with _batch_on(client, address) as submit:
                    yield submit
            except Exception as error:
                lost = isinstance(error, CancelledError | OSError) or client.status != "running"
                if not lost or isinstance(error, GrastaError):
                    raise
                raise GrastaError(
                    f"{address}: the scheduler went away, or dropped the jobs; the same command"
                    " does those that are left"
                ) from error


@contextmanager
def _batch_on(client: Any, address: str) -> Iterator[Submit]:
    threads: Counter[str] = Counter()
    for worker, count in client.nthreads().items():
        threads[_host(worker)] += count
    if not threads:
        logging.getLogger("grasta_video").info(f"Waiting for workers to join {address}.")
    batch = uuid.uuid4().hex
    remote = client.get_executor(pure=False)
    try:
        yield partial(remote.submit, _work_on_cluster, batch, dict(threads))
    finally:
        with suppress(OSError):
            remote.shutdown(wait=False)
            if client.status == "running":
                client.run(_stop_on_cluster, batch, on_error="ignore")


@contextmanager
def _without_dasks_errors() -> Iterator[None]:
    """Dask logs a traceback for each call that a lost scheduler breaks. We say it once."""

    def plain(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR and not record.exc_info

    with ExitStack() as restoring:
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(plain)
            restoring.callback(handler.removeFilter, plain)
        yield


def _host(address: str) -> str:
    return address.rpartition(":")[0]


def _work_on_cluster(
    batch: str, threads_by_host: dict[str, int], work: Work[Outcome], job: Job[Outcome]
) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    with _pools_lock:
        if (key := (batch, worker.address)) not in _pools:
            jobs = worker.state.nthreads
            on_this_host = max(threads_by_host.get(_host(worker.address), 0), jobs)
            cores = usable_cores() * jobs // on_this_host
            _pools[key] = Pool(jobs, cores, pin=False, idle=_IDLE)
    return _pools[key].run(work, job)


def _stop_on_cluster(batch: str, dask_worker: Any) -> None:
    with _pools_lock:  # the stopped pool stays, to turn away a job that was on its way
        pool = _pools.setdefault((batch, dask_worker.address), Pool(1, 1, pin=False))
    pool.stop()
