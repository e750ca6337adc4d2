"""Training with many states, where passes alone do not get going.

It starts with the cuts of the mean-value problem. Then three tasks share the work: fitting the guide, making cuts along
paths that follow the guide, and plain passes, which mend the cuts where their own policy goes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from hydrodsl.sddp.jobs.mean_value import cut_by_mean_values, mean_value_work
from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.jobs.trial_points import GuidedPaths
from hydrodsl.sddp.problem.guide import can_be_guided
from hydrodsl.sddp.problem.paths import GUIDING
from hydrodsl.sddp.training.contracts import CheckTiming, GroupSchedule, Guidance, Status, Step
from hydrodsl.sddp.training.guiding import Guider
from hydrodsl.sddp.training.passes import PassMaker
from hydrodsl.sddp.training.rounds import Rounds, total

_HARDSHIPS = (0.0, 0.4, 0.8, -0.4)  # one for each of the first workers
_SLICE = 1_000_000  # work of an iteration that fits, for each worker
_GUIDED_PATHS, _GUIDED_GROUPS = 4, 8
_FITS_TO_PROVE = 5  # that the guide gets, before losing to the cuts counts against it


class _Task(Enum):
    FIT = auto()
    GUIDED_CUTS = auto()
    PASSES = auto()


_AT_FIRST = {_Task.FIT: 0.8, _Task.GUIDED_CUTS: 0.2, _Task.PASSES: 0.02}
_WHILE_GUIDED = {_Task.FIT: 0.4, _Task.GUIDED_CUTS: 0.45, _Task.PASSES: 0.15}
_WHILE_NOT = {_Task.FIT: 0.1, _Task.GUIDED_CUTS: 0.1, _Task.PASSES: 0.8}


class ManyStates:
    """A `CutMaker`."""

    def __init__(self, rounds: Rounds, seed: int, earlier_iterations: int) -> None:
        self._rounds, self._executor, self._seed = rounds, rounds.executor, seed
        self._passes, self._guider = (
            PassMaker(rounds, seed, with_windows=True),
            Guider(rounds, (seed, earlier_iterations)),
        )
        self._may_guide = can_be_guided(rounds.graph) and not self._executor.plan.split
        self._is_new = not earlier_iterations and math.isfinite(mean_value_work(rounds.graph))
        self._turns = dict.fromkeys(_Task, 0.0)  # each task's work, over its share
        self._fitting: Iterator[float] | None = None

    def step(self, status: Status, groups: GroupSchedule, guidance: Guidance) -> Step:
        if self._is_new:
            self._is_new = False
            reports = self._rounds.run(cut_by_mean_values, _HARDSHIPS[: self._executor.size])
            return Step(total(reports), self._rounds.lower_bound(), passes=1, check=CheckTiming.LATER)
        if not self._may_guide:
            return self._passes.step(status, groups, guidance)
        is_guided = self._executor.cuts.is_guided
        task = _Task.FIT if self._fitting else min(self._turns, key=self._turns.__getitem__)
        if task is _Task.FIT:
            step = self._fit()
        elif task is _Task.GUIDED_CUTS:
            step = self._cut_along_guide(status, groups)
        else:
            even = replace(guidance, residuals=np.zeros_like(guidance.residuals))
            step = self._passes.step(status, groups, even if is_guided else guidance)
        shares = _AT_FIRST if self._guider.fits < _FITS_TO_PROVE else _WHILE_GUIDED if is_guided else _WHILE_NOT
        self._turns[task] += step.work / shares[task]
        return step

    def _fit(self) -> Step:
        self._fitting, work = self._fitting or self._guider.improve(), 0.0
        for done in self._fitting:
            work += done
            if work >= _SLICE * self._executor.size or self._rounds.is_late:
                return Step(work, check=CheckTiming.LATER)
        self._fitting = None
        return Step(work)

    def _cut_along_guide(self, status: Status, groups: GroupSchedule) -> Step:
        size, count = self._executor.size, groups.of_passes and max(groups.of_passes, _GUIDED_GROUPS)
        seeds = [(self._seed, GUIDING, status.iterations + 1, worker) for worker in range(size)]
        jobs = [Passes(seed, 1, count, None, GuidedPaths(_GUIDED_PATHS)) for seed in seeds]
        reports = self._rounds.run(make_passes, jobs)
        return Step(
            total(reports), self._rounds.graph.money * max(each.bound for each in reports), _GUIDED_PATHS * size
        )
