"""Numba's type for dual numbers. Importing this module registers it; `duals.dual_kernel` does.

A dual number is one vector of the processor: lane 0 is the value x, and the other lanes are its
derivatives x'. Each rule below writes the instructions of one operation, through Numba's low-level
extension interface. They apply only where an operand is dual, so other code is not affected.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence, Sized
from typing import TYPE_CHECKING, TypeAlias, cast

import numba
from llvmlite import ir
from numba import extending, types

from .._typing import Array
from .duals import LANES, as_duals, as_numbers, without_remnants

if TYPE_CHECKING:
    import ctypes

    from numba.core.base import BaseContext
    from numba.core.typeconv import Conversion
    from numba.core.typing import Context, Signature

# Writes the instructions of a call, given the values of its arguments.
Lowering: TypeAlias = (
    "Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]"
)
BinaryRule: TypeAlias = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]

_DOUBLE = ir.DoubleType()
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
# Packed, so that arrays need no alignment.
_STORED = ir.LiteralStructType([_VECTOR], packed=True)
# The types that count as a dual number without derivatives.
_PLAIN = (types.Float, types.Integer, types.Boolean)


class _DualType(types.Type):
    """The type of a dual number. A plain number may stand wherever one is expected."""

    def can_convert_from(self, context: Context, other: types.Type) -> Conversion | None:
        if isinstance(other, _PLAIN):
            return context.can_convert(types.int32, types.float64)  # a conversion without loss
        return None

    def unify(self, context: Context, other: types.Type) -> types.Type | None:
        return self if isinstance(other, _PLAIN) else None


_DUAL = _DualType("dual")


@extending.register_model(_DualType)
class _DualModel(extending.models.PrimitiveModel):
    """How a dual number is held: as a vector in a register, and packed in an array."""

    def __init__(self, manager: object, kind: types.Type) -> None:
        super().__init__(manager, kind, _VECTOR)

    def get_data_type(self) -> ir.Type:
        return _STORED

    def as_data(self, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return builder.insert_value(_STORED(ir.Undefined), value, 0)

    def from_data(self, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return builder.extract_value(value, 0)


def _value(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return builder.extract_element(x, _INDEX(0))


def _with_value(builder: ir.IRBuilder, x: ir.Value, value: ir.Value) -> ir.Value:
    return builder.insert_element(x, value, _INDEX(0))


def _derivatives(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """Return ``(0, x')``."""
    return _with_value(builder, x, _DOUBLE(0))


def _times(builder: ir.IRBuilder, x: ir.Value, factor: ir.Value) -> ir.Value:
    """Multiply each lane by a plain number."""
    holder = _with_value(builder, x, factor)
    first_lane = ir.VectorType(_INDEX, LANES)(None)
    return builder.fmul(x, builder.shuffle_vector(holder, holder, first_lane))


def _product(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    """Return ``(x y, x y' + x' y)``."""
    from_x = _times(builder, _derivatives(builder, x), _value(builder, y))
    from_y = _times(builder, y, _value(builder, x))
    return builder.fadd(from_y, from_x)


def _quotient(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    """Return ``(x / y, (x' - y' x / y) / y)``."""
    inverse = builder.fdiv(_DOUBLE(1), _value(builder, y))
    ratio = builder.fmul(_value(builder, x), inverse)
    from_y = _times(builder, _derivatives(builder, y), ratio)
    return _times(builder, builder.fsub(x, from_y), inverse)


def _define_operator(spellings: Sequence[Callable[..., object]], rule: BinaryRule) -> None:
    """Define an operator on two numbers, at least one of them dual."""

    def result_type(x: types.Type, y: types.Type) -> types.Type | None:
        are_numbers = all(isinstance(kind, (_DualType, *_PLAIN)) for kind in (x, y))
        return _DUAL if are_numbers and _DUAL in (x, y) else None

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        x_type, y_type = signature.args
        x = context.cast(builder, values[0], x_type, _DUAL)
        y = context.cast(builder, values[1], y_type, _DUAL)
        # A plain factor has no derivatives, which saves half of the product rule.
        if rule is _product and y_type != _DUAL:
            return _times(builder, x, _value(builder, y))
        if rule is _product and x_type != _DUAL:
            return _times(builder, y, _value(builder, x))
        return rule(builder, x, y)

    for spelling in spellings:
        extending.type_callable(spelling)(lambda _: result_type)
        extending.lower_builtin(spelling, _DualType, _DualType)(lower)
        for plain in _PLAIN:
            extending.lower_builtin(spelling, _DualType, plain)(lower)
            extending.lower_builtin(spelling, plain, _DualType)(lower)


def _define_function(function: Callable[[float], float], name: str, slope: BinaryRule) -> None:
    """Define a function f by the processor's name for it, and ``slope(x, f(x)) = f'(x)``."""
    extending.type_callable(function)(lambda _: lambda x: _DUAL if x == _DUAL else None)

    @extending.lower_builtin(function, _DualType)
    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        (x,) = values
        plain = builder.module.declare_intrinsic(name, [_DOUBLE])
        result = builder.call(plain, [_value(builder, x)])
        chained = _times(builder, x, slope(builder, _value(builder, x), result))
        return _with_value(builder, chained, result)


def _from_plain(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, _: types.Type, x: ir.Value
) -> ir.Value:
    return _with_value(builder, _VECTOR(None), context.cast(builder, x, kind, types.float64))


for _kind in _PLAIN:
    extending.lower_cast(_kind, _DualType)(_from_plain)
_define_operator([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define_operator([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define_operator([operator.mul, operator.imul], _product)
_define_operator([operator.truediv], _quotient)
_define_function(math.sqrt, "llvm.sqrt", lambda builder, _, root: builder.fdiv(_DOUBLE(0.5), root))
_define_function(math.log, "llvm.log", lambda builder, x, _: builder.fdiv(_DOUBLE(1), x))


@extending.intrinsic
def _first_lane(_: Context, x: types.Type) -> tuple[Signature, Lowering]:
    return types.float64(_DUAL), lambda context, builder, _, values: _value(builder, values[0])


_value_of = cast("Callable[[float], float]", _first_lane)
extending.overload_attribute(_DualType, "real")(lambda x: lambda x: _value_of(x))


@extending.intrinsic
def _dual_pointer(_: Context, address: types.Type) -> tuple[Signature, Lowering]:
    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.inttoptr(values[0], _STORED.as_pointer())

    return types.CPointer(_DUAL)(address), lower


_pointer_to = cast("Callable[[int], ctypes._Pointer[ctypes.c_double]]", _dual_pointer)


def _view(array: Array) -> Array:
    return numba.carray(_pointer_to(array.ctypes.data), array.shape[:-1])


@extending.overload(as_duals, strict=False)
def _as_duals(array: types.Array) -> Callable[[Array], Array] | None:
    return _view if array.layout == "C" else None


@extending.overload(as_numbers, strict=False)
def _as_numbers(array: types.Array, tag: types.Type) -> Callable[[Array, Sized], Array]:
    if tag == types.Tuple([]):
        return lambda array, tag: array[..., 0]
    return lambda array, tag: as_duals(array)


@extending.type_callable(without_remnants)
def _type_without_remnants(_: Context) -> Callable[..., types.Type]:
    return lambda x, y, share: _DUAL


@extending.lower_builtin(without_remnants, _DualType, _DualType, types.Float)
def _lower_without_remnants(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    x, y, share = values
    least = _derivatives(builder, _times(builder, y, share))
    is_small = builder.fcmp_ordered("<", builder.fmul(x, x), builder.fmul(least, least))
    return builder.select(is_small, _VECTOR(None), x)
