"""Solving a node's problem for several outcomes: which rows to take in, and what to do when an attempt fails."""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.cuts import pools
from hydrodsl.sddp.cuts.bellman import Futures
from hydrodsl.sddp.cuts.pools import Pools
from hydrodsl.sddp.engines.contract import Cases
from hydrodsl.sddp.engines.native import bases, inverse, simplex
from hydrodsl.sddp.engines.native.arrays import (
    AGE,
    CUTS,
    FRESH_BASES,
    OWNER,
    SCANNED,
    SLOTS,
    SOLVES,
    Basis,
    Compressed,
    Program,
    Tableau,
)
from hydrodsl.sddp.engines.native.simplex import TOLERANCE
from hydrodsl.sddp.kernels import inlined, kernel, subroutine
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Floats
from hydrodsl.sddp.problem.penalties import STEEP

_PIVOTS_BETWEEN_INVERSIONS = 1000
_SAFE_PIVOT = 1e-5
_MOST_IDLE = 3  # solves, after which a row that has not bound is left out


@inlined
def _row_times(matrix: Compressed, row: int, vector: Floats) -> float:
    total = 0.0
    for entry in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[entry] * vector[matrix.indices[entry]]
    return total


@subroutine
def _drop_idle(program: Program, tableau: Tableau, most_idle: int) -> None:
    columns = len(program.cost)
    for position in range(tableau.sizes[SLOTS] - 1, -1, -1):
        slot = tableau.heads[position] - columns
        if slot >= 0 and tableau.idle[slot] >= most_idle and tableau.least[position] < tableau.most[position]:
            inverse.drop_row(program, tableau, position)


@inlined
def _take_in_rows(program: Program, tableau: Tableau) -> bool:
    before = tableau.sizes[SLOTS]
    for row in range(len(program.row_lower)):
        if tableau.slots[row] < 0:
            value = tableau.offsets[row] + _row_times(program.rows, row, tableau.values)
            lower, upper = program.row_lower[row], program.row_upper[row]
            if max(lower - value, value - upper) > TOLERANCE:
                inverse.add_row(program, tableau, row, lower, upper, value)
    return tableau.sizes[SLOTS] > before


@subroutine
def _take_in_cuts(program: Program, tableau: Tableau, store: Pools, pool: int) -> bool:
    """Take in a pool's most violated cuts, scaled down if they are steep."""
    future, states = tableau.values[len(program.cost) - 1], len(tableau.cut) - 1
    weight = 1.0 if pool % 2 == OPTIMALITY else 0.0
    above = weight * (future + 1e-11 * abs(future)) + 2 * TOLERANCE
    tableau.counts[SCANNED] += store.counts[pool] * states
    is_violated = False
    for k in range(pools.rank(store, pool, tableau.outgoing, above, tableau.found, tableau.heights, tableau.scratch)):
        pools.read(store, pool, tableau.found[k], tableau.cut)
        scale = 1.0
        for j in range(states):
            scale = min(scale, STEEP / max(abs(tableau.cut[j + 1]), 1.0))
        excess = scale * (tableau.heights[k] - weight * future)
        if excess > 2 * TOLERANCE:
            if tableau.sizes[CUTS] == len(tableau.cuts):
                _drop_idle(program, tableau, 0)
            row = tableau.cuts[tableau.sizes[CUTS]]
            for j in range(states):
                row[j] = -scale * tableau.cut[j + 1]
            row[-2], row[-1], is_violated = scale * weight, scale * tableau.cut[0], True
            tableau.sizes[CUTS] += 1
            inverse.add_row(program, tableau, -tableau.sizes[CUTS], row[-1], np.inf, row[-1] - excess)
    return is_violated


@inlined
def _take_in(program: Program, tableau: Tableau, known: Futures, node: int) -> bool:
    """Returns whether any row or cut is violated."""
    simplex.publish(tableau)
    is_violated = _take_in_rows(program, tableau)
    for store in (known.fresh, known.shared):
        for kind in (FEASIBILITY, OPTIMALITY):
            if store.counts[2 * node + kind] and not is_violated:
                is_violated = _take_in_cuts(program, tableau, store, 2 * node + kind)
    return is_violated


