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
from functools import cache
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


class _Share:
    """A part of a job. Whoever takes `claim` first does it."""

    def __init__(self, job: Callable[[slice], object], part: slice):
        self._job, self._part = job, part
        self._claim, self._busy = threading.Lock(), threading.Lock()
        self._busy.acquire()
        self._error: BaseException | None = None

    def attempt(self) -> bool:
        """Do it, unless another thread has begun to. Returns whether this one did."""
        if not self._claim.acquire(blocking=False):
            return False
        try:
            self._job(self._part)
        except BaseException as error:
            self._error = error
        finally:
            del self._job  # so that the queue keeps no array alive
            self._busy.release()
        return True

    def result(self) -> None:
        self._busy.acquire()
        if self._error is not None:
            raise self._error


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
            self._queue.get().attempt()
            _idle(self._counts, max(int(self._counts[_POSTED]) - self._queue.qsize(), 0))


class _Spared(threading.local):
    cores = 0


_spared = _Spared()


@contextmanager
def sparing_a_core() -> Iterator[None]:
    """In this block and on this thread, leave a core to the decoder and the encoders.

    A thread that has to compete with those for its core only adds the cost of handing work over.
    """
    _spared.cores += 1
    try:
        yield
    finally:
        _spared.cores -= 1


def shared(job: Callable[[slice], object], count: int, tiles_each: float = 1) -> None:
    """Call `job` on slices that cover `range(count)`, whose items are worth so many tiles of work.

    The result must not depend on the slices. `cv2.setNumThreads` limits the threads.
    """
    parts = min(int(count * tiles_each) // _TILES_PER_THREAD, count, _MAX_THREADS)
    if parts < 2 or (parts := min(parts, cv2.getNumThreads() - _spared.cores)) < 2:
        job(slice(0, count))
        return
    lead = min(int(_HEAD_START / tiles_each), count - parts)
    edges = [lead + (count - lead) * part // parts for part in range(1, parts + 1)]
    given = [
        (_worker(os.getpid(), i), _Share(job, slice(edges[i], edges[i + 1])))
        for i in range(parts - 1)
    ]
    for worker, share in given:
        worker.post(share)
    try:
        job(slice(0, edges[0]))
    finally:  # no thread may write on after an interrupt
        for worker, share in given:
            if not share.attempt():  # the other cores may be busy
                worker.catch_up()
            share.result()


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
