"""One worker's bases, and its calls of the compiled simplex."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from hydrodsl.sddp.cuts.bellman import Futures
from hydrodsl.sddp.engines.native import solving
from hydrodsl.sddp.engines.native.arrays import FRESH_BASES, Basis, Program, Tableau
from hydrodsl.sddp.engines.native.solving import Cases
from hydrodsl.sddp.problem.graph import Floats, Graph
from hydrodsl.sddp.problem.penalties import CAUTION, column_units, in_units

_WORK_OF_A_CALL = 40  # microseconds of Python


class NativeSolver:
    """Decisions settle ties, so they have costs, and therefore bases, of their own."""

    def __init__(self, graph: Graph, floors: Floats) -> None:
        self._graph, self._floors = graph, floors
        self._programs: dict[int, Program] = {}
        self._bases: dict[int, Basis] = {}
        rows, columns = np.max([stage.program.matrix.shape for stage in graph.stages], axis=0).tolist()
        self._tableau, self._columns, self._calls = Tableau.empty(columns + 1, rows, graph.states), columns, 0

    def solve(
        self, t: int, markov_state: int, cases: Cases, known: Callable[[], Futures], *, decide: bool
    ) -> Iterator[int]:
        """Fill in the answers, and yield each case that the caller must have HiGHS decide."""
        graph, node = self._graph, self._graph.node(t, markov_state)
        reward = np.zeros(graph.states + 1)
        if decide and graph.tie_break is not None:
            reward[:-1], reward[-1] = graph.tie_break, -CAUTION * graph.stages[t].discount
        program, owner, index = self._program(t), 2 * node + decide, 0
        if owner not in self._bases:
            self._bases[owner] = Basis.empty(program, graph.states)
        while True:
            self._calls += 1
            index = solving.solve(program, self._tableau, self._bases[owner], known(), node, owner, reward, cases, index)
            if index == len(cases.values):
                return
            yield index
            index += 1

    def counts(self) -> Counter[str]:
        solves, pivots, scanned, touched, rated, fresh_bases = self._tableau.counts[: FRESH_BASES + 1].tolist()
        work = _WORK_OF_A_CALL * self._calls + solves * (1 + 0.02 * self._columns) + pivots + 0.01 * rated
        work += 1.5e-4 * touched + 2e-4 * scanned
        return Counter(work=int(work), native_solves=solves, pivots=pivots, fresh_bases=fresh_bases, rated=rated, touched=touched)

    def _program(self, t: int) -> Program:
        if t not in self._programs:
            stage = self._graph.stages[t]
            units = column_units(stage)
            self._programs[t] = Program.of(stage, in_units(stage.program, units), units, self._floors[t])
        return self._programs[t]


def make_cases(states: Floats, noise: Floats) -> Cases:
    """One state may stand for all."""
    incoming, slopes, outgoing = np.empty((3, len(noise), states.shape[-1]))
    incoming[:] = states
    return Cases(incoming, np.array(noise, order="C"), np.empty(len(noise)), np.empty(len(noise)), slopes, outgoing)
