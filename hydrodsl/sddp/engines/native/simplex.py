"""The bounded dual simplex, with steepest edges and a ratio test that flips bounds."""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.cuts.simd import dot
from hydrodsl.sddp.engines.native import inverse
from hydrodsl.sddp.engines.native.arrays import PIVOTS, SLOTS, TOUCHED, Program, Tableau
from hydrodsl.sddp.kernels import inlined, subroutine

TOLERANCE = 1e-8
FAR = 1e6  # stands in for a missing bound; an answer that leans on it is refused
_DUAL_SLACK = 1e-12
_SMALLEST_PIVOT = 1e-8
_FEW_CANDIDATES = 6


@inlined
def rest(tableau: Tableau, variable: int, side: float) -> None:
    """Put a variable that is not basic at one of its bounds."""
    bound = tableau.lower[variable] if side > 0 else tableau.upper[variable]
    tableau.sides[variable], tableau.values[variable] = side, bound if abs(bound) < np.inf else -side * FAR


@inlined
def _jitter(program: Program, variable: int) -> float:
    return program.jitter[variable] if variable < len(program.cost) else 0.0


@subroutine
def find_duals(program: Program, tableau: Tableau, left_out: float) -> None:
    """Work out the duals, and the `rates` at which they price each variable. `left_out` is 1 to omit the jitter."""
    count, costs, slots = inverse.width(tableau), tableau.by_position, tableau.sizes[SLOTS]
    inverse.clear(costs, count)
    for position in range(slots):
        costs[position] = tableau.cost[tableau.heads[position]] - left_out * _jitter(program, tableau.heads[position])
    for slot in range(slots):
        tableau.duals[slot] = dot(tableau.inverse[slot], costs, count)
    tableau.counts[TOUCHED] += slots * count
    inverse.find_rates(program, tableau)


@subroutine
def find_sides(program: Program, tableau: Tableau) -> bool:
    """Work out the duals and the reduced costs, and move each variable to the bound that its reduced cost favours.

    Returns whether any had to move.
    """
    find_duals(program, tableau, 0.0)
    has_moved = False
    for j in range(len(program.cost) + tableau.sizes[SLOTS]):
        reduced, side = tableau.cost[j] - tableau.pivot_row[j], tableau.sides[j]
        tableau.reduced[j] = reduced
        if side != 0:
            near, other = (tableau.lower[j], tableau.upper[j]) if side > 0 else (tableau.upper[j], tableau.lower[j])
            is_astray = abs(near) == np.inf and abs(other) < np.inf and side * reduced <= TOLERANCE
            if is_astray or (side * reduced < -TOLERANCE and near != other):
                side, has_moved = -side, True
            rest(tableau, j, side)
    return has_moved


@subroutine
def find_vertex(program: Program, tableau: Tableau) -> float:
    """Correct the basic values by what the rows miss at them, and return the most that any row missed."""
    columns, slots, rows, values = len(program.cost), tableau.sizes[SLOTS], program.rows, tableau.values
    publish(tableau)
    worst = 0.0
    for slot in range(slots):
        source = tableau.sources[slot]
        if source >= 0:
            value = tableau.offsets[source]
            for entry in range(rows.starts[source], rows.starts[source + 1]):
                value += rows.values[entry] * values[rows.indices[entry]]
        else:
            cut, states = tableau.cuts[-1 - source], len(tableau.outgoing)
            value = dot(cut, tableau.outgoing, states) + cut[states] * values[columns - 1]
        miss = values[columns + slot] - value
        tableau.by_slot[slot] = miss if abs(miss) > 1e-12 * (1 + abs(value)) else 0.0
        worst = max(worst, abs(miss) - 1e-12 * abs(value))
    inverse.solve_into(tableau, tableau.basics)
    return worst


@inlined
def publish(tableau: Tableau) -> None:
    """Copy the basic values to `values`, and the states among them to `outgoing`."""
    for position in range(tableau.sizes[SLOTS]):
        tableau.values[tableau.heads[position]] = tableau.basics[position]
    for j in range(len(tableau.cut) - 1):
        tableau.outgoing[j] = tableau.values[j]


@inlined
def choose_leaving(tableau: Tableau) -> int:
    """The position that is furthest out of its bounds, for the length of its edge; or -1."""
    best, steepest = -1, 0.0
    for position in range(tableau.sizes[SLOTS]):
        value = tableau.basics[position]
        excess = max(tableau.least[position] - value, value - tableau.most[position])
        if excess > TOLERANCE and excess * excess > steepest * tableau.lengths[position]:
            best, steepest = position, excess * excess / tableau.lengths[position]
    return best


@inlined
def _gather(tableau: Tableau, listed: int, sign: float, excess: float) -> int:
    """The candidates to enter: the dual step at which each one's reduced cost is 0, and what its flip would relieve."""
    candidates, ratios, reliefs, count, furthest = tableau.candidates, tableau.ratios, tableau.reliefs, 0, np.inf
    for k in range(listed):
        candidates[count] = j = tableau.listed[k]
        count += sign * tableau.pivot_row[j] * tableau.sides[j] > _SMALLEST_PIVOT
    for k in range(count):
        j = candidates[k]
        rate = abs(tableau.pivot_row[j])
        ratios[k] = max(tableau.reduced[j] * tableau.sides[j], 0.0) / rate
        reliefs[k] = rate * (tableau.upper[j] - tableau.lower[j])
        if reliefs[k] >= excess:
            furthest = min(furthest, ratios[k] + _DUAL_SLACK / rate)
    kept = 0
    for k in range(count):
        candidates[kept], ratios[kept], reliefs[kept] = candidates[k], ratios[k], reliefs[k]
        kept += (ratios[k] <= furthest) & (reliefs[k] > 0)
    return kept


