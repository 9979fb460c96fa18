"""The two places where jobs run. Each is a context that gives a function to submit a job."""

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

from grasta_video.batch.job import Job, Row
from grasta_video.batch.pool import Pool
from grasta_video.errors import GrastaError

Submit = Callable[[Job], Future[Row]]

_MOST_JOBS_UNASKED = 8  # each may take 600 MB at 1080p; their threads use any further cores
_CONNECT_TIMEOUT = 10  # seconds
# Seconds without a job after which a process on a cluster ends. A client that is killed cannot say
# that its batch is over.
_IDLE = 15.0

# In a Dask worker: the processes of each batch that it serves.
_pools: dict[str, Pool] = {}
_pools_lock = Lock()


def usable_cores() -> int:
    """The cores that this process may use, after affinity and a container's quota."""
    cores = cv2.getNumberOfCPUs()
    return min(cores, len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else cores


@contextmanager
def on_this_machine(jobs: int | None, waiting: int) -> Iterator[Submit]:
    """Run `jobs` at once, or as many as there are cores, but no more than are `waiting`."""
    cores = usable_cores()
    jobs = min(jobs or min(cores, _MOST_JOBS_UNASKED), waiting)
    pool = Pool(jobs, cores, pin=True)
    with ThreadPoolExecutor(jobs) as executor:
        try:
            yield lambda job: executor.submit(pool.run, job)
        finally:
            pool.stop()


@contextmanager
def on_cluster(address: str) -> Iterator[Submit]:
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
    executor = client.get_executor(pure=False)
    try:
        yield partial(executor.submit, _work_on_cluster, batch, dict(threads))
    finally:
        with suppress(OSError):
            executor.shutdown(wait=False)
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


def _work_on_cluster(batch: str, threads_by_host: dict[str, int], job: Job) -> Row:
    from distributed import get_worker

    worker = get_worker()
    with _pools_lock:
        if batch not in _pools:
            jobs = worker.state.nthreads
            on_this_host = max(threads_by_host.get(_host(worker.address), 0), jobs)
            cores = usable_cores() * jobs // on_this_host
            _pools[batch] = Pool(jobs, cores, pin=False, idle=_IDLE)
    return _pools[batch].run(job)


def _stop_on_cluster(batch: str) -> None:
    with _pools_lock:  # the stopped pool stays, to turn away a job that was on its way
        pool = _pools.setdefault(batch, Pool(1, 1, pin=False))
    pool.stop()
