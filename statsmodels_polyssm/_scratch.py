"""Work arrays for kernels. NumPy's ``zeros`` takes Numba a third of a second per kind of array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import impl_ret_new_ref
from numba.core.typing import Context, Signature
from numba.np.arrayobj import populate_array
from numpy.typing import DTypeLike

from ._typing import Array

Lowering: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]
_CACHE_LINE = 64


@extending.intrinsic
def _zeros(_: Context, shape: types.BaseTuple, kind: types.DTypeSpec) -> tuple[Signature, Lowering]:
    result = types.Array(kind.dtype, len(shape), "C")

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        out = context.make_array(result)(context, builder)
        lengths = cgutils.unpack_tuple(builder, values[0])
        itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        strides = [cgutils.intp_t(itemsize)]
        for length in reversed(lengths):
            strides.insert(0, builder.mul(strides[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _CACHE_LINE)
        data = context.nrt.meminfo_data(builder, memory)
        cgutils.memset(builder, data, strides[0], 0)
        data = builder.bitcast(data, out.data.type)
        populate_array(out, data, lengths, strides[1:], itemsize, memory)
        return impl_ret_new_ref(context, builder, result, out._getvalue())

    return result(types.UniTuple(types.intp, len(shape)), kind), lower


# In a kernel, this gives zeros of a shape and a dtype.
zeros = cast("Callable[[tuple[int, ...], DTypeLike], Array]", _zeros)
