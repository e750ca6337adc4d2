"""Which feasibility cut is to blame when a stage is blocked."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hydrodsl.sddp.problem.graph import Floats, LinearProgram, Stage
from hydrodsl.sddp.problem.highs import Solver, Status

_SLACK = 1e-6


def binding_cut(stage: Stage, feasibility_cuts: Floats, state: Floats | None, noise: Floats) -> Floats | None:
    """The cut that is hardest to meet from a state, or from any; None if the stage's own rows are what binds.

    It minimises the largest violation of the cuts, and takes the one with the largest dual.
    """
    program, count = stage.program, len(feasibility_cuts)
    rows, columns = program.matrix.shape
    lower, upper = np.append(program.lower, -2 * _SLACK), np.append(program.upper, np.inf)
    lower[stage.states : stage.parameters] = upper[stage.states : stage.parameters] = noise
    if state is not None:
        lower[: stage.states] = upper[: stage.states] = state
    slopes = sparse.csr_array(feasibility_cuts[:, 1:]) @ sparse.eye_array(stage.states, columns, k=stage.parameters)
    matrix = sparse.block_array([[program.matrix, None], [slopes, -np.ones((count, 1))]], format="csr")
    limits = (
        np.append(program.row_lower, np.full(count, -np.inf)),
        np.append(program.row_upper, -feasibility_cuts[:, 0]),
    )
    solver = Solver(LinearProgram(matrix, *limits, lower, upper, np.append(np.zeros(columns), 1.0)))
    if solver.solve() is not Status.OPTIMAL or solver.highs.getObjectiveValue() < -_SLACK:
        return None
    return feasibility_cuts[np.argmin(solver.highs.getSolution().row_dual[rows:])]
