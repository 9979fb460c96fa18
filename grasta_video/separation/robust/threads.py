"""Work shared between threads, where there is enough of it to pay for handing it over.

numba's own thread pools are not used: the one that is always there aborts when two threads call
it at once, and a parallel kernel takes several times as long to compile.

To wake a thread, or to pass it the GIL, takes as long as a stage of a frame does. So a call of a
kernel is posted on a *board*, which helper threads watch from outside the GIL. They and the caller
then claim parts of it until none is left. Between calls they offer their cores to anyone else.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import cv2
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from grasta_video.support.jit import bare_kernel
from grasta_video.support.simd.arithmetic import greater, lesser

MAX_THREADS = 4  # these kernels are bound by memory
_TILES_PER_THREAD = 50  # about 0.03 ms of work
_TILES_PER_START = 2000  # as much work as pays for starting a thread
_LEAST_TILES = 6  # in a part
_PARTS = 4  # a thread claims one of so many parts of what is left
_PATIENCE = 2000  # offers of its core, about a microsecond each, after which a helper sleeps
# The board's entries. `_LEFT` has the first unclaimed item in its upper half, and their end in the
# lower. `_CALL` is the address of a function, with the arguments behind it.
_LEFT, _UNDONE, _LEAST, _CALL, _ROOM = 0, 16, 32, 33, 512

# The first argument of a kernel that threads can share. It is the address of a board to post the
# call on, or 0; the number of the thread; and the start and the stop of that thread's items.
Share = tuple[int, int, int, int]

_WORD = ir.IntType(64)
_PART = ir.FunctionType(ir.VoidType(), [_WORD] * 4)  # takes a `Share`, whose board has the call
_spared = ContextVar("spared", default=0)  # cores that this thread leaves to others


class _Crew:
    """A board and its helpers. One caller at a time has them."""

    def __init__(self, helpers: int):
        self._board, self._taken = np.zeros(_ROOM, np.int64), threading.Lock()
        self._posting: Share = self._board.ctypes.data, 0, 0, 0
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
            _work(self._board, 0, count, int(_LEAST_TILES / cost) or 1)

    @property
    def busy(self) -> bool:
        return self._taken.locked()

    def _help(self, number: int) -> None:
        while self._awake[number - 1].wait():
            _work(self._board, number, 0, 0)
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
    """Call `kernel(share, *rest)` for `count` items, each of which is worth `cost` tiles of work.

    The kernel must go through its `own_part`, return nothing, and give the same result whatever
    the parts are. `cv2.setNumThreads` limits the threads.
    """
    helpers = _helpers() if count * cost >= 2 * _TILES_PER_THREAD else 0
    if not helpers or (crew := _crew(os.getpid(), helpers)).busy:
        return kernel((0, 0, 0, count), *rest)
    crew.call(kernel, count, cost, rest)


def over_tiles(kernel: Callable[..., None], tiles: np.ndarray, *rest: Any, cost: float = 1) -> None:
    """Call `kernel(share, tiles, *rest)`, `in_parts` of the tiles."""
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


@intrinsic
def own_part(_: Any, share: Any) -> Any:
    """The start and the stop of the items that this call of a kernel is to do.

    If the share names a board, the call is only posted there: the kernel's arguments, and a
    function that calls it with them for any part.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        board, _, start, stop = cgutils.unpack_tuple(builder, values[0])
        kernel = builder.function
        rest = context.call_conv.get_arguments(kernel)[len(share) :]
        assert _CALL + len(rest) < _ROOM

        def entry(builder: Any, board: Any, index: int, kind: Any) -> Any:
            return builder.inttoptr(builder.add(board, _WORD(8 * index)), kind.as_pointer())

        part = ir.Function(builder.module, _PART, f"part.{kernel.name}")
        part.linkage, inner = "internal", ir.IRBuilder(part.append_basic_block())
        results = kernel.args[: -len(share) - len(rest)]  # numba's, of the value and any error
        unused = [inner.bitcast(inner.alloca(_WORD), one.type) for one in results]
        places = enumerate(rest, _CALL + 1)
        posted = [inner.load(entry(inner, part.args[0], i, one.type)) for i, one in places]
        inner.call(kernel, [*unused, _WORD(0), *part.args[1:], *posted], attrs=["noinline"])
        inner.ret_void()
        with builder.if_then(cgutils.is_not_null(builder, board)):
            for index, value in enumerate([part, *rest], _CALL):
                builder.store(value, entry(builder, board, index, value.type))
        return context.make_tuple(builder, signature.return_type, [start, stop])

    return types.UniTuple(types.int64, 2)(share), lower


@intrinsic
def _do_part(_: Any, board: Any, thread: Any, start: Any, stop: Any) -> Any:
    """Call the function that `own_part` has posted."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entries = context.make_array(board)(context, builder, values[0]).data
        address = builder.load(builder.gep(entries, [_WORD(_CALL)]))
        part = builder.inttoptr(address, _PART.as_pointer())
        builder.call(part, [builder.ptrtoint(entries, _WORD), *values[1:]])

    return types.void(board, types.int64, types.int64, types.int64), lower


@intrinsic
def _swapped(_: Any, board: Any, index: Any, old: Any, new: Any) -> Any:
    """Compare and swap: whether an entry was `old`, and is now `new`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.gep(
            context.make_array(board)(context, builder, values[0]).data, values[1:2]
        )
        return builder.extract_value(builder.cmpxchg(place, *values[2:], "seq_cst"), 1)

    return types.boolean(board, types.int64, types.int64, types.int64), lower


@intrinsic
def _offer_core(_: Any) -> Any:
    """Let the system run another thread on this core, if one is waiting."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])
        builder.fence("seq_cst")

    return types.void(), lower


@bare_kernel
def _work(board: np.ndarray, thread: int, count: int, least: int) -> None:
    """Do parts of the posted call: as thread 0 until all `count` items are done, or as a helper.

    Thread 0 claims from the front and the others from the back, so that from stage to stage a tile
    mostly stays in one core's cache.
    """
    if thread == 0:
        board[_UNDONE], board[_LEAST] = count, least
        _swapped(board, _LEFT, board[_LEFT], count)
    offers = 0
    while offers < _PATIENCE if thread else not _swapped(board, _UNDONE, 0, 0):
        left = board[_LEFT]
        first, end = left >> 32, left & 0xFFFFFFFF
        if first == end:
            _offer_core()
            offers += 1
            continue
        size = lesser(greater((end - first) // _PARTS, board[_LEAST]), end - first)
        if _swapped(board, _LEFT, left, left - size if thread else left + (size << 32)):
            start, offers = end - size if thread else first, 0
            _do_part(board, thread, start, start + size)
            undone = board[_UNDONE]
            while not _swapped(board, _UNDONE, undone, undone - size):
                undone = board[_UNDONE]


def load_sharing() -> None:
    """Load the kernel, which small frames never reach."""
    _work(np.zeros(_ROOM, np.int64), 0, 0, 0)
