"""Loads and stores vectors. Arrays are indexed as if flat, and no bound is checked."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from grasta_video.support.simd.arithmetic import (
    COUNT,
    LANES,
    WORDS,
    converted,
    kind_of,
    shuffle,
    widened,
)

Pointer = Any  # for annotations

_INT = ir.IntType(32)
_SHORTS, _PAIRS = ir.VectorType(ir.IntType(16), COUNT), ir.VectorType(ir.IntType(8), 2 * COUNT)


def _scratch_of(dtype: Any) -> Any:
    @intrinsic(prefer_literal=True)
    def room_for(_: Any, size: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            room = cgutils.alloca_once(builder, context.get_data_type(dtype), size.literal_value)
            room.align = 64
            return room

        return (types.CPointer(dtype)(size), lower) if isinstance(size, types.Literal) else None

    return room_for


# Room on the stack for a constant number of values, not cleared.
scratch, scratch_words = _scratch_of(types.float32), _scratch_of(types.int16)


def _place(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    """A pointer to `count` entries of the first argument, from the index in the second."""
    kind, start = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(start, [index]), vector.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    entries = builder.load(_place(context, builder, signature, values, COUNT), align=1)
    return converted(builder, entries, signature.args[0].dtype, signature.return_type.dtype)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """16 entries as `Lanes`."""
    return LANES(array, index), _load


@intrinsic
def load_words(_: Any, array: Any, index: Any) -> Any:
    """16 entries as `Words`."""
    return WORDS(array, index), _load


@intrinsic
def fetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an entry's cache line ahead of its use. Any index is safe."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = builder.bitcast(_place(context, builder, signature, values, 1), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _INT(0), _INT(2), _INT(1)])  # to read, second level, data

    return types.void(array, index), lower


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of loading. It rounds to the array's type, whose range the values must fit."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place, kind = _place(context, builder, signature, values, COUNT), kind_of(value)
        vector = widened(context, builder, values[2], value, kind)
        builder.store(converted(builder, vector, kind.dtype, array.dtype), place, align=1)

    return types.void(array, index, value), lower


@intrinsic(prefer_literal=True)
def load_woven(_: Any, array: Any, index: Any, ways: Any) -> Any:
    """32 pixels of `ways` / 2 channels, as `Words`: each channel's even pixels, then the odd.

    Channels are parted first, since LLVM has a quick way to do that, and pixels by their bytes.
    """
    if not isinstance(ways, types.IntegerLiteral):
        return None
    count = ways.literal_value

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        woven = builder.load(_place(context, builder, signature, values, count * COUNT), align=1)
        orders = [list(range(c, count * COUNT, count // 2)) for c in range(count // 2)]
        pairs = [builder.bitcast(shuffle(builder, woven, woven, one), _SHORTS) for one in orders]
        even = [builder.and_(pair, _SHORTS([255] * COUNT)) for pair in pairs]
        odd = [builder.lshr(pair, _SHORTS([8] * COUNT)) for pair in pairs]
        return context.make_tuple(builder, signature.return_type, even + odd)

    return types.UniTuple(WORDS, count)(array, index, ways), lower


@intrinsic
def store_woven(_: Any, image: Any, y: Any, x: Any, parts: Any) -> Any:
    """The reverse of `load_woven`, from byte `x` of line `y` of an image, as far as that line goes.

    The parts are `Words` or `Lanes`, from 0 to 255.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        channels, eight = len(parts) // 2, _SHORTS([8] * COUNT)
        whole = [
            converted(builder, part, parts.dtype.dtype, types.int16)
            for part in cgutils.unpack_tuple(builder, values[3])
        ]
        woven, *rest = (
            builder.bitcast(builder.or_(even, builder.shl(odd, eight)), _PAIRS)
            for even, odd in zip(whole[:channels], whole[channels:], strict=True)
        )
        if rest:
            both, turns = list(range(4 * COUNT)), np.arange(6 * COUNT).reshape(3, -1).T
            halves = shuffle(builder, woven, rest[0], both), shuffle(builder, rest[1], woven, both)
            woven = shuffle(builder, *halves, turns.ravel().tolist())
        array = context.make_array(image)(context, builder, values[0])
        place = cgutils.get_item_pointer(context, builder, image, array, values[1:3])
        room = builder.sub(builder.extract_value(array.shape, 1), values[2])
        short = builder.icmp_signed("<", room, room.type(len(parts) * COUNT))
        spare = cgutils.alloca_once(builder, woven.type)
        target = builder.select(short, spare, builder.bitcast(place, spare.type))
        builder.store(woven, target, align=1)
        with builder.if_then(short, likely=False):
            cgutils.raw_memcpy(builder, place, spare, room, 1)

    return types.void(image, types.int64, types.int64, parts), lower
