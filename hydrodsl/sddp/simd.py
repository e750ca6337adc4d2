"""Evaluating a block of cuts in vector registers.

Numba keeps such sums in memory when their number of terms is known only at run time. Written as LLVM vectors they stay
in registers, on any processor: LLVM splits a wide vector into whatever the machine has.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 32
_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK)
_FLAGS = ("fast",)  # blocks hold no infinity and no NaN


def _values(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit coefficients[block, 0, :] + the sum over j of x[j] * coefficients[block, j + 1, :]."""
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    x = context.make_array(signature.args[2])(context, builder, arguments[2])
    height = builder.extract_value(table.shape, 1)
    block = context.cast(builder, arguments[1], signature.args[1], types.intp)
    rows = builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [builder.mul(block, height)])
    total = cgutils.alloca_once_value(builder, builder.load(rows, align=8))
    one = height.type(1)
    with cgutils.for_range(builder, builder.sub(height, one)) as loop:
        factor = builder.insert_element(_VECTOR(ir.Undefined), builder.load(builder.gep(x.data, [loop.index])), one)
        everywhere = builder.shuffle_vector(factor, factor, ir.VectorType(ir.IntType(32), BLOCK)([1] * BLOCK))
        slopes = builder.load(builder.gep(rows, [builder.add(loop.index, one)]), align=8)
        product = builder.fmul(everywhere, slopes, flags=_FLAGS)
        builder.store(builder.fadd(builder.load(total), product, flags=_FLAGS), total)
    return builder.load(total)


def _are_contiguous(*arrays: Any) -> bool:
    return all(array.layout == "C" and array.dtype == types.float64 for array in arrays)


@intrinsic
def _block_maximum(typing_context: Any, coefficients: Any, block: Any, x: Any) -> Any:
    """The highest value at x of the cuts in one block."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [_VECTOR])
        maximum = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.vector.reduce.fmax.v{BLOCK}f64")
        return builder.call(maximum, [_values(context, builder, signature, arguments)], fastmath=_FLAGS)

    return (types.float64(coefficients, block, x), emit) if _are_contiguous(coefficients, x) else None


@intrinsic
def _block_values(typing_context: Any, coefficients: Any, block: Any, x: Any, out: Any) -> Any:
    """Write the value at x of each cut in one block to `out`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = context.make_array(signature.args[3])(context, builder, arguments[3])
        place = builder.bitcast(target.data, _VECTOR.as_pointer())
        builder.store(_values(context, builder, signature, arguments), place, align=8)
        return context.get_dummy_value()

    return (types.none(coefficients, block, x, out), emit) if _are_contiguous(coefficients, x, out) else None


# Kernels call these without the typing context, which type checkers cannot know.
block_maximum: Any = _block_maximum
block_values: Any = _block_values
