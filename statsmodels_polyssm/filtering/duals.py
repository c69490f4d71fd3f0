"""A number with its derivatives, as a type that kernels can compute with.

A dual number is a vector of eight floats: a value, and its derivatives in seven parameters. The
processor works on all of them at once, so that they cost little more than the value. A kernel uses
them like floats, with ``+ - * /``, ``math.sqrt`` and ``math.log``, and compares their ``real``.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence, Sized
from typing import cast

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import impl_ret_borrowed
from numba.core.typeconv import Conversion
from numba.core.typing import Context, Signature
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array

from .._scratch import Lowering
from .._typing import Array

SLOPES = 7
LANES = 1 + SLOPES
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)
# Packed, so that arrays need no alignment.
_STORED = ir.LiteralStructType([_VECTOR], packed=True)


class _DualType(types.Type):
    def can_convert_from(self, context: Context, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, _PLAIN) else None

    def unify(self, context: Context, other: types.Type) -> types.Type | None:
        return self if isinstance(other, _PLAIN) else None


_PLAIN = (types.Float, types.Integer, types.Boolean)
_DUAL = _DualType("dual")


@extending.register_model(_DualType)
class _Model(extending.models.PrimitiveModel):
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


def _times(builder: ir.IRBuilder, x: ir.Value, factor: ir.Value) -> ir.Value:
    first, mask = _with_value(builder, x, factor), ir.VectorType(_INDEX, LANES)(None)
    return builder.fmul(x, builder.shuffle_vector(first, first, mask))


def _product(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    slopes = _times(builder, _with_value(builder, x, _DOUBLE(0)), _value(builder, y))
    return builder.fadd(_times(builder, y, _value(builder, x)), slopes)


def _quotient(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    inverse = builder.fdiv(_DOUBLE(1), _value(builder, y))
    slopes = _times(
        builder, _with_value(builder, y, _DOUBLE(0)), builder.fmul(_value(builder, x), inverse)
    )
    return _times(builder, builder.fsub(x, slopes), inverse)


def _define(names: Sequence[Callable[..., object]], rule: Callable[..., ir.Value]) -> None:
    """Define an operator on two numbers, at least one of them dual."""

    def typer(x: types.Type, y: types.Type) -> types.Type | None:
        known = all(isinstance(each, (_DualType, *_PLAIN)) for each in (x, y))
        return _DUAL if known and _DUAL in (x, y) else None

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        x, y = (context.cast(builder, x, kind, _DUAL) for x, kind in zip(values, signature.args))
        if rule is _product and {*signature.args} != {_DUAL}:  # a plain factor has no derivatives
            dual, plain = (x, y) if signature.args[0] == _DUAL else (y, x)
            return _times(builder, dual, _value(builder, plain))
        return rule(builder, x, y)

    for name in names:
        extending.type_callable(name)(lambda _: typer)
        for other in (_DualType, *_PLAIN):
            for pair in {(_DualType, other), (other, _DualType)}:
                extending.lower_builtin(name, *pair)(lower)


def _define_function(name: Callable[[float], float], slope: Callable[..., ir.Value]) -> None:
    """Define a function by its derivative, which takes the argument and the result."""
    extending.type_callable(name)(lambda _: lambda x: _DUAL if x == _DUAL else None)

    @extending.lower_builtin(name, _DualType)
    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        x = _value(builder, values[0])
        result = context.get_function(name, types.float64(types.float64))(builder, [x])
        return _with_value(builder, _times(builder, values[0], slope(builder, x, result)), result)


def _from_plain(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, _: types.Type, x: ir.Value
) -> ir.Value:
    return _with_value(builder, _VECTOR(None), context.cast(builder, x, kind, types.float64))


for _kind in _PLAIN:
    extending.lower_cast(_kind, _DualType)(_from_plain)
_define([operator.add, operator.iadd], ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], ir.IRBuilder.fsub)
_define([operator.mul, operator.imul], _product)
_define([operator.truediv], _quotient)
_define_function(math.sqrt, lambda builder, _, root: builder.fdiv(_DOUBLE(0.5), root))
_define_function(math.log, lambda builder, x, _: builder.fdiv(_DOUBLE(1), x))
extending.lower_getattr(_DualType, "real")(lambda _, builder, __, x: _value(builder, x))


@extending.infer_getattr
class _Attributes(AttributeTemplate):
    key = _DualType

    def resolve_real(self, _: types.Type) -> types.Type:
        return types.float64


def _view(array: types.Array, plain: bool) -> tuple[types.Array, Lowering]:
    result = types.Array(types.float64 if plain else _DUAL, array.ndim - 1, "A" if plain else "C")

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        source, out = (
            context.make_array(array)(context, builder, values[0]),
            context.make_array(result)(context, builder),
        )
        shape, strides = (
            cgutils.unpack_tuple(builder, x)[:-1] for x in (source.shape, source.strides)
        )
        data = builder.bitcast(source.data, out.data.type)
        size = 8 if plain else 8 * LANES
        populate_array(out, data, shape, strides, size, source.meminfo, source.parent)
        return impl_ret_borrowed(context, builder, result, out._getvalue())

    return result, lower


@extending.intrinsic
def _as_duals(_: Context, array: types.Array) -> tuple[Signature, Lowering]:
    result, lower = _view(array, False)
    return result(array), lower


@extending.intrinsic
def _as_numbers(_: Context, array: types.Array, tag: types.Type) -> tuple[Signature, Lowering]:
    result, lower = _view(array, tag == types.Tuple([]))
    return result(array, tag), lower


@extending.intrinsic
def _without_remnants(
    _: Context, x: types.Type, y: types.Type, share: types.Type
) -> tuple[Signature, Lowering]:
    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        x, least = (
            values[0],
            _with_value(builder, _times(builder, values[1], values[2]), _DOUBLE(0)),
        )
        small = builder.fcmp_ordered("<", builder.fmul(x, x), builder.fmul(least, least))
        return builder.select(small, _VECTOR(None), x)

    return _DUAL(_DUAL, _DUAL, types.float64), lower


# In a kernel, this gives x without the derivatives that are below a share of those of y.
without_remnants = cast("Callable[[float, float, float], float]", _without_remnants)
# In a kernel, this views a contiguous array from `lanes` as one of dual numbers.
as_duals = cast("Callable[[Array], Array]", _as_duals)
# This does the same, but views the values alone if the tag of the parameters is ().
as_numbers = cast("Callable[[Array, Sized], Array]", _as_numbers)


def lanes(jet: Array, axis: int = 0) -> Array:
    """Spread a jet over the lanes of a last axis. A first axis runs over groups of parameters."""
    jet = jet.transpose(*range(axis), *range(axis + 1, jet.ndim), axis)
    out = np.zeros((groups_of(jet.shape[-1]), *jet.shape[:-1], LANES))
    if len(out) == 1:
        out[0, ..., : jet.shape[-1]] = jet
        return out
    out[..., 0] = jet[..., 0]
    for first, group in zip(range(1, jet.shape[-1], SLOPES), out):
        slopes = jet[..., first : first + SLOPES]
        group[..., 1 : 1 + slopes.shape[-1]] = slopes
    return out


def groups_of(depth: int) -> int:
    """Return how many dual numbers hold a jet."""
    return max(-(-(depth - 1) // SLOPES), 1)


def jet_of(duals: Array, depth: int) -> Array:
    """Invert `lanes`, with the jet's axis last."""
    if len(duals) == 1:
        return duals[0, ..., :depth]
    return np.concatenate([duals[0], *duals[1:, ..., 1:]], axis=-1)[..., :depth]
