"""Estimating the policy's cost, an upper bound on the optimum, from weighted populations of paths.

With V the engine's value of a stage at what a path drew and E its expectation, a path's cost plus the sum of E - V has
the same mean as the cost alone, and far less spread. Regrouped, it is the lower bound, plus each Bellman residual
E - (future cost predicted a stage earlier), plus what the whole stage problem costs beyond V. Under risk, E and the
weights follow the risk-adjusted odds. None of this needs the future cost to be a bound, so it holds for the guide too,
and for any unbiased sample of the successors in the place of them all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.engines.contract import Guesses, Successors, Visits
from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.jobs.trails import Trail, TrailRecorder
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.cancelling import seconds_left
from hydrodsl.sddp.problem.graph import Flags, Floats, Graph, Ints
from hydrodsl.sddp.problem.grouping import thinned
from hydrodsl.sddp.problem.resampling import Candidates, directions, rarities, resample, store_rewards

_OVERHEAD = 8  # stages' worth of Python, for one stage of all a worker's populations
_RARE = 0.1  # of a member's even share of the weight
_SURELY_FOLLOWED = 0.25  # a cycle goes round again for certain while the discount so far is above this


@dataclass(frozen=True, eq=False)
class Populations:
    """Unless `of_policy`, the engine's own answers stand in for those of the whole stage problems."""

    seed: tuple[int, ...]
    numbers: Ints  # one for each population, which sets what it counts as dry
    size: int
    of_policy: bool
    groups: int | None = None  # also measure what these groups lose
    plain: int = 0  # so many of them are plain paths
    successors: int | None = None  # solve a sample of about so many, where the engine solves stages whole
    in_blocks: bool = False  # the stages in blocks give the successors, in place of the engine


@dataclass(frozen=True, eq=False)
class Sampled(Report):
    costs: Floats  # for each population, an unbiased estimate of the policy's cost; infinite if it was blocked
    grouping_losses: Floats
    residuals: Floats  # by how much each stage's future cost fell short, summed over the populations
    rare_residuals: float  # the part of their sum that arose in rare states
    dispatch_errors: float  # what the whole stage problems cost beyond the answers that stood in, likewise summed
    trail: Trail | None
    is_whole: bool  # or else its time ran out


class _Members(NamedTuple):
    populations: Ints
    markov_states: Ints
    states: Floats
    weights: Floats  # the discount is part of them
    predicted: Floats

    def where(self, kept: Flags) -> _Members:
        return _Members._make(column[kept] for column in self)


def rounds_followed(graph: Graph) -> float:
    """How often a population goes through the stages, on average."""
    if not graph.cyclic:
        return 1.0
    discount = max(float(graph.present_worth[-1]), 1e-9)
    return math.floor(math.log(_SURELY_FOLLOWED) / math.log(discount)) + 1 / (1 - math.sqrt(discount))


def sample_populations(worker: Worker, job: Populations) -> Sampled:
    return _Sample(worker, job).run()


