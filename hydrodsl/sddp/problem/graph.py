"""Stage problems and the policy graph: all that the solver knows of a model.

Everything here is in scaled units, in which a typical power and a typical price are near 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hydrodsl.sddp.problem.ledger import Ledger
from hydrodsl.sddp.problem.readings import Refinements

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

# Each owner of cuts, such as a node, has two pools of them.
OPTIMALITY = 0  # the cost is at least intercept + slopes . x
FEASIBILITY = 1  # intercept + slopes . x is at most 0


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost . x subject to row_lower <= matrix x <= row_upper and lower <= x <= upper."""

    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Readout:
    """How results are read from a stage's solution [columns, row duals, slopes], in users' units."""

    summary: csr_array  # a row for each output
    detail: csr_array  # a row for each (hourly output, step)
    refinements: Refinements
    # Each cost term is coefficient x column x noise, and belongs to one payer.
    cost_columns: Ints
    cost_noise: Ints
    cost_by_payer: csr_array  # (payer, term)
    ledger: Ledger | None = None  # for a stage that is simulated


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage. Its columns are the incoming states, the noise, the outgoing states, and then the decisions.

    An outcome fixes the noise columns at a row of `noise`, whose first entry is always 1, and makes the costs
    `program.cost + price_terms @ noise`. The bounds of the incoming and the noise columns span all that can occur.
    """

    program: LinearProgram
    states: int
    noise: Floats  # (outcome, noise column)
    price_terms: csr_array  # (column, noise column)
    probabilities: Floats  # (Markov state, outcome)
    transitions: Floats  # (Markov state of the stage before, Markov state of this one)
    discount: float  # on all later cost
    column_steps: Ints  # the step of an hourly column, or -1
    row_steps: Ints
    column_families: Ints  # which declaration each came from
    row_families: Ints
    readout: Readout

    @cached_property
    def parameters(self) -> int:
        """How many leading columns are given to the stage, not chosen by it."""
        return self.states + self.noise.shape[1]

    @cached_property
    def outgoing(self) -> slice:
        return slice(self.parameters, self.parameters + self.states)

    @cached_property
    def parameter_effects(self) -> Floats:
        """How far a unit of each parameter moves the rows, in all."""
        return np.asarray(abs(self.program.matrix[:, : self.parameters]).sum(axis=0))

    @cached_property
    def priced_columns(self) -> Ints:
        return np.flatnonzero(np.diff(self.price_terms.indptr))

    @cached_property
    def price_variants(self) -> Ints:
        """For each outcome, the first outcome that has the same prices."""
        return first_alike(self.noise[:, np.unique(self.price_terms.indices)])

    def cost(self, noise: Floats) -> Floats:
        return self.program.cost + self.price_terms @ noise if self.price_terms.nnz else self.program.cost

    def clip(self, outgoing: Floats) -> Floats:
        """Remove the solver's rounding from outgoing states, so that the next stage gets them within bounds."""
        return np.minimum(np.maximum(outgoing, self.program.lower[self.outgoing]), self.program.upper[self.outgoing])


def first_alike(rows: Floats | Ints) -> Ints:
    """For each row, the index of the first row equal to it."""
    if rows.shape[1] == 0:
        return np.zeros(len(rows), dtype=np.int64)
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]


@dataclass(frozen=True)
class RiskMeasure:
    """(1 - weight) x mean + weight x mean of the costliest `tail` share."""

    tail: float = 1.0
    weight: float = 0.0

    @property
    def is_neutral(self) -> bool:
        return self.weight == 0 or self.tail == 1

    def adjusted(self, odds: Floats, costs: Floats) -> Floats:
        """The odds under which each row's mean is its measure."""
        if self.is_neutral:
            return odds
        order = np.argsort(-costs, axis=1, kind="stable")
        ranked, inside = np.take_along_axis(odds, order, axis=1), np.empty_like(odds)
        np.put_along_axis(inside, order, np.clip(self.tail - (ranked.cumsum(axis=1) - ranked), 0, ranked), axis=1)
        return (1 - self.weight) * odds + self.weight / self.tail * inside


@dataclass(frozen=True, eq=False)
class FinalCost:
    """Given cuts on the cost after the last stage."""

    pools: Ints
    cuts: Floats
    floor: float


@dataclass(frozen=True, eq=False)
class Graph:
    """Stages in a line or a cycle. A node is a (stage, Markov state), numbered stage x markov_states + state."""

    stages: tuple[Stage, ...]
    initial_state: Floats
    initial_markov_state: int
    cyclic: bool
    risk: RiskMeasure
    money: float  # one scaled unit of cost, in the currency
    state_scale: Floats  # one scaled unit of each state, in base units
    final: FinalCost | None = None
    # A tiny reward on each outgoing state, which settles ties between decisions. Cuts are made without it.
    tie_break: Floats | None = None

    @property
    def states(self) -> int:
        return len(self.initial_state)

    @property
    def markov_states(self) -> int:
        return len(self.stages[0].transitions)

    @property
    def nodes(self) -> int:
        return len(self.stages) * self.markov_states

    @cached_property
    def most_scenarios(self) -> int:
        """The most pairs of a Markov state and an outcome that any stage has."""
        return int(max((stage.probabilities > 0).sum() for stage in self.stages))

    @cached_property
    def is_random(self) -> bool:
        """Whether more than one path can occur."""
        stages = zip(self.stages, self.reachable, strict=True)
        return any(np.count_nonzero(stage.probabilities[reached]) > 1 for stage, reached in stages)

    def node(self, stage: int, markov_state: int) -> int:
        return stage * self.markov_states + markov_state

    def following(self, stage: int) -> int | None:
        return stage + 1 if stage + 1 < len(self.stages) else 0 if self.cyclic else None

    def odds(self, stage: int, parent: int) -> Floats:
        """The chance of each Markov state in a stage; parent -1 stands before the very first stage."""
        if parent >= 0:
            return self.stages[stage].transitions[parent]
        return np.eye(self.markov_states)[self.initial_markov_state]

    @cached_property
    def reachable(self) -> Flags:
        """(stage, Markov state)."""
        reached = np.zeros((len(self.stages), self.markov_states), dtype=bool)
        reached[0, self.initial_markov_state] = True
        while True:
            for t in range(1, len(self.stages)):
                reached[t] = (self.stages[t].transitions[reached[t - 1]] > 0).any(axis=0)
            again = reached[0] | (self.stages[0].transitions[reached[-1]] > 0).any(axis=0)
            if not self.cyclic or (again == reached[0]).all():
                return reached
            reached[0] = again

    @cached_property
    def present_worth(self) -> Floats:
        """The discount from each stage, and from the end of the last, back to the start."""
        return np.concatenate([[1.0], np.cumprod([stage.discount for stage in self.stages])])

    @property
    def expected_cycles(self) -> float:
        """How often a path goes round, when the discount is its chance of going on."""
        return 1 / (1 - float(self.present_worth[-1])) if self.cyclic else 1.0
