"""Estimating the policy's expected cost, which is an upper bound on the optimum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.sddp.engines.contract import Guesses
from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.sddp.problem.paths import Paths


@dataclass(frozen=True, eq=False)
class CostSample:
    """Estimate the policy's cost along paths. Unless `exact`, the engine's own answers stand in for the policy's."""

    paths: Paths
    exact: bool
    groups: int | None = None  # also measure what these groups lose


@dataclass(frozen=True, eq=False)
class Estimated(Report):
    costs: Floats  # for each path, an unbiased estimate of the policy's cost; infinite if it was blocked
    grouping_losses: Floats
    residuals: Floats  # by how much each stage's future cost fell short, summed over the paths


def estimate_cost(worker: Worker, job: CostSample) -> Estimated:
    """Sum, along each path, the policy's cost plus a term of mean zero that cancels most of its spread.

    With V the engine's value of a stage at what the path drew and E its expectation, that sum is of
    cost + (E - V). Regrouped, it is the lower bound, plus each Bellman residual E - (future cost predicted a stage
    earlier), plus what the whole stage problem costs beyond V. That last part is the error of the hourly cuts.
    """
    paths = job.paths
    costs, losses, predicted = np.zeros((3, len(paths)))
    residuals = np.zeros(len(worker.graph.stages))
    states = np.tile(worker.graph.initial_state, (len(paths), 1))
    for t, alive, visits in worker.walk(paths, states):
        worth = worker.graph.present_worth[t]
        expected, value, future, outgoing = worker.engine.evaluate(t, visits)
        if not np.isfinite(expected).all():
            return Estimated(*worker.report(), np.full(len(paths), np.inf), losses, residuals)
        unforeseen = expected - predicted[alive]
        costs[alive] += worth * unforeseen
        residuals[t - 1] += worth * unforeseen[visits.parents >= 0].sum()
        if job.groups:
            losses[alive] += worth * (expected - worker.engine.evaluate(t, visits, job.groups).expected)
        guesses = worker.engine.guess(t, visits)
        if guesses and not job.exact:
            known = ~np.isnan(guesses.future)
            future[known], outgoing[known] = guesses.future[known], guesses.outgoing[known]
        if job.exact:
            guesses = guesses or Guesses(outgoing.copy(), value - worker.graph.stages[t].discount * future, future)
            for index, answer in worker.decide(t, visits, guesses):
                if isinstance(answer, Blocked):
                    worker.whole.learn_from(t, visits, index, answer)
                    return Estimated(*worker.report(), np.full(len(paths), np.inf), losses, residuals)
                costs[alive[index]] += worth * (answer.value - value[index])
                future[index], outgoing[index] = answer.future, answer.outgoing
        predicted[alive], states[alive] = future, outgoing
    return Estimated(*worker.report(), costs if job.exact else costs + worker.engine.shortfall(), losses, residuals)
