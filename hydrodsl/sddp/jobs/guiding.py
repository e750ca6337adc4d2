"""A worker's part in fitting the guide, and in judging it against the cuts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hydrodsl.sddp.engines.contract import Cases
from hydrodsl.sddp.engines.plan import Future
from hydrodsl.sddp.engines.whole.engine import WholeEngine
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.cancelling import seconds_left
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.paths import Paths


@dataclass(frozen=True, eq=False)
class Explored(Report):
    states: Floats  # (stage, path, state): those going out


@dataclass(frozen=True, eq=False)
class Sloped(Report):
    """The guided value of a stage, over (incoming state, Markov state); NaN where some outcome is infeasible."""

    values: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Raced(Report):
    costs: Floats  # (Future, path); NaN where a policy was blocked or did not run


def explore(worker: Worker, job: tuple[tuple[int, ...], Floats]) -> Explored:
    """Follow the draft on a path for each tilt, which moves its draws by so many deviations along the outcomes' order.

    The guide must hold in droughts too, which paths at their own odds seldom meet.
    """
    (seed, tilts), graph = job, worker.graph
    paths, random = worker.sampler.many(seed, len(tilts)), np.random.default_rng(seed)
    states, found = np.tile(graph.initial_state, (len(tilts), 1)), []
    for t, _, visits in worker.walk(paths, states):
        if seconds_left() <= 0:
            found.append(states)
            continue
        shares, outcomes = ndtr(tilts + random.standard_normal(len(tilts))), visits.outcomes.copy()
        for child in np.unique(visits.markov_states).tolist():
            outcomes[visits.markov_states == child] = _at_shares(
                worker, t, child, shares[visits.markov_states == child]
            )
        found.append(worker.following[Future.DRAFT].advance(t, visits._replace(outcomes=outcomes)))
        states[:] = found[-1]
    return Explored(*worker.report(), np.array(found))


def sample_slopes(worker: Worker, job: tuple[int, Floats, Floats]) -> Sloped:
    """Solve a stage at each state, for the outcomes at its `shares` of their order."""
    (t, states, shares), graph = job, worker.graph
    values, slopes = (
        np.zeros((len(states), graph.markov_states)),
        np.zeros((len(states), graph.markov_states, graph.states)),
    )
    order = np.argsort(shares.ravel(), kind="stable")
    rows = order // shares.shape[1]
    worker.go_on(20)
    for child in np.flatnonzero(graph.reachable[t]).tolist():
        cases = Cases.of(states[rows], graph.stages[t].noise[_at_shares(worker, t, child, shares.ravel()[order])])
        for index, blocked in worker.following[Future.DRAFT].solve(t, child, cases):
            worker.following[Future.DRAFT].forbid(t, 0, child, cases.states[index], blocked)
            cases.values[index] = np.nan
        np.add.at(values[:, child], rows, cases.values / shares.shape[1])
        np.add.at(slopes[:, child], rows, cases.slopes / shares.shape[1])
    return Sloped(*worker.report(), values, slopes)


def race(worker: Worker, job: tuple[tuple[int, ...], int, list[Future]]) -> Raced:
    """Run some policies on the same paths."""
    seed, count, runners = job
    paths, costs = worker.sampler.many(seed, count), np.full((len(Future), count), np.nan)
    for future in runners:
        if seconds_left() > 0:
            costs[future] = _costs(worker, worker.following[future], paths)
    return Raced(*worker.report(), costs)


def _costs(worker: Worker, engine: WholeEngine, paths: Paths) -> Floats:
    graph = worker.graph
    states, costs = np.tile(graph.initial_state, (len(paths), 1)), np.zeros(len(paths))
    for t, _, visits in worker.walk(paths, states):
        for child in np.unique(visits.markov_states).tolist():
            its = np.flatnonzero(visits.markov_states == child)
            cases = Cases.of(states[its], graph.stages[t].noise[visits.outcomes[its]])
            for index, blocked in engine.solve(t, child, cases, decide=True):
                cases.values[index], cases.outgoing[index] = np.nan, graph.stages[t].clip(blocked.nearest.point)
            later = 0.0 if graph.following(t) is None else graph.stages[t].discount * cases.futures
            costs[its] += graph.present_worth[t] * (cases.values - later)
            states[its] = cases.outgoing
    return costs


def _at_shares(worker: Worker, t: int, markov_state: int, shares: Floats) -> Ints:
    scenarios = worker.plan.scenarios(None)[worker.graph.node(t, markov_state)]
    return scenarios.outcomes[np.searchsorted(scenarios.weights.cumsum()[:-1], shares)]
