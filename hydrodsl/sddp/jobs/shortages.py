"""How likely, how large and how long shortages are, from weighted populations of paths that seek them out.

At each stage, all that can follow a population's members is ranked by its danger: the member's future cost, plus what
the scenario costs at one dry state. Each tenfold rarer part of the ranking keeps about as many members, and only those
are solved. The ranking is a guess, but whatever it is, the weights leave every mean unbiased at the nominal odds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.engines.contract import Visits
from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.problem.graph import Flags, Floats, Graph, Ints
from hydrodsl.sddp.problem.ledger import settle

_RAREST = 1e-5  # chance, below which few members are spent
_LEAST_WEIGHT = 1e-280  # a long run of rare outcomes would otherwise underflow
_ROUNDS = 8
_NEVER = -1


@dataclass(frozen=True, eq=False)
class Search:
    seed: tuple[int, ...]
    numbers: Ints  # one for each population
    size: int
    dangers: list[Floats]  # for each stage, over (Markov state, outcome)
    spans: Ints  # the first and the last stage of each period for which a chance is wanted


@dataclass(frozen=True, eq=False)
class Shortages:
    """Each population's estimates. The places are the whole system, and then each bus."""

    chances: Floats  # (population, span, place), of any shedding
    unserved: Floats  # (population, stage, place)
    short_hours: Floats
    stuck: Floats  # (population,): the chance of leading into an infeasible stage
    dropped: Floats  # (population,): how many successors were left out; with none, the figures are exact

    def at(self, places: list[int]) -> Shortages:
        return replace(
            self, **{name: getattr(self, name)[..., places] for name in ("chances", "unserved", "short_hours")}
        )


class _Members(NamedTuple):
    populations: Ints
    markov_states: Ints
    states: Floats
    weights: Floats
    futures: Floats
    last_short: Ints  # (member, place): the latest stage with shedding


def rate_scenarios(worker: Worker, job: tuple[dict[int, Floats], int]) -> dict[int, Floats]:
    """What each scenario of a stage costs from the given state. At most so many are solved, and the rest fitted."""
    states, most = job
    found = {}
    for t, state in states.items():
        stage = worker.graph.stages[t]
        children, outcomes = np.nonzero(stage.probabilities * worker.graph.reachable[t][:, None])
        tried = np.random.default_rng(t).permutation(len(outcomes))[:most]
        visits = Visits(np.full(len(tried), -1), np.tile(state, (len(tried), 1)), children[tried], outcomes[tried])
        values = np.full(len(tried), np.inf)
        for index, answer in worker.decide(t, visits, worker.engine.guess(t, visits)):
            values[index] = (
                np.inf if isinstance(answer, Blocked) else answer.value - _stored(worker.graph, answer.outgoing)
            )
        values = np.minimum(values, 2 * np.abs(values[np.isfinite(values)]).max(initial=1.0))
        found[t] = np.zeros(stage.probabilities.shape)
        if len(tried) < len(outcomes):
            noise = stage.noise[outcomes] - stage.noise.mean(axis=0)
            traits = np.column_stack([np.eye(worker.graph.markov_states)[children], noise])
            found[t][children, outcomes] = traits @ np.linalg.lstsq(traits[tried], values, rcond=1e-6)[0]
        found[t][children[tried], outcomes[tried]] = values
    return found


def _stored(graph: Graph, states: Floats) -> Floats:
    """A tiny worth: where the cuts cannot tell states apart, the one with less in store is nearer to a shortage."""
    return states @ (np.zeros(graph.states) if graph.tie_break is None else graph.tie_break)


def search_shortages(worker: Worker, job: Search) -> Shortages:
    graph, count = worker.graph, len(job.numbers)
    assert graph.stages[0].readout.ledger is not None
    places = 1 + graph.stages[0].readout.ledger.books.buses
    unserved, hours = np.zeros((2, count, len(graph.stages), places))
    found = Shortages(np.zeros((count, len(job.spans), places)), unserved, hours, np.zeros(count), np.zeros(count))
    randoms = [np.random.default_rng([*job.seed, number]) for number in job.numbers]
    start = np.full(count, -1), np.tile(graph.initial_state, (count, 1))
    members = _Members(np.arange(count), *start, np.ones(count), np.zeros(count), np.full((count, places), _NEVER))
    for t in range(len(graph.stages)):
        worker.go_on(1)
        if len(members.weights):
            members = _solve(worker, t, *_successors(graph, t, members, job, randoms, found), job.spans, found)
    return found


