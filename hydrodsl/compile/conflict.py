"""Finding what makes a run of stages infeasible, or a stage unbounded. Everything here is in scaled units."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrodsl.sddp.problem.failures import Situation
from hydrodsl.sddp.problem.graph import Flags, Floats, Graph, LinearProgram, Stage
from hydrodsl.sddp.problem.highs import Solver, Status

NEGLIGIBLE = 1e-7
_LATER_IS_CHEAPER = 1e-4  # so that a miss which could fall in any step is put off for as long as it can be


@dataclass(frozen=True, eq=False)
class Conflict:
    """The least that the last of some stages must miss its rows by, when the stages before it do all they can.

    The duals are a Farkas certificate: a row or a bound takes part in the conflict where its dual is not zero. A
    positive dual marks a lower limit.
    """

    path: Sequence[Situation]
    incoming: Floats  # the last stage's states
    misses: Floats  # what each of its rows lacks; negative for an excess
    row_duals: list[Floats]  # for each stage of the path
    column_duals: list[Floats]


def find_conflict(
    graph: Graph, path: Sequence[Situation], start: Floats | None, mendable: Callable[[Stage], tuple[Flags, Flags]]
) -> Conflict | None:
    """The conflict at the first stage of the path that no plan can pass, or None if there is no such stage.

    With no `start`, the path may begin from any state. The blame goes where possible to the rows that `mendable` marks:
    those that may fall short, and those that may be in excess.
    """

    def is_infeasible(length: int) -> bool:
        return Solver(_chained(graph, path[:length], start)).solve_large() is not Status.OPTIMAL

    if not is_infeasible(len(path)):
        return None
    if len(path) > 1 and is_infeasible(len(path) - 1):
        path = path[: bisect_left(range(len(path)), True, lo=1, key=is_infeasible)]
    last = graph.stages[path[-1].stage]
    every = np.ones(len(last.row_steps), dtype=bool)
    return _least_miss(graph, path, start, *mendable(last)) or _least_miss(graph, path, start, every, every)


def _chained(graph: Graph, path: Sequence[Situation], start: Floats | None) -> LinearProgram:
    """The stages side by side with no costs, below the rows that hand each one's states to the next."""
    stages, count = [graph.stages[place.stage] for place in path], graph.states
    programs = [stage.program for stage in stages]
    firsts = np.cumsum([0, *(len(program.cost) for program in programs)])
    lower, upper = np.concatenate([each.lower for each in programs]), np.concatenate([each.upper for each in programs])
    for first, stage, place in zip(firsts, stages, path, strict=False):
        drawn = slice(first + count, first + stage.parameters)
        lower[drawn] = upper[drawn] = place.noise
    if start is not None:
        lower[:count] = upper[:count] = start

    outgoing = (firsts[:-1] + [stage.parameters for stage in stages])[:-1, None] + np.arange(count)
    incoming = firsts[1:-1, None] + np.arange(count)
    columns = sparse.eye_array(firsts[-1], format="csr")
    links = columns[incoming.ravel()] - columns[outgoing.ravel()]
    return LinearProgram(
        sparse.vstack([links, sparse.block_diag([each.matrix for each in programs])], format="csr"),
        np.concatenate([np.zeros(incoming.size), *(each.row_lower for each in programs)]),
        np.concatenate([np.zeros(incoming.size), *(each.row_upper for each in programs)]),
        lower,
        upper,
        np.zeros(firsts[-1]),
    )


def _least_miss(
    graph: Graph, path: Sequence[Situation], start: Floats | None, may_lack: Flags, may_exceed: Flags
) -> Conflict | None:
    program, stages = _chained(graph, path, start), [graph.stages[place.stage] for place in path]
    (rows, columns), steps = program.matrix.shape, stages[-1].row_steps
    slack = sparse.eye_array(rows, len(steps), k=len(steps) - rows)
    weights = 1 - _LATER_IS_CHEAPER * (steps + 1) / (steps.max() + 2)
    solver = Solver(
        LinearProgram(
            sparse.hstack([program.matrix, slack, -slack], format="csr"),
            program.row_lower,
            program.row_upper,
            np.concatenate([program.lower, np.zeros(2 * len(steps))]),
            np.concatenate([program.upper, np.where(may_lack, np.inf, 0), np.where(may_exceed, np.inf, 0)]),
            np.concatenate([program.cost, weights, weights]),
        )
    )
    if solver.solve_large() is not Status.OPTIMAL:
        return None
    solution = solver.highs.getSolution()
    values = np.array(solution.col_value)
    lacks, exceeds = values[columns:].reshape(2, -1)
    row_ends = np.cumsum([graph.states * (len(path) - 1), *(len(stage.row_steps) for stage in stages)])
    column_ends = np.cumsum([len(stage.column_steps) for stage in stages])
    return Conflict(
        path,
        values[columns - len(stages[-1].column_steps) :][: graph.states],
        lacks - exceeds,
        np.split(np.array(solution.row_dual), row_ends)[1:-1],
        np.split(np.array(solution.col_dual), column_ends)[:-1],
    )


def find_ray(stage: Stage, noise: Floats) -> Floats | None:
    """The shortest move of the columns that lowers the stage's cost and can be repeated without end."""
    program = stage.program
    matrix = sparse.vstack([program.matrix, sparse.csr_array(stage.cost(noise)[None])])
    is_open = np.isinf(np.concatenate([program.upper, program.lower]))
    solver = Solver(
        LinearProgram(
            sparse.hstack([matrix, -matrix], format="csr"),
            np.append(np.where(np.isinf(program.row_lower), -np.inf, 0), -np.inf),
            np.append(np.where(np.isinf(program.row_upper), np.inf, 0), -1),
            np.zeros(len(is_open)),
            np.where(is_open, np.inf, 0),
            np.ones(len(is_open)),
        )
    )
    if solver.solve_large() is not Status.OPTIMAL:
        return None
    up, down = np.array(solver.highs.getSolution().col_value).reshape(2, -1)
    return (up - down) / np.abs(up - down).max()
