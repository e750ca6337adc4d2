"""Starting cuts from the mean-value problem: one linear program for the whole horizon, at each stage's mean outcome.

Its duals say what each state is worth in each stage, which passes take very long to find where states are many. They
only choose where each cut is made: it is the stage's own tangent, where its slopes come nearest to those duals.
So a cut is valid however rough the duals are, and under Markov chains, random prices and risk.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hydrodsl.sddp.cuts.store import pool_of
from hydrodsl.sddp.jobs.passes import Bounded, exact_bound
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.problem.cancelling import seconds_left
from hydrodsl.sddp.problem.graph import OPTIMALITY, Floats, Graph, LinearProgram
from hydrodsl.sddp.problem.highs import Solver

_MOST_ENTRIES = 600_000  # in the whole program
_WORK_OF_AN_ENTRY = 25
_STEEPEST = 1e6  # the duals of an infeasible program grow without end, and their rounding with them
_GROUPS = 32  # of outcomes, for the intercepts


def mean_value_work(graph: Graph) -> float:
    """Infinite where the program is too large, or where the horizon has no end."""
    entries = sum(stage.program.matrix.nnz for stage in graph.stages)
    return _WORK_OF_AN_ENTRY * entries if entries <= _MOST_ENTRIES and not graph.cyclic else np.inf


def cut_by_mean_values(worker: Worker, hardship: float) -> Bounded:
    """Each stage's noise is moved from its mean the way that lowers its total by `hardship` deviations."""
    graph = worker.graph
    solution = Solver(_whole_horizon(graph, _noise(graph, hardship))).solve_roughly()
    worker.tally["work"] += int(mean_value_work(graph))
    if solution is not None and seconds_left() > 0:
        columns, duals = solution
        links = len(graph.stages) - 1, graph.states
        slopes = duals[len(duals) - links[0] * links[1] :].reshape(links).clip(-_STEEPEST, _STEEPEST)
        firsts = np.cumsum([0, *(len(stage.program.cost) for stage in graph.stages)])
        for t in range(len(graph.stages) - 1, 0, -1):
            _cut_before(worker, t, slopes[t - 1], graph.stages[t - 1].clip(columns[firsts[t] :][: graph.states]))
    return exact_bound(worker)


def _cut_before(worker: Worker, t: int, slopes: Floats, point: Floats) -> None:
    """No measure of risk is below the mean, so the mean of the outcomes' intercepts will do."""
    graph, solver = worker.graph, worker.whole.solver(t)
    cuts = np.zeros((graph.markov_states, 1 + graph.states))
    for child in np.flatnonzero(graph.reachable[t]).tolist():
        means = worker.plan.scenarios(1)[graph.node(t, child)]
        for weight, noise in zip(means.weights, means.noise, strict=True):
            found = solver.cut_beside(child, slopes, noise)
            cuts[child] += np.nan if found is None else weight * found
    if np.isfinite(cuts).all():
        means = worker.plan.scenarios(_GROUPS)[graph.node(t, child)]
        least[child] = means.weights @ [solver.least_beside(child, slopes, noise) for noise in means.noise]
    if np.isfinite(least).all():
        for parent in np.flatnonzero(graph.reachable[t - 1]).tolist():
            cut = graph.stages[t].transitions[parent] @ cuts
            worker.whole.fresh.future.add_one(pool_of(graph.node(t - 1, parent), OPTIMALITY), cut, point)
    worker.whole.release(t)


def _noise(graph: Graph, hardship: float) -> list[Floats]:
    odds, found = graph.odds(0, -1), []
    for t, stage in enumerate(graph.stages):
        odds = odds @ stage.transitions if t else odds
        chances = odds @ stage.probabilities
        centred = stage.noise - chances @ stage.noise
        totals = centred.sum(axis=1)
        deviation = np.sqrt(chances @ totals**2)
        found.append(chances @ stage.noise - hardship * (chances * totals) @ centred / (deviation or 1.0))
    return found


def _whole_horizon(graph: Graph, noise: list[Floats]) -> LinearProgram:
    """The last rows hand each stage's outgoing states to the next."""
    stages, states = graph.stages, np.arange(graph.states)
    firsts = np.cumsum([0, *(len(stage.program.cost) for stage in stages)])
    lower, upper = (np.concatenate([getattr(stage.program, side) for stage in stages]) for side in ("lower", "upper"))
    costs = [worth * stage.cost(its) for worth, stage, its in zip(graph.present_worth, stages, noise, strict=False)]
    for first, stage, its in zip(firsts, stages, noise, strict=False):
        lower[first + graph.states : first + stage.parameters] = its
        upper[first + graph.states : first + stage.parameters] = its
    lower[states] = upper[states] = graph.initial_state
    if graph.final is not None and len(given := graph.final.cuts[graph.final.pools % 2 == OPTIMALITY]):
        costs[-1][stages[-1].outgoing] += graph.present_worth[-1] * given[:, 1:].mean(axis=0)
    incoming = (firsts[1:-1, None] + states).ravel()
    outgoing = np.concatenate(
        [first + stage.parameters + states for first, stage in zip(firsts, stages[:-1], strict=False)]
    )
    # Weighed by their discount, the rows' duals are in the money of their own stage.
    worths, rows = np.repeat(graph.present_worth[1:-1], graph.states), np.arange(len(incoming))
    links = sparse.csr_array(
        (np.r_[worths, -worths], (np.r_[rows, rows], np.r_[incoming, outgoing])), (len(rows), firsts[-1])
    )
    return LinearProgram(
        sparse.vstack([sparse.block_diag([stage.program.matrix for stage in stages]), links], format="csr"),
        np.concatenate([*(stage.program.row_lower for stage in stages), np.zeros(len(rows))]),
        np.concatenate([*(stage.program.row_upper for stage in stages), np.zeros(len(rows))]),
        lower,
        upper,
        np.concatenate(costs),
    )
