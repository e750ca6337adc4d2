"""Solving one master problem: which rows there are, which to bring in next, and what to do when that fails."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.cuts import pools
from hydrodsl.sddp.cuts.lanes import BLOCK
from hydrodsl.sddp.cuts.pools import Pools
from hydrodsl.sddp.cuts.simd import dot
from hydrodsl.sddp.engines.split import simplex
from hydrodsl.sddp.engines.split.simplex import EQUALITY, INEQUALITY, Basis
from hydrodsl.sddp.engines.split.structure import FUTURE, HOURS, OUTGOING, Masters
from hydrodsl.sddp.kernels import inlined, kernel
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Floats, Ints
from hydrodsl.sddp.problem.penalties import STEEP

SOLVES, PIVOTS, SCANNED, FRESH_BASES, BACKWARD_STEPS = range(5)
# For each attempt at a solve. Passing over a slightly violated row can only lower the value, so cuts stay valid.
_TOLERANCES = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
_SAFE_PIVOT = 1e4  # one this far from 1 costs the edges too many digits
_PIVOTS_BETWEEN_REFACTORS = 100
_SATISFIED = -1
_ROUNDING = 1e-14  # of a cut's terms


class Known(NamedTuple):
    """The cuts that a master obeys."""

    hours: Pools
    future: Pools
    fresh: Pools


class Workspace(NamedTuple):
    """One worker's basis for each node, and its room to work."""

    rows: Floats
    kinds: Ints
    edges: Floats
    duals: Floats
    variants: Ints  # that each basis was made for, or -1
    ages: Ints  # pivots since each was factored
    u: Floats  # the vector; the caller sets its parameters
    reduced: Floats
    entering: Floats
    rates: Floats
    square: Floats
    point: Floats
    cut: Floats
    scratch: Floats
    counts: Ints


def make_workspace(masters: Masters, nodes: int) -> Workspace:
    n, width = masters.lower.shape[1], masters.rows.shape[2]
    bases = (
        np.zeros((nodes, n, width)),
        np.zeros((nodes, n), dtype=np.int64),
        np.zeros((nodes, n, n)),
        np.zeros((nodes, n)),
    )
    marks = np.full(nodes, -1), np.zeros(nodes, dtype=np.int64)
    vectors = np.zeros(width), np.zeros(width), np.zeros(width), np.zeros(n), np.zeros((n, n))
    longest = max(width, masters.links.shape[1]) + 1
    return Workspace(
        *bases, *marks, *vectors, np.zeros(longest), np.zeros(longest), np.zeros(BLOCK), np.zeros(16, dtype=np.int64)
    )


@inlined
def _violated_limit(masters: Masters, t: int, one: int, cost: Floats, u: Floats, row: Floats, tolerance: float) -> int:
    """Write the most violated bound or row of the stage itself, and return its kind.

    A penalty below 0 would earn money, so its bounds are held the more tightly.
    """
    worst, found, sign = tolerance, -1, 0.0
    lower, upper = masters.lower[t], masters.upper[t]
    for j in range(len(lower)):
        excess = max(lower[j] - u[j], u[j] - upper[j]) * min(max(abs(cost[j]) / STEEP, 1.0), STEEP**2)
        if excess > worst:
            worst, found = excess, j
    found_row = -1
    for i in range(masters.rows.shape[1]):
        value = dot(masters.rows[t, i], u, len(u))
        excess = max(masters.row_lower[t, i] - value, value - masters.row_upper[t, i])
        if excess > worst:
            worst, found_row, sign = excess, i, 1.0 if value < masters.row_lower[t, i] else -1.0
    if found_row >= 0:
        low, high = masters.row_lower[t, found_row], masters.row_upper[t, found_row]
        for j in range(len(u)):
            row[j] = sign * masters.rows[t, found_row, j]
        row[one] -= sign * (low if sign > 0 else high)
        return EQUALITY if low == high else INEQUALITY
    if found < 0:
        return _SATISFIED
    below = u[found] < lower[found]
    simplex.write_bound(row, found, 1.0 if below else -1.0, lower[found] if below else upper[found], one)
    return EQUALITY if lower[found] == upper[found] else INEQUALITY


@inlined
def _read_violated(store: Pools, owner: int, x: Floats, cost: float, workspace: Workspace, tolerance: float) -> int:
    """Put the owner's most violated cut at x in `workspace.cut`, feasibility cuts first; return its kind of pool."""
    for kind in (FEASIBILITY, OPTIMALITY):
        pool = 2 * owner + kind
        if store.counts[pool]:
            workspace.counts[SCANNED] += store.counts[pool]
            above = tolerance if kind == FEASIBILITY else cost + tolerance + 1e-12 * abs(cost)
            index, highest = pools.highest(store, pool, x, above, workspace.scratch)
            if index >= 0:
                pools.read(store, pool, index, workspace.cut)
                if kind == FEASIBILITY or highest - above > _ROUNDING * abs(workspace.cut[0]):
                    return kind
                # A steep cut that holds exactly seems violated by its rounding, and may hide one that is.
                index = pools.find_above(store, pool, x, above, _ROUNDING, workspace.scratch)
                if index >= 0:
                    pools.read(store, pool, index, workspace.cut)
                    return kind
    return _SATISFIED


