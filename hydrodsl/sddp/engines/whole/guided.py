"""Whole stage problems whose future cost is a guide, or the steadied cuts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hydrodsl.sddp.cuts.store import CutBatch, CutStore, pool_of
from hydrodsl.sddp.engines.contract import Cases, Guesses, Visits
from hydrodsl.sddp.engines.plan import Cuts, Future, Plan
from hydrodsl.sddp.engines.whole.engine import Posed, WholeEngine
from hydrodsl.sddp.engines.whole.stage_solver import Blocked, Solution
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, Flags, Floats
from hydrodsl.sddp.problem.guide import StageGuide


class GuidedEngine(WholeEngine):
    """It decides, and finds feasibility cuts, but its values bound nothing, so it must never go `backward`.

    It obeys the feasibility cuts. A stage without a guide, as the last is, keeps its cuts. It reads the worker's fresh
    cuts too, so a job may follow a fitted guide only before making any on the future cost.

    A steadying of the cuts only steers, as the reward for ties does, so it is no part of a value or of a future cost.
    """

    def __init__(self, plan: Plan, shared: Cuts, fresh: Cuts, tally: Counter[str], future: Future) -> None:
        super().__init__(plan, shared, fresh, tally)
        self._guides = shared.guides[future]
        self._posed: dict[int, tuple[StageGuide, int, Posed]] = {}

    def posed(self, t: int) -> Posed:
        if (guide := self._guides.get(t)) is None:
            return super().posed(t)
        if not guide.is_fitted:
            if t not in self._posed or self._posed[t][0] is not guide:
                self._posed[t] = guide, 0, super().posed(t)._replace(stage=guide.added_to(self.graph.stages[t]))
            return self._posed[t][2]
        graph, known = self.graph, self.shared.future
        first, last = pool_of(graph.node(t, 0), 0), pool_of(graph.node(t + 1, 0), 0)
        forbidding = int(known.pools.counts[first + FEASIBILITY : last : 2].sum())
        if t not in self._posed or self._posed[t][:2] != (guide, forbidding):
            cuts, planes = CutStore(graph.nodes, graph.states), guide.planes.reshape(-1, graph.states + 1)
            pools = np.repeat(np.arange(first + OPTIMALITY, last, 2), guide.planes.shape[1])
            cuts.add(CutBatch(pools, planes.copy(), np.zeros((len(planes), graph.states))))
            for pool in range(first + FEASIBILITY, last, 2) if forbidding else ():
                cuts.add(known.batch(pool, pool + 1))
            self._posed[t] = (
                guide,
                forbidding,
                Posed(guide.added_to(graph.stages[t]), guide.floor(graph.stages[t]), cuts),
            )
        return self._posed[t][2]

    def solve(
        self, t: int, markov_state: int, cases: Cases, *, decide: bool = False, wanted: Flags | None = None
    ) -> Iterator[tuple[int, Blocked]]:
        yield from super().solve(t, markov_state, cases, decide=decide, wanted=wanted)
        to_values, to_futures = self._amendments(t, cases.outgoing)
        cases.values[:] += to_values
        cases.futures[:] += to_futures

    def decide(self, t: int, visits: Visits, guesses: Guesses | None) -> Iterator[tuple[int, Solution | Blocked]]:
        for index, answer in super().decide(t, visits, guesses):
            yield index, self.amended(t, answer) if isinstance(answer, Solution) else answer

    def amended(self, t: int, solution: Solution) -> Solution:
        [to_value], [to_future] = self._amendments(t, solution.outgoing[None])
        return replace(solution, value=solution.value + to_value, future=solution.future + to_future)

    def _amendments(self, t: int, outgoing: Floats) -> tuple[Floats, Floats]:
        """To a solver's values and future costs, since it takes the steadying for a cost of the stage."""
        guide, nothing = self._guides.get(t), np.zeros(len(outgoing))
        if guide is None:
            return nothing, nothing
        steadying = guide.steadying(outgoing)
        return (nothing, steadying) if guide.is_fitted else (-self.graph.stages[t].discount * steadying, nothing)

    def vector(self, t: int, solution: Solution) -> Floats:
        vector, posed = super().vector(t, solution), self.posed(t).stage.program.matrix.shape
        rows, columns = self.graph.stages[t].program.matrix.shape
        return np.concatenate([vector[:columns], vector[posed[1] :][:rows], vector[sum(posed) :]])