class _Sample:
    def __init__(self, worker: Worker, job: Populations) -> None:
        self._worker, self._job, self._graph = worker, job, worker.graph
        self._random = np.random.default_rng(job.seed)
        self._directions = directions(worker.graph, job.numbers, self._random)
        self._costs, self._losses = np.zeros((2, len(job.numbers)))
        self._residuals, self._rare = np.zeros(len(worker.graph.stages)), 0.0
        self._recorder, self._dispatch_errors = TrailRecorder(worker.graph), 0.0
        self._looker = worker.in_blocks if job.in_blocks else worker
        self._is_whole = self._looker is worker and worker.engine is worker.whole

    def run(self) -> Sampled:
        graph, count = self._graph, len(self._costs)
        parents, states = np.full(count, -1), np.tile(graph.initial_state, (count, 1))
        members, worth = _Members(np.arange(count), parents, states, np.ones(count), np.zeros(count)), 1.0
        while len(members.weights):
            for t in range(len(graph.stages)):
                if seconds_left() <= 0:
                    return self._result(is_whole=False)
                if len(members.weights):
                    members = self._move_on(t, members, worth * graph.present_worth[t])
            if not graph.cyclic:
                break
            worth *= graph.present_worth[-1]
            if worth < _SURELY_FOLLOWED:
                # Going on by chance, with a weight that makes up for it, leaves the endless sum unbiased.
                chance = math.sqrt(graph.present_worth[-1])
                members = members.where((self._random.random(count) < chance)[members.populations])
                members = members._replace(weights=members.weights / chance)
        return self._result(is_whole=True)

    def _result(self, *, is_whole: bool) -> Sampled:
        costs = self._costs + (0.0 if self._job.of_policy else self._looker.engine.shortfall())
        cuts, counts = self._worker.report()
        parts = self._losses, self._residuals, self._rare, self._dispatch_errors
        return Sampled(cuts, counts, costs, *parts, self._recorder.trail(), is_whole)

    def _successors(self, t: int, members: _Members) -> Successors:
        worker, graph, count = self._looker, self._graph, self._job.successors
        if worker.plan.split or count is None:
            engine = worker.engine if worker.plan.split else worker.policy
            return engine.evaluate(t, members.markov_states, members.states, decide=True)
        nodes, scenarios = worker.plan.scenarios(None)[graph.node(t, 0) : graph.node(t + 1, 0)], []
        children = np.repeat(np.arange(len(nodes)), [len(node.weights) for node in nodes])
        weights = np.concatenate([node.weights for node in nodes])
        outcomes = np.concatenate([node.outcomes for node in nodes])
        # What is unusual within its own Markov state is always solved.
        is_unusual = rarities(graph.stages[t], weights[None] / len(nodes), children[None], outcomes[None])[0] > 0
        for parent in members.markov_states.tolist():
            scenarios.append(thinned(nodes, graph.odds(t, parent), is_unusual, count, self._random.random()))
        return worker.policy.weigh(t, members.markov_states, members.states, scenarios, decide=True)

    def _move_on(self, t: int, members: _Members, worth: float) -> _Members:
        worker, graph = self._looker, self._graph
        worker.go_on(_OVERHEAD)
        found = self._successors(t, members)
        if found.blocked.any():
            self._costs[members.populations[found.blocked]] = np.inf
            members, found = members.where(~found.blocked), Successors._make(part[~found.blocked] for part in found)
            if not len(members.weights):
                return members
        # Where cuts cannot tell successors apart, the tail is taken to be those that leave least stored.
        ranked = found.values - found.outgoing @ store_rewards(graph)
        odds = graph.risk.adjusted(found.odds, ranked)
        expected = (odds * found.values).sum(axis=1)
        self._note(t - 1, members, np.where(members.markov_states < 0, 0, expected - members.predicted), worth)
        self._costs += self._by_population(members, np.where(members.markov_states < 0, expected, 0))
        if self._job.groups:
            grouped = worker.engine.evaluate(t, members.markov_states, members.states, self._job.groups)
            losses = np.where(grouped.blocked, 0, expected - grouped.expected(graph.risk))
            self._losses += self._by_population(members, losses)

        rows, columns = cells = np.nonzero(found.odds)
        populations, outgoing = members.populations[rows], found.outgoing[cells]
        stored = (outgoing * self._directions[populations]).sum(axis=1)
        weights = members.weights[rows] * odds[cells]
        # Where the engine only approximates the stage, the stage's own cost is in doubt too, and not only the future's.
        at_stake = found.futures if self._is_whole else found.values
        rarity = rarities(graph.stages[t], found.odds, found.markov_states, found.outcomes)[cells]
        candidates = Candidates(populations, found.markov_states[cells], stored, at_stake[cells], weights, rarity)
        kept, weights = resample(candidates, self._job.size, self._random, self._job.plain)
        rows, _ = cells = rows[kept], columns[kept]
        visits = Visits(
            members.markov_states[rows], members.states[rows], found.markov_states[cells], found.outcomes[cells]
        )
        members = _Members(populations[kept], visits.markov_states, outgoing[kept], weights, found.futures[cells])
        if self._job.of_policy and not self._is_whole:
            members = self._decide(t, visits, members, found.values[cells], worth)
        else:
            self._recorder.add(t, visits, members.states, self._random.random(len(kept)))
        return members._replace(weights=members.weights * graph.stages[t].discount)

    def _decide(self, t: int, visits: Visits, members: _Members, values: Floats, worth: float) -> _Members:
        """Replace the engine's answers by those of the whole stage problems."""
        guesses = Guesses(
            members.states, values - self._graph.stages[t].discount * members.predicted, members.predicted
        )
        members = members._replace(states=members.states.copy(), predicted=members.predicted.copy())
        errors, is_blocked = np.zeros(len(values)), np.zeros(len(values), dtype=bool)
        for index, answer in self._worker.decide(t, visits, guesses):
            if isinstance(answer, Blocked):
                parent, state, child, _ = (column[index] for column in visits)
                self._worker.whole.forbid(t, parent, child, state, answer)
                is_blocked[index], self._costs[members.populations[index]] = True, np.inf
            else:
                errors[index] = answer.value - values[index]
                members.predicted[index], members.states[index] = answer.future, answer.outgoing
        self._note(None, members, errors, worth)
        self._dispatch_errors += float(members.weights @ errors)
        urgency = np.where(is_blocked, np.inf, np.sqrt(members.weights) * (errors - 1e-9 * (1 + np.abs(values))))
        self._recorder.add(t, visits, members.states, urgency)
        return members.where(~is_blocked)

    def _note(self, t: int | None, members: _Members, residuals: Floats, worth: float) -> None:
        """Add what a stage's future cost fell short by, or (None) the engine's own answers."""
        self._costs += self._by_population(members, residuals)
        is_rare = members.weights < _RARE * worth / self._job.size
        self._rare += float(members.weights[is_rare] @ residuals[is_rare])
        if t is not None:
            self._residuals[t] += members.weights @ residuals

    def _by_population(self, members: _Members, amounts: Floats) -> Floats:
        return np.bincount(members.populations, members.weights * amounts, len(self._costs)).astype(float)
