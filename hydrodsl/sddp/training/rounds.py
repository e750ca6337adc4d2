"""Rounds of jobs, after each of which every worker has all the new cuts."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

from hydrodsl.sddp.engines.plan import Plan
from hydrodsl.sddp.jobs.passes import exact_bound
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.parallel.executor import Executor, Job
from hydrodsl.sddp.problem.cancelling import within
from hydrodsl.sddp.problem.graph import FEASIBILITY

Reported = TypeVar("Reported", bound=Report)


class Rounds:
    """How a strategy reaches the workers. `counts` adds up what they report.

    Long jobs end early at the `deadline`, a time of `time.perf_counter`.
    """

    def __init__(self, executor: Executor) -> None:
        self.executor, self.graph = executor, executor.plan.graph
        self.counts: Counter[str] = Counter()
        self.deadline = math.inf

    def run(self, task: Callable[[Worker, Job], Reported], jobs: Sequence[Job]) -> list[Reported]:
        seconds = self.deadline - time.perf_counter()
        reports = self.executor.run(_in_time, [(task, job, seconds) for job in jobs])
        self.executor.share([report.cuts for report in reports])
        for report in reports:
            self.counts += report.counts
            self.counts["feasibility_cuts"] += int((report.cuts.future.pools % 2 == FEASIBILITY).sum())
        return reports

    @property
    def is_late(self) -> bool:
        return time.perf_counter() >= self.deadline

    def lower_bound(self) -> float:
        """In the currency, with the first stage solved whole."""
        [root] = self.run(exact_bound, [None])
        return self.graph.money * root.bound

    def in_blocks(self) -> Rounds:
        """These very rounds, if the plan has no blocks."""
        return RoundsInBlocks(self, plan) if (plan := self.executor.plan.in_blocks) else self


class RoundsInBlocks(Rounds):
    """The same rounds, with every job done on the stages in blocks. They share the counts and the deadline."""

    def __init__(self, rounds: Rounds, plan: Plan) -> None:
        self._rounds, self.executor, self.graph, self.counts = rounds, rounds.executor, plan.graph, rounds.counts

    def run(self, task: Callable[[Worker, Job], Reported], jobs: Sequence[Job]) -> list[Reported]:
        return self._rounds.run(_in_blocks, [(task, job) for job in jobs])

    @property
    def is_late(self) -> bool:
        return self._rounds.is_late


def _in_blocks(worker: Worker, given: tuple[Callable[[Worker, Job], Reported], Job]) -> Reported:
    task, job = given
    return task(worker.in_blocks, job)


def _in_time(worker: Worker, timed: tuple[Callable[[Worker, Job], Reported], Job, float]) -> Reported:
    task, job, seconds = timed
    with within(seconds):
        return task(worker, job)


def total(reports: Sequence[Report], count: str = "work") -> int:
    return sum(report.counts[count] for report in reports)
