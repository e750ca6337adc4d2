"""What an engine does for a worker. An engine solves stage problems; it decides nothing about training."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hydrodsl.sddp.problem.graph import Flags, Floats, Graph, Ints, RiskMeasure
from hydrodsl.sddp.problem.grouping import Groups

EVERY = -1


class Visits(NamedTuple):
    """Several paths at one stage. A parent is the Markov state of the stage before, or -1 at the start."""

    parents: Ints
    states: Floats
    markov_states: Ints
    outcomes: Ints


class TrialPoints(NamedTuple):
    """Outgoing states at which to make cuts, in turn: each for one Markov state of its stage, or for `EVERY` one."""

    stages: Ints
    markov_states: Ints
    states: Floats


class Cases(NamedTuple):
    """Problems of one node: an incoming state and a noise in each row, and room for the answers."""

    states: Floats
    noise: Floats
    values: Floats
    futures: Floats
    slopes: Floats
    outgoing: Floats

    @classmethod
    def of(cls, states: Floats, noise: Floats) -> Cases:
        """One state may stand for all."""
        incoming, slopes, outgoing = np.zeros((3, len(noise), states.shape[-1]))
        incoming[:] = states
        return cls(incoming, np.array(noise, order="C"), np.zeros(len(noise)), np.zeros(len(noise)), slopes, outgoing)


class Successors(NamedTuple):
    """All that can follow some incoming states, over (state, scenario). Odds of 0 fill up the shorter rows.

    A state from which some outcome is infeasible is `blocked`, and its row is empty.
    """

    blocked: Flags
    odds: Floats
    markov_states: Ints
    outcomes: Ints
    values: Floats  # the stage's cost plus the discounted future cost
    futures: Floats
    outgoing: Floats  # (state, scenario, outgoing state)

    @classmethod
    def empty(cls, graph: Graph, count: int) -> Successors:
        shape = count, graph.most_scenarios
        odds, values, futures = np.zeros((3, *shape))
        markov_states, outcomes = np.zeros((2, *shape), dtype=np.int64)
        outgoing = np.zeros((*shape, graph.states))
        return cls(np.zeros(count, dtype=bool), odds, markov_states, outcomes, values, futures, outgoing)

    def expected(self, risk: RiskMeasure) -> Floats:
        """The stage's value at each incoming state."""
        return np.where(self.blocked, np.inf, (risk.adjusted(self.odds, self.values) * self.values).sum(axis=1))


def likeness_order(markov_states: Ints, states: Floats) -> Ints:
    """An order in which neighbours are alike, so that each solve starts near its answer."""
    return np.lexsort([states.sum(axis=1), markov_states])


@dataclass(frozen=True, eq=False)
class Guesses:
    """Estimates of some answers. Outgoing states tell which cuts to load; like costs mean like dispatch."""

    outgoing: Floats
    costs: Floats
    future: Floats


class Engine(Protocol):
    """One worker's solvers. It reads the shared cuts, and adds those that it makes to the worker's fresh ones.

    Every value and cut that it gives must lie at or below that of the whole stage problem. Where a state leaves a stage
    infeasible it makes a feasibility cut, and it raises `Infeasible` if that stage is the very first.
    """

    def load_kernels(self) -> None:
        """Compile the kernels, or read them from the cache, and change nothing."""

    def forward(self, markov_states: Ints, outcomes: Ints, gap: float | None) -> Floats:
        """The outgoing state at each position of a path. `gap` is the policy's, in scaled cost, if it is known."""

    def advance(self, t: int, visits: Visits) -> Floats:
        """The outgoing state of each visit."""

    def backward(self, trials: TrialPoints, groups: Groups, least_gain: float = 0.0) -> None:
        """Make cuts from the `fine` groups; at a point of one node, only if the `rough` ones promise `least_gain`."""

    def evaluate(
        self, t: int, parents: Ints, states: Floats, groups: int | None = None, *, decide: bool = False
    ) -> Successors:
        """Solve every scenario that can follow each parent. To `decide` is to settle ties as the policy does."""

    def refine(self, stages: Ints, visits: Visits, work: float) -> None:
        """Improve the engine's own approximations at the first visits, as far as so much work allows."""

    def guess(self, t: int, visits: Visits) -> Guesses | None:
        """Cheap estimates of the answers, if the engine has any."""

    def shortfall(self) -> float:
        """About how far the engine's own answers lie below the whole stage problems', along a path."""

    def counts(self) -> Counter[str]:
        """What it has done so far; "work" is in estimated microseconds."""
