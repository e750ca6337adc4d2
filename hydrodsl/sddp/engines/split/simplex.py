"""A dual simplex in active-set form, for problems with few variables and very many rows.

Every row is written a . u >= 0, where u = [z, p] joins the n chosen variables and the given parameters, one of which is
the constant 1. A basis is n active rows A = [Az, Ap], held with

    edges   the inverse of Az, transposed: edges[k] is how z moves when row k alone is relaxed
    duals   y = edges @ cost, which is at least 0 for every inequality

Since y does not depend on p or on the inactive rows, a basis stays dual feasible when the state, the outcome or the
cuts change, and each solve starts from the last. For any such y, (cost - y A) . u is a lower bound on the optimum. Both
z and p are padded to whole vectors of `simd.LANES`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.cuts.simd import add_multiple, dot
from hydrodsl.sddp.kernels import inlined
from hydrodsl.sddp.problem.graph import Floats, Ints

INEQUALITY = 0
EQUALITY = 1  # its dual may have either sign, so it never leaves
ARTIFICIAL = 2  # stands in for a missing bound; an answer that leans on one is refused

FAR = 1e7  # where an artificial bound lies
_SMALLEST_PIVOT = 1e-8
_DUAL_SLACK = 1e-12
_DUAL_RESIDUAL = 1e-7


class Basis(NamedTuple):
    rows: Floats  # (n, n + parameters)
    kinds: Ints
    edges: Floats  # (n, n)
    duals: Floats


@inlined
def write_bound(row: Floats, variable: int, sign: float, bound: float, one: int) -> None:
    """The row sign x (z[variable] - bound) >= 0."""
    for j in range(len(row)):
        row[j] = 0.0
    row[variable], row[one] = sign, -sign * bound


@inlined
def start_afresh(basis: Basis, cost: Floats, lower: Floats, upper: Floats, one: int) -> None:
    """Put each variable at the bound that its cost favours, which is always dual feasible."""
    n = len(basis.duals)
    for k in range(n):
        at_lower = cost[k] > 0 or (cost[k] == 0 and (lower[k] > -np.inf or upper[k] == np.inf))
        sign, bound = (1.0, lower[k]) if at_lower else (-1.0, upper[k])
        basis.kinds[k] = EQUALITY if lower[k] == upper[k] else INEQUALITY
        if abs(bound) == np.inf:
            basis.kinds[k], bound = ARTIFICIAL, -sign * FAR
        write_bound(basis.rows[k], k, sign, bound, one)
        for j in range(n):
            basis.edges[k, j] = 0.0
        basis.edges[k, k], basis.duals[k] = sign, sign * cost[k]


@inlined
def find_vertex(basis: Basis, u: Floats) -> None:
    """Set z to where all active rows hold exactly: z = -(Ap p) @ edges."""
    n = len(basis.duals)
    for j in range(n):
        u[j] = 0.0
    for k in range(n):
        add_multiple(u, -dot(basis.rows[k, n:], u[n:], len(u) - n), basis.edges[k], n)


@inlined
def _choose_leaving(basis: Basis, rates: Floats) -> int:
    """Harris's ratio test: of the rows whose dual reaches 0 about first, the one with the largest pivot; or -1."""
    furthest = np.inf
    for k in range(len(rates)):
        if rates[k] > _SMALLEST_PIVOT and basis.kinds[k] != EQUALITY:
            furthest = min(furthest, (basis.duals[k] + _DUAL_SLACK) / rates[k])
    leaving, largest = -1, _SMALLEST_PIVOT
    for k in range(len(rates)):
        if rates[k] > largest and basis.kinds[k] != EQUALITY and basis.duals[k] <= furthest * rates[k]:
            leaving, largest = k, rates[k]
    return leaving


@inlined
def pivot(basis: Basis, row: Floats, kind: int, u: Floats, rates: Floats) -> float:
    """Make a violated row active, and move z onto it. Returns the pivot, or 0 if no row can leave.

    The new row is `rates` @ Az. Giving it the dual t takes t x rates from the other duals, so t grows until one of them
    reaches 0, and that row leaves. The edges then change by rank one.
    """
    n, edges, duals = len(basis.duals), basis.edges, basis.duals
    for k in range(n):
        rates[k] = dot(row, edges[k], n)
    leaving = _choose_leaving(basis, rates)
    if leaving < 0:
        return 0.0
    inverse, violation = 1.0 / rates[leaving], -dot(row, u, len(u))
    step, edge = duals[leaving] * inverse, edges[leaving]
    for j in range(n):
        edge[j] *= inverse
    add_multiple(u, violation, edge, n)
    for k in range(n):
        rate = rates[k]
        if k != leaving and rate != 0:
            add_multiple(edges[k], -rate, edge, n)
            duals[k] -= step * rate
            if duals[k] < 0 and basis.kinds[k] != EQUALITY:
                duals[k] = 0.0
    duals[leaving], basis.kinds[leaving] = step, kind
    for j in range(len(u)):
        basis.rows[leaving, j] = row[j]
    return rates[leaving]


@inlined
def refactor(basis: Basis, cost: Floats, work: Floats) -> bool:
    """Work the edges and the duals out anew, by Gauss-Jordan elimination on Az transposed. False if it is singular."""
    n, edges = len(basis.duals), basis.edges
    for i in range(n):
        for j in range(n):
            work[i, j], edges[i, j] = basis.rows[j, i], 1.0 if i == j else 0.0
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(work[i, k]) > abs(work[best, k]):
                best = i
        if abs(work[best, k]) < 1e-13:
            return False
        inverse = 1.0 / work[best, k]
        for j in range(n):
            work[best, j], work[k, j] = work[k, j], work[best, j] * inverse
            edges[best, j], edges[k, j] = edges[k, j], edges[best, j] * inverse
        for i in range(n):
            factor = work[i, k]
            if i != k and factor != 0:
                add_multiple(work[i], -factor, work[k], n)
                add_multiple(edges[i], -factor, edges[k], n)
    for k in range(n):
        dual = dot(edges[k], cost, n)
        basis.duals[k] = dual if basis.kinds[k] == EQUALITY else max(dual, 0.0)
    return True


@inlined
def certify(basis: Basis, cost: Floats, u: Floats, reduced: Floats, tolerance: float) -> bool:
    """Check an answer against the rows themselves, trusting nothing that the updates carried along.

    It passes if the active rows hold at u, and `reduced` = cost - y A vanishes on z. Then what is left of `reduced` is
    an affine function of the parameters that is a lower bound everywhere and exact here: its value and slopes are the
    answer.
    """
    n, size = len(basis.duals), 1.0
    for j in range(len(u)):
        reduced[j] = cost[j]
        size += 1e-4 * abs(u[j])
    for k in range(n):
        if not abs(dot(basis.rows[k], u, len(u))) <= tolerance * size:
            return False
        dual = basis.duals[k]
        if dual != 0 and basis.kinds[k] != ARTIFICIAL:
            add_multiple(reduced, -dual, basis.rows[k], len(u))
    leftover = 0.0
    for j in range(n):
        leftover += abs(reduced[j]) * (1.0 + abs(u[j]))
    return leftover <= _DUAL_RESIDUAL * size
