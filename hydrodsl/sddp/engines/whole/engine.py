"""The engines that solve every stage problem whole: `highs`, and `native`, which asks HiGHS only where it fails."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.cuts import bellman
from hydrodsl.sddp.cuts.store import CutStore, pool_of
from hydrodsl.sddp.engines.contract import Cases, Guesses, Successors, TrialPoints, Visits, likeness_order
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.engines.whole.backward import BackwardSteps
from hydrodsl.sddp.engines.whole.ordering import solving_order
from hydrodsl.sddp.engines.whole.stage_solver import Blocked, Solution, StageSolver
from hydrodsl.sddp.problem.cancelling import end_if_cancelled
from hydrodsl.sddp.problem.failures import Infeasible
from hydrodsl.sddp.problem.graph import FEASIBILITY, Flags, Floats, Ints, Stage
from hydrodsl.sddp.problem.grouping import Groups, Scenarios


class Posed(NamedTuple):
    """A stage's problem, and what stands for its future cost."""

    stage: Stage
    floor: float
    cuts: CutStore


class WholeEngine:
    """An `Engine`. Its further public methods take one case at a time, for the policy and for another engine."""

    def __init__(self, plan: Plan, shared: Cuts, fresh: Cuts, tally: Counter[str] | None = None) -> None:
        self.plan, self.graph, self.shared, self.fresh = plan, plan.graph, shared, fresh
        self._solvers: dict[int, StageSolver] = {}
        self.steps = BackwardSteps(self)
        self.tally: Counter[str] = Counter() if tally is None else tally
        self._native = None
        if plan.is_native:
            from hydrodsl.sddp.engines.native.solver import NativeSolver  # it loads the compiler

            self._native = NativeSolver(self.graph, self.tally)

    def posed(self, t: int) -> Posed:
        return Posed(self.graph.stages[t], self.plan.floors[t], self.shared.future)

    def solver(self, t: int) -> StageSolver:
        stage, floor, cuts = self.posed(t)
        if t not in self._solvers or self._solvers[t].stage is not stage:
            self._solvers[t] = StageSolver(self.graph, t, floor, cuts, self.fresh.future, self.tally, stage)
        return self._solvers[t]

    def solve(
        self, t: int, markov_state: int, cases: Cases, *, decide: bool = False, wanted: Flags | None = None
    ) -> Iterator[tuple[int, Blocked]]:
        """Fill in the answers, and yield the cases that have none. The caller may clear `wanted` as it goes."""
        (stage, floor, cuts), index = self.posed(t), 0
        end_if_cancelled()
        while index < len(cases.values):
            if self._native and (wanted is None or wanted[index]):
                known = bellman.Futures(cuts.pools, self.fresh.future.pools)
                index = self._native.solve(t, stage, floor, markov_state, known, cases, index, decide)
            if index < len(cases.values) and (wanted is None or wanted[index]):
                self.tally["highs_fallbacks"] += self._native is not None
                answer = self.solver(t).solve(markov_state, cases.states[index], cases.noise[index], decide=decide)
                if isinstance(answer, Blocked):
                    yield index, answer
                else:
                    cases.values[index], cases.futures[index] = answer.value, answer.future
                    cases.slopes[index], cases.outgoing[index] = answer.slopes, answer.outgoing
            index += 1

    def decide(self, t: int, visits: Visits, guesses: Guesses | None) -> Iterator[tuple[int, Solution | Blocked]]:
        """Each visit's solution in full, which only HiGHS gives."""
        noise = self.graph.stages[t].noise[visits.outcomes]
        return self.solver(t).solve_many(visits.markov_states, visits.states, noise, guesses)

    def vector(self, t: int, solution: Solution) -> Floats:
        """What a readout expects, of the latest solution of a stage's `solver`."""
        return self.solver(t).vector(solution)

    def load_kernels(self) -> None:
        graph, known = self.graph, self.futures()
        odds, state, nobody = np.zeros(graph.markov_states), np.zeros(graph.states), np.zeros(0, dtype=bool)
        bellman.is_worth_a_cut(self.steps.answers, 0, odds, 0, state, 0.0, known, 0.0)
        bellman.add_cuts(self.steps.answers, 0, graph.stages[0].transitions, nobody, odds, 0, state, 0.0, known)
        StageSolver(graph, 0, 0.0, self.shared.future, self.fresh.future).violated(state, np.inf)
        if self._native:
            stage, floor, _ = self.posed(0)
            self._native.solve(0, stage, floor, 0, known, Cases.of(state, stage.noise[:0]), 0, False)

    def release(self, t: int) -> None:
        """Free a stage's HiGHS instance, which the next use builds again."""
        self._solvers.pop(t, None)

    def forward(self, markov_states: Ints, outcomes: Ints, gap: float | None) -> Floats:
        states = np.empty((len(outcomes), self.graph.states))
        for position in range(len(outcomes)):
            self.step_forward(position, markov_states, outcomes, states)
        return states

    def advance(self, t: int, visits: Visits) -> Floats:
        outgoing, order = np.empty_like(visits.states), likeness_order(visits.markov_states, visits.states)
        for child in np.unique(visits.markov_states).tolist():
            its = order[visits.markov_states[order] == child]
            cases = Cases.of(visits.states[its], self.graph.stages[t].noise[visits.outcomes[its]])
            for index, blocked in self.solve(t, child, cases, decide=True):
                parent, outcome = visits.parents[its[index]], visits.outcomes[its[index]]
                if parent < 0:
                    raise Infeasible(blocked.origin)
                cases.outgoing[index] = self.advance_one(t, parent, blocked.nearest.point, child, outcome)
            outgoing[its] = cases.outgoing
        return outgoing

    def backward(self, trials: TrialPoints, groups: Groups, least_gain: float = 0.0) -> None:
        self.steps.take(trials, groups, least_gain)

    def evaluate(
        self, t: int, parents: Ints, states: Floats, groups: int | None = None, *, decide: bool = False
    ) -> Successors:
        nodes = self.plan.scenarios(groups)[self.graph.node(t, 0) : self.graph.node(t + 1, 0)]
        return self.weigh(t, parents, states, [nodes] * len(parents), decide)

    def weigh(
        self, t: int, parents: Ints, states: Floats, scenarios: Sequence[Sequence[Scenarios]], decide: bool
    ) -> Successors:
        """As `evaluate`, where each state has scenarios of its own for each Markov state."""
        found, order = Successors.empty(self.graph, len(parents)), likeness_order(parents, states)
        odds = np.array([self.graph.odds(t, parent) for parent in parents.tolist()])
        filled = np.zeros(len(parents), dtype=np.int64)
        for child in range(self.graph.markov_states if len(parents) else 0):
            if not len(its := order[(odds[order, child] > 0) & ~found.blocked[order]]):
                continue
            parts = [scenarios[row][child] for row in its.tolist()]
            if not any(len(part.weights) for part in parts):
                continue
            sizes = np.array([len(part.weights) for part in parts])
            rows = np.repeat(its, sizes)
            cells = rows, np.arange(len(rows)) + np.repeat(filled[its] + sizes - sizes.cumsum(), sizes)
            filled[its] += sizes
            noise = np.concatenate([part.noise for part in parts])
            found.odds[cells] = odds[rows, child] * np.concatenate([part.weights for part in parts])
            found.markov_states[cells], found.outcomes[cells] = child, np.concatenate([part.outcomes for part in parts])
            turns = solving_order(self.graph.stages[t], states[its], sizes, noise)
            rows, _ = cells = rows[turns], cells[1][turns]
            cases = Cases.of(states[rows], noise[turns])
            wanted = np.ones(len(rows), dtype=bool)
            for index, blocked in self.solve(t, child, cases, decide=decide, wanted=wanted):
                self.forbid(t, parents[rows[index]], child, states[rows[index]], blocked)
                # Finding a feasibility cut is costly, and one is enough to move the policy on.
                found.blocked[rows[index]], wanted[rows == rows[index]] = True, False
            found.values[cells], found.futures[cells], found.outgoing[cells] = (
                cases.values,
                cases.futures,
                cases.outgoing,
            )
        found.odds[found.blocked] = 0
        return found

    def refine(self, stages: Ints, visits: Visits, work: float) -> None:
        pass

    def guess(self, t: int, visits: Visits) -> Guesses | None:
        return None

    def shortfall(self) -> float:
        return 0.0

    def forbid(self, t: int, parent: int, child: int, state: Floats, blocked: Blocked) -> None:
        """Keep later paths away from a state at which one was blocked."""
        if parent < 0:
            raise Infeasible(blocked.origin)
        self.add_feasibility_cut(t, child, state, blocked)

    def counts(self) -> Counter[str]:
        return self.tally.copy()

    def step_forward(self, position: int, markov_states: Ints, outcomes: Ints, states: Floats) -> None:
        parent, state = (
            (markov_states[position - 1], states[position - 1]) if position else (-1, self.graph.initial_state)
        )
        t = position % len(self.graph.stages)
        states[position] = self.advance_one(t, parent, state, markov_states[position], outcomes[position])

    def advance_one(self, t: int, parent: int, state: Floats, markov_state: int, outcome: int) -> Floats:
        cases = Cases.of(state, self.graph.stages[t].noise[outcome, None])
        # Where the path is blocked it goes on from the nearest feasible state; backing up makes the cut.
        while failure := next(self.solve(t, markov_state, cases, decide=True), None):
            if parent < 0:
                raise Infeasible(failure[1].origin)
            cases.states[0] = failure[1].nearest.point
        return cases.outgoing[0]

    def futures(self) -> bellman.Futures:
        return bellman.Futures(self.shared.future.pools, self.fresh.future.pools)

    def evaluate_one(
        self, t: int, parent: int, state: Floats, groups: int | None, decide: bool, found: Successors, row: int
    ) -> None:
        one = self.evaluate(t, np.array([parent]), state[None], groups, decide=decide)
        for table, its in zip(found, one, strict=True):
            table[row] = its[0]

    def add_feasibility_cut(self, t: int, child: int, state: Floats, blocked: Blocked) -> None:
        """Forbid, in every node that can lead to this one, the states that the projection shows to be infeasible."""
        graph, nearest = self.graph, blocked.nearest
        before = (t - 1) % len(graph.stages)
        cut = np.concatenate([[nearest.distance - nearest.slopes @ state], nearest.slopes])
        self.fresh.future.origins[cut.tobytes()] = blocked.origin
        for parent in np.flatnonzero(graph.reachable[before] & (graph.stages[t].transitions[:, child] > 0)).tolist():
            self.fresh.future.add_one(pool_of(graph.node(before, parent), FEASIBILITY), cut, state)
