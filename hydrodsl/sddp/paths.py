"""Sampling paths through the policy graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.sddp.graph import Floats, Graph, Ints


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
        self._state_odds = [_cumulative(stage.transitions) for stage in graph.stages]
        self._outcome_odds = [_cumulative(stage.probabilities) for stage in graph.stages]

    def one(self, random: np.random.Generator) -> tuple[Ints, Ints]:
        """The Markov states and the outcomes of one path."""
        graph = self._graph
        cycles = random.geometric(1 / graph.expected_cycles) if graph.cyclic else 1
        markov_state, states, outcomes = graph.initial_markov_state, [], []
        for position, (first, second) in enumerate(random.random((cycles * len(graph.stages), 2)).tolist()):
            t = position % len(graph.stages)
            if position:
                markov_state = self._state_odds[t][markov_state].searchsorted(first, "right")
            states.append(markov_state)
            outcomes.append(self._outcome_odds[t][markov_state].searchsorted(second, "right"))
        return np.array(states, dtype=np.int64), np.array(outcomes, dtype=np.int64)

    def many(self, seed: tuple[int, ...], count: int) -> Paths:
        """Path k depends on the seed and k alone, so models with the same processes meet the same paths."""
        drawn = [self.one(np.random.default_rng([*seed, index])) for index in range(count)]
        lengths = np.array([len(states) for states, _ in drawn], dtype=np.int64)
        tables = np.zeros((2, count, lengths.max(initial=0)), dtype=np.int64)
        for index, path in enumerate(drawn):
            tables[:, index, : lengths[index]] = path
        return Paths(tables[0], tables[1], lengths)


def _cumulative(odds: Floats) -> list[Floats]:
    # Dividing by the last sum makes it exactly 1, so that rounding never picks an impossible entry.
    sums = np.cumsum(odds, axis=1)
    return list(sums / np.where(sums[:, -1:] > 0, sums[:, -1:], 1.0))