@inlined
def _pass_over(tableau: Tableau, first: int, last: int, furthest: float) -> tuple[int, float]:
    """Move the candidates within a dual step to the front of a range. Returns where they end, and their relief."""
    candidates, ratios, reliefs, relief = tableau.candidates, tableau.ratios, tableau.reliefs, 0.0
    for k in range(first, last):
        if ratios[k] <= furthest:
            relief += reliefs[k]
            candidates[k], candidates[first] = candidates[first], candidates[k]
            ratios[k], ratios[first], reliefs[k], reliefs[first] = ratios[first], ratios[k], reliefs[first], reliefs[k]
            first += 1
    return first, relief


@inlined
def _choose_entering(tableau: Tableau, count: int, excess: float) -> tuple[int, int]:
    """The variable that enters, or -1; and how many leading `candidates` go over to their other bound instead.

    Candidates flip while the excess outlasts their relief. Bisection finds about where that ends. Then they are passed
    in groups whose reduced costs reach 0 about together, and the largest pivot of the last group enters.
    """
    first, last = 0, count
    while last - first > _FEW_CANDIDATES:
        middle, relief = _pass_over(tableau, first, last, tableau.ratios[(first + last) // 2])
        if excess - relief > TOLERANCE:
            first, excess = middle, excess - relief
        elif middle < last:
            last = middle
        else:
            break
    while first < count:
        furthest = np.inf
        for k in range(first, last):
            furthest = min(furthest, tableau.ratios[k] + _DUAL_SLACK / abs(tableau.pivot_row[tableau.candidates[k]]))
        end, relief = _pass_over(tableau, first, last, furthest)
        if end == first:
            break
        if not excess - relief > TOLERANCE:
            best = int(tableau.candidates[first])
            for k in range(first + 1, end):
                if abs(tableau.pivot_row[tableau.candidates[k]]) > abs(tableau.pivot_row[best]):
                    best = int(tableau.candidates[k])
            return best, first
        first, excess, last = end, excess - relief, last if end < last else count
    return -1, 0


@subroutine
def pivot(program: Program, tableau: Tableau, position: int) -> float:
    """Bring a position's variable to the bound that it is beyond. Returns the pivot, or 0 if that cannot be done."""
    leaving = tableau.heads[position]
    sign = 1.0 if tableau.basics[position] > tableau.most[position] else -1.0
    bound = tableau.most[position] if sign > 0 else tableau.least[position]
    inverse.find_row(tableau, position)
    listed, excess = inverse.find_rates(program, tableau), sign * (tableau.basics[position] - bound)
    entering, flips = _choose_entering(tableau, _gather(tableau, listed, sign, excess), excess)
    if entering < 0:
        return 0.0
    inverse.find_column(program, tableau, entering)
    rate = tableau.column[position]
    if not abs(rate - tableau.pivot_row[entering]) <= 1e-6 * abs(rate):
        return 0.0
    for k in range(flips):
        j = int(tableau.candidates[k])
        before = tableau.values[j]
        rest(tableau, j, -tableau.sides[j])
        inverse.add_column(program, tableau, j, before - tableau.values[j])
    if flips:
        inverse.solve_into(tableau, tableau.basics)

    side = tableau.sides[entering]
    dual_step = side * max(side * tableau.reduced[entering], 0.0) / rate
    for k in range(listed if dual_step != 0 else 0):
        tableau.reduced[tableau.listed[k]] -= dual_step * tableau.pivot_row[tableau.listed[k]]
    tableau.reduced[entering], tableau.reduced[leaving] = 0.0, -dual_step
    step = (tableau.basics[position] - bound) / rate
    for i in range(tableau.sizes[SLOTS]):
        tableau.basics[i] -= step * tableau.column[i]
    tableau.basics[position] = tableau.values[entering] + step
    tableau.sides[leaving], tableau.values[leaving] = -sign, bound
    inverse.exchange(tableau, position, entering, True)
    tableau.counts[PIVOTS] += 1
    return abs(rate)


@subroutine
def dual_value(program: Program, tableau: Tableau, left_out: float, decide: bool) -> float:
    """The bound that the duals prove, or to `decide` the vertex's cost; with no jitter or cost of parameters.

    `left_out` is what `find_duals` was given. Duals without the jitter mostly prove the vertex's cost exactly. The
    answer is NaN if they prove less than those with it would, or if the duals do not belong to the vertex.
    """
    value, doubt, size, unproven, unused = 0.0, 0.0, 1.0, 0.0, 0.0
    for j in range(len(program.cost) + tableau.sizes[SLOTS]):
        jitter, side, level = _jitter(program, j), tableau.sides[j], tableau.values[j]
        reduced = tableau.cost[j] - left_out * jitter - tableau.pivot_row[j]
        value += (reduced - (1 - left_out) * jitter) * level
        size += 1e-4 * abs(reduced * level)
        if jitter != 0:
            unused += jitter * max(tableau.upper[j] - level, 0.0)
        if side == 0:
            doubt += abs(reduced) + abs(reduced * level)
        elif level != (tableau.lower[j] if side > 0 else tableau.upper[j]):
            return np.nan
        elif side * reduced < -_DUAL_SLACK:
            span = tableau.upper[j] - tableau.lower[j]
            if span < np.inf or side * reduced < -TOLERANCE:
                unproven -= side * reduced * span
    for slot in range(tableau.sizes[SLOTS]):
        if tableau.sources[slot] >= 0:
            value -= tableau.duals[slot] * tableau.offsets[tableau.sources[slot]]
    if not doubt <= 10 * TOLERANCE * size or (left_out != 0 and not unproven <= unused):
        return np.nan
    return value if decide else value - (unproven if left_out != 0 else unused)
