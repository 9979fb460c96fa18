"""Kernels split over threads, where the frame is large enough to pay for waking them.

numba's own thread pools are not used: the one that is always there aborts when two threads call
it at once, and a parallel kernel takes several times as long to compile.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import cv2

_BYTES_PER_THREAD = 3_000_000  # about 0.4 ms of work; waking a thread can take half of that
_MAX_THREADS = 4  # these kernels are bound by memory


def in_bands(kernel: Callable[..., None], rows: int, size: int, *arguments: Any) -> None:
    """Call `kernel(first, last, *arguments)` on bands of `rows`, which together read `size` bytes.

    `cv2.setNumThreads` limits the threads.
    """
    bands = min(size // _BYTES_PER_THREAD, _MAX_THREADS)
    if bands < 2 or (bands := min(bands, cv2.getNumThreads())) < 2:
        return kernel(0, rows, *arguments)
    edges = [rows * band // bands for band in range(bands + 1)]
    pool = _pool(os.getpid())
    jobs = [pool.submit(kernel, edges[i], edges[i + 1], *arguments) for i in range(1, bands)]
    kernel(0, edges[1], *arguments)
    for band, job in enumerate(jobs, 1):
        if job.cancel():  # the other cores are busy
            kernel(edges[band], edges[band + 1], *arguments)
        else:
            job.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(_MAX_THREADS - 1, "grasta-kernel")
