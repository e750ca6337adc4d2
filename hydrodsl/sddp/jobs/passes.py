"""Forward and backward passes, and the lower bound."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hydrodsl.sddp.engines.contract import Engine
from hydrodsl.sddp.jobs.trial_points import ForwardPass, SampledPath
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.cancelling import seconds_left
from hydrodsl.sddp.problem.grouping import Groups


@dataclass(frozen=True)
class Passes:
    seed: tuple[int, ...]
    count: int
    groups: int | None
    gap: float | None
    forward: ForwardPass = field(default_factory=SampledPath)
    backward: bool = True


@dataclass(frozen=True, eq=False)
class Bounded(Report):
    bound: float


def make_passes(worker: Worker, job: Passes) -> Bounded:
    for number in range(job.count):
        if number and seconds_left() <= 0:
            break
        worker.go_on()
        for points in job.forward.trial_points(worker, np.random.default_rng([*job.seed, number]), job.gap):
            if job.backward:
                job.forward.engine(worker).backward(points, Groups(job.groups, job.groups))
    worker.go_on(10)
    return _bounded(worker, worker.engine)


def exact_bound(worker: Worker, _: None = None) -> Bounded:
    """The lower bound with the first stage solved whole, whichever the engine."""
    return _bounded(worker, worker.whole)


def _bounded(worker: Worker, engine: Engine) -> Bounded:
    [bound] = engine.evaluate(0, *worker.start()).expected(worker.graph.risk)
    return Bounded(*worker.report(), float(bound))
