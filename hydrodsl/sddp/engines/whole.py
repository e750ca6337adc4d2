"""The `highs` engine: every stage problem is solved whole. Its public methods are the interface of all engines."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp import bellman
from hydrodsl.sddp.cuts import FEASIBILITY, OPTIMALITY, pool_of
from hydrodsl.sddp.failures import Infeasible
from hydrodsl.sddp.graph import Flags, Floats, Ints
from hydrodsl.sddp.grouping import Groups
from hydrodsl.sddp.plan import Cuts, Plan
from hydrodsl.sddp.stage_solver import Blocked, Guesses, StageSolver

EVERY = -1


class Visits(NamedTuple):
    """Several paths at one stage. A parent is the Markov state of the stage before, or -1 at the start."""

    parents: Ints
    states: Floats
    markov_states: Ints
    outcomes: Ints


class Trials(NamedTuple):
    """Outgoing states at which to make cuts, in turn: each for one Markov state of its stage, or for `EVERY` one."""

    stages: Ints
    markov_states: Ints
    states: Floats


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


def likeness_order(markov_states: Ints, states: Floats) -> Ints:
    """An order in which neighbours are alike, so that each solve starts near its answer."""
    return np.lexsort([states.sum(axis=1), markov_states])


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
        """Call the engine's kernels with nothing to do."""
        graph, known = self.graph, self._futures()
        odds, state, nobody = np.zeros(graph.markov_states), np.zeros(graph.states), np.zeros(0, dtype=bool)
        bellman.is_worth_a_cut(self._answers, 0, odds, 0, state, 0.0, known, 0.0)
        bellman.add_cuts(self._answers, 0, graph.stages[0].transitions, nobody, odds, 0, state, 0.0, known)

    def release(self, t: int) -> None:
        """Free a stage's HiGHS instance, which the next use builds again."""
        self._solvers.pop(t, None)

    def forward(self, markov_states: Ints, outcomes: Ints, gap: float | None) -> Floats:
        """The outgoing state at each position of a path. `gap` is the policy's, in scaled cost, if it is known."""
        states = np.empty((len(outcomes), self.graph.states))
        for position in range(len(outcomes)):
            self._step_forward(position, markov_states, outcomes, states)
        return states

    def advance(self, t: int, visits: Visits) -> Floats:
        """The outgoing state of each visit."""
        outgoing = np.empty_like(visits.states)
        for index in likeness_order(visits.markov_states, visits.states).tolist():
            outgoing[index] = self._advance_one(t, *(column[index] for column in visits))
        return outgoing

    def back_up(self, trials: Trials, groups: Groups, least_gain: float = 0.0) -> None:
        """Make cuts from the `fine` groups; for a trial of one node, only if the `rough` ones promise `least_gain`."""
        for t, parent, state in zip(*trials, strict=True):
            self._back_up_one(t, parent, state, groups, least_gain)

    def evaluate(self, t: int, visits: Visits, groups: int | None = None) -> Evaluation:
        """Solve every scenario that could follow each visit's parent. With `groups`, only `expected` is filled."""
        result = Evaluation.empty(visits)
        for index in range(len(visits.parents)):
            self._evaluate_one(t, visits, index, groups, result)
        return result

    def guess(self, t: int, visits: Visits) -> Guesses | None:
        """Cheap estimates of the answers, if the engine has any."""
        return None

    def shortfall(self) -> float:
        """About how far the engine's own answers lie below the whole stage problems', along a path."""
        return 0.0

    def learn_from(self, t: int, visits: Visits, index: int, blocked: Blocked) -> None:
        """Keep later paths away from a state at which one was blocked."""
        if visits.parents[index] < 0:
            raise Infeasible(blocked.origin)
        self._fence(t, visits.markov_states[index], visits.states[index], blocked)

    def counts(self) -> Counter[str]:
        """What this engine has done so far; "work" is in estimated microseconds."""
        return self.tally.copy()

    def _step_forward(self, position: int, markov_states: Ints, outcomes: Ints, states: Floats) -> None:
        parent, state = (
            (markov_states[position - 1], states[position - 1]) if position else (-1, self.graph.initial_state)
        )
        t = position % len(self.graph.stages)
        states[position] = self._advance_one(t, parent, state, markov_states[position], outcomes[position])

    def _advance_one(self, t: int, parent: int, state: Floats, markov_state: int, outcome: int) -> Floats:
        noise = self.graph.stages[t].noise[outcome]
        # Where the path is blocked it goes on from the nearest feasible state; backing up makes the cut.
        while isinstance(answer := self.solver(t).solve(markov_state, state, noise, decide=True), Blocked):
            if parent < 0:
                raise Infeasible(answer.origin)
            state = answer.nearest.point
        return answer.outgoing

    def _back_up_one(self, t: int, parent: int, state: Floats, groups: Groups, least_gain: float) -> None:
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
            self._fence(following, child, state, answer)
            odds[child] = 0
        self.tally["backups"] += 1
        self._reserve(np.array([t]))
        bellman.add_cuts(
            self._answers, count, transitions, graph.reachable[t], odds, first, state, floor, self._futures()
        )

    def _futures(self) -> bellman.Futures:
        return bellman.Futures(self.shared.future.pools, self.fresh.future.pools)

    def _reserve(self, stages: Ints) -> None:
        """Make room for a cut in every node of a stage, each time that it is named."""
        room = np.zeros((len(self.graph.stages), self.graph.markov_states, 2), dtype=np.int64)
        room[:, :, OPTIMALITY] = np.bincount(stages, minlength=len(room))[:, None]
        self.fresh.future.reserve(room.ravel())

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
