"""Estimating the gap between the lower bound and the policy's cost, and deciding when that is worth its work."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.jobs.enumeration import enumerate_states
from hydrodsl.sddp.jobs.populations import Populations, sample_populations
from hydrodsl.sddp.problem.paths import ESTIMATING
from hydrodsl.sddp.training.clock import fits
from hydrodsl.sddp.training.contracts import Check, CheckTiming, GroupSchedule, Guidance, Status
from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.intervals import ONE_SIDED_RISK, Intervals, risk_of_attempt, widened
from hydrodsl.sddp.training.rounds import Rounds, total
from hydrodsl.sddp.training.sample_sizes import USUAL_SIZE, Layout, PathWork, Size, shared_out

# Shares of the training work.
_ROUGH_SHARE, _FIRST_ROUGH_SHARE, _MEASURING_SHARE, _ALL_CHECKS_SHARE = 0.05, 0.5, 0.12, 0.23
_RARE_STATES_MATTER = 0.25  # their share of the gap from which rough checks lead the training
_FIRST_CHECK = 10  # passes
_FREE_WORK = 1_000_000  # too little to matter, once
_LONG_WAIT = 20_000_000  # the work of a measurement, of which training would have to do over four times
_FEWEST_POPULATIONS = {Basis.ROUGH: 3, Basis.SAMPLED: 8}
_FEWEST_ROUGH, _FEWEST_TO_STOP, _FEWEST_MEASURED, _MOST_PATHS = 8, 8, 24, 1000
_USUAL_VARIATION, _ITS_WEIGHT = 0.5, 2  # what is expected before any sample, and as how many populations that counts
_BLOCKS_FAIL = 0.7  # their share of the gap from which the engine stands in for the whole stages better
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


class GapMeter:
    """A `GapEstimator`. It visits every reachable state where it can, and otherwise samples weighted populations."""

    def __init__(self, rounds: Rounds, seed: int, earlier_iterations: int) -> None:
        self._rounds, self._seed = rounds, (seed, ESTIMATING, earlier_iterations)
        self._graph = graph = rounds.graph
        self._intervals = Intervals(graph)
        self._residuals = np.zeros(len(graph.stages))  # each stage's share, over recent samples
        self._missed_share = 0.0 if graph.risk.is_neutral else 1.0  # of the gap, that lies where passes seldom go
        self._recent: list[_Seen] = []
        self._error_of_blocks = self._share_of_blocks = 0.0  # in the last measurement that they stood in for
        self._populations = self._attempts = 0
        self._path_work = PathWork(rounds)
        self._checked_at = self._next_measurement = self._wasted = self._spent = 0.0

    def guidance(self, status: Status) -> Guidance:
        gap = self._forecast(status)
        gap = 0.1 * abs(status.bound) if gap is None else max(gap, 0.0)
        return Guidance(gap, self._residuals, share_of_blocks=self._share_of_blocks)

    def is_rough_check_due(self, status: Status, timing: CheckTiming) -> bool:
        since = status.work - self._checked_at
        if self._leads_training:
            return since >= self._rough_size(status).work / 2
        if timing is CheckTiming.LATER or status.own_passes < _FIRST_CHECK:
            return False
        least = self._path_work.size(status, _FEWEST_ROUGH, 0.0, of_policy=False)
        least_work = least.work / least.paths * _FEWEST_ROUGH
        # The first comes early, since the groups and the pricing of hours are steered by the gap.
        share = _ROUGH_SHARE if self._populations or least.successors else _FIRST_ROUGH_SHARE
        interval = max(0.15 * status.work, least_work / share if least_work > _FREE_WORK / 30 else least_work)
        return timing is CheckTiming.NOW or since >= interval

    def check_roughly(self, status: Status, groups: GroupSchedule) -> Check:
        size = self._rough_size(status)
        self._checked_at = status.work
        is_noisy = size.successors is not None or self._rounds.executor.cuts.is_guided
        check = self._sample(status, size, Basis.ROUGH, None if is_noisy else groups.watched)
        if check.estimate:
            self._path_work.note(check.work, size.paths, size.successors)
        # Where they lead it, checks are part of the training.
        self._spent += 0.0 if self._leads_training else check.work
        return check

    def is_promising(self, status: Status, allowed: float) -> bool:
        gap = self._forecast(status)
        if gap is None or status.work < self._next_measurement:
            return False
        size = self._measured_size(status, is_urgent=gap <= allowed / 2)
        if size.paths < _FEWEST_TO_STOP:
            return False
        risk, error = risk_of_attempt(self._attempts + 1), gap * self._variation() / math.sqrt(size.paths)
        count = self._layout(size, Basis.SAMPLED).populations
        return gap + _outlook(status).caution * widened(error, gap, count, risk) <= allowed

    def work_of_measuring(self, status: Status) -> float:
        return self._measured_size(status).work

    def measure(self, status: Status, may_stop: bool) -> Check:
        size = self._measured_size(status, is_urgent=may_stop)
        check = self._enumerate(status)
        if check is None and not fits(size.work, status):
            return Check(None, 0.0, (), is_late=True)
        if check is None:
            risk = risk_of_attempt(self._attempts + 1) if may_stop else ONE_SIDED_RISK
            check = self._sample(status, size, Basis.SAMPLED, risk=risk)
            self._attempts += may_stop
        # More training cannot narrow the interval of a sample without spread, but more paths can.
        patience = 0 if self._intervals.paths_without_spread else 3
        self._next_measurement = status.work + min(status.work, patience * check.work)
        self._spent += check.work
        return check

    @property
    def _leads_training(self) -> bool:
        """Passes follow the nominal odds, so they seldom go where rare states or the risk measure put the gap."""
        return self._missed_share >= _RARE_STATES_MATTER

    @property
    def _is_ordinary(self) -> bool:
        return bool(self._recent) and self._missed_share < _RARE_STATES_MATTER / 5

    def _rough_size(self, status: Status) -> Size:
        each = self._path_work.of_one(status)
        work = _ROUGH_SHARE * (status.work - self._checked_at)
        least = (
            2 * USUAL_SIZE if self._leads_training else max(_FEWEST_ROUGH, min(2 * USUAL_SIZE, _FREE_WORK / 10 / each))
        )
        paths = min(max(work / each, least), 200)
        size = self._path_work.size(status, paths, work, of_policy=False)
        return Size(paths, size.successors, size.work / size.paths * paths)

    def _measured_paths(self, status: Status) -> float:
        """Those worth having, whatever they cost."""
        path_work = self._path_work.of_one_measured(status)
        affordable = min(_MEASURING_SHARE * status.work / path_work, (2 * self._variation() / _PRECISION) ** 2)
        free = min(_FEWEST_POPULATIONS[Basis.SAMPLED] * USUAL_SIZE, 1.5 * _FREE_WORK / path_work)
        least = _FEWEST_MEASURED * (2 if self._leads_training else 1) * min(1 + self._attempts / 2, 3)
        return min(max(affordable, free, least, self._intervals.paths_without_spread), _MOST_PATHS)

    def _measured_size(self, status: Status, *, is_urgent: bool = False) -> Size:
        """All checks together are held to a share of the training, unless only large samples can tell the truth."""
        work = max(_ALL_CHECKS_SHARE * status.work - self._spent, 2 * _ROUGH_SHARE * status.work, 1.5 * _FREE_WORK)
        # Training on for minutes, only so that a measurement is a small share of the run, would serve nobody.
        least = (_FEWEST_TO_STOP + 0.5) * self._path_work.of_one_measured(status)
        if is_urgent and not self._attempts and _LONG_WAIT <= least <= 2 * status.work:
            work = max(work, least)
        if self._leads_training or self._intervals.paths_without_spread:
            work = math.inf
        return self._path_work.size(status, self._measured_paths(status), min(work, status.room), of_policy=True)

    def _layout(self, size: Size, basis: Basis) -> Layout:
        is_dear = bool(self._path_work.of_dispatch or size.successors)
        prefer_plain = basis is Basis.SAMPLED and is_dear and self._is_ordinary
        return shared_out(size.paths, _FEWEST_POPULATIONS[basis], self._rounds.executor.size, prefer_plain=prefer_plain)

    def _enumerate(self, status: Status) -> Check | None:
        # Attempts that run out of work are held to a share of the training, unless samples can show no more.
        in_need = self._intervals.paths_without_spread > 0
        budget = min((_FREE_WORK + _MEASURING_SHARE * status.work) * (5 if in_need else 1), status.room)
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
        self._recent = [_Seen(status.passes, estimate.gap, USUAL_SIZE, 0, 0.0)]
        return Check(estimate, work, trails)

    def _sample(
        self, status: Status, size: Size, basis: Basis, groups: int | None = None, risk: float = ONE_SIDED_RISK
    ) -> Check:
        layout = self._layout(size, basis)
        count, members = layout.populations, layout.members
        shares = np.array_split(self._populations + np.arange(count), self._rounds.executor.size)
        self._populations += count
        of_policy, each = basis is Basis.SAMPLED, layout.plain // len(shares)
        in_blocks = self._rounds.executor.plan.in_blocks is not None and self._share_of_blocks < _BLOCKS_FAIL
        options = layout.size, of_policy, groups, each, size.successors, in_blocks
        jobs = [Populations((*self._seed, share[0]), share, *options) for share in shares]
        reports, money = self._rounds.run(sample_populations, jobs), self._graph.money
        work, trails = total(reports), tuple(report.trail for report in reports if report.trail)
        if not all(report.is_whole for report in reports):
            return Check(None, work, trails, is_late=True)
        costs = money * np.concatenate([report.costs for report in reports])
        if not np.isfinite(costs).all():
            self._share_of_blocks = 1.0 if of_policy else self._share_of_blocks
            return self._blocked(Check(None, work, trails))

        costs += self._error_of_blocks if in_blocks and not of_policy else 0.0
        estimate = self._intervals.sampled(costs, status.bound, members, basis, risk)
        if in_blocks and of_policy:
            self._error_of_blocks = max(money * sum(report.dispatch_errors for report in reports) / count, 0.0)
        if in_blocks and self._error_of_blocks:
            self._share_of_blocks = self._error_of_blocks / max(estimate.gap, self._error_of_blocks)
        variation = float(costs.std(ddof=1)) * math.sqrt(members / count) / estimate.gap if estimate.gap > 0 else 0.0
        self._remember(status, _Seen(status.passes, estimate.gap, estimate.paths, count, variation))
        residuals = np.sum([report.residuals for report in reports], axis=0)
        missed = 0.0
        # Only the residuals of cuts, over all successors, tell where the gap arises.
        if estimate.gap > 0 and size.successors is None and not self._rounds.executor.cuts.is_guided:
            rare = money * sum(report.rare_residuals for report in reports) / count / estimate.gap
            missed = min(max(rare, 0.0), 1.0) if self._graph.risk.is_neutral else 1.0
            if residuals.sum() > 0:
                self._residuals = (self._residuals + residuals / residuals.sum()) / 2
        self._missed_share = (self._missed_share + missed) / 2
        loss = money * np.concatenate([report.grouping_losses for report in reports]).mean()
        return Check(estimate, work, trails, float(loss), is_in_blocks=in_blocks)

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
