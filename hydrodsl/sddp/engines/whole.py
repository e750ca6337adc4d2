"""The `highs` engine: every stage problem is solved whole. Its public methods are the interface of all engines."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp import bellman
from hydrodsl.sddp.cuts import FEASIBILITY, OPTIMALITY, pool_of
from hydrodsl.sddp.failures import Infeasible
from hydrodsl.sddp.graph import Flags, Floats, Ints
from hydrodsl.sddp.plan import Cuts, Plan
from hydrodsl.sddp.stage_solver import Blocked, Guesses, StageSolver


class Visits(NamedTuple):
    """Several paths at one stage. A parent is the Markov state of the stage before, or -1 at the start."""

    parents: Ints
    states: Floats
    markov_states: Ints
    outcomes: Ints


class Evaluation(NamedTuple):
    """For each visit: the stage's value over all that its parent could have led to, and the answer for what it drew.

    `expected` is infinite where some outcome is infeasible.
    """

    expected: Floats
    value: Floats
    future: Floats
    outgoing: Floats

    @classmethod
    def empty(cls, visits: Visits) -> Evaluation:
        expected, value, future = np.zeros((3, len(visits.parents)))
        return cls(expected, value, future, visits.states.copy())


class WholeEngine:
    """One worker's solvers. It reads the shared cuts, and keeps those it makes in `fresh` until they are shared."""

    def __init__(self, plan: Plan, shared: Cuts) -> None:
        self.plan, self.graph, self.shared, self.fresh = plan, plan.graph, shared, Cuts(plan)
        self._solvers: dict[int, StageSolver] = {}
        most = max((stage.probabilities > 0).sum() for stage in self.graph.stages)
        self._answers = bellman.make_answers(int(most), self.graph.states, self.graph.risk)
        self.tally: Counter[str] = Counter()

    def solver(self, t: int) -> StageSolver:
        if t not in self._solvers:
            self._solvers[t] = StageSolver(
                self.graph, t, self.plan.floors[t], self.shared.future, self.fresh.future, self.tally
            )
        return self._solvers[t]

    def load_kernels(self) -> None:
        """Call the engine's large kernels with nothing to do."""

    def release(self, t: int) -> None:
        """Free a stage's HiGHS instance, which the next use builds again."""
        self._solvers.pop(t, None)

    def forward(self, markov_states: Ints, outcomes: Ints, gap: float) -> Floats:
        """The outgoing state at each position of a path. `gap` is how coarse the policy still is, in scaled cost."""
        states = np.empty((len(outcomes), self.graph.states))
        for position in range(len(outcomes)):
            self._step_forward(position, markov_states, outcomes, states)
        return states

    def backward(self, states: Floats, groups: int | None) -> None:
        """From the path's end to its start, give every Markov state a cut at the state that the path left."""
        for position in reversed(range(len(states))):
            self._step_back(position, states[position], groups)

    def evaluate(self, t: int, visits: Visits, groups: int | None = None) -> Evaluation:
        """Solve every scenario that could follow each visit's parent. With `groups`, only `expected` is filled."""
        result = Evaluation.empty(visits)
        for index in range(len(visits.parents)):
            self._evaluate_one(t, visits, index, groups, result)
        return result

    def guess(self, t: int, visits: Visits) -> Guesses | None:
        """Cheap estimates of the answers, if the engine has any."""
        return None

    def learn_from(self, t: int, visits: Visits, index: int, blocked: Blocked) -> None:
        """Keep later paths away from a state at which one was blocked."""
        if visits.parents[index] < 0:
            raise Infeasible(blocked.origin)
        self._fence(t, visits.markov_states[index], visits.states[index], blocked)

    def counts(self) -> Counter[str]:
        """What this engine has done so far; "work" is in estimated microseconds."""
        return self.tally.copy()

    def _step_forward(self, position: int, markov_states: Ints, outcomes: Ints, states: Floats) -> None:
        t = position % len(self.graph.stages)
        state = states[position - 1] if position else self.graph.initial_state
        noise = self.graph.stages[t].noise[outcomes[position]]
        # Where the path is blocked it goes on from the nearest feasible state; the backward pass makes the cut.
        while isinstance(answer := self.solver(t).solve(markov_states[position], state, noise, decide=True), Blocked):
            if position == 0:
                raise Infeasible(answer.origin)
            state = answer.nearest.point
        states[position] = answer.outgoing

    def _step_back(self, position: int, state: Floats, groups: int | None) -> None:
        graph = self.graph
        t = position % len(graph.stages)
        if (following := graph.following(t)) is None:
            return
        transitions = graph.stages[following].transitions
        children = (transitions[graph.reachable[t]] > 0).any(axis=0)
        count, blocked = self._answer(following, children, state, groups)
        parents = graph.reachable[t].copy()
        for child, answer in blocked.items():
            self._fence(following, child, state, answer)
            parents &= transitions[:, child] == 0
        room = np.zeros(2 * graph.nodes, dtype=np.int64)
        room[pool_of(graph.node(t, 0), OPTIMALITY) : pool_of(graph.node(t + 1, 0), OPTIMALITY)] = 1
        self.fresh.future.reserve(room)
        stores = self.shared.future.pools, self.fresh.future.pools
        bellman.add_cuts(
            self._answers, count, transitions, parents, graph.node(t, 0), state, self.plan.floors[t], *stores
        )

    def _evaluate_one(self, t: int, visits: Visits, index: int, groups: int | None, result: Evaluation) -> None:
        parent, state = visits.parents[index], visits.states[index]
        odds = self.graph.odds(t, parent)
        watched = None if groups else (visits.markov_states[index], visits.outcomes[index], index, result)
        count, blocked = self._answer(t, odds > 0, state, groups, watched)
        for child, answer in blocked.items():
            if parent < 0:
                raise Infeasible(answer.origin)
            self._fence(t, child, state, answer)
        result.expected[index] = np.inf if blocked else bellman.weigh(self._answers, count, odds)

    def _answer(
        self,
        t: int,
        children: Flags,
        state: Floats,
        groups: int | None,
        watched: tuple[int, int, int, Evaluation] | None = None,
    ) -> tuple[int, dict[int, Blocked]]:
        """Solve the scenarios of some Markov states into `_answers`. Returns their number, and the blocked states."""
        answers, solver, count = self._answers, self.solver(t), 0
        blocked: dict[int, Blocked] = {}
        for child in np.flatnonzero(children).tolist():
            scenarios = self.plan.scenarios(groups)[self.graph.node(t, child)]
            for noise, weight, outcome in zip(scenarios.noise, scenarios.weights, scenarios.outcomes, strict=True):
                answer = solver.solve(child, state, noise)
                if isinstance(answer, Blocked):
                    # Finding a feasibility cut is costly, and one is enough to move the policy on.
                    blocked[child] = answer
                    break
                answers.values[count], answers.slopes[count] = answer.value, answer.slopes
                answers.weights[count], answers.markov_states[count] = weight, child
                count += 1
                if watched and watched[:2] == (child, outcome):
                    index, result = watched[2:]
                    result.value[index], result.future[index] = answer.value, answer.future
                    result.outgoing[index] = answer.outgoing
        return count, blocked

    def _fence(self, t: int, child: int, state: Floats, blocked: Blocked) -> None:
        """Forbid, in every node that can lead to this one, the states that the projection shows to be infeasible."""
        graph, nearest = self.graph, blocked.nearest
        before = (t - 1) % len(graph.stages)
        cut = np.concatenate([[nearest.distance - nearest.slopes @ state], nearest.slopes])
        self.fresh.future.origins[cut.tobytes()] = blocked.origin
        for parent in np.flatnonzero(graph.reachable[before] & (graph.stages[t].transitions[:, child] > 0)).tolist():
            self.fresh.future.add_one(pool_of(graph.node(before, parent), FEASIBILITY), cut, state)
