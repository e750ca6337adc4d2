"""What an engine does for a worker. An engine solves stage problems; it decides nothing about training."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hydrodsl.sddp.problem.graph import Floats, Ints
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

    def evaluate(self, t: int, visits: Visits, groups: int | None = None) -> Evaluation:
        """Solve every scenario that could follow each visit's parent. With `groups`, only `expected` is filled."""

    def guess(self, t: int, visits: Visits) -> Guesses | None:
        """Cheap estimates of the answers, if the engine has any."""

    def shortfall(self) -> float:
        """About how far the engine's own answers lie below the whole stage problems', along a path."""

    def counts(self) -> Counter[str]:
        """What it has done so far; "work" is in estimated microseconds."""
