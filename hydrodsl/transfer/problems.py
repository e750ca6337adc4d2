"""Telling from the stage problems themselves whether one model's stage can cost less than another's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hydrodsl.compile.compiler import Compiled
from hydrodsl.sddp.problem.digests import digest, matrix_parts
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.storage.policy_file import Problems


@dataclass(frozen=True, eq=False)
class StageProblem:
    """A stage in the model's own units, which do not depend on the scaling.

    Its `frame` is a digest of the matrix, the outcomes, their odds and the discount.
    """

    frame: str
    lower: Floats  # of the columns, and then of the rows
    upper: Floats
    cost: Floats

    @classmethod
    def of(cls, compiled: Compiled, t: int) -> StageProblem:
        stage, money = compiled.graph.stages[t], compiled.graph.money
        program = stage.program
        columns, rows = compiled.column_units[stage.column_families], compiled.row_units[stage.row_families]
        noise = columns[stage.states : stage.parameters]
        frame = digest(
            *_rescaled(program.matrix, rows, columns),
            *_rescaled(stage.price_terms, money / columns, noise),
            stage.noise * noise,
            stage.probabilities,
            stage.transitions,
            np.array([stage.states, stage.discount]),
        )
        lower = np.concatenate([program.lower * columns, program.row_lower * rows])
        upper = np.concatenate([program.upper * columns, program.row_upper * rows])
        return cls(frame, lower, upper, program.cost * money / columns)

    @property
    def limits(self) -> str:
        """A digest of all that is not in the frame."""
        return digest(self.lower, self.upper, self.cost)

    def is_no_cheaper_than(self, other: StageProblem) -> bool:
        """Whether it allows no decision that the other forbids, and charges at least as much for each."""
        if self.frame != other.frame or (self.lower < other.lower).any() or (self.upper > other.upper).any():
            return False
        rise, count = self.cost - other.cost, len(self.cost)
        return not ((rise > 0) & (self.lower[:count] < 0) | (rise < 0) & (self.upper[:count] > 0)).any()


def problems_of(compiled: Compiled) -> Problems:
    """What a policy file keeps of the problem that its cuts were made for."""
    graph, frames, limits = compiled.graph, [], []
    for t in range(len(graph.stages)):
        problem = StageProblem.of(compiled, t)
        frames.append(problem.frame)
        limits.append(problem.limits)
    end = None
    if final := graph.final:
        worth = np.where(final.pools % 2, 1.0, graph.money)[:, None] / np.append(1.0, graph.state_scale)
        pools = final.pools % (2 * graph.markov_states)
        end = digest(pools, final.cuts * worth, np.array([final.floor * graph.money]))
    risk = [1.0, 0.0] if graph.risk.is_neutral else [graph.risk.tail, graph.risk.weight]
    return Problems(frames, limits, end, float(risk[0]), float(risk[1]))


def _rescaled(matrix: sparse.csr_array, rows: Floats, columns: Floats) -> tuple[np.ndarray, ...]:
    shape, in_rows, in_columns, entries = matrix_parts(matrix)
    return shape, in_rows, in_columns, entries * rows[in_rows] / columns[in_columns]
