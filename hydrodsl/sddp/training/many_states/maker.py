"""Sharing the work of training a model with many states.

It starts with the cuts of a mean-value problem. Then passes on projections raise the bound, a guide is fitted to
improve the policy, and plain passes mend the cuts where their own policy goes. Races choose the policy.

Where the stages have many hours, all of that is done on the stages in blocks, and only some passes take the hours.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from hydrodsl.sddp.engines.plan import Future
from hydrodsl.sddp.jobs.mean_value import cut_by_mean_values, mean_value_work
from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.jobs.trial_points import ProjectedPath
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.sddp.problem.guide import can_be_guided
from hydrodsl.sddp.problem.paths import TRAINING
from hydrodsl.sddp.training.contracts import CheckTiming, GroupSchedule, Guidance, Status, Step
from hydrodsl.sddp.training.many_states.guiding import Guider
from hydrodsl.sddp.training.many_states.projections import projection
from hydrodsl.sddp.training.passes import PassMaker
from hydrodsl.sddp.training.rounds import Rounds, total

_HARDSHIPS = (0.0, 0.2)  # deviations; spill makes water scarcer than its mean
_SLICE = 1_000_000  # work of an iteration that fits, for each worker
_PROJECTED_PASSES = 2  # of a job
_HALF_HOURLY_AT = 6000  # passes, by which those on blocks have little more to give
_LEAST_HOURLY, _HOURLY_IF_FORBIDDING, _MOST_HOURLY = 0.05, 0.3, 0.85  # of the work
_CLOSED_IN_BLOCKS = 0.003  # a gap, as a share of the bound
_HOURLY_START = 20  # passes in which `split` learns the cost of the hours, before it can raise a bound from blocks
_NARROW = 0.02  # a gap, as a share of the bound, within which a race cannot tell a better guide from a worse
_FITS_TO_LOSE = 2  # in a row, after which the guide gets little work


class _Task(Enum):
    FIT = auto()
    PROJECT = auto()
    PASS = auto()
    RACE = auto()
    HOURLY_PASS = auto()


class ManyStates:
    """A `CutMaker`."""

    def __init__(self, hourly: Rounds, seed: int, earlier_iterations: int) -> None:
        self._rounds = rounds = hourly.in_blocks()
        self._executor, self._seed = rounds.executor, seed
        self._passes = PassMaker(rounds, seed, with_windows=True)
        self._hourly = None if rounds is hourly else PassMaker(hourly, seed)
        self._guider = Guider(rounds, (seed, earlier_iterations))
        self._may_guide = can_be_guided(rounds.graph) and self._executor.plan.has_cheap_stages
        self._hardships = list(_HARDSHIPS) if math.isfinite(mean_value_work(rounds.graph)) else []
        self._slopes: list[Floats] = []
        self._turns: dict[_Task, float] = {}  # each task's work, over its share
        self._fitting: Iterator[float] | None = None
        self._projected = self._hourly_passes = 0

    def step(self, status: Status, groups: GroupSchedule, guidance: Guidance) -> Step:
        if self._hardships:
            return self._start(groups)
        shares = self._shares(status, guidance)
        # A task that joins late has no arrears to make up.
        now = min((self._turns[task] for task in shares if task in self._turns), default=0.0)
        self._turns = {task: self._turns.get(task, now) for task in shares}
        task = _Task.FIT if self._fitting else min(shares, key=self._turns.__getitem__)
        if not status.passes:  # there must be a bound to report
            task = _Task.PASS
        if task is _Task.FIT:
            step = self._fit()
        elif task is _Task.PROJECT:
            step = self._project(status, groups)
        elif task is _Task.RACE:
            step = Step(self._guider.choose_policy(with_draft=False))
        elif task is _Task.HOURLY_PASS and self._hourly:
            step = self._hourly.step(replace(status, own_passes=self._hourly_passes, pass_work=0.0), groups, guidance)
            self._hourly_passes += step.passes
        else:
            even = replace(guidance, residuals=np.zeros_like(guidance.residuals))
            step = self._passes.step(status, groups, even if self._executor.cuts.is_guided else guidance)
        if task in shares:
            self._turns[task] += step.work / shares[task]
        is_telling = task is _Task.HOURLY_PASS and self._hourly_passes > _HOURLY_START
        return replace(step, may_stall=is_telling or not self._hourly)

    def _shares(self, status: Status, guidance: Guidance) -> dict[_Task, float]:
        """Of the work. Plain passes matter most where the cuts are the policy."""
        is_guided = self._executor.cuts.is_guided
        shares = {}
        if self._slopes and self._executor.plan.has_cheap_stages:
            shares[_Task.PROJECT] = 0.5 if is_guided else 0.3
        shares[_Task.PASS] = 0.03 if is_guided and _Task.PROJECT in shares else 0.6
        if self._executor.cuts.guides[Future.GUIDE]:
            shares[_Task.RACE] = 0.02
        if self._may_guide and guidance.gap > _NARROW * abs(status.bound):
            shares[_Task.FIT] = 0.5 if self._guider.lost_fits < _FITS_TO_LOSE else 0.05
        if self._hourly:
            hourly = self._hourly_share(status, guidance)
            shares[_Task.HOURLY_PASS] = sum(shares.values()) * hourly / (1 - hourly)
        return shares

    def _hourly_share(self, status: Status, guidance: Guidance) -> float:
        """It is never 0, since only the hours show all that is infeasible."""
        if guidance.gap <= _CLOSED_IN_BLOCKS * abs(status.bound):
            return _MOST_HOURLY
        least = _HOURLY_IF_FORBIDDING if self._rounds.counts["feasibility_cuts"] else _LEAST_HOURLY
        return min(
            max(status.passes / (status.passes + _HALF_HOURLY_AT), guidance.share_of_blocks, least), _MOST_HOURLY
        )

    def _start(self, groups: GroupSchedule) -> Step:
        size = self._executor.size
        now, self._hardships = self._hardships[:size], self._hardships[size:]
        reports = self._rounds.run(cut_by_mean_values, [(hardship, groups.of_passes) for hardship in now])
        self._slopes += [report.slopes for report in reports if report.slopes is not None]
        if self._may_guide and self._slopes:
            self._guider.steady(self._slopes[-1])
            if not self._executor.cuts.guides[Future.GUIDE]:
                self._guider.keep_as_guide([report.cuts.future for report in reports])
        return Step(total(reports), self._rounds.lower_bound(), passes=1, check=CheckTiming.LATER)

    def _fit(self) -> Step:
        self._fitting, work = self._fitting or self._guider.refit(), 0.0
        for done in self._fitting:
            work += done
            if work >= _SLICE * self._executor.size or self._rounds.is_late:
                return Step(work, check=CheckTiming.LATER)
        self._fitting = None
        return Step(work + self._guider.choose_policy(with_draft=True))

    def _project(self, status: Status, groups: GroupSchedule) -> Step:
        graph, jobs = self._rounds.graph, []
        for worker in range(self._executor.size):
            forward = ProjectedPath(projection(graph, self._slopes, self._projected, worker))
            seed = self._seed, TRAINING, status.iterations + 1, worker
            jobs.append(Passes(seed, _PROJECTED_PASSES, groups.of_passes, None, forward))
        reports = self._rounds.run(make_passes, jobs)
        self._projected += (count := _PROJECTED_PASSES * len(jobs))
        return Step(total(reports), graph.money * max(report.bound for report in reports), count)
