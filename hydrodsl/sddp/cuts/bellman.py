"""One step of the Bellman recursion: from the values of a stage's scenarios to a cut for each node before it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.cuts import pools
from hydrodsl.sddp.cuts.lanes import BLOCK
from hydrodsl.sddp.cuts.pools import Pools
from hydrodsl.sddp.kernels import tiered, tiered_part
from hydrodsl.sddp.problem.graph import OPTIMALITY, Flags, Floats, Graph, Ints


class Answers(NamedTuple):
    """The solved scenarios of one stage at one incoming state, and room to combine them."""

    values: Floats
    slopes: Floats  # (scenario, state)
    weights: Floats  # within the scenario's Markov state
    markov_states: Ints
    tail: float
    tail_weight: float
    adjusted: Floats
    cut: Floats
    scratch: Floats


class Futures(NamedTuple):
    """The cuts on future cost that all workers share, and those that this one has made since."""

    shared: Pools
    fresh: Pools


def make_answers(graph: Graph) -> Answers:
    scenarios, states, risk = graph.most_scenarios, graph.states, graph.risk
    values, weights, adjusted = np.zeros((3, scenarios))
    slopes, markov_states = np.zeros((scenarios, states)), np.zeros(scenarios, dtype=np.int64)
    tail_weight = 0.0 if risk.is_neutral else float(risk.weight)
    room = np.zeros(states + 1), np.zeros(BLOCK)
    return Answers(values, slopes, weights, markov_states, float(risk.tail), tail_weight, adjusted, *room)


@tiered
def weigh(answers: Answers, count: int, odds: Floats) -> float:
    """The risk-adjusted value of the first `count` answers, for a parent with these odds of each Markov state.

    The measure is the largest expectation over a set of weightings. The weighting that attains it, which moves
    `tail_weight` of the probability onto the costliest `tail` share, is left in `answers.adjusted`.
    """
    adjusted = answers.adjusted
    for k in range(count):
        adjusted[k] = odds[answers.markov_states[k]] * answers.weights[k]
    if answers.tail_weight > 0:
        _shift_to_tail(answers, count)
    value = 0.0
    for k in range(count):
        if adjusted[k] > 0:
            value += adjusted[k] * answers.values[k]
    return value


@tiered_part
def _shift_to_tail(answers: Answers, count: int) -> None:
    adjusted, left = answers.adjusted, answers.tail
    # A negative sign marks the scenarios that have their final weight.
    while left > 0:
        worst = -1
        for k in range(count):
            if adjusted[k] > 0 and (worst < 0 or answers.values[k] > answers.values[worst]):
                worst = k
        if worst < 0:
            break
        inside = min(adjusted[worst], left)
        left -= inside
        adjusted[worst] = -((1 - answers.tail_weight) * adjusted[worst] + answers.tail_weight * inside / answers.tail)
    for k in range(count):
        adjusted[k] = -adjusted[k] if adjusted[k] < 0 else (1 - answers.tail_weight) * adjusted[k]


@tiered_part
def _falls_short(known: Futures, node: int, state: Floats, floor: float, level: float, room: Floats) -> bool:
    """Whether a node's future cost at `state`, as far as it is known, is at most `level`."""
    return (
        floor <= level
        and pools.highest(known.fresh, 2 * node + OPTIMALITY, state, level, room)[0] < 0
        and pools.highest(known.shared, 2 * node + OPTIMALITY, state, level, room)[0] < 0
    )


@tiered
def is_worth_a_cut(
    answers: Answers, count: int, odds: Floats, node: int, state: Floats, floor: float, known: Futures, gain: float
) -> bool:
    """Whether the answers would raise a node's future cost at `state` by `gain` or more."""
    level = weigh(answers, count, odds) - gain
    return _falls_short(known, node, state, floor, level, answers.scratch)


@tiered
def add_cuts(
    answers: Answers,
    count: int,
    transitions: Floats,
    parents: Flags,
    solved: Floats,
    first_node: int,
    state: Floats,
    floor: float,
    known: Futures,
) -> None:
    """Give each parent the cut value + slope . (x - state), unless it would not raise the future cost at `state`.

    `solved` is positive for the Markov states whose answers are there. A parent that can lead to any other gets no cut.
    """
    cut, dimension = answers.cut, len(answers.cut) - 1
    for parent in range(len(parents)):
        if not parents[parent] or not _is_covered(transitions[parent], solved):
            continue
        value, node = weigh(answers, count, transitions[parent]), first_node + parent
        enough = value - 1e-10 * (1.0 + abs(value))
        if not _falls_short(known, node, state, floor, enough, answers.scratch):
            continue
        cut[0] = value
        for j in range(dimension):
            slope = 0.0
            for k in range(count):
                if answers.adjusted[k] > 0:
                    slope += answers.adjusted[k] * answers.slopes[k, j]
            cut[j + 1] = slope
            cut[0] -= slope * state[j]
        pools.append(known.fresh, 2 * node + OPTIMALITY, cut, state)


@tiered_part
def _is_covered(odds: Floats, solved: Floats) -> bool:
    covered = True
    for child in range(len(odds)):
        covered &= odds[child] <= 0 or solved[child] > 0
    return covered
