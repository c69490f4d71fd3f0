"""Arithmetic on several numbers at once, for the innermost loop of the likelihood.

A *vector* holds WIDTH numbers, on which the processor works with one instruction. Numba does not
find these instructions for a long formula. So a `vector_routine` is plain Python that runs once,
while its caller is compiled. Its arguments are the objects below, and each operation on them writes
an instruction. It cannot branch on their values, so it computes both cases and picks by `where`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, types

from .._typing import Array

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

WIDTH = 8
_ALIGNMENT = 64  # in bytes
_FUSED = ("contract",)  # lets a product and a sum be one instruction

Real: TypeAlias = "Vector | float"
Chosen = TypeVar("Chosen")


@dataclass(frozen=True, eq=False)
class Vector:
    """Real numbers, their `bits` as whole numbers, or the truth values of a comparison."""

    builder: ir.IRBuilder  # writes the instructions
    value: ir.Value

    def like(self, other: Real) -> ir.Value:
        """Return another vector's value, or a constant of this vector's type."""
        return other.value if isinstance(other, Vector) else self.value.type([other] * WIDTH)

    def constant(self, number: float) -> Vector:
        """Return WIDTH copies of a number."""
        return self._new(self.like(number))

    def places(self) -> Vector:
        """Return the numbers 0, 1, 2 and so on."""
        return self._new(self.value.type(list(range(WIDTH))))

    def _new(self, value: ir.Value) -> Vector:
        return Vector(self.builder, value)

    def __add__(self, other: Real) -> Vector:
        return self._new(self.builder.fadd(self.value, self.like(other), flags=_FUSED))

    def __sub__(self, other: Real) -> Vector:
        return self._new(self.builder.fsub(self.value, self.like(other), flags=_FUSED))

    def __mul__(self, other: Real) -> Vector:
        return self._new(self.builder.fmul(self.value, self.like(other), flags=_FUSED))

    def __truediv__(self, other: Real) -> Vector:
        return self._new(self.builder.fdiv(self.value, self.like(other)))

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: float) -> Vector:
        return -self + other

    def __rtruediv__(self, other: float) -> Vector:
        return self.constant(other) / self

    def __neg__(self) -> Vector:
        return self._new(self.builder.fneg(self.value))

    def __abs__(self) -> Vector:
        return self.bits().masked(2**63 - 1).as_reals()

    def __lt__(self, other: Real) -> Vector:
        return self._new(self.builder.fcmp_ordered("<", self.value, self.like(other)))

    def __gt__(self, other: Real) -> Vector:
        return self._new(self.builder.fcmp_ordered(">", self.value, self.like(other)))

    def equals(self, other: Real) -> Vector:
        """Compare with other numbers."""
        return self._new(self.builder.fcmp_ordered("==", self.value, self.like(other)))

    def __and__(self, other: Vector) -> Vector:
        return self._new(self.builder.and_(self.value, other.value))

    def __invert__(self) -> Vector:
        return self._new(self.builder.xor(self.value, self.like(True)))

    def sqrt(self) -> Vector:
        """Return the square roots."""
        module, kind = self.builder.module, self.value.type
        name = f"llvm.sqrt.v{WIDTH}f64"
        root = module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind]), name)
        return self._new(self.builder.call(root, [self.value]))

    def as_complex(self) -> ComplexVector:
        """Return the same numbers with the imaginary part zero."""
        return ComplexVector(self, self.constant(0))

    # The bits of the numbers.

    def bits(self) -> Vector:
        """Return the bits of each real number as a whole number."""
        return self._new(self.builder.bitcast(self.value, ir.VectorType(ir.IntType(64), WIDTH)))

    def as_reals(self) -> Vector:
        """Undo `bits`."""
        return self._new(self.builder.bitcast(self.value, ir.VectorType(ir.DoubleType(), WIDTH)))

    def masked(self, mask: int) -> Vector:
        """Keep only the bits that the mask has."""
        return self._new(self.builder.and_(self.value, self.like(mask)))

    def joined(self, mask: int) -> Vector:
        """Set the bits that the mask has."""
        return self._new(self.builder.or_(self.value, self.like(mask)))

    def shifted(self, places: int) -> Vector:
        """Move the bits up, or down if ``places`` is negative."""
        shift = self.builder.shl if places > 0 else self.builder.lshr
        return self._new(shift(self.value, self.like(abs(places))))

    def has(self, mask: int) -> Vector:
        """Tell whether any of the mask's bits is set."""
        return self._new(self.builder.icmp_unsigned("!=", self.masked(mask).value, self.like(0)))


@dataclass(frozen=True, eq=False)
class ComplexVector:
    """Complex numbers. In a sum or a product with a real operand, it must stand on the left."""

    real: Vector
    imag: Vector

    def conjugate(self) -> ComplexVector:
        """Return the mirror images."""
        return ComplexVector(self.real, -self.imag)

    def __neg__(self) -> ComplexVector:
        return ComplexVector(-self.real, -self.imag)

    def __add__(self, other: ComplexVector | Real) -> ComplexVector:
        if isinstance(other, ComplexVector):
            return ComplexVector(self.real + other.real, self.imag + other.imag)
        return ComplexVector(self.real + other, self.imag)

    def __sub__(self, other: ComplexVector | Real) -> ComplexVector:
        return self + -other

    def __rsub__(self, other: float) -> ComplexVector:
        return -self + other

    def __mul__(self, other: ComplexVector | Real) -> ComplexVector:
        if isinstance(other, ComplexVector):
            real = self.real * other.real - self.imag * other.imag
            return ComplexVector(real, self.real * other.imag + self.imag * other.real)
        return ComplexVector(self.real * other, self.imag * other)

    def magnitude(self) -> Vector:
        """Return numbers between the modulus and sqrt(2) times it, without a square root."""
        return abs(self.real) + abs(self.imag)

    def reciprocal(self) -> ComplexVector:
        """Return ``1 / self``."""
        return self.conjugate() * (1 / (self.real * self.real + self.imag * self.imag))


