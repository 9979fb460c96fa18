"""Work shared between threads, where there is enough of it to pay for waking them.

numba's own thread pools are not used: the one that is always there aborts when two threads call
it at once, and a parallel kernel takes several times as long to compile.
"""

import os
import threading
from collections.abc import Callable
from functools import cache
from queue import SimpleQueue

import cv2

_TILES_PER_THREAD = 100  # about 0.1 ms of work
_HEAD_START = 110  # tiles that the caller gets done while a thread wakes
_MAX_THREADS = 4  # these kernels are bound by memory


class _Share:
    """A part of a job. Whoever takes `claim` first does it."""

    def __init__(self, job: Callable[[slice], object], part: slice):
        self._job, self._part = job, part
        self._claim, self._busy = threading.Lock(), threading.Lock()
        self._busy.acquire()
        self._error: BaseException | None = None

    def attempt(self) -> None:
        if self._claim.acquire(blocking=False):
            try:
                self._job(self._part)
            except BaseException as error:
                self._error = error
            finally:
                del self._job  # so that the queue keeps no array alive
                self._busy.release()

    def finish(self) -> None:
        self.attempt()  # the other cores may be busy
        self._busy.acquire()
        if self._error is not None:
            raise self._error


def shared(job: Callable[[slice], object], count: int, tiles_each: int = 1) -> None:
    """Call `job` on slices that cover `range(count)`, whose items are worth so many tiles of work.

    The result must not depend on the slices. `cv2.setNumThreads` limits the threads.
    """
    parts = min(count * tiles_each // _TILES_PER_THREAD, count, _MAX_THREADS)
    if parts < 2 or (parts := min(parts, cv2.getNumThreads())) < 2:
        job(slice(0, count))
        return
    lead = min(_HEAD_START // tiles_each, count - parts)
    edges = [0, *(lead + (count - lead) * part // parts for part in range(1, parts + 1))]
    shares = [_Share(job, slice(edges[i], edges[i + 1])) for i in range(parts)]
    for worker, share in enumerate(shares[1:]):
        _worker(os.getpid(), worker).put(share)
    for share in shares:
        share.finish()


@cache
def _worker(process: int, number: int) -> SimpleQueue[_Share]:
    """The queue of a thread. Each process has its own, since threads do not survive a fork."""
    queue = SimpleQueue[_Share]()

    def serve() -> None:
        while True:
            queue.get().attempt()

    threading.Thread(target=serve, name=f"grasta-kernel-{number}", daemon=True).start()
    return queue
