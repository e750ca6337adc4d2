"""Pricing a stage's hours with HiGHS, to make the cuts that stand for them in the master."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import sparse

from hydrodsl.sddp.engines.split.structure import Hours
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Floats, LinearProgram, Stage
from hydrodsl.sddp.problem.highs import TOLERANCE, Solver, SolverPool, Status
from hydrodsl.sddp.problem.penalties import column_units, fine_units, in_units

_STRAYING_PRICE = 4.0  # times the dearest hourly cost, in its fine unit


class HoursPricer:
    """Links may stray from their given values at a steep price.

    That relaxes the hours, so its cuts are valid, and it keeps them feasible, so one warm solve suffices. Only where a
    master would rather pay that price are the hours solved strictly, for a steeper cut or a feasibility cut.
    """

    def __init__(
        self, stage: Stage, hours: Hours, program: LinearProgram, pool: SolverPool, tally: Counter[str]
    ) -> None:
        """`program` is that of the hours, or a relaxation of it."""
        self._stage, self._hours, self._pool, self._tally = stage, hours, pool, tally
        self._given = hours.links + len(hours.noise_columns)
        units = fine_units(np.abs(program.cost))
        if len(stage.priced_columns):
            units[self._given :] = column_units(stage)[hours.decisions]
        self._units, program = units[self._given :], in_units(program, units)
        self._strict = program
        links, count = program.matrix[:, : hours.links], 2 * hours.links
        penalty = _STRAYING_PRICE * max(1.0, np.abs(program.cost).max())
        self._elastic = replace(
            program,
            matrix=sparse.hstack([program.matrix, links, -links], format="csr"),
            lower=np.append(program.lower, np.zeros(count)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            cost=np.append(program.cost, np.full(count, penalty)),
        )

    def price(self, links: Floats, noise: Floats, assumed: float) -> tuple[list[tuple[int, Floats]], float]:
        """The (kind of pool, cut) pairs that correct a master which `assumed` a cost at these links, and its error."""
        solver = self._pool.solver(self._elastic, self._given)
        if self._solve(solver, links, noise) is Status.OPTIMAL:
            cuts, error = self._correction(solver, links, assumed)
            if cuts or sum(solver.highs.getSolution().col_value[len(self._strict.cost) :]) <= TOLERANCE:
                return cuts, error
        return self._price_strictly(links, noise, assumed)

    def _price_strictly(self, links: Floats, noise: Floats, assumed: float) -> tuple[list[tuple[int, Floats]], float]:
        solver = self._pool.solver(self._strict, self._given)
        feasibility_cuts = []
        status = self._solve(solver, links, noise)
        if status is Status.INFEASIBLE and (nearest := solver.project(links)):
            if nearest.distance > 10 * TOLERANCE:
                feasibility_cuts.append((FEASIBILITY, _tangent(nearest.distance, nearest.slopes, links)))
            links = nearest.point
            status = self._solve(solver, links, noise)
        if status is not Status.OPTIMAL:
            # No cut is a safe cut. If the stage itself is at fault, solving it whole will show that.
            return feasibility_cuts, np.inf
        cuts, error = self._correction(solver, links, -np.inf if feasibility_cuts else assumed)
        return feasibility_cuts + cuts, error

    def _correction(self, solver: Solver, links: Floats, assumed: float) -> tuple[list[tuple[int, Floats]], float]:
        cost = solver.highs.getObjectiveValue()
        if cost - assumed <= TOLERANCE * (1 + abs(cost)):
            return [], max(cost - assumed, 0.0)
        slopes = np.array(solver.highs.getSolution().col_dual[: len(links)])
        return [(OPTIMALITY, _tangent(cost, slopes, links))], cost - assumed

    def _solve(self, solver: Solver, links: Floats, noise: Floats) -> Status:
        stage, hours = self._stage, self._hours
        if len(stage.priced_columns):
            costs = stage.cost(noise)[hours.decisions] * self._units
            solver.set_costs(self._given + np.arange(len(costs)), costs)
        self._tally["pricing_work"] += solver.work
        solver.fix(np.concatenate([links, noise[hours.noise_columns]]))
        return solver.solve(checked=bool((self._units < 1).any()))


def _tangent(value: float, slopes: Floats, point: Floats) -> Floats:
    return np.concatenate([[value - slopes @ point], slopes])
