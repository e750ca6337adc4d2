"""The training loop, for every engine and every kind of team."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydrodsl.sddp.cuts import FEASIBILITY
from hydrodsl.sddp.gap import BETWEEN_SWEEPS, Estimate, GapMeter
from hydrodsl.sddp.grouping import GroupSchedule
from hydrodsl.sddp.highs import solve_work
from hydrodsl.sddp.jobs import Passes, Report
from hydrodsl.sddp.plan import Plan, given_cuts
from hydrodsl.sddp.stopping import Rules, StallCounter
from hydrodsl.sddp.stretches import stretches
from hydrodsl.sddp.sweeps import Sweeper
from hydrodsl.sddp.team import Team
from hydrodsl.sddp.worker import Worker

# Random streams, so that no two uses of a seed meet the same paths.
TRAINING, SURVEYING, SIMULATING, SWEEPING = range(4)

_GROUPING_PAYS_FROM = 300_000  # work of solving every outcome whole, once
_FIRST_CHECK = 10  # passes
_SLICE = 2  # an iteration of a sweep does the work of so many passes


@dataclass(frozen=True)
class Iteration:
    """The state of training after an iteration, in which each worker has made a pass or a slice of a sweep."""

    number: int
    seconds: float
    lower_bound: float
    passes: int
    cuts: int
    estimate: Estimate | None = None  # made in this iteration


@dataclass(frozen=True)
class Outcome:
    history: list[Iteration]
    lower_bound: float
    estimate: Estimate | None  # None under risk, or where the policy can still be blocked
    stopped_by: str
    seconds: float
    checking_seconds: float
    counts: Counter[str]


class Trainer:
    """`observe` is told of each iteration, and of each long check before it starts; `interrupted` may end training."""

    def __init__(
        self,
        team: Team,
        rules: Rules,
        seed: int,
        observe: Callable[[str, Iteration], None] = lambda phase, iteration: None,
        interrupted: Callable[[], bool] = lambda: False,
        history: Sequence[Iteration] = (),
    ) -> None:
        self._team, self._rules, self._seed, self._observe, self._interrupted = team, rules, seed, observe, interrupted
        self._graph = team.plan.graph
        if not history:
            team.share([given_cuts(team.plan)])
        self.history = list(history)
        self._earlier = history[-1] if history else Iteration(0, 0.0, -math.inf, 0, 0)
        self.bound, self._passes = self._earlier.lower_bound, self._earlier.passes
        self.counts: Counter[str] = Counter()
        self._work = self._pass_work = self._checking_seconds = 0.0
        self._stall = StallCounter()
        self._meter = GapMeter(team, (seed, SURVEYING, self._earlier.number), self._absorb)
        self._measured: Estimate | None = None
        self._sweeper = Sweeper(team, (seed, SWEEPING), self._absorb, self._passes)
        self._sweep: Iterator[float] | None = None
        self._groups = _group_schedule(team.plan, self._sweeper.pays)
        # Compiling happens once for all runs, so it does not count against this one's time.
        team.run(Worker.load_kernels, [None] * team.size)
        self._started = time.perf_counter()

    def run(self) -> Outcome:
        stopped_by = None
        while stopped_by is None:
            self._iterate()
            stopped_by = self._limit_reached() or self._check_gap()
            self._observe("training", self.history[-1])
        if stopped_by != "gap":
            self._measure()
        self.history[-1] = replace(self.history[-1], lower_bound=self.bound)
        return Outcome(
            self.history, self.bound, self._measured, stopped_by, self._seconds, self._checking_seconds, self.counts
        )

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _iterate(self) -> None:
        number = self.history[-1].number + 1 if self.history else 1
        if self._sweep is None and self._sweeper.is_due(self._passes, self.bound):
            self._sweep = self._sweeper.sweep(self._passes, self.bound, self._groups.of_sweeps, self._gap())
        if self._sweep is None:
            self._make_passes(number)
        else:
            self._go_on_sweeping(self._sweep)
        seconds = self._earlier.seconds + self._seconds
        self.history.append(Iteration(number, seconds, self.bound, self._passes, len(self._team.cuts.future)))

    def _gap(self) -> float:
        gap = self._meter.forecast(self._passes)
        if gap is None:
            gap = (0.1 if self._graph.risk.is_neutral else 0.01) * abs(self.bound)
        # A stalled bound must not be the fault of an engine that thinks its own approximations good enough.
        return 0.0 if self._rules.stall and self._stall.iterations else max(gap, 0.0) / self._graph.money

    def _make_passes(self, number: int) -> None:
        team, count = self._team, self._passes_a_job()
        gap = self._gap() if self._passes > self._earlier.passes else None
        groups = self._groups.of_passes
        again = stretches(self._meter.residuals) if self._sweeper.has_too_many_states else ()
        seeds = [(self._seed, TRAINING, number, worker) for worker in range(team.size)]
        jobs = [Passes(seed, count, groups, gap, stretches=again) for seed in seeds]
        reports = team.run(Worker.train, jobs)
        self._absorb(reports)
        work = sum(report.counts["work"] for report in reports)
        pricing = sum(report.counts["pricing_work"] for report in reports)
        self._work, self._pass_work = self._work + work, (work - pricing) / (count * len(jobs))
        self._passes += count * len(jobs)
        self.bound = max(self.bound, *(self._graph.money * report.bound for report in reports))
        self._stall.note(self.bound)

    def _go_on_sweeping(self, sweep: Iterator[float]) -> None:
        enough = self._work + _SLICE * self._pass_work * self._team.size
        for work in sweep:
            self._work += work
            if self._work >= enough:
                return
        self._sweep, self._meter.outlook = None, BETWEEN_SWEEPS
        bound_before = self.bound
        self._update_bound()
        # Rough looks that see no need for cuts may be too rough to see it.
        if self._sweeper.was_idle or self.bound == bound_before:
            self._groups.refine()

    def _update_bound(self) -> None:
        [root] = self._team.run(Worker.exact_bound, [None])
        self._absorb([root])
        self.bound = max(self.bound, self._graph.money * root.bound)

    def _passes_a_job(self) -> int:
        """Enough to hide the team's latency, but few while cuts age fast, and none past the next sweep."""
        if not self._pass_work:
            return 1
        size = self._team.size
        count = min(round(self._team.least_work / self._pass_work), self._passes // (6 * size))
        if self._sweeper.pays and (left := self._sweeper.due_at - self._passes) > 0:
            count = min(count, math.ceil(left / size))
        return max(1, count)

    def _absorb(self, reports: Sequence[Report]) -> None:
        self._team.share([report.cuts for report in reports])
        for report in reports:
            self.counts += report.counts
            # Means hide the extreme outcomes, which are the ones that decide what is feasible.
            if (report.cuts.future.pools % 2 == FEASIBILITY).any():
                self._end_grouping()

    def _end_grouping(self) -> None:
        self._groups.end()
        self._stall.iterations = 0

    def _limit_reached(self) -> str | None:
        rules = self._rules
        if self._interrupted():
            return "interrupt"
        if rules.iterations is not None and self.history[-1].number - self._earlier.number >= rules.iterations:
            return "iterations"
        if rules.seconds is not None and self._seconds >= rules.seconds:
            return "time_limit"
        if rules.stall is not None and self._stall.iterations >= rules.stall:
            if self._groups.of_passes is None:
                return "stall"
            self._end_grouping()
        return None

    def _check_gap(self) -> str | None:
        if not self._graph.risk.is_neutral or self._passes - self._earlier.passes < _FIRST_CHECK:
            return None
        meter, sweeper = self._meter, self._sweeper
        # Sweeps do most to close the gap, so it is checked as each one ends.
        is_swept = sweeper.ended_at == self._passes
        if not is_swept and (self._sweep or sweeper.is_awaited(self.bound)):
            return None
        if meter.is_screening_due(self._work, self._pass_work, self._groups.of_passes) or is_swept:
            groups = self._groups.watched
            estimate = self._check(lambda: meter.screen(self._work, self._passes, self.bound, groups))
            if estimate and groups:
                self._groups.weigh_loss(estimate.grouping_loss, estimate.gap)
        allowed = self._rules.allowed_gap(self.bound + (meter.forecast(self._passes) or 0.0))
        if allowed is None or not meter.is_promising(self._work, self._passes, allowed):
            return None
        estimate = self._measure()
        met = estimate is not None and estimate.gap + estimate.ci95 <= (self._rules.allowed_gap(estimate.cost) or 0.0)
        return "gap" if met else None

    def _measure(self) -> Estimate | None:
        self._update_bound()
        if self._graph.risk.is_neutral:
            self._observe("measuring", self.history[-1])
            self._measured = self._check(lambda: self._meter.measure(self._work, self._passes, self.bound))
        return self._measured

    def _check(self, survey: Callable[[], Estimate | None]) -> Estimate | None:
        started = time.perf_counter()
        estimate = survey()
        self._checking_seconds += time.perf_counter() - started
        self.history[-1] = replace(self.history[-1], estimate=estimate)
        return estimate


def _group_schedule(plan: Plan, with_sweeps: bool) -> GroupSchedule:
    graph = plan.graph
    outcomes = np.array([(stage.probabilities > 0).sum(axis=1) for stage in graph.stages]) * graph.reachable
    work = outcomes.sum(axis=1) @ [solve_work(stage.program) for stage in graph.stages]
    # Only the gap shows when to refine the groups, and under risk there is none.
    pays = work >= _GROUPING_PAYS_FROM and graph.risk.is_neutral
    return GroupSchedule(int(outcomes.max()), pays, with_sweeps, in_masters=plan.split is not None)
