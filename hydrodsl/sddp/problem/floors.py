"""Lower bounds on the future cost, derived from the stage problems."""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.problem.failures import Infeasible, NumericalTrouble, Situation, Unbounded
from hydrodsl.sddp.problem.graph import Flags, Floats, Graph
from hydrodsl.sddp.problem.highs import Solver, SolverPool, Status


def least_costs(graph: Graph, counted: dict[int, Flags | None]) -> dict[int, float]:
    """For some stages, the least that each (or its counted columns) can cost from any state and in any outcome."""
    pool = SolverPool()
    return {t: _least_cost(graph, t, pool.solver(graph.stages[t].program), columns) for t, columns in counted.items()}


def _least_cost(graph: Graph, t: int, solver: Solver, counted: Flags | None) -> float:
    stage, least = graph.stages[t], np.inf
    possible = (stage.probabilities[graph.reachable[t]] > 0).any(axis=0)
    for outcome in np.unique(stage.price_variants[possible]):
        cost = stage.cost(stage.noise[outcome])
        solver.set_costs(np.arange(len(cost)), cost if counted is None else cost * counted)
        status = solver.solve()
        if status is Status.OPTIMAL:
            least = min(least, solver.highs.getObjectiveValue())
        elif status is Status.UNBOUNDED and counted is not None:
            return -np.inf
        else:
            failure = {Status.INFEASIBLE: Infeasible, Status.UNBOUNDED: Unbounded}.get(status, NumericalTrouble)
            raise failure(_example(graph, t, possible & (stage.price_variants == outcome)))
    return least


def _example(graph: Graph, t: int, outcomes: Flags) -> Situation:
    stage = graph.stages[t]
    markov_state, outcome = np.argwhere(graph.reachable[t][:, None] & (stage.probabilities > 0) & outcomes)[0]
    state = np.clip(graph.initial_state, stage.program.lower[: graph.states], stage.program.upper[: graph.states])
    return Situation(t, int(markov_state), state, stage.noise[outcome])


def future_floors(graph: Graph, least: Floats | None = None) -> Floats:
    """For each stage, a lower bound on all later cost: floor[t] = least[t+1] + discount x floor[t+1]."""
    least = stage_floors(graph) if least is None else least
    floors = np.full(len(least), graph.final.floor if graph.final else 0.0)
    if graph.cyclic:
        floors[-1] = graph.present_worth[:-1] @ least * graph.expected_cycles
    for t in reversed(range(len(least) - 1)):
        floors[t] = least[t + 1] + graph.stages[t + 1].discount * floors[t + 1]
    return floors


def stage_floors(graph: Graph) -> Floats:
    return np.array(list(least_costs(graph, dict.fromkeys(range(len(graph.stages)))).values()))
