"""The explicit inverse of a basis: solving with it, changing it by a pivot, and giving it one row more or less.

The row in slot i reads a . x - s = -offset, where the variable s is the row's value and has the row's limits as bounds.
Entries of the inverse beyond the slots in use are always 0.
"""

from __future__ import annotations

from hydrodsl.sddp.cuts.lanes import LANES
from hydrodsl.sddp.cuts.simd import add_multiple, dot
from hydrodsl.sddp.engines.native.arrays import AGE, CUTS, LISTED, RATED, SLOTS, TOUCHED, Program, Tableau
from hydrodsl.sddp.kernels import inlined, subroutine
from hydrodsl.sddp.problem.graph import Floats

_SPARSE = 16  # entries of a vector that cost as much as one picked out of it
_NOTHING = 1e-13  # what rounding leaves of a 0
_LISTED_ZERO = 1e-100  # keeps a rate that has cancelled from being listed twice


@inlined
def width(tableau: Tableau) -> int:
    return (tableau.sizes[SLOTS] + LANES - 1) // LANES * LANES


@inlined
def clear(vector: Floats, count: int) -> None:
    for i in range(count):
        vector[i] = 0.0


@inlined
def add_column(program: Program, tableau: Tableau, variable: int, factor: float) -> None:
    """Add a multiple of a variable's column to `by_slot`."""
    columns, future = program.columns, len(program.cost) - 1
    if variable > future:
        tableau.by_slot[variable - future - 1] -= factor
        return
    for entry in range(columns.starts[variable], columns.starts[variable + 1]):
        slot = tableau.slots[columns.indices[entry]]
        if slot >= 0:
            tableau.by_slot[slot] += factor * columns.values[entry]
    if variable == future or variable < len(tableau.cut) - 1:
        place = len(tableau.outgoing) if variable == future else variable
        for cut in range(tableau.sizes[CUTS]):
            tableau.by_slot[tableau.cut_slots[cut]] += factor * tableau.cuts[cut, place]


@inlined
def solve_into(tableau: Tableau, result: Floats) -> None:
    """Add the inverse times `by_slot` to `result`, and leave `by_slot` 0."""
    count, touched = width(tableau), 0
    for slot in range(tableau.sizes[SLOTS]):
        if tableau.by_slot[slot] != 0:
            add_multiple(result, tableau.by_slot[slot], tableau.inverse[slot], count)
            tableau.by_slot[slot], touched = 0.0, touched + count
    tableau.counts[TOUCHED] += touched


@inlined
def find_column(program: Program, tableau: Tableau, variable: int) -> None:
    add_column(program, tableau, variable, 1.0)
    clear(tableau.column, width(tableau))
    solve_into(tableau, tableau.column)


@inlined
def find_row(tableau: Tableau, position: int) -> None:
    """Put a position's row of the inverse in `duals`."""
    inverse, duals = tableau.inverse, tableau.duals
    for slot in range(tableau.sizes[SLOTS]):
        entry = inverse[slot, position]
        duals[slot] = entry if abs(entry) > _NOTHING else 0.0


@subroutine
def find_rates(program: Program, tableau: Tableau) -> int:
    """Put `duals` times each variable's column in `pivot_row`, and list in `listed` those that are not 0.

    Most pivots concern a few rows, so nothing here goes through all the columns. Returns the length of the list.
    """
    rows, columns, states = program.rows, len(program.cost), len(tableau.outgoing)
    rates, listed, count, has_cuts, future = tableau.pivot_row, tableau.listed, 0, False, 0.0
    for k in range(tableau.sizes[LISTED]):
        rates[listed[k]] = 0.0
    for cut in range(tableau.sizes[CUTS]):
        dual = tableau.duals[tableau.cut_slots[cut]]
        if dual != 0:
            add_multiple(rates, dual, tableau.cuts[cut], states)
            has_cuts, future = True, future + dual * tableau.cuts[cut, states]
    for j in range(len(tableau.cut) - 1 if has_cuts else 0):
        listed[count] = j
        count += rates[j] != 0
    rates[columns - 1], listed[count] = future, columns - 1
    count += future != 0
    for slot in range(tableau.sizes[SLOTS]):
        dual, source = tableau.duals[slot], tableau.sources[slot]
        if dual != 0:
            rates[columns + slot], listed[count] = -dual, columns + slot
            count += 1
            for entry in range(rows.starts[max(source, 0)], rows.starts[max(source + 1, 0)]):
                j = rows.indices[entry]
                before, listed[count] = rates[j], j
                count += before == 0
                after = before + dual * rows.values[entry]
                rates[j] = after if after != 0 else _LISTED_ZERO
    tableau.sizes[LISTED] = count
    tableau.counts[RATED] += count
    return count


