"""Pricing a stage's hours with HiGHS, to make the cuts that stand for them in the master."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import replace

import numpy as np
from scipy import sparse

from hydrodsl.sddp.cuts import FEASIBILITY, OPTIMALITY
from hydrodsl.sddp.engines.structure import Hours
from hydrodsl.sddp.graph import Floats, Ints, Stage
from hydrodsl.sddp.highs import TOLERANCE, Solver, Status

_STRAYING_PRICE = 4.0  # times the dearest hourly cost
_EAGERNESS = 3.0
_LEAST_SHARE, _MOST_SHARE = 0.05, 8.0  # of the masters' work
_CHEAP_WORK = 10_000  # for a whole path


class HoursPricer:
    """Links may stray from their given values at a steep price.

    That relaxes the hours, so its cuts are valid, and it keeps them feasible, so one warm solve suffices. Only where a
    master would rather pay that price are the hours solved strictly, for a steeper cut or a feasibility cut.
    """

    def __init__(self, stage: Stage, hours: Hours, tally: Counter[str], neighbour: HoursPricer | None = None) -> None:
        self._stage, self._hours, self._tally = stage, hours, tally
        self._given = hours.links + len(hours.noise_columns)
        program, count = hours.program, 2 * hours.links
        links = program.matrix[:, : hours.links]
        penalty = _STRAYING_PRICE * max(1.0, np.abs(program.cost).max())
        elastic = replace(
            program,
            matrix=sparse.hstack([program.matrix, links, -links], format="csr"),
            lower=np.append(program.lower, np.zeros(count)),
            upper=np.append(program.upper, np.full(count, np.inf)),
            cost=np.append(program.cost, np.full(count, penalty)),
        )
        self._elastic = Solver(elastic, self._given, tally)
        self._elastic.start_like(neighbour._elastic if neighbour else None)
        self._strict: Solver | None = None

    def price(self, links: Floats, noise: Floats, assumed: float) -> tuple[list[tuple[int, Floats]], float]:
        """The (kind of pool, cut) pairs that correct a master which `assumed` a cost at these links, and its error."""
        if self._solve(self._elastic, links, noise) is Status.OPTIMAL:
            cuts, error = self._correction(self._elastic, links, assumed)
            if cuts or sum(self._elastic.highs.getSolution().col_value[len(self._hours.program.cost) :]) <= TOLERANCE:
                return cuts, error
        return self._price_strictly(links, noise, assumed)

    def _price_strictly(self, links: Floats, noise: Floats, assumed: float) -> tuple[list[tuple[int, Floats]], float]:
        solver = self._strict = self._strict or Solver(self._hours.program, self._given, self._tally)
        fences = []
        status = self._solve(solver, links, noise)
        if status is Status.INFEASIBLE and (nearest := solver.project(links)):
            if nearest.distance > 10 * TOLERANCE:
                fences.append((FEASIBILITY, _tangent(nearest.distance, nearest.slopes, links)))
            links = nearest.point
            status = self._solve(solver, links, noise)
        if status is not Status.OPTIMAL:
            # No cut is a safe cut. If the stage itself is at fault, solving it whole will show that.
            return fences, np.inf
        cuts, error = self._correction(solver, links, -np.inf if fences else assumed)
        return fences + cuts, error

    def _correction(self, solver: Solver, links: Floats, assumed: float) -> tuple[list[tuple[int, Floats]], float]:
        cost = solver.highs.getObjectiveValue()
        if cost - assumed <= TOLERANCE * (1 + abs(cost)):
            return [], max(cost - assumed, 0.0)
        slopes = np.array(solver.highs.getSolution().col_dual[: len(links)])
        return [(OPTIMALITY, _tangent(cost, slopes, links))], cost - assumed

    def _solve(self, solver: Solver, links: Floats, noise: Floats) -> Status:
        stage, hours = self._stage, self._hours
        if len(stage.priced_columns):
            solver.set_costs(self._given + np.arange(len(hours.decisions)), stage.cost(noise)[hours.decisions])
        self._tally["pricing_work"] += solver.work
        solver.fix(np.concatenate([links, noise[hours.noise_columns]]))
        return solver.solve()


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
        error = self._error(infeasible=10 * gap / self._path_length)
        self._credit += done * min(max(_EAGERNESS * error / gap, _LEAST_SHARE), _MOST_SHARE) / self._work_of_one
        count = min(length, int(self._credit))
        self._credit, self._next = self._credit % 1, (self._next + count) % length
        return np.arange(self._next - count, self._next) % length

    def _error(self, infeasible: float) -> float:
        """By how much the masters lately fell short along a path; `infeasible` counts for hours that were so."""
        return self._path_length * float(np.nan_to_num(self._errors, posinf=infeasible).mean())

    def note(self, errors: list[float]) -> None:
        self._errors.extend(errors)
