"""Operations on pools of cuts.

A cut is an affine function, intercept + slopes . x. Cuts lie in blocks of `BLOCK`, coefficient by coefficient, so that
one vector instruction evaluates many. A pool is a list of blocks, and all pools draw their blocks from one arena.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrodsl.sddp.cuts.lanes import BLOCK
from hydrodsl.sddp.kernels import compiled_as, tiered, tiered_part
from hydrodsl.sddp.problem.graph import Floats, Ints

EMPTY = -1e300  # the intercept of an unused slot, which is below every cut
_POINT_ROUNDING = 2.0**-23  # of single precision


class Pools(NamedTuple):
    coefficients: Floats  # (block, 1 + dimension, slot)
    points: NDArray[np.float32]  # (block, dimension, slot): where each cut was made
    blocks: Ints  # (pool, position) -> block, or -1
    counts: Ints  # of cuts in each pool
    used: Ints  # one number: the blocks handed out


def _simd() -> Any:
    from hydrodsl.sddp.cuts import simd

    return simd


def _values(coefficients: Floats, block: int, x: Floats) -> Floats:
    values = coefficients[block, 0]
    for j in range(coefficients.shape[1] - 1):
        values = values + x[j] * coefficients[block, j + 1]
    return values


@compiled_as(lambda: _simd().block_values)
def block_values(coefficients: Floats, block: int, x: Floats, out: Floats) -> None:
    out[:BLOCK] = _values(coefficients, block, x)


@compiled_as(lambda: _simd().block_maximum)
def block_maximum(coefficients: Floats, block: int, x: Floats) -> float:
    return _values(coefficients, block, x).max()


@tiered_part
def append(pools: Pools, pool: int, cut: Floats, point: Floats) -> None:
    """Add a cut; the caller has reserved the room."""
    position, slot = divmod(pools.counts[pool], BLOCK)
    if pools.blocks[pool, position] < 0:
        pools.blocks[pool, position] = pools.used[0]
        pools.used[0] += 1
        for unused in range(BLOCK):
            _erase(pools, pools.blocks[pool, position], unused)
    block = pools.blocks[pool, position]
    for j in range(pools.coefficients.shape[1]):
        pools.coefficients[block, j, slot] = cut[j]
    for j in range(pools.points.shape[1]):
        pools.points[block, j, slot] = point[j]
    pools.counts[pool] += 1


@tiered_part
def _erase(pools: Pools, block: int, slot: int) -> None:
    pools.coefficients[block, 0, slot] = EMPTY
    for j in range(pools.points.shape[1]):
        pools.coefficients[block, j + 1, slot] = 0.0
        pools.points[block, j, slot] = 0.0


@tiered
def append_all(pools: Pools, owners: Ints, cuts: Floats, points: Floats) -> None:
    for i in range(len(owners)):
        append(pools, owners[i], cuts[i], points[i])


@tiered_part
def read(pools: Pools, pool: int, index: int, cut: Floats) -> None:
    block = pools.blocks[pool, index // BLOCK]
    for j in range(pools.coefficients.shape[1]):
        cut[j] = pools.coefficients[block, j, index % BLOCK]


@tiered
def read_all(pools: Pools, first: int, last: int, owners: Ints, cuts: Floats, points: Floats) -> None:
    row = 0
    for pool in range(first, last):
        for index in range(pools.counts[pool]):
            owners[row] = pool
            read(pools, pool, index, cuts[row])
            for j in range(pools.points.shape[1]):
                points[row, j] = pools.points[pools.blocks[pool, index // BLOCK], j, index % BLOCK]
            row += 1


@tiered_part
def highest(pools: Pools, pool: int, x: Floats, above: float, scratch: Floats) -> tuple[int, float]:
    """The index and the value of the highest cut at x, or (-1, above) if none exceeds `above`."""
    best = -1
    for position in range((pools.counts[pool] + BLOCK - 1) // BLOCK):
        value = block_maximum(pools.coefficients, pools.blocks[pool, position], x)
        if value > above:
            best, above = position, value
    if best < 0:
        return -1, above
    block_values(pools.coefficients, pools.blocks[pool, best], x, scratch)
    slot = 0
    for other in range(1, BLOCK):
        if scratch[other] > scratch[slot]:
            slot = other
    return best * BLOCK + slot, above


@tiered_part
def _size_of_terms(pools: Pools, block: int, slot: int, x: Floats) -> float:
    size = 0.0
    for j in range(pools.points.shape[1]):
        size += abs(pools.coefficients[block, j + 1, slot] * x[j])
    return size


@tiered_part
def _surely_above(pools: Pools, block: int, x: Floats, above: float, rounding: float, values: Floats) -> int:
    """The slot of a cut that exceeds `above` even if x is off by the share `rounding`, or -1."""
    if block_maximum(pools.coefficients, block, x) > above:
        block_values(pools.coefficients, block, x, values)
        for slot in range(BLOCK):
            if values[slot] > above and values[slot] - rounding * _size_of_terms(pools, block, slot, x) > above:
                return slot
    return -1


@tiered_part
def find_above(pools: Pools, pool: int, x: Floats, above: float, rounding: float, scratch: Floats) -> int:
    """The index of a cut that exceeds `above` even if x is off by the share `rounding`, or -1."""
    for position in range((pools.counts[pool] + BLOCK - 1) // BLOCK):
        slot = _surely_above(pools, pools.blocks[pool, position], x, above, rounding, scratch)
        if slot >= 0:
            return position * BLOCK + slot
    return -1


@tiered_part
def rank(pools: Pools, pool: int, x: Floats, above: float, indices: Ints, values: Floats, scratch: Floats) -> int:
    """Fill `indices` and `values` with the highest cuts at x that exceed `above`, highest first; return how many."""
    found, room = 0, len(indices)
    for position in range((pools.counts[pool] + BLOCK - 1) // BLOCK - 1, -1, -1):
        block = pools.blocks[pool, position]
        if block_maximum(pools.coefficients, block, x) <= above:
            continue
        block_values(pools.coefficients, block, x, scratch)
        for slot in range(BLOCK):
            if scratch[slot] > above:
                place = min(found, room - 1)
                while place > 0 and values[place - 1] < scratch[slot]:
                    indices[place], values[place] = indices[place - 1], values[place - 1]
                    place -= 1
                indices[place], values[place] = position * BLOCK + slot, scratch[slot]
                found = min(found + 1, room)
                if found == room:
                    above = values[room - 1]
    return found


@tiered
def drop_dominated(pools: Pools, chosen: Ints, compared: Ints, dropped: NDArray[np.bool_], scratch: Floats) -> None:
    for pool in chosen:
        _mark_dominated(pools, pool, compared[pool], dropped, scratch)
        _compact(pools, pool, dropped)
        compared[pool] = pools.counts[pool]


@tiered_part
def _mark_dominated(pools: Pools, pool: int, known: int, dropped: NDArray[np.bool_], scratch: Floats) -> None:
    """Mark each cut that lies below another at the very point where it was made.

    The first `known` cuts have been compared with one another already, so they meet only the later ones.
    """
    count, dimension = pools.counts[pool], pools.points.shape[1]
    positions, point, values = (count + BLOCK - 1) // BLOCK, scratch[BLOCK:], scratch[:BLOCK]
    for index in range(count):
        block, slot = pools.blocks[pool, index // BLOCK], index % BLOCK
        own = pools.coefficients[block, 0, slot]
        for j in range(dimension):
            point[j] = pools.points[block, j, slot]
            own += pools.coefficients[block, j + 1, slot] * point[j]
        # The margins cover the rounding of stored points, so that a cut outlives the neighbours it touches.
        own += 1e-6 * (1.0 + abs(own)) + _POINT_ROUNDING * _size_of_terms(pools, block, slot, point)
        dropped[index] = False
        for position in range(positions - 1, (known // BLOCK if index < known else 0) - 1, -1):
            if _surely_above(pools, pools.blocks[pool, position], point, own, _POINT_ROUNDING, values) >= 0:
                dropped[index] = True
                break


@tiered_part
def _compact(pools: Pools, pool: int, dropped: NDArray[np.bool_]) -> None:
    kept = 0
    for index in range(pools.counts[pool]):
        source, slot = pools.blocks[pool, index // BLOCK], index % BLOCK
        if not dropped[index]:
            target, free = pools.blocks[pool, kept // BLOCK], kept % BLOCK
            for j in range(pools.coefficients.shape[1]):
                pools.coefficients[target, j, free] = pools.coefficients[source, j, slot]
            for j in range(pools.points.shape[1]):
                pools.points[target, j, free] = pools.points[source, j, slot]
            kept += 1
    for index in range(kept, pools.counts[pool]):
        _erase(pools, pools.blocks[pool, index // BLOCK], index % BLOCK)
    pools.counts[pool] = kept
