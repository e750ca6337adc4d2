"""Measuring the gap between the lower bound and the policy's cost, and deciding when that is worth its work."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hydrodsl.sddp.jobs.upper_bound import CostSample, estimate_cost
from hydrodsl.sddp.problem.highs import solve_work
from hydrodsl.sddp.problem.paths import ESTIMATING, Paths, Sampler
from hydrodsl.sddp.training.contracts import (
    Check,
    CheckTiming,
    GroupSchedule,
    Guidance,
    Status,
)
from hydrodsl.sddp.training.history import Estimate, half_width
from hydrodsl.sddp.training.rounds import Rounds, total

# Shares of the training work. Together they keep checks under a fifth of the time.
_SCREENING_SHARE = 0.06
_MEASURING_SHARE = 0.12
_FIRST_SCREENING_SHARE = 0.5
_FIRST_CHECK = 10  # passes
_FREE_WORK = 300_000  # too little to notice
_FEWEST_SCREENED, _FEWEST_MEASURED, _MOST_PATHS = 4, 20, 1000
_PRECISION = 0.06  # the half-width worth paying for, as a share of the gap


class Outlook(NamedTuple):
    pace: float  # the gap falls about as this power of the passes
    caution: float  # standard errors by which the forecast must clear the target before it is measured


# A sweep takes much longer than a measurement, so before the next one even a slim chance is worth trying.
BETWEEN_PASSES, BETWEEN_SWEEPS = Outlook(0.5, 3.0), Outlook(0.9, 1.2)


class GapMeter:
    """A `GapEstimator` from the Bellman residuals along sampled paths."""

    def __init__(self, rounds: Rounds, seed: int, earlier_iterations: int) -> None:
        self._rounds, self._seed = rounds, (seed, ESTIMATING, earlier_iterations)
        self._graph = graph = rounds.graph
        self._residuals = np.zeros(len(graph.stages))  # each stage's share, over recent samples
        self._sampler = Sampler(graph)
        self._samples = 0
        self._recent: list[tuple[int, Estimate]] = []
        self._path_work: float | None = None
        self._dispatch_work = 1.3 * graph.expected_cycles * sum(solve_work(stage.program) for stage in graph.stages)
        self._screened_at = self._next_measurement = 0.0

    def guidance(self, status: Status) -> Guidance:
        gap = self._forecast(status)
        if gap is None:
            gap = (0.1 if self._graph.risk.is_neutral else 0.01) * abs(status.bound)
        return Guidance(max(gap, 0.0), self._residuals)

    def is_rough_check_due(self, status: Status, timing: CheckTiming, groups: GroupSchedule) -> bool:
        if not self._graph.risk.is_neutral or status.own_passes < _FIRST_CHECK:
            return False
        if self._path_work is None:
            plan = self._rounds.executor.plan
            solves = [sum(len(node.weights) for node in plan.scenarios(each)) for each in (None, groups.of_passes)]
            self._path_work = status.pass_work * 1.5 * solves[0] / solves[1] / self._graph.markov_states
        least = _FEWEST_SCREENED * self._path_work
        # The first comes early whatever it costs, since the groups and the pricing of hours are steered by the gap.
        share = _SCREENING_SHARE if self._samples else _FIRST_SCREENING_SHARE
        interval = max(0.15 * status.work, least / share if least > _FREE_WORK / 20 else 0)
        return timing is CheckTiming.NOW or status.work - self._screened_at >= interval

    def check_roughly(self, status: Status, groups: GroupSchedule) -> Check:
        assert self._path_work is not None
        count = _SCREENING_SHARE * (status.work - self._screened_at) / self._path_work
        self._screened_at = status.work
        check, self._path_work = self._sample(min(max(count, _FEWEST_SCREENED), 200), status, False, groups.watched)
        return check

    def is_promising(self, status: Status, allowed: float) -> bool:
        gap = self._forecast(status)
        if gap is None or status.work < self._next_measurement:
            return False
        error = self._variation() / math.sqrt(self._paths_to_measure(status.work))
        return gap * (1 + _outlook(status).caution * error) <= allowed

    def measure(self, status: Status) -> Check:
        count = self._paths_to_measure(status.work)
        check, path_work = self._sample(count, status, True, None)
        self._next_measurement = status.work + min(status.work, 3 * count * path_work)
        return check

    def _forecast(self, status: Status) -> float | None:
        """The gap now, from recent estimates."""
        if not self._recent:
            return None
        gaps = [estimate.gap * (then / status.passes) ** _outlook(status).pace for then, estimate in self._recent]
        return float(np.average(gaps, weights=[estimate.paths for _, estimate in self._recent]))

    def _variation(self) -> float:
        """The deviation of one path's estimate, as a share of the gap."""
        seen = [estimate for _, estimate in self._recent if estimate.gap > 0]
        shares = [each.ci95 * math.sqrt(each.paths) / stdtrit(each.paths - 1, 0.975) / each.gap for each in seen]
        return float(np.average(shares, weights=[estimate.paths for estimate in seen])) if seen else 0.5

    def _paths_to_measure(self, work: float) -> float:
        path_work = (self._path_work or 0.0) + self._dispatch_work
        affordable = min(_MEASURING_SHARE * work / path_work, (2 * self._variation() / _PRECISION) ** 2)
        return min(max(affordable, _FREE_WORK / path_work, _FEWEST_MEASURED), _MOST_PATHS)

    def _sample(self, count: float, status: Status, exact: bool, groups: int | None) -> tuple[Check, float]:
        """The check, and the work of one path."""
        executor, money = self._rounds.executor, self._graph.money
        self._samples += 1
        paths = self._sampler.many((*self._seed, self._samples), executor.size * math.ceil(count / executor.size))
        distinct, copies = _distinct(paths)
        shares = [share for share in np.array_split(np.arange(len(distinct)), executor.size) if len(share)]
        reports = self._rounds.run(estimate_cost, [CostSample(distinct[share], exact, groups) for share in shares])
        path_work = total(reports) / len(paths)
        costs = money * np.concatenate([report.costs for report in reports])[copies]
        if not np.isfinite(costs).all():
            self._recent.clear()
            return Check(None), path_work
        loss = money * np.concatenate([report.grouping_losses for report in reports])[copies].mean()
        estimate = Estimate(float(costs.mean()), half_width(costs), status.bound, len(paths))
        self._remember(status, estimate)
        residuals = np.sum([report.residuals for report in reports], axis=0)
        if estimate.gap > 0 and residuals.sum() > 0:
            self._residuals = (self._residuals + residuals / residuals.sum()) / 2
        return Check(estimate, float(loss)), path_work

    def _remember(self, status: Status, estimate: Estimate) -> None:
        forecast, passes = self._forecast(status), status.passes
        if forecast is not None and abs(forecast - estimate.gap) > 1.5 * estimate.ci95:
            self._recent.clear()
        self._recent = [*(entry for entry in self._recent if entry[0] >= passes / 2), (passes, estimate)]


def _outlook(status: Status) -> Outlook:
    return BETWEEN_SWEEPS if status.sweeps else BETWEEN_PASSES


def _distinct(paths: Paths) -> tuple[Paths, np.ndarray]:
    """Each different path once, and which of those each path is. Small trees repeat their paths often."""
    table = np.column_stack([paths.lengths, paths.markov_states, paths.outcomes])
    _, first, copies = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return paths[first], copies.ravel()
