"""Lets several threads do one call of a kernel, without the GIL.

To wake a thread, or to pass it the GIL, takes as long as a stage of a frame does. So the call is
posted on a *board*, which helper threads watch from compiled code. They and the caller then claim
parts of its items until none is left. Between calls they offer their cores to anyone else.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from grasta_video.support.jit import bare_kernel
from grasta_video.support.simd.arithmetic import greater, lesser

_PARTS = 4  # a thread claims one of so many parts of what is left
_PATIENCE = 2000  # offers of its core, about a microsecond each, after which a helper sleeps
# The board's entries. `_LEFT` has the first unclaimed item in its upper half, and their end in the
# lower. `_UNDONE` counts the items that are not finished, and `_LEAST` those of the smallest part.
# `_CALL` is the address of a function, with the kernel's arguments behind it.
_LEFT, _UNDONE, _LEAST, _CALL, _ROOM = 0, 16, 32, 33, 512

# The first argument of a kernel that threads can share. It is the address of a board to post the
# call on, or 0; the number of the thread; and the start and the stop of that thread's items.
Part = tuple[int, int, int, int]

_WORD = ir.IntType(64)
_PART = ir.FunctionType(ir.VoidType(), [_WORD] * 4)  # takes a `Part`, whose board has the call


def new_board() -> np.ndarray:
    """One on which nothing is posted."""
    return np.zeros(_ROOM, np.int64)


@intrinsic
def own_part(_: Any, part: Any) -> Any:
    """The start and the stop of the items that this call of a kernel is to do.

    If the part names a board, the call is only posted there: the kernel's arguments, and a
    function that calls it with them for any part. So the kernel must call this itself, not through
    a helper, and the poster must keep the arguments alive until `work_on` has returned.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        board, _, start, stop = cgutils.unpack_tuple(builder, values[0])
        kernel = builder.function
        rest = context.call_conv.get_arguments(kernel)[len(part) :]
        assert _CALL + len(rest) < _ROOM

        def entry(builder: Any, board: Any, index: int, kind: Any) -> Any:
            return builder.inttoptr(builder.add(board, _WORD(8 * index)), kind.as_pointer())

        caller = ir.Function(builder.module, _PART, f"part.{kernel.name}")
        caller.linkage, inner = "internal", ir.IRBuilder(caller.append_basic_block())
        results = kernel.args[: -len(part) - len(rest)]  # numba's, of the value and any error
        unused = [inner.bitcast(inner.alloca(_WORD), one.type) for one in results]
        places = enumerate(rest, _CALL + 1)
        posted = [inner.load(entry(inner, caller.args[0], i, one.type)) for i, one in places]
        inner.call(kernel, [*unused, _WORD(0), *caller.args[1:], *posted], attrs=["noinline"])
        inner.ret_void()
        with builder.if_then(cgutils.is_not_null(builder, board)):
            for index, value in enumerate([caller, *rest], _CALL):
                builder.store(value, entry(builder, board, index, value.type))
        return context.make_tuple(builder, signature.return_type, [start, stop])

    return types.UniTuple(types.int64, 2)(part), lower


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
        entries = context.make_array(board)(context, builder, values[0]).data
        place = builder.gep(entries, [values[1]])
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
def work_on(board: np.ndarray, thread: int, count: int, least: int) -> None:
    """Do parts of the posted call: as thread 0 until all `count` items are done, or as a helper
    until none has come for a while. A part has at `least` so many items.

    Thread 0 claims from the front and the others from the back, so that from stage to stage a tile
    mostly stays in one core's cache.
    """
    if thread == 0:
        board[_UNDONE], board[_LEAST] = count, least
        _swapped(board, _LEFT, board[_LEFT], count)
    offers = 0
    while (offers < _PATIENCE) if thread else (not _swapped(board, _UNDONE, 0, 0)):
        left = board[_LEFT]
        first, end = left >> 32, left & 0xFFFFFFFF
        if first == end:
            _offer_core()
            offers += 1
            continue
        size = lesser(greater((end - first) // _PARTS, board[_LEAST]), end - first)
        if _swapped(board, _LEFT, left, left - size if thread else left + (size << 32)):
            start = end - size if thread else first
            _do_part(board, thread, start, start + size)
            offers, undone = 0, board[_UNDONE]
            while not _swapped(board, _UNDONE, undone, undone - size):
                undone = board[_UNDONE]