@subroutine
def _optimise(program: Program, tableau: Tableau, known: Futures, node: int, decide: bool) -> float:
    """From a basis whose reduced costs have the right signs, to a value that has been checked against the matrix."""
    simplex.find_vertex(program, tableau)
    for _ in range(200 + 10 * len(tableau.heads)):
        position = simplex.choose_leaving(tableau)
        if position >= 0:
            size = simplex.pivot(program, tableau, position)
            if size == 0:
                return np.nan
            tableau.sizes[AGE] += _PIVOTS_BETWEEN_INVERSIONS * (size < _SAFE_PIVOT)
        elif not _take_in(program, tableau, known, node) and simplex.find_vertex(program, tableau) <= TOLERANCE:
            simplex.find_duals(program, tableau, 1.0)
            value = simplex.dual_value(program, tableau, 1.0, decide)
            if not np.isnan(value):
                return value
            if not simplex.find_sides(program, tableau):
                return simplex.dual_value(program, tableau, 0.0, decide)
            simplex.find_vertex(program, tableau)
    return np.nan


@inlined
def _set_case(program: Program, tableau: Tableau, reward: Floats, state: Floats, noise: Floats) -> None:
    given = program.given
    for row in range(len(program.row_lower)):
        offset = 0.0
        for entry in range(given.starts[row], given.starts[row + 1]):
            j = int(given.indices[entry])
            offset += given.values[entry] * (state[j] if j < len(state) else noise[j - len(state)])
        tableau.offsets[row] = offset
    for j in range(len(program.cost)):
        tableau.cost[j] = program.cost[j] + program.jitter[j] + _row_times(program.prices, j, noise)
    for j in range(len(state)):
        tableau.cost[j] -= reward[j]
    tableau.cost[len(program.cost) - 1] -= reward[-1]


@inlined
def _read_answer(program: Program, tableau: Tableau, reward: Floats, value: float, cases: Cases, i: int) -> None:
    state, noise, slopes, given = cases.states[i], cases.noise[i], cases.slopes[i], program.given
    for j in range(len(program.given_cost)):
        cost = program.given_cost[j] + _row_times(program.given_prices, j, noise)
        value += cost * (state[j] if j < len(state) else noise[j - len(state)])
        if j < len(state):
            slopes[j] = cost
    for slot in range(tableau.sizes[SLOTS]):
        row = tableau.sources[slot]
        tableau.idle[slot] = tableau.idle[slot] + 1 if tableau.sides[len(program.cost) + slot] == 0 else 0
        for entry in range(given.starts[max(row, 0)], given.starts[max(row + 1, 0)]):
            if given.indices[entry] < len(state):
                slopes[given.indices[entry]] -= tableau.duals[slot] * given.values[entry]
    for j in range(len(state)):
        cases.outgoing[i, j] = min(max(tableau.values[j], program.lower[j]), program.upper[j])
        value += reward[j] * tableau.values[j]
    cases.futures[i] = tableau.values[len(program.cost) - 1]
    cases.values[i] = value + reward[-1] * cases.futures[i]


@kernel
def solve(
    program: Program,
    tableau: Tableau,
    basis: Basis,
    known: Futures,
    node: int,
    owner: int,
    reward: Floats,
    cases: Cases,
    first: int,
) -> int:
    """Answer the cases from `first` on. Returns the first that HiGHS must decide.

    `owner` stands for the basis. `reward` is taken off the cost of each outgoing state, and last off the future's, to
    settle ties; it is no part of a value. A failed attempt is followed by one with a new inverse, and one from nothing.
    """
    is_inverted, has_prices = tableau.sizes[OWNER] == owner, len(program.prices.values) > 0
    tableau.sizes[OWNER] = -1
    for i in range(first, len(cases.values)):
        tableau.counts[SOLVES] += 1
        value = np.nan
        for attempt in range(3):
            is_due = not is_inverted or attempt > 0 or tableau.sizes[AGE] > _PIVOTS_BETWEEN_INVERSIONS
            if is_due:
                if is_inverted:
                    bases.save(program, tableau, basis)
                if attempt == 2:
                    basis.cut_count[0] = -1
                    tableau.counts[FRESH_BASES] += 1
                bases.restore(program, tableau, basis)
                is_inverted = True
            _set_case(program, tableau, reward, cases.states[i], cases.noise[i])
            if is_due or has_prices:
                simplex.find_sides(program, tableau)
            value = _optimise(program, tableau, known, node, reward[-1] != 0)
            if not np.isnan(value):
                break
        if np.isnan(value):
            return i
        _read_answer(program, tableau, reward, value, cases, i)
        _drop_idle(program, tableau, _MOST_IDLE)
    if is_inverted:
        bases.save(program, tableau, basis)
        tableau.sizes[OWNER] = owner
    return len(cases.values)
