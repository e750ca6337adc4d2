"""The guide: a smooth future cost that is fitted to sampled slopes, and that decisions can follow in place of the cuts.

With many states, cuts are far too low between their points, and a stage that minimises over them seeks out just those
places. The guide has no such holes. It is the highest of a few planes, which differ along one weighted total of the
states, plus a convex *steadying* cost in each large state. It bounds nothing, so it never enters a cut.

A guide without planes *steadies the cuts*: it adds its steadying to them, which is often enough to keep decisions out
of the holes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hydrodsl.sddp.problem.graph import Floats, Graph, Ints, LinearProgram, Stage

EDGES = np.array([0.0, 0.05, 0.15, 0.35, 0.6, 0.85, 1.0])  # of the segments, as shares of a range
SEGMENTS = len(EDGES) - 1


@dataclass(frozen=True, eq=False)
class StageGuide:
    """The cost after one stage. The segments of a state divide the range from its `low` to its `high`."""

    planes: Floats  # (Markov state, plane, intercept and slopes)
    steps: Floats  # (segment, state): the slopes of the steadying costs
    low: Floats
    high: Floats

    @cached_property
    def steadied(self) -> Ints:
        """The states that have a steadying cost."""
        return np.flatnonzero(self.high > self.low)

    @property
    def is_fitted(self) -> bool:
        return self.planes.shape[1] > 0

    def at(self, markov_state: int, points: Floats) -> tuple[Floats, Floats]:
        """A fitted guide's height and its slopes at each point."""
        planes = self.planes[markov_state]
        heights = planes[:, 0] + points @ planes[:, 1:].T
        segments = (points[:, None] > self.low + np.outer(EDGES[1:-1], self.high - self.low)).sum(axis=1)
        steps = np.take_along_axis(self.steps, segments, axis=0) * (self.high > self.low)
        return heights.max(axis=1) + self.steadying(points), planes[heights.argmax(axis=1), 1:] + steps

    def steadying(self, states: Floats) -> Floats:
        """The sum of the steadying costs at each row. They are 0 at `low`, and go on straight beyond the range."""
        ranges = (self.high - self.low)[self.steadied]
        filled = (states - self.low)[:, None, self.steadied] - np.outer(EDGES[:-1], ranges)
        filled[:, 1:] = np.maximum(filled[:, 1:], 0.0)
        filled[:, :-1] = np.minimum(filled[:, :-1], np.outer(np.diff(EDGES)[:-1], ranges))
        return np.einsum("nsi,si->n", filled, self.steps[:, self.steadied])

    def added_to(self, stage: Stage) -> Stage:
        """The stage with the steadying among its costs: a column for each segment, and a row that sums them."""
        program, count, columns = stage.program, len(self.steadied), stage.parameters + self.steadied
        low, high = self.low[self.steadied], self.high[self.steadied]
        lower, upper = np.zeros((SEGMENTS, count)), np.outer(np.diff(EDGES), high - low)
        lower[0] = np.minimum(program.lower[columns] - low, 0.0)
        upper[-1] += np.maximum(program.upper[columns] - high, 0.0)
        picked = sparse.csr_array((np.ones(count), (np.arange(count), columns)), (count, len(program.cost)))
        segments = sparse.hstack([-sparse.eye_array(count)] * SEGMENTS)
        steadied = LinearProgram(
            sparse.block_array([[program.matrix, None], [picked, segments]], format="csr"),
            np.append(program.row_lower, low),
            np.append(program.row_upper, low),
            np.append(program.lower, lower),
            np.append(program.upper, upper),
            np.append(program.cost, stage.discount * self.steps[:, self.steadied]),
        )
        unpriced = sparse.csr_array((lower.size, stage.noise.shape[1]))
        return replace(stage, program=steadied, price_terms=sparse.vstack([stage.price_terms, unpriced], format="csr"))

    def floor(self, stage: Stage) -> float:
        """Below the planes, wherever the stage can end."""
        lower, upper = stage.program.lower[stage.outgoing], stage.program.upper[stage.outgoing]
        slopes = self.planes[..., 1:]
        # Another model that the policy runs in may have an unbounded state, on which the planes are flat.
        corners = np.select([slopes > 0, slopes < 0], [lower, upper])
        least = self.planes[..., 0] + (slopes * corners).sum(axis=2)
        return float(least.max(axis=1).min()) - 1.0


def can_be_guided(graph: Graph) -> bool:
    """A fit to sampled slopes is one of the mean cost up to an end, over states that have bounds."""
    bounds = [side[stage.outgoing] for stage in graph.stages for side in (stage.program.lower, stage.program.upper)]
    return graph.risk.is_neutral and not graph.cyclic and graph.is_random and bool(np.isfinite(bounds).all())