@subroutine
def exchange(tableau: Tableau, position: int, variable: int, reweigh: bool) -> None:
    """Make a variable basic in a position, given its `column` and the position's row in `duals`."""
    count, column, overlaps, weights = width(tableau), tableau.column, tableau.by_position, tableau.lengths
    pivot, length, touched = column[position], 0.0, 0
    for i in range(count):
        column[i], overlaps[i] = column[i] / pivot, 0.0
    column[position] = 1 - 1 / pivot
    positions, few = tableau.candidates, 0
    for i in range(count):
        positions[few] = i
        few += abs(column[i]) > _NOTHING
    for slot in range(tableau.sizes[SLOTS]):
        entry, row = tableau.duals[slot], tableau.inverse[slot]
        if entry != 0 and few * _SPARSE > 2 * count:
            if reweigh:
                add_multiple(overlaps, entry, row, count)
            add_multiple(row, -entry, column, count)
        elif entry != 0:
            for k in range(few):
                at = positions[k]
                overlaps[at] += entry * row[at]
                row[at] -= entry * column[at]
        length += entry * entry
        touched += (entry != 0) * min(count, few * _SPARSE // 2)
    if reweigh:
        for i in range(count):
            weights[i] = max(weights[i] + column[i] * (column[i] * length - 2 * overlaps[i]), 1e-4)
        weights[position] = max(length / (pivot * pivot), 1e-8)
    tableau.heads[position], tableau.sides[variable] = variable, 0.0
    tableau.least[position], tableau.most[position] = tableau.lower[variable], tableau.upper[variable]
    tableau.sizes[AGE] += 1
    tableau.counts[TOUCHED] += touched * (1 + reweigh)


@inlined
def open_slot(program: Program, tableau: Tableau, source: int, lower: float, upper: float) -> int:
    """A new slot whose value is basic, and whose row is taken to have no basic column."""
    slot = tableau.sizes[SLOTS]
    variable = len(program.cost) + slot
    tableau.sizes[SLOTS] += 1
    tableau.sources[slot], tableau.idle[slot], tableau.heads[slot] = source, 0, variable
    if source >= 0:
        tableau.slots[source] = slot
    else:
        tableau.cut_slots[-1 - source] = slot
    tableau.lower[variable], tableau.upper[variable] = lower, upper
    tableau.least[slot], tableau.most[slot] = lower, upper
    tableau.sides[variable], tableau.cost[variable], tableau.reduced[variable] = 0.0, 0.0, 0.0
    tableau.inverse[slot, slot], tableau.lengths[slot] = -1.0, 1.0
    return slot


@subroutine
def add_row(program: Program, tableau: Tableau, source: int, lower: float, upper: float, value: float) -> None:
    """Take in a row that has this value now."""
    count, entries = width(tableau), tableau.by_position
    slot = open_slot(program, tableau, source, lower, upper)
    clear(tableau.duals, slot)
    tableau.duals[slot] = 1.0
    find_rates(program, tableau)
    clear(entries, count)
    positions, few = tableau.candidates, 0
    for position in range(slot):
        entries[position], positions[few] = tableau.pivot_row[tableau.heads[position]], position
        few += entries[position] != 0
    for other in range(slot):
        entry, row = 0.0, tableau.inverse[other]
        if few * _SPARSE > count:
            entry = dot(row, entries, count)
        else:
            for k in range(few):
                entry += row[positions[k]] * entries[positions[k]]
        row[slot] = entry
        tableau.lengths[slot] += entry * entry
    tableau.basics[slot] = value
    tableau.counts[TOUCHED] += slot * min(count, few * _SPARSE)


@subroutine
def drop_row(program: Program, tableau: Tableau, position: int) -> None:
    """Leave out the row whose value is basic in a position. The last slot and the last position fill the gaps."""
    first, last, inverse = len(program.cost), tableau.sizes[SLOTS] - 1, tableau.inverse
    slot = tableau.heads[position] - first
    source = tableau.sources[slot]
    if source >= 0:
        tableau.slots[source] = -1
    else:
        cut, newest = -1 - source, tableau.sizes[CUTS] - 1
        for j in range(tableau.cuts.shape[1]):
            tableau.cuts[cut, j] = tableau.cuts[newest, j]
        tableau.cut_slots[cut], tableau.sizes[CUTS] = tableau.cut_slots[newest], newest
        tableau.sources[tableau.cut_slots[cut]] = source
    for other in range(last + 1):
        inverse[other, position], inverse[other, last] = inverse[other, last], 0.0
    for by_position in (tableau.lengths, tableau.basics, tableau.least, tableau.most):
        by_position[position] = by_position[last]
    tableau.heads[position] = tableau.heads[last]
    for i in range(last):
        inverse[slot, i], inverse[last, i] = inverse[last, i], 0.0
        if tableau.heads[i] == first + last:
            tableau.heads[i] = first + slot
    tableau.sizes[SLOTS] = last
    if slot != last:
        for by_variable in (tableau.sides, tableau.values, tableau.lower, tableau.upper, tableau.reduced):
            by_variable[first + slot] = by_variable[first + last]
        tableau.sources[slot], tableau.idle[slot] = tableau.sources[last], tableau.idle[last]
        if tableau.sources[slot] >= 0:
            tableau.slots[tableau.sources[slot]] = slot
        else:
            tableau.cut_slots[-1 - tableau.sources[slot]] = slot
