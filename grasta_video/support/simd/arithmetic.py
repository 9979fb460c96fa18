"""The vector types, and what is done with them in registers."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

COUNT = 16
Lanes = Any  # for annotations; these exist only inside kernels
Words = Any

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, COUNT), ir.VectorType(_INT, COUNT)
_SHORTS, _TRUTHS = (ir.VectorType(ir.IntType(bits), COUNT) for bits in (16, 1))
# Division stays exact, which is as quick as an estimate and the same on every processor.
_FAST = "nnan", "ninf", "nsz", "contract", "reassoc"


class _Vector(types.Type):
    def __init__(self, dtype: Any):
        super().__init__(f"Vector({dtype})")
        self.dtype = dtype


LANES, WORDS, _FLAGS = _Vector(types.float32), _Vector(types.int16), _Vector(types.boolean)


@register_model(_Vector)
def _model(manager: Any, kind: _Vector) -> Any:
    element = manager[kind.dtype].get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(element, COUNT))


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))


def kind_of(*kinds: Any) -> Any:
    """The vector type in which operands of these types meet."""
    return WORDS if WORDS in kinds else LANES


def widened(context: Any, builder: Any, value: Any, kind: Any, like: Any) -> Any:
    """A number as the type `like`, in every lane if that is a vector; a vector as it is."""
    if not isinstance(kind, types.Number):
        return value
    if isinstance(like, types.Number):
        return context.cast(builder, value, kind, like)
    number = context.cast(builder, value, kind, like.dtype)
    first = builder.insert_element(ir.VectorType(number.type, COUNT)(ir.Undefined), number, _INT(0))
    return shuffle(builder, first, first, [0] * COUNT)


def converted(builder: Any, value: Any, source: Any, target: Any) -> Any:
    """A vector of one numba number type as another. It is rounded, and must fit."""
    if source == target:
        return value
    if source == types.float32:
        nearest = builder.fptosi(_call(builder, "rint.v16f32", _FLOATS, value), _INTS)
        return converted(builder, nearest, types.int32, target)
    if target == types.float32:
        return builder.sitofp(converted(builder, value, source, types.int32), _FLOATS)
    extend = builder.sext if source.signed else builder.zext
    resize = extend if target.bitwidth > source.bitwidth else builder.trunc
    return resize(value, ir.VectorType(ir.IntType(target.bitwidth), COUNT))


def _lowering(emit: Callable[..., Any], like: Any = None) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, kind = zip(values, signature.args, strict=True), like or kind_of(*signature.args)
        return emit(builder, *(widened(context, builder, *pair, kind) for pair in pairs))

    return lower


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values, fastmath=_FAST if result in (_FLOAT, _FLOATS) else ())


def _binary(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if operand in (a, b) else None)
    number = {LANES: types.Number, WORDS: types.Integer}.get(operand)
    for pair in [(operand, operand), *([(operand, number), (number, operand)] if number else [])]:
        lower_builtin(function, *pair)(_lowering(emit))


def _unary(function: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: operand if a == operand else None)
    lower_builtin(function, operand)(_lowering(emit))


def _operation(name: str, **options: Any) -> Callable[..., Any]:
    if name.endswith(".sat"):
        return lambda builder, a, b: _call(builder, f"{name}.v16i16", _SHORTS, a, b)
    return lambda builder, a, b: getattr(builder, name)(a, b, **options)


def _compare(builder: Any, a: Any, b: Any, sign: str, kind: Any) -> Any:
    number = getattr(kind, "dtype", kind)
    if isinstance(number, types.Float):
        return builder.fcmp_ordered(sign, a, b, flags=_FAST)
    return (builder.icmp_signed if number.signed else builder.icmp_unsigned)(sign, a, b)


def _extremes(context: Any, signs: str, *kinds: Any) -> Any:
    """An intrinsic whose first operand gives way to each of the others, unless its sign holds."""
    vectors = LANES in kinds or WORDS in kinds
    kind = kind_of(*kinds) if vectors else context.unify_types(*map(types.unliteral, kinds))

    def emit(builder: Any, value: Any, *bounds: Any) -> Any:
        for sign, bound in zip(signs, bounds, strict=True):
            value = builder.select(_compare(builder, value, bound, sign, kind), value, bound)
        return value

    return kind(*kinds), _lowering(emit, kind)


for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _form in (_name, f"i{_name}"):
        _binary(getattr(operator, _form), LANES, LANES, _operation(_code, flags=_FAST))
for _name, _code in (("add", "sadd.sat"), ("sub", "ssub.sat"), ("mul", "mul")):
    for _form in (_name, f"i{_name}"):
        _binary(getattr(operator, _form), WORDS, WORDS, _operation(_code))
_binary(operator.lshift, WORDS, WORDS, _operation("shl"))
_binary(operator.rshift, WORDS, WORDS, _operation("ashr"))
for _name, _code in (("lt", "<"), ("gt", ">"), ("le", "<="), ("ge", ">=")):
    for _kind in (LANES, WORDS):
        _binary(getattr(operator, _name), _kind, _FLAGS, partial(_compare, sign=_code, kind=_kind))
_binary(operator.and_, _FLAGS, _FLAGS, _operation("and_"))
_binary(operator.or_, _FLAGS, _FLAGS, _operation("or_"))
_unary(operator.invert, _FLAGS, lambda builder, a: builder.not_(a))
_unary(abs, LANES, lambda builder, a: _call(builder, "fabs.v16f32", _FLOATS, a))
_unary(abs, WORDS, lambda builder, a: _call(builder, "abs.v16i16", _SHORTS, a, cgutils.false_bit))


@intrinsic
def every(_: Any, a: Any) -> Any:
    """`Lanes` with a number in every lane, or with the values of `Words`."""
    return LANES(a), _lowering(partial(converted, source=kind_of(a).dtype, target=types.float32))


@intrinsic
def words(_: Any, a: Any) -> Any:
    """A whole number in every lane, or `Lanes` cut to whole numbers."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.trunc(builder.fptosi(value, _INTS), _SHORTS) if a == LANES else value

    return WORDS(a), _lowering(emit, WORDS)


