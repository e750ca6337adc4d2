"""Sampling paths through the policy graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.sddp.kernels import brief, tiered_part
from hydrodsl.sddp.problem.graph import Floats, Graph, Ints

# Random streams, so that no two uses of a seed meet the same paths.
TRAINING, ESTIMATING, SIMULATING, SWEEPING, WEIGHTING, GUIDING = range(6)


@dataclass(frozen=True, eq=False)
class Paths:
    """The Markov state and the outcome at each (path, position); position i is stage i mod the number of stages.

    In a cycle, a path goes round again with the cycle's discount as its chance, so paths differ in length.
    """

    markov_states: Ints
    outcomes: Ints
    lengths: Ints

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, chosen: slice | Ints) -> Paths:
        return Paths(self.markov_states[chosen], self.outcomes[chosen], self.lengths[chosen])


class Sampler:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        most = max(len(stage.noise) for stage in graph.stages)
        self._state_odds = np.array([_cumulative(stage.transitions, graph.markov_states) for stage in graph.stages])
        self._outcome_odds = np.array([_cumulative(stage.probabilities, most) for stage in graph.stages])

    def one(self, random: np.random.Generator) -> tuple[Ints, Ints]:
        """The Markov states and the outcomes of one path."""
        graph = self._graph
        cycles = random.geometric(1 / graph.expected_cycles) if graph.cyclic else 1
        uniform = random.random((cycles * len(graph.stages), 2))
        states, outcomes = np.empty((2, len(uniform)), dtype=np.int64)
        _draw(self._state_odds, self._outcome_odds, graph.initial_markov_state, uniform, states, outcomes)
        return states, outcomes

    def outcome(self, random: np.random.Generator, t: int, markov_state: int) -> int:
        return int(np.searchsorted(self._outcome_odds[t, markov_state], random.random(), side="right"))

    def many(self, seed: tuple[int, ...], count: int) -> Paths:
        """Path k depends on the seed and k alone, so models with the same processes meet the same paths."""
        drawn = [self.one(np.random.default_rng([*seed, index])) for index in range(count)]
        lengths = np.array([len(states) for states, _ in drawn], dtype=np.int64)
        tables = np.zeros((2, count, lengths.max(initial=0)), dtype=np.int64)
        for index, path in enumerate(drawn):
            tables[:, index, : lengths[index]] = path
        return Paths(tables[0], tables[1], lengths)


def _cumulative(odds: Floats, width: int) -> Floats:
    # Dividing by the last sum makes it exactly 1, so that rounding never picks an impossible entry.
    sums = np.cumsum(np.pad(odds, ((0, 0), (0, width - odds.shape[1]))), axis=1)
    return np.divide(sums, sums[:, -1:], out=np.ones_like(sums), where=sums[:, -1:] > 0)


@brief
def _draw(state_odds: Floats, outcome_odds: Floats, state: int, uniform: Floats, states: Ints, outcomes: Ints) -> None:
    for position in range(len(uniform)):
        t = position % len(state_odds)
        if position:
            state = _first_above(state_odds[t, state], uniform[position, 0])
        states[position], outcomes[position] = state, _first_above(outcome_odds[t, state], uniform[position, 1])


@tiered_part
def _first_above(sums: Floats, level: float) -> int:
    index = 0
    while sums[index] <= level:
        index += 1
    return index
