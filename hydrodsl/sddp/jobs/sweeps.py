"""A worker's part of a sweep: many forward paths, and then the backward steps of a few stages."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrodsl.sddp.engines.contract import TrialPoints, likeness_order
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.graph import Flags, Floats, Ints
from hydrodsl.sddp.problem.grouping import Groups


class Visited(NamedTuple):
    """Where paths left one stage. Single precision halves the memory, and any state will do for a cut."""

    markov_states: Ints
    states: NDArray[np.float32]

    @classmethod
    def joined(cls, parts: Iterable[tuple[Ints, NDArray[np.floating]]]) -> Visited:
        markov_states, states = zip(*parts, strict=True)
        return cls(np.concatenate(markov_states), np.concatenate(states, dtype=np.float32))


@dataclass(frozen=True, eq=False)
class SweepPart:
    """Of each stage's trial points in some Markov states, those between two `shares` of their order."""

    trials: dict[int, Visited]  # the new ones, by stage
    markov_states: Flags
    shares: tuple[float, float]
    least_gains: Floats  # by stage
    groups: Groups
    given: dict[int, Visited] | None = None  # points that need a cut, in place of those of the cuts that are held


@dataclass(frozen=True, eq=False)
class Followed(Report):
    visited: dict[int, Visited]  # by stage


def follow_paths(worker: Worker, job: tuple[tuple[int, ...], int]) -> Followed:
    """Follow so many paths from a seed, and make no cut."""
    paths = worker.sampler.many(*job)
    states, found = np.tile(worker.graph.initial_state, (len(paths), 1)), defaultdict(list)
    for t, alive, visits in worker.walk(paths, states):
        states[alive] = outgoing = worker.engine.advance(t, visits)
        found[t].append((visits.markov_states, outgoing))
    return Followed(*worker.report(), {t: Visited.joined(parts) for t, parts in found.items()})


def refine_stages(worker: Worker, job: tuple[tuple[int, ...], int, frozenset[int]]) -> Report:
    """Follow so many paths from a seed, and improve the engine's own approximations where they pass some stages."""
    seed, count, wanted = job
    paths, states = worker.sampler.many(seed, count), np.tile(worker.graph.initial_state, (count, 1))
    for t, alive, visits in islice(worker.walk(paths, states), max(wanted) + 1):
        if t in wanted:
            worker.engine.refine(np.full(len(alive), t), visits, sys.maxsize)
        states[alive] = worker.engine.advance(t, visits)
    return Report(*worker.report())


def sweep_part(worker: Worker, job: SweepPart) -> Report:
    """Make cuts where they are needed, among the new trial points and the points of the cuts that there are."""
    for t, new in job.trials.items():
        worker.go_on(2)
        if job.given is None:
            old = worker.shared.future.points(worker.graph.node(t, 0), worker.graph.markov_states)
            new = Visited.joined([new, old])
        elif t in job.given:
            _make_cuts(worker, job, t, job.given[t], Groups(job.groups.fine, job.groups.fine), 0.0)
        _make_cuts(worker, job, t, new, job.groups, job.least_gains[t])
    return Report(*worker.report())


def _make_cuts(worker: Worker, job: SweepPart, t: int, visited: Visited, groups: Groups, least_gain: float) -> None:
    markov_states, states = _distinct(visited, job.markov_states)
    ours = slice(*(round(share * len(states)) for share in job.shares))
    # Single precision can put a state a hair beyond its bounds.
    states = worker.graph.stages[t].clip(states[ours])
    worker.engine.backward(TrialPoints(np.full(len(states), t), markov_states[ours], states), groups, least_gain)
    worker.tally["trial_points"] += len(states)


def _distinct(visited: Visited, wanted: Flags) -> tuple[Ints, Floats]:
    """Those in the wanted Markov states, in their order of likeness, without repeats."""
    kept = wanted[visited.markov_states]
    markov_states, states = visited.markov_states[kept], visited.states[kept].astype(float)
    order = likeness_order(markov_states, states)
    markov_states, states = markov_states[order], states[order]
    is_new = (np.diff(markov_states, prepend=-1) != 0) | np.diff(states, axis=0, prepend=0).any(axis=1)
    return markov_states[is_new], states[is_new]
