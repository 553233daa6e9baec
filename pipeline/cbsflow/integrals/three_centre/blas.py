"""SciPy's matrix product and a fast copy, for use within a kernel.

Numba's own `np.dot` needs its runtime, which `numerics.compiled` turns off. A cached kernel cannot
hold the address of a function, so the caller passes it in.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from numpy.typing import DTypeLike


def gemm_address(dtype: DTypeLike) -> int:
    """Return the address of BLAS's general matrix product in this precision."""
    name = "sgemm" if dtype == np.float32 else "dgemm"
    return get_cython_function_address("scipy.linalg.cython_blas", name)


def _transposed_product(typing_context: Any, gemm: Any, left: Any, right: Any, out: Any) -> Any:
    """Define `transposed_product(gemm, left, right, out)`, which sets `out` to leftᵀ right.

    `gemm` comes from `gemm_address`. The last index of each matrix must be contiguous.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        def integer(value: Any) -> Any:
            return reference(builder.trunc(value, cgutils.int32_t))

        def with_row_length(matrix: Any) -> list[Any]:
            length = builder.sdiv(builder.extract_value(matrix.strides, 0), matrix.itemsize)
            return [builder.bitcast(matrix.data, cgutils.voidptr_t), integer(length)]

        a, b, c = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
        )
        (inner, rows), (_, columns) = (cgutils.unpack_tuple(builder, m.shape) for m in (a, b))
        one, zero = (reference(context.get_constant(out.dtype, x)) for x in (1, 0))
        # BLAS stores by columns, and so sees each matrix transposed: outᵀ = rightᵀ (leftᵀ)ᵀ.
        passed = [reference(cgutils.int8_t(ord(letter))) for letter in "NT"]
        passed += [integer(columns), integer(rows), integer(inner), one]
        passed += [*with_row_length(b), *with_row_length(a), zero, *with_row_length(c)]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(passed))
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.intp, left, right, out), emit


def _copy_row(typing_context: Any, source: Any, target: Any) -> Any:
    """Define `copy_row(source, target)` for two contiguous vectors of one length and type."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one, other = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        cgutils.raw_memcpy(builder, other.data, one.data, one.nitems, one.itemsize)
        return context.get_dummy_value()

    return (types.void(source, target), emit) if source.dtype == target.dtype else None


copy_row: Any = intrinsic(_copy_row)
transposed_product: Any = intrinsic(_transposed_product)