def where(condition: Vector, if_true: Chosen, if_false: Chosen | float) -> Chosen:
    """Pick from two vectors, or from two tuples of them. A constant may be the second."""
    if isinstance(if_true, tuple):
        pairs = zip(if_true, cast("tuple[object, ...]", if_false), strict=True)
        return cast("Chosen", tuple(where(condition, *pair) for pair in pairs))
    if isinstance(if_true, ComplexVector):
        other = cast("ComplexVector | float", if_false)
        real = where(condition, if_true.real, other.real)
        return cast("Chosen", ComplexVector(real, where(condition, if_true.imag, other.imag)))
    first = cast("Vector", if_true)
    picked = first.builder.select(condition.value, first.value, first.like(cast("Real", if_false)))
    return cast("Chosen", Vector(first.builder, picked))


@dataclass(frozen=True, eq=False)
class Memory:
    """A contiguous array whose last axis has the length WIDTH, as a flat list of vectors."""

    builder: ir.IRBuilder
    data: ir.Value  # its address

    def load(self, i: int) -> Vector:
        """Read from an array of real numbers."""
        return Vector(self.builder, self.builder.load(self._address(i, WIDTH), align=8))

    def store(self, i: int, x: Vector) -> None:
        """Write to an array of real numbers."""
        self.builder.store(x.value, self._address(i, WIDTH), align=8)

    def load_complex(self, i: int) -> ComplexVector:
        """Read from an array of complex numbers, in which real and imaginary parts take turns."""
        pairs = self.builder.load(self._address(i, 2 * WIDTH), align=8)
        real = _shuffled(self.builder, pairs, range(0, 2 * WIDTH, 2))
        imag = _shuffled(self.builder, pairs, range(1, 2 * WIDTH, 2))
        return ComplexVector(real, imag)

    def store_complex(self, i: int, z: ComplexVector) -> None:
        """Write to an array of complex numbers."""
        in_turns = [part * WIDTH + n for n in range(WIDTH) for part in range(2)]
        order = ir.VectorType(ir.IntType(32), 2 * WIDTH)(in_turns)
        pairs = self.builder.shuffle_vector(z.real.value, z.imag.value, order)
        self.builder.store(pairs, self._address(i, 2 * WIDTH), align=8)

    def _address(self, i: int, length: int) -> ir.Value:
        pointer = ir.VectorType(ir.DoubleType(), length).as_pointer()
        return self.builder.gep(self.builder.bitcast(self.data, pointer), [ir.IntType(32)(i)])


def empty_vectors(shape: tuple[int, ...], dtype: type = float) -> Array:
    """Return an array with a further axis of length WIDTH, at an address that suits vectors."""
    size = math.prod(shape) * WIDTH * np.dtype(dtype).itemsize
    block = np.empty(size + _ALIGNMENT, np.uint8)
    first = -block.ctypes.data % _ALIGNMENT
    return block[first : first + size].view(dtype).reshape(*shape, WIDTH)


def vector_routine(function: Callable[..., None]) -> Callable[..., None]:
    """Let compiled code call a function on vectors, whose instructions then stand in the caller.

    An array arrives as `Memory`, and a number or a truth value as a vector of WIDTH copies. A named
    tuple arrives as one of such objects.
    """

    def write(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        function(*_converted(context, builder, signature.args[0], values[0]))  # type: ignore[misc]
        return context.get_dummy_value()

    def typed(context: Context, *arguments: types.Type) -> tuple[Signature, object]:
        return types.void(types.StarArgTuple.from_types(arguments)), write

    typed.__name__ = function.__name__
    return cast("Callable[..., None]", extending.intrinsic(typed))


def _converted(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value
) -> Memory | Vector | tuple[object, ...]:
    """Return an argument as a `vector_routine` receives it."""
    if isinstance(kind, types.BaseTuple):
        items = [
            _converted(context, builder, item, builder.extract_value(value, i))
            for i, item in enumerate(cast("Sequence[types.Type]", kind))
        ]
        named_tuple = getattr(kind, "instance_class", None)
        return tuple(items) if named_tuple is None else named_tuple(*items)
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("A vector routine needs contiguous arrays.")
        return Memory(builder, context.make_array(kind)(context, builder, value).data)
    if not isinstance(kind, types.Boolean):
        value = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.VectorType(value.type, 1)(None), value, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * WIDTH)


def _shuffled(builder: ir.IRBuilder, numbers: ir.Value, places: Sequence[int]) -> Vector:
    """Return the vector of the numbers at these places."""
    order = ir.VectorType(ir.IntType(32), WIDTH)(list(places))
    return Vector(builder, builder.shuffle_vector(numbers, numbers, order))
