"""A Numba type for LANES numbers in double precision, on which arithmetic acts all at once.

Numba vectorises a loop only if it can prove that its arrays do not overlap, which fails for a
recursion within one array. With this type the vectors are explicit, and LLVM maps them to the
registers that the processor has. A vector can be added to, subtracted from, multiplied by or
divided by another vector or a number. The indices of `load` and `store` are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FAST_MATH = ("contract",)  # a product and a sum may be fused


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_vector = _VectorType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return a pointer to the vector that starts at array[index], the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _load(typing_context: Any, array: Any, index: Any) -> Any:
    """Define `load(array, index)`, which returns array[index : index + LANES] as a vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _vector(array, types.intp), emit


def _store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Define `store(array, index, vector)`, which sets array[index : index + LANES]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, vector), emit


def _spread(typing_context: Any, number: Any) -> Any:
    """Define `spread(number)`, which returns a vector with that number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if number == _vector:
            return arguments[0]
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

    return _vector(_vector if number == _vector else types.float64), emit


def _sqrt(typing_context: Any, vector: Any) -> Any:
    """Define `sqrt(vector)`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _vector(vector), emit


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
spread: Any = intrinsic(_spread)
sqrt: Any = intrinsic(_sqrt)


def _define_operator(python_operator: Callable[..., Any], instruction: str) -> None:
    """Let `python_operator` take a vector on either side, and run LLVM's `instruction`."""

    @intrinsic
    def on_vectors(typing_context: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=_FAST_MATH)

        return _vector(_vector, _vector), emit

    call: Any = on_vectors

    @overload(python_operator, jit_options={"forceinline": True})
    def on_vectors_or_numbers(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return call(spread(left), spread(right))

        return apply if _vector in (left, right) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
