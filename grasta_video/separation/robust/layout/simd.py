"""Sixteen float32 values as one value in a numba kernel: a row of a tile.

numba vectorises long plain loops well, and 16×16 tiles badly. These types give LLVM the vectors
outright, and it maps them to what the processor has (AVX-512, AVX2 or NEON). `Lanes` take
`+ - * /`, `abs` and comparisons, with each other or with numbers. Comparisons give `Flags`, which
take `& | ~`. Arrays are indexed as if flat, and no bound is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

COUNT = 16
Lanes = Any  # for annotations; these exist only inside kernels
Flags = Any
Pointer = Any

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_VECTOR, _TRUTHS = ir.VectorType(_FLOAT, COUNT), ir.VectorType(ir.IntType(1), COUNT)
_FAST = ("fast",)


class _LanesType(types.Type):
    pass


class _FlagsType(types.Type):
    pass


_lanes, _flags = _LanesType("Lanes"), _FlagsType("Flags")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_FlagsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _TRUTHS))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number in every lane; lanes as they are."""
    if not isinstance(kind, types.Number):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INT(0))
    return _shuffle(builder, first, first, [0] * COUNT)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    return lower


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values, fastmath=_FAST if result != ir.IntType(64) else ())


def _binary(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if operand in (a, b) else None)
    mixed = [(operand, types.Number), (types.Number, operand)] if operand is _lanes else []
    for pair in [(operand, operand), *mixed]:
        lower_builtin(function, *pair)(_lowering(emit))


def _unary(function: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: operand if a == operand else None)
    lower_builtin(function, operand)(_lowering(emit))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=_FAST)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b, flags=_FAST)


for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _binary(getattr(operator, _name), _lanes, _lanes, _arithmetic(_code))
    _binary(getattr(operator, f"i{_name}"), _lanes, _lanes, _arithmetic(_code))
for _name, _code in (("lt", "<"), ("gt", ">"), ("le", "<="), ("ge", ">=")):
    _binary(getattr(operator, _name), _lanes, _flags, _comparison(_code))
_binary(operator.and_, _flags, _flags, lambda builder, a, b: builder.and_(a, b))
_binary(operator.or_, _flags, _flags, lambda builder, a, b: builder.or_(a, b))
_unary(operator.invert, _flags, lambda builder, a: builder.not_(a))
_unary(operator.neg, _lanes, lambda builder, a: builder.fneg(a, flags=_FAST))
_unary(abs, _lanes, lambda builder, a: _call(builder, "fabs.v16f32", _VECTOR, a))


def _extreme(builder: Any, sign: str, a: Any, b: Any) -> Any:
    return builder.select(_comparison(sign)(builder, a, b), a, b, flags=_FAST)


