"""Work shared between threads, where there is enough of it to pay for handing it over.

numba's own thread pools are not used: the one that is always there aborts when two threads call
it at once, and a parallel kernel takes several times as long to compile.

Kernels are handed over on a board, which `support/board.py` describes.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import cv2
import numpy as np

from grasta_video.support.board import Part, new_board, work_on

MAX_THREADS = 4  # these kernels are bound by memory
_TILES_PER_THREAD = 50  # about 0.03 ms of work
_TILES_PER_START = 2000  # as much work as pays for starting a thread
_LEAST_TILES = 6  # in a part

_spared = ContextVar("spared", default=0)  # cores that this thread leaves to others


class _Crew:
    """A board and its helpers. One caller at a time has them."""

    def __init__(self, helpers: int):
        self._board, self._taken = new_board(), threading.Lock()
        self._posting: Part = self._board.ctypes.data, 0, 0, 0
        self._awake = [threading.Event() for _ in range(helpers)]
        for number in range(1, helpers + 1):
            name = f"grasta-kernel-{number}"
            threading.Thread(target=self._help, args=[number], name=name, daemon=True).start()

    def call(self, kernel: Callable[..., None], count: int, cost: float, rest: Any) -> None:
        """As `in_parts`. It wakes as many helpers as the work is worth."""
        with self._taken:
            kernel(self._posting, *rest)
            for awake in self._awake[: int(count * cost) // _TILES_PER_THREAD - 1]:
                if not awake.is_set():
                    awake.set()
            work_on(self._board, 0, count, int(_LEAST_TILES / cost) or 1)

    @property
    def busy(self) -> bool:
        return self._taken.locked()

    def _help(self, number: int) -> None:
        while self._awake[number - 1].wait():
            work_on(self._board, number, 0, 0)
            self._awake[number - 1].clear()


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


def in_parts(kernel: Callable[..., None], count: int, *rest: Any, cost: float = 1) -> None:
    """Call `kernel(part, *rest)` for `count` items, each of which is worth `cost` tiles of work.

    The kernel must go through its `own_part`, return nothing, and give the same result whatever
    the parts are. `cv2.setNumThreads` limits the threads.
    """
    helpers = _helpers() if count * cost >= 2 * _TILES_PER_THREAD else 0
    if not helpers or (crew := _crew(os.getpid(), helpers)).busy:
        return kernel((0, 0, 0, count), *rest)
    crew.call(kernel, count, cost, rest)


def over_tiles(kernel: Callable[..., None], tiles: np.ndarray, *rest: Any, cost: float = 1) -> None:
    """Call `kernel(part, tiles, *rest)`, `in_parts` of the tiles."""
    in_parts(kernel, len(tiles), tiles, *rest, cost=cost)


def each_on_threads(job: Callable[[int], object], items: range, tiles: int) -> None:
    """Call a Python function for each item. Together they are worth so many `tiles` of work.

    A `ThreadPoolExecutor` would refuse a program whose main thread has returned.
    """
    left, failures = iter(items), list[BaseException]()
    work, count = partial(_do_each, job, left, failures), min(_helpers(), tiles // _TILES_PER_START)
    helpers = [threading.Thread(target=work, daemon=True) for _ in range(count)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]


def _do_each(
    job: Callable[[int], object], left: Iterator[int], failures: list[BaseException]
) -> None:
    try:
        for item in left:
            job(item)
    except BaseException as error:
        failures.append(error)
        deque(left, 0)  # leaves the others nothing


def _helpers() -> int:
    return max(min(cv2.getNumThreads() - _spared.get(), MAX_THREADS) - 1, 0)


@cache
def _crew(process: int, helpers: int) -> _Crew:
    """Each process has its own, since threads do not survive a fork."""
    return _Crew(helpers)
