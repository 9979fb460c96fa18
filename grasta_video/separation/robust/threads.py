"""Work shared between threads, where there is enough of it to pay for handing it over.

numba's own thread pools are not used: the one that is always there aborts when two threads call
it at once, and a parallel kernel takes several times as long to compile.

Waking a sleeping thread can take as long as a stage of a frame does. So between the stages a thread
stays awake, outside the GIL, and offers its core to anyone else who has work.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

import cv2
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from grasta_video.support.jit import bare_kernel

_TILES_PER_THREAD = 50  # about 0.05 ms of work
_HEAD_START = 20  # tiles that the caller gets done before a thread starts
_MAX_THREADS = 4  # these kernels are bound by memory
_PATIENCE = 2000  # offers of its core, about a microsecond each, after which a thread sleeps
_COURTESY = 8  # more offers, in which the other thread gives up the GIL
_POSTED, _DONE = 0, 16  # places of a worker's counts, on cache lines of their own

_spared = ContextVar("spared", default=0)  # cores that this thread leaves to others


class _Share:
    """A part of a job, which is done by the thread that comes to it first."""

    def __init__(self, job: Callable[[], object]):
        self.job: Callable[[], object] | None = job  # until it is begun
        self.error: BaseException | None = None
        self._lock = threading.Lock()

    def finish(self) -> None:
        """Do it, or wait for the thread that has begun to."""
        with self._lock:
            job, self.job = self.job, None
            try:
                if job is not None:
                    job()
            except BaseException as error:
                self.error = error


class _Worker:
    """A thread and its queue. The counts only spare sleep: the queue and the locks keep order."""

    def __init__(self, name: str):
        self._queue, self._counts = SimpleQueue[_Share](), np.zeros(2 * _DONE, np.int64)
        threading.Thread(target=self._serve, name=name, daemon=True).start()

    def post(self, share: _Share) -> None:
        self._queue.put(share)
        self._counts[_POSTED] += 1  # if two callers race and one is lost, it costs only a sleep

    def catch_up(self) -> None:
        """Stay awake for a while, until the thread has done all that was posted."""
        _idle(self._counts, -1)

    def _serve(self) -> None:
        while True:
            self._queue.get().finish()
            _idle(self._counts, max(int(self._counts[_POSTED]) - self._queue.qsize(), 0))


@contextmanager
def sparing_a_core() -> Iterator[None]:
    """In this block and on this thread, leave a core to the decoder and the encoders.

    A thread that has to compete with those for its core only adds the cost of handing work over.
    """
    _spared.set(_spared.get() + 1)
    try:
        yield
    finally:
        _spared.set(_spared.get() - 1)


def shared(job: Callable[[slice], object], count: int, tiles_each: float = 1) -> None:
    """Call `job` on slices that cover `range(count)`, whose items are worth so many tiles of work.

    The result must not depend on the slices. `cv2.setNumThreads` limits the threads.
    """
    parts = min(int(count * tiles_each) // _TILES_PER_THREAD, count, _MAX_THREADS)
    if parts < 2 or (parts := min(parts, cv2.getNumThreads() - _spared.get())) < 2:
        job(slice(0, count))
        return
    lead = min(int(_HEAD_START / tiles_each), count - parts)
    edges = [lead + (count - lead) * part // parts for part in range(1, parts + 1)]
    shares = [_Share(partial(job, slice(*part))) for part in pairwise(edges)]
    for number, share in enumerate(shares):
        _worker(os.getpid(), number).post(share)
    try:
        job(slice(0, edges[0]))
    finally:  # no thread may write on after an interrupt
        for number, share in enumerate(shares):
            if share.job is None:  # if not, the other cores are busy
                _worker(os.getpid(), number).catch_up()
            share.finish()
    for share in shares:
        if share.error is not None:
            raise share.error


def over_tiles(kernel: Callable[..., None], tiles: np.ndarray, *rest: Any, cost: float = 1) -> None:
    """Call `kernel(tiles, *rest)`, in parts that are `shared`."""
    if len(tiles) * cost < 2 * _TILES_PER_THREAD:
        return kernel(tiles, *rest)
    shared(lambda part: kernel(tiles[part], *rest), len(tiles), cost)


@cache
def _worker(process: int, number: int) -> _Worker:
    """Each process has its own, since threads do not survive a fork."""
    return _Worker(f"grasta-kernel-{number}")


@intrinsic
def _offer_core(_: Any) -> Any:
    """Let the system run another thread on this core, if one is waiting."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(get_or_insert_function(builder.module, kind, name), [])
        builder.fence("seq_cst")

    return types.void(), lower


@bare_kernel
def _idle(counts: np.ndarray, done: int) -> None:
    """A worker says that it has `done` so many, and waits for more. With -1, wait for a worker."""
    if done >= 0:
        counts[_DONE] = done
    for _ in range(_PATIENCE):
        if (counts[_POSTED] > counts[_DONE]) == (done >= 0):
            break
        _offer_core()
    for _ in range(_COURTESY if done >= 0 else 0):
        _offer_core()


def load_idling() -> None:
    """Load the kernel, which small frames never reach."""
    _idle(np.zeros(2 * _DONE, np.int64), -1)