@inlined
def _violated_cut(
    masters: Masters, known: Known, t: int, node: int, variant: int, one: int, workspace: Workspace, tolerance: float
) -> bool:
    """Write a violated cut as a row. The hours' cuts are few, so they come before the long scan of the future's."""
    u, row, links = workspace.u, workspace.entering, masters.links[t]
    for j in range(len(links)):
        workspace.point[j] = u[links[j]]
    bounded, kind = HOURS, _read_violated(known.hours, variant, workspace.point, u[HOURS], workspace, tolerance)
    if kind == _SATISFIED:
        bounded, kind = FUTURE, _read_violated(known.fresh, node, u[OUTGOING:], u[FUTURE], workspace, tolerance)
    if kind == _SATISFIED:
        kind = _read_violated(known.future, node, u[OUTGOING:], u[FUTURE], workspace, tolerance)
    if kind == _SATISFIED:
        return False
    for j in range(len(row)):
        row[j] = 0.0
    row[bounded], row[one] = 1.0 if kind == OPTIMALITY else 0.0, -workspace.cut[0]
    if bounded == HOURS:
        for j in range(len(links)):
            row[links[j]] -= workspace.cut[j + 1]
    else:
        for j in range(known.future.points.shape[1]):
            row[OUTGOING + j] = -workspace.cut[j + 1]
    steepest = 0.0
    for j in range(len(row)):
        steepest = max(steepest, abs(row[j]) if j != one else 0.0)
    if steepest > STEEP:
        for j in range(len(row)):
            row[j] *= STEEP / steepest
    return True


@inlined
def _optimise(
    masters: Masters,
    known: Known,
    t: int,
    node: int,
    variant: int,
    workspace: Workspace,
    basis: Basis,
    tolerance: float,
) -> bool:
    """Pivot until no row is violated; then check the answer."""
    n, cost = len(basis.duals), masters.costs[variant]
    one = n + known.future.points.shape[1]
    simplex.find_vertex(basis, workspace.u)
    for _ in range(50 + 20 * n):
        if workspace.ages[node] > _PIVOTS_BETWEEN_REFACTORS:
            workspace.ages[node] = 0
            if not simplex.refactor(basis, cost, workspace.square):
                return False
            simplex.find_vertex(basis, workspace.u)
        kind = _violated_limit(masters, t, one, cost, workspace.u, workspace.entering, tolerance)
        if kind == _SATISFIED:
            if not _violated_cut(masters, known, t, node, variant, one, workspace, tolerance):
                return simplex.certify(basis, cost, workspace.u, workspace.reduced, tolerance)
            kind = INEQUALITY
        pivot = simplex.pivot(basis, workspace.entering, kind, workspace.u, workspace.rates)
        if pivot == 0:
            return False
        workspace.ages[node] += 1 if 1 / _SAFE_PIVOT < pivot < _SAFE_PIVOT else _PIVOTS_BETWEEN_REFACTORS + 1
        workspace.counts[PIVOTS] += 1
    return False


@kernel
def solve(masters: Masters, known: Known, t: int, node: int, variant: int, workspace: Workspace) -> float:
    """The value at the parameters in `workspace.u`, with its slopes in `workspace.reduced`; NaN if HiGHS must decide.

    A failed answer is tried again with the basis refactored, and then from a fresh basis. Failures come from cuts that
    are nearly parallel, so each attempt passes over somewhat larger violations.
    """
    basis = Basis(workspace.rows[node], workspace.kinds[node], workspace.edges[node], workspace.duals[node])
    n = len(basis.duals)
    workspace.counts[SOLVES] += 1
    for attempt, tolerance in enumerate(_TOLERANCES):
        if attempt in (2, 4) or workspace.variants[node] != variant:
            one = n + known.future.points.shape[1]
            simplex.start_afresh(basis, masters.costs[variant], masters.lower[t], masters.upper[t], one)
            workspace.variants[node], workspace.ages[node] = variant, 0
            workspace.counts[FRESH_BASES] += attempt == 2
        if _optimise(masters, known, t, node, variant, workspace, basis, tolerance):
            return dot(workspace.reduced[n:], workspace.u[n:], len(workspace.u) - n)
        workspace.ages[node] = _PIVOTS_BETWEEN_REFACTORS + 1
    workspace.variants[node] = -1
    return np.nan
