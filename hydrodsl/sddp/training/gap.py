"""Estimating the gap between the lower bound and the policy's cost, and deciding when that is worth its work."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.jobs.enumeration import enumerate_states
from hydrodsl.sddp.jobs.populations import Populations, rounds_followed, sample_populations
from hydrodsl.sddp.problem.highs import solve_work
from hydrodsl.sddp.problem.paths import ESTIMATING
from hydrodsl.sddp.training.contracts import Check, CheckTiming, GroupSchedule, Guidance, Status
from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.intervals import ONE_SIDED_RISK, Intervals, risk_of_attempt, widened
from hydrodsl.sddp.training.rounds import Rounds, total

# Shares of the training work.
_ROUGH_SHARE, _FIRST_ROUGH_SHARE, _MEASURING_SHARE = 0.06, 0.5, 0.12
_RARE_STATES_MATTER = 0.25  # their share of the gap from which rough checks lead the training
_FIRST_CHECK = 10  # passes
_FREE_WORK = 1_000_000  # too little to matter, once
_FEWEST_POPULATIONS = {Basis.ROUGH: 3, Basis.SAMPLED: 8}
_MOST_POPULATIONS = 16
_USUAL_SIZE = 12
_FEW_PATHS, _SCOUTS = 64, 4
_FEWEST_ROUGH, _FEWEST_MEASURED, _MOST_PATHS = 8, 24, 1000
_USUAL_VARIATION, _ITS_WEIGHT = 0.5, 2  # what is expected before any sample, and as how many populations that counts
_PRECISION = 0.06  # the half-width worth paying for, as a share of the gap


class Outlook(NamedTuple):
    pace: float  # the gap falls about as this power of the passes
    caution: float  # the part of a measurement's half-width by which the forecast must clear the target


# A sweep takes much longer than a measurement, so before the next one even a slim chance is worth trying.
BETWEEN_PASSES, BETWEEN_SWEEPS = Outlook(0.5, 1.2), Outlook(0.9, 0.7)


class _Seen(NamedTuple):
    passes: int
    gap: float
    paths: int
    populations: int
    variation: float  # the deviation of one path's estimate, as a share of the gap


class _Layout(NamedTuple):
    populations: int
    size: int
    plain: int  # of the populations; each is one path


class GapMeter:
    """A `GapEstimator`. It visits every reachable state where it can, and otherwise samples weighted populations."""

    def __init__(self, rounds: Rounds, seed: int, earlier_iterations: int) -> None:
        self._rounds, self._seed = rounds, (seed, ESTIMATING, earlier_iterations)
        self._graph = graph = rounds.graph
        self._intervals = Intervals(graph)
        self._residuals = np.zeros(len(graph.stages))  # each stage's share, over recent samples
        self._missed_share = 0.0 if graph.risk.is_neutral else 1.0  # of the gap, that lies where passes seldom go
        self._recent: list[_Seen] = []
        self._populations = self._attempts = 0
        self._path_work: float | None = None
        dispatch = 1.3 * rounds_followed(graph) * sum(solve_work(stage.program) for stage in graph.stages)
        self._dispatch_work = dispatch if rounds.executor.plan.split else 0.0
        self._checked_at = self._next_measurement = self._wasted = 0.0

    def guidance(self, status: Status) -> Guidance:
        gap = self._forecast(status)
        return Guidance(0.1 * abs(status.bound) if gap is None else max(gap, 0.0), self._residuals)

    def is_rough_check_due(self, status: Status, timing: CheckTiming, groups: GroupSchedule) -> bool:
        since = status.work - self._checked_at
        if self._leads_training:
            return since >= self._rough_paths(status, groups) * self._work_of_a_path(status, groups) / 2
        if timing is CheckTiming.LATER or status.own_passes < _FIRST_CHECK:
            return False
        least = _FEWEST_ROUGH * self._work_of_a_path(status, groups)
        # The first comes early whatever it costs, since the groups and the pricing of hours are steered by the gap.
        share = _ROUGH_SHARE if self._populations else _FIRST_ROUGH_SHARE
        interval = max(0.15 * status.work, least / share if least > _FREE_WORK / 30 else least)
        return timing is CheckTiming.NOW or since >= interval

    def check_roughly(self, status: Status, groups: GroupSchedule) -> Check:
        paths = self._rough_paths(status, groups)
        self._checked_at = status.work
        check = self._sample(status, paths, Basis.ROUGH, groups.watched)
        self._path_work = check.work / paths
        return check

    def is_promising(self, status: Status, allowed: float) -> bool:
        gap = self._forecast(status)
        if gap is None or status.work < self._next_measurement:
            return False
        paths = self._measured_paths(status)
        risk, error = risk_of_attempt(self._attempts + 1), gap * self._variation() / math.sqrt(paths)
        count = self._shared_out(paths, Basis.SAMPLED).populations
        return gap + _outlook(status).caution * widened(error, gap, count, risk) <= allowed

    def measure(self, status: Status, may_stop: bool) -> Check:
        check = self._enumerate(status)
        if check is None:
            risk = risk_of_attempt(self._attempts + 1) if may_stop else ONE_SIDED_RISK
            check = self._sample(status, self._measured_paths(status), Basis.SAMPLED, risk=risk)
            self._attempts += may_stop
        # More training cannot narrow the interval of a sample without spread, but more paths can.
        patience = 0 if self._intervals.paths_without_spread else 3
        self._next_measurement = status.work + min(status.work, patience * check.work)
        return check

    @property
    def _leads_training(self) -> bool:
        """Passes follow the nominal odds, so they seldom go where rare states or the risk measure put the gap."""
        return self._missed_share >= _RARE_STATES_MATTER

    @property
    def _is_ordinary(self) -> bool:
        return bool(self._recent) and self._missed_share < _RARE_STATES_MATTER / 5

    def _work_of_a_path(self, status: Status, groups: GroupSchedule | None = None) -> float:
        if self._path_work is not None:
            return self._path_work
        graph, plan, grouped = self._graph, self._rounds.executor.plan, groups.of_passes if groups else None
        solves = [sum(len(node.weights) for node in plan.scenarios(each)) for each in (None, grouped)]
        lengths = rounds_followed(graph) / graph.expected_cycles
        return max(status.pass_work, 1.0) * 1.5 * lengths * solves[0] / solves[1] / graph.markov_states

    def _rough_paths(self, status: Status, groups: GroupSchedule) -> float:
        path_work = self._work_of_a_path(status, groups)
        affordable = _ROUGH_SHARE * (status.work - self._checked_at) / path_work
        least = max(_FEWEST_ROUGH, min(2 * _USUAL_SIZE, _FREE_WORK / 10 / path_work))
        return min(max(affordable, 2 * _USUAL_SIZE if self._leads_training else least), 200)

    def _measured_paths(self, status: Status) -> float:
        path_work = self._work_of_a_path(status) + self._dispatch_work
        affordable = min(_MEASURING_SHARE * status.work / path_work, (2 * self._variation() / _PRECISION) ** 2)
        free = min(_FEWEST_POPULATIONS[Basis.SAMPLED] * _USUAL_SIZE, 1.5 * _FREE_WORK / path_work)
        least = _FEWEST_MEASURED * (2 if self._leads_training else 1) * min(1 + self._attempts / 2, 3)
        return min(max(affordable, free, least, self._intervals.paths_without_spread), _MOST_PATHS)

    def _shared_out(self, paths: float, basis: Basis) -> _Layout:
        """Large populations reach rarer states, and many give a narrower interval.

        Where few paths can be had and no check has seen rare states matter, most are plain, beside a few scouts.
        """
        workers, wanted = self._rounds.executor.size, round(paths / 2 / _USUAL_SIZE)
        if basis is Basis.SAMPLED and paths < _FEW_PATHS and self._dispatch_work and self._is_ordinary:
            each, scouts = math.ceil((paths - _SCOUTS) / workers), math.ceil(_SCOUTS / workers)
            return _Layout(each * workers, 2, max(each - scouts, 0) * workers)
        count = workers * math.ceil(min(max(wanted, _FEWEST_POPULATIONS[basis]), _MOST_POPULATIONS) / workers)
        return _Layout(count, max(round(paths / count), 2), 0)

    def _enumerate(self, status: Status) -> Check | None:
        # Attempts that run out of work are held to a share of the training, unless samples can show no more.
        in_need = self._intervals.paths_without_spread > 0
        budget = (_FREE_WORK + _MEASURING_SHARE * status.work) * (5 if in_need else 1)
        if self._wasted > budget:
            return None
        [found] = self._rounds.run(enumerate_states, [budget])
        work, trails = found.counts["work"], (found.trail,) if found.trail else ()
        if found.cost is None:
            self._wasted += work
            return None
        if math.isinf(found.cost):
            return self._blocked(Check(None, work, trails))
        estimate = self._intervals.exact(self._graph.money * found.cost, status.bound, found.states)
        self._recent = [_Seen(status.passes, estimate.gap, _USUAL_SIZE, 0, 0.0)]
        return Check(estimate, work, trails)

    def _sample(
        self, status: Status, paths: float, basis: Basis, groups: int | None = None, risk: float = ONE_SIDED_RISK
    ) -> Check:
        count, size, plain = self._shared_out(paths, basis)
        members = plain + (count - plain) * size
        shares = np.array_split(self._populations + np.arange(count), self._rounds.executor.size)
        self._populations += count
        of_policy, each = basis is Basis.SAMPLED, plain // len(shares)
        jobs = [Populations((*self._seed, share[0]), share, size, of_policy, groups, each) for share in shares]
        reports, money = self._rounds.run(sample_populations, jobs), self._graph.money
        work, trails = total(reports), tuple(report.trail for report in reports if report.trail)
        costs = money * np.concatenate([report.costs for report in reports])
        if not np.isfinite(costs).all():
            return self._blocked(Check(None, work, trails))

        estimate = self._intervals.sampled(costs, status.bound, members, basis, risk)
        variation = float(costs.std(ddof=1)) * math.sqrt(members / count) / estimate.gap if estimate.gap > 0 else 0.0
        self._remember(status, _Seen(status.passes, estimate.gap, estimate.paths, count, variation))
        residuals = np.sum([report.residuals for report in reports], axis=0)
        missed = 0.0
        if estimate.gap > 0:
            rare = money * sum(report.rare_residuals for report in reports) / count / estimate.gap
            missed = min(max(rare, 0.0), 1.0) if self._graph.risk.is_neutral else 1.0
            if residuals.sum() > 0:
                self._residuals = (self._residuals + residuals / residuals.sum()) / 2
        self._missed_share = (self._missed_share + missed) / 2
        loss = money * np.concatenate([report.grouping_losses for report in reports]).mean()
        return Check(estimate, work, trails, float(loss))

    def _blocked(self, check: Check) -> Check:
        """What is infeasible matters however rare it is."""
        self._recent, self._missed_share = [], 1.0
        return check

    def _remember(self, status: Status, seen: _Seen) -> None:
        forecast, error = self._forecast(status), seen.gap * max(seen.variation, self._variation()) / seen.paths**0.5
        if forecast is not None and abs(forecast - seen.gap) > 3 * error:
            self._recent.clear()
        self._recent = [*(each for each in self._recent[-5:] if each.passes >= status.passes / 2), seen]

    def _forecast(self, status: Status) -> float | None:
        """The gap now, from recent estimates."""
        if not self._recent:
            return None
        gaps = [seen.gap * (seen.passes / status.passes) ** _outlook(status).pace for seen in self._recent]
        return float(np.average(gaps, weights=[seen.paths for seen in self._recent]))

    def _variation(self) -> float:
        variations = [_USUAL_VARIATION, *(min(seen.variation, 5.0) for seen in self._recent)]
        weights = [_ITS_WEIGHT, *(max(seen.populations - 1, 0) for seen in self._recent)]
        return math.sqrt(np.average(np.square(variations), weights=weights))


def _outlook(status: Status) -> Outlook:
    return BETWEEN_SWEEPS if status.sweeps else BETWEEN_PASSES
