"""The innermost loops, in vector registers.

Numba vectorises only long loops, and these are a few dozen numbers long. Written as LLVM vectors they run several times
faster, on any processor: LLVM splits a wide vector into whatever the machine has.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from hydrodsl.sddp.cuts.lanes import BLOCK, LANES

_SHORT = ir.VectorType(ir.DoubleType(), LANES)
_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK)
_FUSE = ("contract",)
_FLAGS = ("fast",)  # blocks hold no infinity and no NaN


def _spread(builder: Any, number: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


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
        everywhere = _spread(builder, builder.load(builder.gep(x.data, [loop.index])), _VECTOR)
        slopes = builder.load(builder.gep(rows, [builder.add(loop.index, one)]), align=8)
        # Not fused, so that it rounds as the interpreted `block_values` does.
        builder.store(builder.fadd(builder.load(total), builder.fmul(everywhere, slopes)), total)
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


def _lanes(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(array_type)(context, builder, array).data, _SHORT.as_pointer())


@intrinsic
def _dot(typing_context: Any, a: Any, b: Any, count: Any) -> Any:
    """a[:count] @ b[:count], for a count that is a multiple of LANES."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_lanes(context, builder, signature.args[k], arguments[k]) for k in (0, 1))
        total = cgutils.alloca_once(builder, _SHORT)
        builder.store(_SHORT(None), total)
        with cgutils.for_range(builder, builder.udiv(arguments[2], arguments[2].type(LANES))) as loop:
            x, y = (builder.load(builder.gep(side, [loop.index]), align=8) for side in (left, right))
            builder.store(builder.fadd(builder.load(total), builder.fmul(x, y, flags=_FUSE), flags=_FUSE), total)
        prototype = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _SHORT])
        add = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.vector.reduce.fadd.v{LANES}f64")
        return builder.call(add, [ir.DoubleType()(-0.0), builder.load(total)], fastmath=("reassoc",))

    return (types.float64(a, b, types.intp), emit) if _are_contiguous(a, b) else None


@intrinsic
def _add_multiple(typing_context: Any, target: Any, factor: Any, source: Any, count: Any) -> Any:
    """target[:count] += factor * source[:count], for a count that is a multiple of LANES."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        into, taken = (_lanes(context, builder, signature.args[k], arguments[k]) for k in (0, 2))
        everywhere = _spread(builder, arguments[1], _SHORT)
        with cgutils.for_range(builder, builder.udiv(arguments[3], arguments[3].type(LANES))) as loop:
            place = builder.gep(into, [loop.index])
            product = builder.fmul(everywhere, builder.load(builder.gep(taken, [loop.index]), align=8), flags=_FUSE)
            builder.store(builder.fadd(builder.load(place, align=8), product, flags=_FUSE), place, align=8)
        return context.get_dummy_value()

    return (types.none(target, types.float64, source, types.intp), emit) if _are_contiguous(target, source) else None


# Kernels call these without the typing context, which type checkers cannot know.
block_maximum: Any = _block_maximum
block_values: Any = _block_values
dot: Any = _dot
add_multiple: Any = _add_multiple
