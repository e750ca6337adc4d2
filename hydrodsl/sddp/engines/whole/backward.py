"""Backward steps on whole stage problems: solving the successors of trial points, and making cuts of the answers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.sddp.cuts import bellman
from hydrodsl.sddp.engines.contract import EVERY, Cases, TrialPoints
from hydrodsl.sddp.engines.whole.ordering import FEWEST_STATES, MOST_STATES, solving_order
from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.problem.cancelling import seconds_left
from hydrodsl.sddp.problem.graph import FEASIBILITY, Flags, Floats
from hydrodsl.sddp.problem.grouping import Groups

if TYPE_CHECKING:
    from hydrodsl.sddp.engines.whole.engine import WholeEngine


class BackwardSteps:
    def __init__(self, engine: WholeEngine) -> None:
        self._engine, self._plan, self._graph = engine, engine.plan, engine.graph
        self._shared, self._fresh = engine.shared, engine.fresh
        self.answers = bellman.make_answers(engine.graph)

    def take(self, trials: TrialPoints, groups: Groups, least_gain: float) -> None:
        # Without a rough look, all the points are solved anyway.
        if groups.rough != groups.fine or EVERY in trials.markov_states:
            self._take_in_turn(trials, groups, least_gain)
            return
        for run in np.split(np.arange(len(trials.stages)), np.flatnonzero(np.diff(trials.stages)) + 1):
            for rows in np.array_split(run, -(-len(run) // MOST_STATES) or 1):
                part = TrialPoints._make(column[rows] for column in trials)
                if len(rows) < FEWEST_STATES or not self._take_together(part, groups.fine, least_gain):
                    self._take_in_turn(part, groups, least_gain)

    def _take_in_turn(self, trials: TrialPoints, groups: Groups, least_gain: float) -> None:
        for t, parent, state in zip(*trials, strict=True):
            if seconds_left() <= 0:
                return
            self.take_one(t, parent, state, groups, least_gain)

    def take_one(self, t: int, parent: int, state: Floats, groups: Groups, least_gain: float) -> None:
        graph, first = self._graph, self._graph.node(t, 0)
        if parent != EVERY and any(
            store.future.forbids(first + parent, state) for store in (self._shared, self._fresh)
        ):
            return
        following = (t + 1) % len(graph.stages)
        transitions = graph.stages[following].transitions
        odds = transitions[graph.reachable[t]].sum(axis=0) if parent == EVERY else transitions[parent].copy()
        count, blocked = self._answer(following, odds > 0, state, groups.fine if parent == EVERY else groups.rough)
        if parent != EVERY and not blocked:
            if not self._is_worth_a_cut(t, parent, state, count, odds, least_gain):
                return
            if groups.fine != groups.rough:
                count, blocked = self._answer(following, odds > 0, state, groups.fine)
        for child, answer in blocked.items():
            self._engine.add_feasibility_cut(following, child, state, answer)
            odds[child] = 0
        self._add_cuts(t, state, count, odds)

    def _take_together(self, trials: TrialPoints, groups: int | None, least_gain: float) -> bool:
        """For points of one stage. Returns False, and makes no cut, where feasibility is in question or time is up."""
        t, parents, states = trials.stages[0], trials.markov_states, trials.states
        graph, following, answers = self._graph, (t + 1) % len(self._graph.stages), self.answers
        forbids = any(store.future.pools.counts[FEASIBILITY::2].any() for store in (self._shared, self._fresh))
        if forbids or seconds_left() <= 0:
            return False
        odds = graph.stages[following].transitions[parents]
        solved: list[list[tuple[int, Floats, Floats, Floats]]] = [[] for _ in parents]
        for child in np.flatnonzero(odds.any(axis=0)).tolist():
            its, node = np.flatnonzero(odds[:, child]), self._plan.scenarios(groups)[graph.node(following, child)]
            size, noise = len(node.weights), np.tile(node.noise, (len(its), 1))
            turns = solving_order(graph.stages[following], states[its], np.full(len(its), size), noise)
            cases = Cases.of(states[its[turns // size]], noise[turns])
            if next(self._engine.solve(following, child, cases), None):
                return False
            for row, places in zip(its.tolist(), np.argsort(turns).reshape(-1, size), strict=True):
                solved[row].append((child, node.weights, cases.values[places], cases.slopes[places]))
        for parent, state, its_odds, children in zip(parents, states, odds, solved, strict=True):
            count = 0
            for child, *found in children:
                count = _put(answers, count, child, *found)
            if self._is_worth_a_cut(t, parent, state, count, its_odds, least_gain):
                self._add_cuts(t, state, count, its_odds)
        return True

    def _is_worth_a_cut(self, t: int, parent: int, state: Floats, count: int, odds: Floats, least_gain: float) -> bool:
        node, floor = self._graph.node(t, parent), self._plan.floors[t]
        return bellman.is_worth_a_cut(self.answers, count, odds, node, state, floor, self._engine.futures(), least_gain)

    def _add_cuts(self, t: int, state: Floats, count: int, odds: Floats) -> None:
        """From the first `count` of `answers`, which are those of the Markov states that have `odds`."""
        graph = self._graph
        transitions, first = graph.stages[(t + 1) % len(graph.stages)].transitions, graph.node(t, 0)
        self._engine.tally["backward_steps"] += 1
        self._fresh.reserve(np.array([t]))
        bellman.add_cuts(
            self.answers,
            count,
            transitions,
            graph.reachable[t],
            odds,
            first,
            state,
            self._plan.floors[t],
            self._engine.futures(),
        )

    def _answer(self, t: int, children: Flags, state: Floats, groups: int | None) -> tuple[int, dict[int, Blocked]]:
        """Solve the scenarios of some Markov states into `answers`. Returns their number, and the blocked states."""
        answers, count = self.answers, 0
        blocked: dict[int, Blocked] = {}
        for child in np.flatnonzero(children).tolist():
            scenarios = self._plan.scenarios(groups)[self._graph.node(t, child)]
            cases = Cases.of(state, scenarios.noise)
            if failure := next(self._engine.solve(t, child, cases), None):
                blocked[child] = failure[1]
                continue
            count = _put(answers, count, child, scenarios.weights, cases.values, cases.slopes)
        return count, blocked


def _put(answers: bellman.Answers, first: int, child: int, weights: Floats, values: Floats, slopes: Floats) -> int:
    """Write the answers of one Markov state from a row on. Returns the next row."""
    rows = slice(first, first + len(weights))
    answers.values[rows], answers.slopes[rows], answers.weights[rows] = values, slopes, weights
    answers.markov_states[rows] = child
    return first + len(weights)
