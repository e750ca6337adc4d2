"""Choosing the trial points of a pass: the states at which its cuts are made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hydrodsl.sddp.engines.contract import EVERY, Engine, TrialPoints, Visits
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.problem.graph import Floats, Graph, Ints

_PLAIN_SHARE = 0.2  # of the passes, where the others are steadied


class ForwardPass(Protocol):
    """A way to choose trial points. It travels to the workers, so it is small and never changes."""

    def engine(self, worker: Worker) -> Engine:
        """The one that makes the cuts."""

    def trial_points(self, worker: Worker, random: np.random.Generator, gap: float | None) -> Iterator[TrialPoints]:
        """Batches of points, later stages first. The cuts of a batch are made before the next is asked for."""


@dataclass(frozen=True)
class SampledPath:
    """One path, drawn at its own odds. It goes over each of the `windows` of stages again, with new outcomes."""

    windows: tuple[range, ...] = ()

    def engine(self, worker: Worker) -> Engine:
        return worker.engine

    def trial_points(self, worker: Worker, random: np.random.Generator, gap: float | None) -> Iterator[TrialPoints]:
        markov_states, outcomes = worker.sampler.one(random)
        # Steadied passes never visit the shallow holes, which would then hold the bound down for ever.
        is_plain = worker.leader is worker.engine or random.random() < _PLAIN_SHARE
        leader = worker.engine if is_plain else worker.leader
        states = leader.forward(markov_states, outcomes, gap)
        for window in self.windows:
            _resample(worker, leader, window, markov_states, states, random)
            yield backwards(worker.graph, window, states)
        yield backwards(worker.graph, range(len(states)), states)


@dataclass(frozen=True, eq=False)
class ProjectedPath:
    """One path on which the stores count only by some totals, whose weights are over (stage, total, state)."""

    totals: Floats

    def engine(self, worker: Worker) -> Engine:
        return worker.relaxed

    def trial_points(self, worker: Worker, random: np.random.Generator, gap: float | None) -> Iterator[TrialPoints]:
        for t, its in enumerate(self.totals):
            worker.relaxed.relax(t + 1, its, keep_totals=True)
        states = worker.relaxed.forward(*worker.sampler.one(random), None)
        yield backwards(worker.graph, range(len(states)), states)


def _resample(
    worker: Worker, leader: Engine, window: range, markov_states: Ints, states: Floats, random: np.random.Generator
) -> None:
    """Follow part of a path again, with new outcomes and the newest cuts, and replace its `states` there."""
    for t in window:
        worker.go_on(2)
        parent, state = (markov_states[t - 1 : t], states[t - 1 : t]) if t else worker.start()
        outcome = np.array([worker.sampler.outcome(random, t, markov_states[t])])
        states[t] = leader.advance(t, Visits(parent, state, markov_states[t : t + 1], outcome))[0]


def backwards(graph: Graph, window: range, states: Floats) -> TrialPoints:
    # Nothing follows the last stage, unless it is the first again.
    positions = np.arange(window.start, min(window.stop, len(states) - (not graph.cyclic)))[::-1]
    return TrialPoints(positions % len(graph.stages), np.full(len(positions), EVERY), states[positions])
