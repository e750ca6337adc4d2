"""Simulating the policy along given paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.problem.failures import PolicyStuck
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.sddp.problem.paths import Paths
from hydrodsl.sddp.problem.readings import read


@dataclass(frozen=True, eq=False)
class Simulated:
    """In users' units. `later_costs` has a cycle's rounds after the first, or the given cost after the end."""

    values: Floats  # (path, stage, output)
    detail: Floats  # (path, stage, hourly output x step), or empty
    costs: Floats  # (path, stage, payer), in the money of the stage
    later_costs: Floats  # (path,), discounted to the start


def simulate_paths(worker: Worker, job: tuple[Paths, bool]) -> Simulated:
    paths, detailed = job
    stages, first = worker.graph.stages, worker.graph.stages[0].readout
    values, detail, costs = (
        np.zeros((len(paths), len(stages), width))
        for width in (first.summary.shape[0], first.detail.shape[0] * detailed, first.cost_by_payer.shape[0])
    )
    later = np.zeros(len(paths))
    states = np.tile(worker.graph.initial_state, (len(paths), 1))
    for position, (t, alive, visits) in enumerate(worker.walk(paths, states)):
        readout = stages[t].readout
        solutions = np.empty((len(alive), readout.summary.shape[1]))
        for index, answer in worker.decide(t, visits, worker.engine.guess(t, visits)):
            if isinstance(answer, Blocked):
                raise PolicyStuck(answer.origin)
            solutions[index], states[alive[index]] = worker.whole.solver(t).vector(answer), answer.outgoing
            if worker.graph.final and t == len(stages) - 1:
                later[index] = worker.graph.present_worth[-1] * worker.graph.money * answer.future
        reading = read(stages[t], solutions, stages[t].noise[visits.outcomes], detailed and position < len(stages))
        if position >= len(stages):
            later[alive] += worker.graph.present_worth[t] * reading.costs.sum(axis=1)
        else:
            values[:, t], detail[:, t], costs[:, t] = reading
    return Simulated(values, detail, costs, later)
