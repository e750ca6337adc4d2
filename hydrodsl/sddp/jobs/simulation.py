"""Simulating the policy along given paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.problem.failures import PolicyStuck
from hydrodsl.sddp.problem.graph import Flags, Floats
from hydrodsl.sddp.problem.ledger import settle
from hydrodsl.sddp.problem.paths import Paths
from hydrodsl.sddp.problem.readings import read


@dataclass(frozen=True, eq=False)
class Simulated:
    """In users' units. `later_costs` has a cycle's rounds after the first, or the given cost after the end."""

    values: Floats  # (path, stage, output)
    costs: Floats  # (path, stage, payer), in the money of the stage
    states: Floats  # (path, stage, state): those coming in, scaled
    revenues: Floats  # this and the next three are a `Settlement`'s, over (path, stage)
    flows: Floats
    unserved: Floats
    short_hours: Floats
    final_costs: Floats  # (path, payer): the part of the last stage's costs that is paid after it
    later_costs: Floats  # (path,), discounted to the start
    detail: Floats  # (detailed path, stage, hourly output x step)


def simulate_paths(worker: Worker, job: tuple[Paths, Flags]) -> Simulated:
    """The flags mark the paths to keep in detail."""
    paths, detailed = job
    stages = worker.graph.stages
    detail = np.zeros((detailed.sum(), len(stages), stages[0].readout.detail.shape[0]))
    by_stage: list[Floats] = []
    later, final = np.zeros(len(paths)), np.zeros(0)
    states = np.tile(worker.graph.initial_state, (len(paths), 1))
    for position, (t, alive, visits) in enumerate(worker.walk(paths, states)):
        solutions, noise = np.empty((len(alive), stages[t].readout.summary.shape[1])), stages[t].noise[visits.outcomes]
        for index, answer in worker.decide(t, visits, worker.engine.guess(t, visits)):
            if isinstance(answer, Blocked):
                raise PolicyStuck(answer.origin)
            solutions[index], states[alive[index]] = worker.policy.vector(t, answer), answer.outgoing
            if worker.graph.final and t == len(stages) - 1:
                later[index] = worker.graph.present_worth[-1] * worker.graph.money * answer.future
        reading = read(stages[t], solutions, noise, detailed=False)
        if position >= len(stages):
            later[alive] += worker.graph.present_worth[t] * reading.costs.sum(axis=1)
            continue
        if len(detail):
            detail[:, t] = read(stages[t], solutions[detailed], noise[detailed], detailed=True).detail
        *settled, final = settle(stages[t], solutions, noise)
        figures = reading.values, reading.costs, visits.states, *settled
        by_stage = by_stage or [np.zeros((len(paths), len(stages), figure.shape[1])) for figure in figures]
        for table, figure in zip(by_stage, figures, strict=True):
            table[:, t] = figure
    values, costs, incoming, revenues, flows, unserved, short_hours = by_stage
    return Simulated(values, costs, incoming, revenues, flows, unserved, short_hours, final, later, detail)
