"""Pricing a stage's hours with HiGHS, to make the cuts that stand for them in the master."""

from __future__ import annotations

from collections import Counter, deque

import numpy as np

from hydrodsl.sddp.cuts import FEASIBILITY, OPTIMALITY
from hydrodsl.sddp.engines.structure import Hours
from hydrodsl.sddp.graph import Floats, Ints, Stage
from hydrodsl.sddp.highs import TOLERANCE, Solver, Status

_EAGERNESS = 8.0
_LEAST_SHARE = 0.05  # of the masters' work
_CHEAP_WORK = 10_000  # for a whole path


class HoursPricer:
    def __init__(self, stage: Stage, hours: Hours, tally: Counter[str]) -> None:
        self._stage, self._hours = stage, hours
        self._given = hours.links + len(hours.noise_columns)
        self.solver = Solver(hours.program, self._given, tally)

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
        self.solver.tally["pricing_work"] += self.solver.work
        self.solver.fix(np.concatenate([links, noise[self._hours.noise_columns]]))
        return self.solver.solve()


def _tangent(value: float, slopes: Floats, point: Floats) -> Floats:
    return np.concatenate([[value - slopes @ point], slopes])


class PricingBudget:
    """Decides at which positions of each path to price the hours.

    Pricing gets work in proportion to the share of the gap that the hourly cuts' error causes. The positions rotate, so
    that every pass costs about the same and no worker waits for another.
    """

    def __init__(self, path_length: float, work_of_one: float) -> None:
        self._path_length, self._work_of_one = path_length, work_of_one
        self._errors: deque[float] = deque(maxlen=max(50, int(path_length)))
        self._next, self._credit, self._work_seen = 0, 0.0, 0

    def choose(self, length: int, gap: float, master_work: int) -> Ints:
        done, self._work_seen = master_work - self._work_seen, master_work
        if gap <= 0 or not self._errors or self._path_length * self._work_of_one < _CHEAP_WORK:
            return np.arange(length)
        error = self.error(infeasible=10 * gap / self._path_length)
        self._credit += done * max(_LEAST_SHARE, _EAGERNESS * error / gap) / self._work_of_one
        count = min(length, int(self._credit))
        self._credit, self._next = self._credit % 1, (self._next + count) % length
        return np.arange(self._next - count, self._next) % length

    def error(self, infeasible: float = 0.0) -> float:
        """By how much the masters lately fell short along a path; `infeasible` counts for hours that were so."""
        return self._path_length * float(np.nan_to_num(self._errors, posinf=infeasible).mean()) if self._errors else 0.0

    def note(self, errors: list[float]) -> None:
        self._errors.extend(errors)
