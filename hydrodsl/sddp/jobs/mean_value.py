"""Starting cuts from the mean-value problem: one linear program for the whole horizon, at each stage's mean outcome.

Its duals say what each store is worth in each stage, which passes take very long to find where states are many. Only
the slopes come from there. Each cut is then made by the stage itself, over its outcomes, free to buy and sell stored
water at those slopes. So a cut is valid however rough the slopes are, and under Markov chains, random prices and risk.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrodsl.sddp.engines.contract import EVERY, TrialPoints
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.cancelling import seconds_left
from hydrodsl.sddp.problem.graph import OPTIMALITY, Floats, Graph, LinearProgram
from hydrodsl.sddp.problem.grouping import Groups
from hydrodsl.sddp.problem.highs import Solver

_MOST_ENTRIES = 600_000  # in the whole program
_WORK_OF_AN_ENTRY = 25
_STEEPEST = 1e6  # the duals of an infeasible program grow without end, and their rounding with them


@dataclass(frozen=True, eq=False)
class Valued(Report):
    slopes: Floats | None  # (stage that a later one follows, state); None if the program was not solved


def mean_value_work(graph: Graph) -> float:
    """Infinite where the program is too large, or where the horizon has no end."""
    entries = sum(stage.program.matrix.nnz for stage in graph.stages)
    return _WORK_OF_AN_ENTRY * entries if entries <= _MOST_ENTRIES and not graph.cyclic else np.inf


def cut_by_mean_values(worker: Worker, job: tuple[float, int | None]) -> Valued:
    """The job is a hardship, by so many deviations of which each stage's total noise falls, and the groups."""
    (hardship, groups), graph = job, worker.graph
    solution = Solver(_whole_horizon(graph, _noise(graph, hardship))).solve_roughly()
    worker.tally["work"] += int(mean_value_work(graph))
    if solution is None or seconds_left() <= 0:
        return Valued(*worker.report(), None)
    columns, duals = solution
    links = len(graph.stages) - 1, graph.states
    slopes = duals[len(duals) - links[0] * links[1] :].reshape(links).clip(-_STEEPEST, _STEEPEST)
    firsts = np.cumsum([0, *(len(stage.program.cost) for stage in graph.stages)])
    for t in reversed(range(len(slopes))):
        worker.relaxed.relax(t + 1, slopes[t, None], keep_totals=False)
        point = graph.stages[t].clip(columns[firsts[t + 1] :][: graph.states])
        worker.relaxed.backward(TrialPoints(np.array([t]), np.array([EVERY]), point[None]), Groups(groups, groups))
    return Valued(*worker.report(), slopes)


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
