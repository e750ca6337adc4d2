"""One worker's bases, and its calls of the compiled simplex."""

from __future__ import annotations

from collections import Counter

import numpy as np

from hydrodsl.sddp.cuts.bellman import Futures
from hydrodsl.sddp.engines.contract import Cases
from hydrodsl.sddp.engines.native import solving
from hydrodsl.sddp.engines.native.arrays import OWNER, Basis, Program, Tableau
from hydrodsl.sddp.problem.graph import Graph, Stage
from hydrodsl.sddp.problem.penalties import CAUTION, column_units, in_units

# Estimated microseconds.
_OF_A_CALL, _OF_A_COLUMN, _OF_A_ROW, _OF_A_RATE, _OF_AN_ENTRY = 60, 0.02, 0.008, 0.01, 2.5e-4


class NativeSolver:
    """Decisions settle ties, so they have costs, and therefore bases, of their own."""

    def __init__(self, graph: Graph, tally: Counter[str]) -> None:
        self._graph, self._tally = graph, tally
        self._programs: dict[int, tuple[Stage, Program]] = {}
        self._bases: dict[int, Basis] = {}
        self._room = 0, 0
        self._tableau = Tableau.empty(*self._room, graph.states)

    def solve(
        self,
        t: int,
        stage: Stage,
        floor: float,
        markov_state: int,
        known: Futures,
        cases: Cases,
        first: int,
        decide: bool,
    ) -> int:
        """Fill in the answers from `first` on. Returns the first case that HiGHS must decide."""
        graph, node = self._graph, self._graph.node(t, markov_state)
        reward = np.zeros(graph.states + 1)
        if decide:
            reward[:-1], reward[-1] = 0.0 if graph.tie_break is None else graph.tie_break, -CAUTION * stage.discount
        program, owner = self._program(t, stage, floor), 2 * node + decide
        rows, columns = len(program.row_lower), len(program.cost)
        if owner not in self._bases or len(self._bases[owner].sides) != columns + rows:
            self._bases[owner] = Basis.empty(program, graph.states)
        end = solving.solve(program, self._tableau, self._bases[owner], known, node, owner, reward, cases, first)

        solves, pivots, scanned, touched, rated, fresh_bases = self._tableau.counts.tolist()
        self._tableau.counts[:] = 0
        work = _OF_A_CALL + solves * (1 + _OF_A_COLUMN * columns) + pivots * (0.3 + _OF_A_ROW * rows)
        work += _OF_A_RATE * rated + _OF_AN_ENTRY * (touched + scanned)
        self._tally.update(work=int(work), native_solves=solves, pivots=pivots, fresh_bases=fresh_bases)
        return end

    def _program(self, t: int, stage: Stage, floor: float) -> Program:
        if t not in self._programs or self._programs[t][0] is not stage:
            units = column_units(stage)
            program = Program.of(stage, in_units(stage.program, units), units, floor)
            self._programs[t], self._tableau.sizes[OWNER] = (stage, program), -1
            # A basis keeps copies of its cuts, and those of an earlier guide no longer hold.
            for owner in range(2 * self._graph.node(t, 0), 2 * self._graph.node(t + 1, 0)):
                if (basis := self._bases.get(owner)) is not None:
                    basis.cut_count[0] = min(basis.cut_count[0], 0)
            room = max(self._room[0], len(program.cost)), max(self._room[1], len(program.row_lower))
            if room != self._room:
                self._room, self._tableau = room, Tableau.empty(*room, self._graph.states)
        return self._programs[t][1]
