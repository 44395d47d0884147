"""Sixteen float32 numbers that numba kernels treat as one.

A lattice carries several values from node to node, which defeats automatic vectorisation. This
type is a generic LLVM vector instead, which becomes one AVX-512 register, two AVX ones or four
NEON ones. Arithmetic never mixes lanes, so a lane's result does not depend on its neighbours.

In compiled code, lanes take ``+ - * /``, ``abs``, ``max``, ``min``, ``<``, ``>`` and ``math.sqrt``,
among themselves or with plain numbers. Indices count elements of a C-ordered float32 array, as if
it were flat, and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes: TypeAlias = Any

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(_INT, LANES)
_FUSED = ("contract",)  # multiply-adds may fuse, but nothing is reordered


class VectorType(types.Type):
    """Lanes of numbers, or of the truth values that comparing them gives."""


_lanes, _mask = VectorType("Lanes"), VectorType("LaneMask")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        bits = ir.VectorType(ir.IntType(1), LANES)
        super().__init__(manager, kind, _FLOATS if kind == _lanes else bits)  # type: ignore[no-untyped-call]


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number goes into every lane."""
    if isinstance(kind, VectorType):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, _INT(0))
    return builder.shuffle_vector(first, first, _INTS(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return lower


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: _lanes if a == _lanes else None)
    lower_builtin(function, _lanes)(_lowering(emit))


def _binary(function: Any, emit: Callable[..., Any], result: VectorType = _lanes) -> None:
    type_callable(function)(lambda _: lambda a, b: result if _lanes in (a, b) else None)
    for pair in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
        lower_builtin(function, *pair)(_lowering(emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [a])

    return emit


_unary(abs, _llvm("fabs"))
_unary(math.sqrt, _llvm("sqrt"))
_unary(operator.neg, lambda ir_, a: ir_.fneg(a))
_binary(operator.add, lambda ir_, a, b: ir_.fadd(a, b, flags=_FUSED))
_binary(operator.sub, lambda ir_, a, b: ir_.fsub(a, b, flags=_FUSED))
_binary(operator.mul, lambda ir_, a, b: ir_.fmul(a, b, flags=_FUSED))
_binary(operator.truediv, lambda ir_, a, b: ir_.fdiv(a, b))
_binary(max, lambda ir_, a, b: ir_.select(ir_.fcmp_ordered(">", a, b), a, b))
_binary(min, lambda ir_, a, b: ir_.select(ir_.fcmp_ordered("<", a, b), a, b))
_binary(operator.gt, lambda ir_, a, b: ir_.fcmp_ordered(">", a, b), _mask)
_binary(operator.lt, lambda ir_, a, b: ir_.fcmp_ordered("<", a, b), _mask)


def _primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic. Its callers pass values, where its definition receives their types."""
    compiled: Callable[..., Any] = intrinsic(typer)
    return compiled


@_primitive
def spread(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _lanes(number), _lowering(lambda _, a: a)


@_primitive
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    return _lanes(mask, yes, no), _lowering(lambda ir_, *values: ir_.select(*values))


@_primitive
def anywhere(_: Any, mask: Any) -> Any:
    def emit(builder: Any, bits: Any) -> Any:
        word = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(bits, word), word(0))

    return types.boolean(mask), _lowering(emit)


@_primitive
def smallest(_: Any, a: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [_FLOATS])
        name = f"llvm.vector.reduce.fmin.v{LANES}f32"
        return builder.call(get_or_insert_function(builder.module, kind, name), [a])

    return types.float32(a), _lowering(emit)


@_primitive
def floor(_: Any, a: Any) -> Any:
    return _lanes(a), _lowering(_llvm("floor"))


@_primitive
def add_to_exponent(_: Any, a: Any, b: Any) -> Any:
    """``a`` with the lowest nine bits of ``b`` added to its exponent."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        shift = builder.shl(builder.bitcast(b, _INTS), _INTS([23] * LANES))
        return builder.bitcast(builder.add(builder.bitcast(a, _INTS), shift), _FLOATS)

    return _lanes(a, b), _lowering(emit)


@_primitive
def bits_as_number(_: Any, a: Any) -> Any:
    """The bit pattern read as an integer: nearly ``2**23 * (127 + log2(a))``."""
    return _lanes(a), _lowering(lambda ir_, a: ir_.sitofp(ir_.bitcast(a, _INTS), _FLOATS))


def _holds_lanes(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, array).data, [index])


@_primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """The sixteen elements from ``index`` on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, *values)
        return builder.load(builder.bitcast(first, _FLOATS.as_pointer()), align=4, typ=_FLOATS)

    return (_lanes(array, types.intp), lower) if _holds_lanes(array) else None


@_primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = _address(context, builder, signature, *values[:2])
        builder.store(values[2], builder.bitcast(first, _FLOATS.as_pointer()), align=4)

    return (types.void(array, types.intp, _lanes), lower) if _holds_lanes(array) else None


@_primitive
def gather(_: Any, array: Any, indices: Any) -> Any:
    """One element for each lane. The indices are lanes of whole numbers."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, result = builder.fptosi(values[1], _INTS), _FLOATS(ir.Undefined)
        for lane in map(_INT, range(LANES)):
            index = builder.extract_element(whole, lane)
            element = builder.load(_address(context, builder, signature, values[0], index))
            result = builder.insert_element(result, element, lane)
        return result

    return (_lanes(array, _lanes), lower) if _holds_lanes(array) else None