def _successors(
    graph: Graph, t: int, members: _Members, job: Search, randoms: list[np.random.Generator], found: Shortages
) -> tuple[_Members, Visits]:
    """The members that go on, with their new weights, and what each draws."""
    children, outcomes = np.nonzero(graph.stages[t].probabilities)
    own_odds, costs = graph.stages[t].probabilities[children, outcomes], job.dangers[t][children, outcomes]
    futures = members.futures - _stored(graph, members.states)
    parts = []
    for population in np.unique(members.populations).tolist():
        own = np.flatnonzero(members.populations == population)
        odds = np.array([graph.odds(t, parent)[children] for parent in members.markov_states[own]]) * own_odds
        rows, scenarios = np.nonzero(odds)
        danger = (futures[own] - odds @ costs)[rows] + costs[scenarios]
        weights, rows = members.weights[own[rows]] * odds[rows, scenarios], own[rows]
        # Those that have shed tell of the energy, and the others of the chance.
        has_shed = members.last_short[rows, 0] != _NEVER
        kept, weights = _thinned(danger, weights, has_shed, job.size, randoms[population])
        found.dropped[population] += len(rows) - len(kept)
        parts.append((rows[kept], scenarios[kept], weights))
    rows, scenarios, weights = map(np.concatenate, zip(*parts, strict=True))
    members = _Members._make(column[rows] for column in members)
    visits = Visits(members.markov_states, members.states.copy(), children[scenarios], outcomes[scenarios])
    return members._replace(markov_states=visits.markov_states, weights=weights), visits


def _thinned(
    danger: Floats, weights: Floats, groups: Flags, size: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """About `size` candidates, one from each stratum of the ranking, with the weight of that stratum."""
    if len(weights) <= size:
        return np.arange(len(weights)), weights
    order = np.lexsort([-danger.round(9), groups])
    weights, groups = np.maximum(weights[order], _LEAST_WEIGHT), groups[order]
    above = np.concatenate([weights[groups == group].cumsum() for group in (False, True)]) - weights
    scores = np.log1p(weights / (_RAREST + above))
    for _ in range(_ROUNDS):  # a candidate can fill one place at most, and leaves the rest to others
        scores = np.minimum(scores, scores.sum() / size)
    places = np.floor(size * (scores.cumsum() - scores / 2) / scores.sum())
    begins = np.append(True, (np.diff(places) != 0) | np.diff(groups))
    strata, clocks = begins.cumsum(), random.standard_exponential(len(weights)) / weights
    # The least of exponential clocks falls on each with a chance in proportion to its weight.
    return order[np.lexsort([clocks, strata])[begins]], np.add.reduceat(weights, np.flatnonzero(begins))


def _solve(worker: Worker, t: int, members: _Members, visits: Visits, spans: Ints, found: Shortages) -> _Members:
    stage = worker.graph.stages[t]
    solutions = np.zeros((len(members.weights), stage.readout.summary.shape[1]))
    goes_on = np.ones(len(solutions), dtype=bool)
    for index, answer in worker.decide(t, visits, worker.engine.guess(t, visits)):
        if isinstance(answer, Blocked):
            goes_on[index] = False
            found.stuck[members.populations[index]] += members.weights[index]
        else:
            solutions[index] = worker.policy.vector(t, answer)
            members.states[index], members.futures[index] = answer.outgoing, answer.future
    settled = settle(stage, solutions, stage.noise[visits.outcomes])
    weights = np.eye(len(found.stuck))[:, members.populations] * members.weights
    found.unserved[:, t], found.short_hours[:, t] = weights @ settled.unserved, weights @ settled.short_hours
    sheds = settled.short_hours > 0
    for span in np.flatnonzero((spans[:, 0] <= t) & (t <= spans[:, 1])):
        found.chances[:, span] += weights @ (sheds & (members.last_short < spans[span, 0]))
    members.last_short[sheds] = t
    return _Members._make(column[goes_on] for column in members)
