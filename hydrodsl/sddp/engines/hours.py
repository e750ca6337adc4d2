"""Pricing a stage's hours with HiGHS, to make the cuts that stand for them in the master."""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.cuts import FEASIBILITY, OPTIMALITY
from hydrodsl.sddp.engines.structure import Hours
from hydrodsl.sddp.graph import Floats, Stage
from hydrodsl.sddp.highs import TOLERANCE, Solver, Status


class HoursPricer:
    def __init__(self, stage: Stage, hours: Hours) -> None:
        self._stage, self._hours = stage, hours
        self._given = hours.links + len(hours.noise_columns)
        self.solver = Solver(hours.program, self._given)
        self.solves = 0

    def price(self, links: Floats, noise: Floats, assumed: float) -> tuple[list[tuple[int, Floats]], float]:
        """The (kind of pool, cut) pairs that correct a master which `assumed` a cost at these links, and its error."""
        stage, hours = self._stage, self._hours
        if len(stage.priced_columns):
            self.solver.set_costs(self._given + np.arange(len(hours.decisions)), stage.cost(noise)[hours.decisions])
        cuts = []
        status = self._solve(links, noise)
        if status is Status.INFEASIBLE and (nearest := self.solver.project(links)):
            if nearest.distance > 10 * TOLERANCE:
                cuts.append((FEASIBILITY, _tangent(nearest.distance, nearest.slopes, links)))
            links = nearest.point
            status = self._solve(links, noise)
        if status is not Status.OPTIMAL:
            # No cut is a safe cut. If the stage itself is at fault, solving it whole will show that.
            return cuts, np.inf
        cost = self.solver.highs.getObjectiveValue()
        error = np.inf if cuts else cost - assumed
        if error > TOLERANCE * (1 + abs(cost)):
            slopes = np.array(self.solver.highs.getSolution().col_dual[: hours.links])
            cuts.append((OPTIMALITY, _tangent(cost, slopes, links)))
        return cuts, error

    def _solve(self, links: Floats, noise: Floats) -> Status:
        self.solves += 1
        self.solver.fix(np.concatenate([links, noise[self._hours.noise_columns]]))
        return self.solver.solve()


def _tangent(value: float, slopes: Floats, point: Floats) -> Floats:
    return np.concatenate([[value - slopes @ point], slopes])
