"""The `highs` engine: every stage problem is solved whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hydrodsl.sddp.cuts import bellman
from hydrodsl.sddp.cuts.store import pool_of
from hydrodsl.sddp.engines.contract import EVERY, Guesses, Successors, TrialPoints, Visits, likeness_order
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.engines.whole.stage_solver import Blocked, Solution, StageSolver
from hydrodsl.sddp.problem.failures import Infeasible
from hydrodsl.sddp.problem.graph import FEASIBILITY, Flags, Floats, Ints
from hydrodsl.sddp.problem.grouping import Groups


class WholeEngine:
    """An `Engine`. Its further public methods take one case at a time, for the policy and for another engine."""

    def __init__(self, plan: Plan, shared: Cuts, fresh: Cuts) -> None:
        self.plan, self.graph, self.shared, self.fresh = plan, plan.graph, shared, fresh
        self._solvers: dict[int, StageSolver] = {}
        self._answers = bellman.make_answers(self.graph)
        self.tally: Counter[str] = Counter()

    def solver(self, t: int) -> StageSolver:
        if t not in self._solvers:
            self._solvers[t] = StageSolver(
                self.graph, t, self.plan.floors[t], self.shared.future, self.fresh.future, self.tally
            )
        return self._solvers[t]

    def load_kernels(self) -> None:
        graph, known = self.graph, self._futures()
        odds, state, nobody = np.zeros(graph.markov_states), np.zeros(graph.states), np.zeros(0, dtype=bool)
        bellman.is_worth_a_cut(self._answers, 0, odds, 0, state, 0.0, known, 0.0)
        bellman.add_cuts(self._answers, 0, graph.stages[0].transitions, nobody, odds, 0, state, 0.0, known)
        StageSolver(graph, 0, 0.0, self.shared.future, self.fresh.future).violated(state, np.inf)

    def release(self, t: int) -> None:
        """Free a stage's HiGHS instance, which the next use builds again."""
        self._solvers.pop(t, None)

    def forward(self, markov_states: Ints, outcomes: Ints, gap: float | None) -> Floats:
        states = np.empty((len(outcomes), self.graph.states))
        for position in range(len(outcomes)):
            self.step_forward(position, markov_states, outcomes, states)
        return states

    def advance(self, t: int, visits: Visits) -> Floats:
        outgoing = np.empty_like(visits.states)
        for index in likeness_order(visits.markov_states, visits.states).tolist():
            outgoing[index] = self.advance_one(t, *(column[index] for column in visits))
        return outgoing

    def backward(self, trials: TrialPoints, groups: Groups, least_gain: float = 0.0) -> None:
        for t, parent, state in zip(*trials, strict=True):
            self.backward_one(t, parent, state, groups, least_gain)

    def evaluate(
        self, t: int, parents: Ints, states: Floats, groups: int | None = None, *, decide: bool = False
    ) -> Successors:
        found = Successors.empty(self.graph, len(parents))
        for index in likeness_order(parents, states).tolist():
            self.evaluate_one(t, parents[index], states[index], groups, decide, found, index)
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
        self._add_feasibility_cut(t, child, state, blocked)

    def counts(self) -> Counter[str]:
        return self.tally.copy()

    def step_forward(self, position: int, markov_states: Ints, outcomes: Ints, states: Floats) -> None:
        parent, state = (
            (markov_states[position - 1], states[position - 1]) if position else (-1, self.graph.initial_state)
        )
        t = position % len(self.graph.stages)
        states[position] = self.advance_one(t, parent, state, markov_states[position], outcomes[position])

    def advance_one(self, t: int, parent: int, state: Floats, markov_state: int, outcome: int) -> Floats:
        noise = self.graph.stages[t].noise[outcome]
        # Where the path is blocked it goes on from the nearest feasible state; backing up makes the cut.
        while isinstance(answer := self.solver(t).solve(markov_state, state, noise, decide=True), Blocked):
            if parent < 0:
                raise Infeasible(answer.origin)
            state = answer.nearest.point
        return answer.outgoing

    def backward_one(self, t: int, parent: int, state: Floats, groups: Groups, least_gain: float) -> None:
        graph, floor, first = self.graph, self.plan.floors[t], self.graph.node(t, 0)
        if parent != EVERY and any(store.future.forbids(first + parent, state) for store in (self.shared, self.fresh)):
            return
        following = (t + 1) % len(graph.stages)
        transitions = graph.stages[following].transitions
        odds = transitions[graph.reachable[t]].sum(axis=0) if parent == EVERY else transitions[parent].copy()
        count, blocked = self._answer(following, odds > 0, state, groups.fine if parent == EVERY else groups.rough)
        if parent != EVERY and not blocked:
            known = self._futures()
            if not bellman.is_worth_a_cut(self._answers, count, odds, first + parent, state, floor, known, least_gain):
                return
            if groups.fine != groups.rough:
                count, blocked = self._answer(following, odds > 0, state, groups.fine)
        for child, answer in blocked.items():
            self._add_feasibility_cut(following, child, state, answer)
            odds[child] = 0
        self.tally["backward_steps"] += 1
        self.fresh.reserve(np.array([t]))
        bellman.add_cuts(
            self._answers, count, transitions, graph.reachable[t], odds, first, state, floor, self._futures()
        )

    def _futures(self) -> bellman.Futures:
        return bellman.Futures(self.shared.future.pools, self.fresh.future.pools)

    def evaluate_one(
        self, t: int, parent: int, state: Floats, groups: int | None, decide: bool, found: Successors, row: int
    ) -> None:
        odds = self.graph.odds(t, parent)
        for k, (child, outcome, weight, answer) in enumerate(self._solved(t, odds > 0, state, groups, decide)):
            if isinstance(answer, Blocked):
                self.forbid(t, parent, child, state, answer)
                found.blocked[row], found.odds[row] = True, 0
                return
            found.odds[row, k], found.markov_states[row, k], found.outcomes[row, k] = (
                odds[child] * weight,
                child,
                outcome,
            )
            found.values[row, k], found.futures[row, k] = answer.value, answer.future
            found.outgoing[row, k] = answer.outgoing

    def _answer(self, t: int, children: Flags, state: Floats, groups: int | None) -> tuple[int, dict[int, Blocked]]:
        """Solve the scenarios of some Markov states into `_answers`. Returns their number, and the blocked states."""
        answers, count = self._answers, 0
        blocked: dict[int, Blocked] = {}
        for child, _, weight, answer in self._solved(t, children, state, groups, decide=False):
            if isinstance(answer, Blocked):
                blocked[child] = answer
                continue
            answers.values[count], answers.slopes[count] = answer.value, answer.slopes
            answers.weights[count], answers.markov_states[count] = weight, child
            count += 1
        return count, blocked

    def _solved(
        self, t: int, children: Flags, state: Floats, groups: int | None, decide: bool
    ) -> Iterator[tuple[int, int, float, Solution | Blocked]]:
        """The Markov state, the outcome, the weight and the answer of each scenario."""
        solver = self.solver(t)
        for child in np.flatnonzero(children).tolist():
            scenarios = self.plan.scenarios(groups)[self.graph.node(t, child)]
            for noise, weight, outcome in zip(scenarios.noise, scenarios.weights, scenarios.outcomes, strict=True):
                answer = solver.solve(child, state, noise, decide=decide)
                yield child, outcome, weight, answer
                if isinstance(answer, Blocked):
                    break  # finding a feasibility cut is costly, and one is enough to move the policy on

    def _add_feasibility_cut(self, t: int, child: int, state: Floats, blocked: Blocked) -> None:
        """Forbid, in every node that can lead to this one, the states that the projection shows to be infeasible."""
        graph, nearest = self.graph, blocked.nearest
        before = (t - 1) % len(graph.stages)
        cut = np.concatenate([[nearest.distance - nearest.slopes @ state], nearest.slopes])
        self.fresh.future.origins[cut.tobytes()] = blocked.origin
        for parent in np.flatnonzero(graph.reachable[before] & (graph.stages[t].transitions[:, child] > 0)).tolist():
            self.fresh.future.add_one(pool_of(graph.node(before, parent), FEASIBILITY), cut, state)