@intrinsic
def scaled(_: Any, a: Any, b: Any) -> Any:
    """`a × b / 65536` of `Words`, rounded down."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        product = builder.mul(builder.sext(a, _INTS), builder.sext(b, _INTS))
        return builder.trunc(builder.ashr(product, _INTS([16] * COUNT)), _SHORTS)

    return WORDS(a, b), _lowering(emit)


@intrinsic
def lesser(context: Any, a: Any, b: Any) -> Any:
    """`min` of vectors or numbers. numba's own is a function, compiled for each pair of types."""
    return _extremes(context, "<", a, b)


@intrinsic
def greater(context: Any, a: Any, b: Any) -> Any:
    return _extremes(context, ">", a, b)


@intrinsic
def clip(context: Any, value: Any, low: Any, high: Any) -> Any:
    return _extremes(context, "><", value, low, high)


@intrinsic
def where(_: Any, flags: Any, yes: Any, no: Any) -> Any:
    signature = kind_of(yes, no)(flags, yes, no)
    return signature, _lowering(lambda builder, *values: builder.select(*values))


@intrinsic
def root(_: Any, a: Any) -> Any:
    return LANES(a), _lowering(lambda builder, a: _call(builder, "sqrt.v16f32", _FLOATS, a))


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of `Lanes`."""

    def emit(builder: Any, a: Any) -> Any:
        return _call(builder, "vector.reduce.fadd.v16f32", _FLOAT, _FLOAT(0), a)

    return types.float32(a), _lowering(emit)


@intrinsic(prefer_literal=True)
def beside(_: Any, a: Any, step: Any) -> Any:
    """In lane i, the value of lane i + `step`, or of the last lane on that side."""
    if not isinstance(step, types.IntegerLiteral):
        return None
    order = [min(max(lane + step.literal_value, 0), COUNT - 1) for lane in range(COUNT)]
    return a(a, step), _lowering(lambda builder, a, _: shuffle(builder, a, a, order))


@intrinsic
def packed(_: Any, flags: Any) -> Any:
    """Flags as an integer, with lane 0 in the lowest bit."""

    def emit(builder: Any, flags: Any) -> Any:
        return builder.zext(builder.bitcast(flags, ir.IntType(COUNT)), ir.IntType(64))

    return types.int64(flags), _lowering(emit)


@intrinsic
def unpacked(_: Any, number: Any) -> Any:
    """The lowest 16 bits of an integer as flags."""
    return _FLAGS(number), _lowering(lambda builder, a: builder.bitcast(a, _TRUTHS), types.uint16)


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    return types.int64(word), _lowering(lambda builder, a: builder.ctpop(a), types.uint64)