@intrinsic
def every(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lanes(number), _lowering(lambda builder, value: value)


@intrinsic
def lesser(_: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _lowering(lambda builder, *pair: _extreme(builder, "<", *pair))


@intrinsic
def greater(_: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), _lowering(lambda builder, *pair: _extreme(builder, ">", *pair))


@intrinsic
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    def emit(builder: Any, value: Any, low: Any, high: Any) -> Any:
        return _extreme(builder, "<", _extreme(builder, ">", value, low), high)

    return _lanes(value, low, high), _lowering(emit)


@intrinsic
def where(_: Any, flags: Any, yes: Any, no: Any) -> Any:
    return _lanes(flags, yes, no), _lowering(lambda builder, *values: builder.select(*values))


@intrinsic
def root(_: Any, a: Any) -> Any:
    return _lanes(a), _lowering(lambda builder, a: _call(builder, "sqrt.v16f32", _VECTOR, a))


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, a: Any) -> Any:
        return _call(builder, "vector.reduce.fadd.v16f32", _FLOAT, _FLOAT(0), a)

    return types.float32(a), _lowering(emit)


@intrinsic
def peak(_: Any, a: Any) -> Any:
    """The greatest lane."""
    emit = _lowering(lambda builder, a: _call(builder, "vector.reduce.fmax.v16f32", _FLOAT, a))
    return types.float32(a), emit


@intrinsic(prefer_literal=True)
def beside(_: Any, a: Any, step: Any) -> Any:
    """In lane i, the value of lane i + `step`, or of the last lane on that side."""
    if not isinstance(step, types.IntegerLiteral):
        return None
    order = [min(max(lane + step.literal_value, 0), COUNT - 1) for lane in range(COUNT)]
    return _lanes(a, step), _lowering(lambda builder, a, _: _shuffle(builder, a, a, order))


@intrinsic
def packed(_: Any, flags: Any) -> Any:
    """Flags as an integer, with lane 0 in the lowest bit."""

    def emit(builder: Any, flags: Any) -> Any:
        return builder.zext(builder.bitcast(flags, ir.IntType(COUNT)), ir.IntType(64))

    return types.int64(flags), _lowering(emit)


@intrinsic
def unpacked(_: Any, number: Any) -> Any:
    """The lowest 16 bits of an integer as flags."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(context.cast(builder, values[0], number, types.uint16), _TRUTHS)

    return _flags(number), lower


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = context.cast(builder, values[0], word, types.uint64)
        return _call(builder, "ctpop.i64", ir.IntType(64), value)

    return types.int64(word), lower


@intrinsic(prefer_literal=True)
def scratch(_: Any, size: Any) -> Any:
    """Room for a constant number of float32 values on the stack, not cleared."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, _FLOAT, size.literal_value)
        room.align = 64
        return room

    return types.CPointer(types.float32)(size), lower


def _place(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    """A pointer to `count` entries of the first argument, from the index in the second."""
    kind, start = signature.args[0], values[0]
    if isinstance(kind, types.Array):
        start = context.make_array(kind)(context, builder, start).data
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(start, [index]), vector.as_pointer())


def _to_float(builder: Any, value: Any, dtype: Any) -> Any:
    if dtype == types.float32:
        return value
    extend = builder.sext if dtype.signed else builder.zext
    return builder.sitofp(extend(value, ir.VectorType(_INT, COUNT)), _VECTOR)


def _from_float(builder: Any, value: Any, dtype: Any) -> Any:
    if dtype == types.float32:
        return value
    nearest = _call(builder, "rint.v16f32", _VECTOR, value)
    whole = builder.fptosi(nearest, ir.VectorType(_INT, COUNT))
    return builder.trunc(whole, ir.VectorType(ir.IntType(dtype.bitwidth), COUNT))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """16 entries of float32, uint8 or int8."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _place(context, builder, signature, values, COUNT)
        return _to_float(builder, builder.load(place, align=1), array.dtype)

    return _lanes(array, index), lower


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
    """The reverse of `load`. It rounds to the array's type, whose range the values must fit."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _place(context, builder, signature, values, COUNT)
        lanes = _widened(context, builder, values[2], value)
        builder.store(_from_float(builder, lanes, array.dtype), place, align=1)

    return types.void(array, index, value), lower


@intrinsic(prefer_literal=True)
def load_woven(_: Any, array: Any, index: Any, ways: Any) -> Any:
    """`ways` × 16 bytes, dealt out in turn to a tuple of `ways` lanes."""
    if not isinstance(ways, types.IntegerLiteral):
        return None
    count = ways.literal_value

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        woven = builder.load(_place(context, builder, signature, values, count * COUNT), align=1)
        orders = [list(range(way, count * COUNT, count)) for way in range(count)]
        parts = [_shuffle(builder, woven, woven, order) for order in orders]
        floats = [_to_float(builder, part, array.dtype) for part in parts]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(_lanes, count)(array, index, ways), lower


@intrinsic
def store_woven(_: Any, array: Any, index: Any, parts: Any) -> Any:
    """The reverse of `load_woven`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        count = len(parts)
        lanes = cgutils.unpack_tuple(builder, values[2])
        joined = [_from_float(builder, part, array.dtype) for part in lanes]
        while len(joined) > 1:
            joined += joined[-1:] * (len(joined) % 2)
            both = list(range(2 * joined[0].type.count))
            joined = [
                _shuffle(builder, a, b, both)
                for a, b in zip(joined[::2], joined[1::2], strict=True)
            ]
        order = [i % count * COUNT + i // count for i in range(count * COUNT)]
        place = _place(context, builder, signature, values, count * COUNT)
        builder.store(_shuffle(builder, joined[0], joined[0], order), place, align=1)

    return types.void(array, index, parts), lower
