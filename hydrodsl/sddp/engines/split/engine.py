"""The `split` engine: compiled masters, with cuts in place of the hours. What it cannot answer is solved whole."""

from __future__ import annotations

from collections import Counter

import numpy as np

from hydrodsl.sddp.cuts import bellman
from hydrodsl.sddp.engines.contract import Guesses, Successors, TrialPoints, Visits, likeness_order
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.engines.split import master, passes
from hydrodsl.sddp.engines.split.pricing import Pricing
from hydrodsl.sddp.engines.split.structure import FUTURE, HOURS, OUTGOING
from hydrodsl.sddp.engines.whole.engine import WholeEngine
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.grouping import Groups
from hydrodsl.sddp.problem.penalties import CAUTION


class SplitEngine:
    """An `Engine`. It hands a case that a master fails on to the worker's `whole` engine."""

    def __init__(self, plan: Plan, shared: Cuts, fresh: Cuts, whole: WholeEngine) -> None:
        self.plan, self.graph, self.shared, self.fresh, self._whole = plan, plan.graph, shared, fresh, whole
        self._answers = bellman.make_answers(self.graph)
        self._tally: Counter[str] = Counter()
        assert plan.split is not None
        graph, split = self.graph, plan.split
        self._split, self._masters = split, split.masters
        self._workspace = master.make_workspace(split.masters, graph.nodes)
        # Decisions settle ties, so they have costs, and therefore bases, of their own.
        costs = split.masters.costs.copy()
        if graph.tie_break is not None:
            costs[:, OUTGOING : OUTGOING + graph.states] -= graph.tie_break
            costs[:, FUTURE] *= 1 + CAUTION
        self._deciding = split.masters._replace(costs=costs)
        self._deciding_workspace = master.make_workspace(split.masters, graph.nodes)._replace(
            counts=self._workspace.counts
        )
        self._pricing = Pricing(graph, split, self._tally)
        self._tables: dict[int | None, passes.Table] = {}
        self._fallbacks = 0

        self._first_outcomes = np.cumsum([0, *(len(stage.noise) for stage in graph.stages)])
        self._noise = np.concatenate([self._given(t, stage.noise) for t, stage in enumerate(graph.stages)])
        self._variants = np.concatenate(split.variants)
        transitions = np.array([[*stage.transitions, graph.odds(0, -1)] for stage in graph.stages])
        children = np.einsum("ti,tij->tj", np.roll(graph.reachable, 1, axis=0), transitions[:, :-1])
        self._chain = passes.Chain(transitions, graph.reachable, np.ascontiguousarray(children), plan.floors)

    def load_kernels(self) -> None:
        self._whole.load_kernels()
        none, states = np.zeros(0, dtype=np.int64), np.zeros((0, self.graph.states))
        passes.follow(*self._deciding_tools(), 0, self._cases(none, none, none), states, states, states)
        passes.backward(
            *self._tools(),
            (self._table(None),) * 2,
            self._chain,
            self._answers,
            TrialPoints(none, none, states),
            0.0,
            0,
        )
        self.evaluate(0, none, states)

    def forward(self, markov_states: Ints, outcomes: Ints, gap: float | None) -> Floats:
        stages = np.arange(len(outcomes)) % len(self.graph.stages)
        cases = self._cases(stages, markov_states, outcomes)
        states = np.tile(self.graph.initial_state, (len(outcomes) + 1, 1))
        vectors = np.full((len(outcomes), len(self._workspace.u)), np.nan)
        position = 0
        while (
            position := passes.follow(*self._deciding_tools(), position, cases, states[:-1], states[1:], vectors)
        ) < len(stages):
            self._fallbacks += 1
            self._whole.step_forward(position, markov_states, outcomes, states[1:])
            position += 1
        cuts, unpriced = self._pricing.along(outcomes, vectors, gap, self._master_work())
        self.fresh.hours.add(cuts)
        for position in unpriced:  # if the stage itself is at fault, solving it whole will show that
            self._whole.step_forward(position, markov_states, outcomes, states[1:].copy())
        return states[1:]

    def advance(self, t: int, visits: Visits) -> Floats:
        outgoing, vectors = self._follow(t, visits)
        for index in np.flatnonzero(np.isnan(vectors[:, HOURS])).tolist():
            self._fallbacks += 1
            outgoing[index] = self._whole.advance_one(t, *(column[index] for column in visits))
        return outgoing

    def backward(self, trials: TrialPoints, groups: Groups, least_gain: float = 0.0) -> None:
        index, tables = 0, (self._table(groups.rough), self._table(groups.fine))
        while index < len(trials.stages):
            self.fresh.reserve(trials.stages[index:])
            index = passes.backward(*self._tools(), tables, self._chain, self._answers, trials, least_gain, index)
            if index < len(trials.stages):
                self._fallbacks += 1
                t, parent, state = (column[index] for column in trials)
                self._whole.steps.take_one(t, parent, state, groups, least_gain)
                index += 1

    def evaluate(
        self, t: int, parents: Ints, states: Floats, groups: int | None = None, *, decide: bool = False
    ) -> Successors:
        found, index = Successors.empty(self.graph, len(parents)), 0
        tools = self._deciding_tools if decide else self._tools
        reward = self.graph.tie_break if decide and self.graph.tie_break is not None else np.zeros(0)
        table = self._table(groups)
        while True:
            index = passes.evaluate(*tools(), table, self._chain, t, parents, states, reward, index, found)
            if index == len(parents):
                return found
            self._fallbacks += 1
            self._whole.evaluate_one(t, parents[index], states[index], groups, decide, found, index)
            index += 1

    def refine(self, stages: Ints, visits: Visits, work: float) -> None:
        count = int(work / self._pricing.work_of_one)
        for t in np.unique(stages[:count]).tolist():
            here = Visits._make(column[:count][stages[:count] == t] for column in visits)
            self.fresh.hours.add(self._pricing.at(t, here.outcomes, self._follow(t, here)[1]))

    def guess(self, t: int, visits: Visits) -> Guesses | None:
        if not len(self.shared.hours):
            return None
        outgoing, vectors = self._follow(t, visits)
        return Guesses(outgoing, vectors[:, HOURS], vectors[:, FUTURE])

    def shortfall(self) -> float:
        # The errors were seen before the cuts that they led to.
        return self._pricing.error() / 2

    def counts(self) -> Counter[str]:
        counts = self._whole.counts() + self._tally
        solves, pivots, _, fresh_bases, backward_steps = self._workspace.counts[: master.BACKWARD_STEPS + 1].tolist()
        counts.update(work=self._master_work(), backward_steps=backward_steps)
        counts.update(master_solves=solves, pivots=pivots, fresh_bases=fresh_bases, highs_fallbacks=self._fallbacks)
        return counts

    def _follow(self, t: int, visits: Visits) -> tuple[Floats, Floats]:
        """Each visit's outgoing state and whole vector, as its master decides. A vector is NaN where that failed."""
        order, count, index = likeness_order(visits.markov_states, visits.states), len(visits.outcomes), 0
        cases = self._cases(np.full(count, t), visits.markov_states[order], visits.outcomes[order])
        incoming, outgoing = visits.states[order], visits.states[order]
        vectors = np.full((count, len(self._workspace.u)), np.nan)
        while index < count:
            index = passes.follow(*self._deciding_tools(), index, cases, incoming, outgoing, vectors) + 1
        back = np.argsort(order)
        return outgoing[back], vectors[back]

    def _tools(self) -> tuple[master.Masters, master.Known, master.Workspace]:
        known = master.Known(self.shared.hours.pools, self.shared.future.pools, self.fresh.future.pools)
        return self._masters, known, self._workspace

    def _deciding_tools(self) -> tuple[master.Masters, master.Known, master.Workspace]:
        return self._deciding, self._tools()[1], self._deciding_workspace

    def _given(self, t: int, noise: Floats) -> Floats:
        """The part of a stage's noise that its master takes, padded."""
        columns = self._split.noise_columns[t]
        given = np.zeros((len(noise), self._split.given_noise))
        given[:, : len(columns)] = noise[:, columns]
        return given

    def _cases(self, stages: Ints, markov_states: Ints, outcomes: Ints) -> passes.Cases:
        rows = self._first_outcomes[stages] + outcomes
        nodes = stages * self.graph.markov_states + markov_states
        return passes.Cases(stages, nodes, self._variants[rows], self._noise[rows])

    def _table(self, groups: int | None) -> passes.Table:
        if groups not in self._tables:
            nodes = [
                (number // self.graph.markov_states, node) for number, node in enumerate(self.plan.scenarios(groups))
            ]
            self._tables[groups] = passes.Table(
                np.cumsum([0, *(len(node.weights) for _, node in nodes)]),
                np.concatenate([self._given(t, node.noise) for t, node in nodes]),
                np.concatenate([node.weights for _, node in nodes]),
                np.concatenate([self._split.variants[t][node.outcomes] for t, node in nodes]),
                np.concatenate([node.outcomes for _, node in nodes]),
            )
        return self._tables[groups]

    def _master_work(self) -> int:
        counts, area = self._workspace.counts, self._workspace.rows[0].size
        steps = counts[master.SOLVES] + counts[master.PIVOTS]
        return int(steps * (0.3 + 0.0015 * area) + counts[master.SCANNED] * (self.graph.states + 1) * 3e-5)
