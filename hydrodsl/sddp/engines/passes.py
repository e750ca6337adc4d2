"""Whole passes over the masters, compiled. Each returns where it had to stop, so that HiGHS can take that one step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp import bellman
from hydrodsl.sddp.bellman import Answers
from hydrodsl.sddp.compiled import inlined, kernel
from hydrodsl.sddp.engines import master
from hydrodsl.sddp.engines.master import Bench, Known
from hydrodsl.sddp.engines.structure import FUTURE, OUTGOING, Masters
from hydrodsl.sddp.engines.whole import EVERY, Evaluation, Trials, Visits
from hydrodsl.sddp.graph import Flags, Floats, Ints


class Table(NamedTuple):
    """Every node's scenarios, one after another."""

    starts: Ints
    noise: Floats
    weights: Floats
    variants: Ints
    outcomes: Ints


class Cases(NamedTuple):
    """Masters to solve in turn."""

    stages: Ints
    nodes: Ints
    variants: Ints
    noise: Floats


class Chain(NamedTuple):
    transitions: Floats  # (stage, Markov state before, Markov state); the last row of each stands for the start
    reachable: Flags
    children: Floats  # (stage, Markov state): positive where a reachable node of the stage before can lead
    floors: Floats


@inlined
def _solve_one(
    masters: Masters, known: Known, bench: Bench, t: int, node: int, variant: int, state: Floats, noise: Floats
) -> float:
    n = masters.lower.shape[1]
    for j in range(len(state)):
        bench.u[n + j] = state[j]
    for j in range(len(noise)):
        bench.u[n + len(state) + j] = noise[j]
    return master.solve(masters, known, t, node, variant, bench)


@inlined
def _keep_outgoing(masters: Masters, t: int, u: Floats, outgoing: Floats) -> None:
    for j in range(len(outgoing)):
        outgoing[j] = min(max(u[OUTGOING + j], masters.lower[t, OUTGOING + j]), masters.upper[t, OUTGOING + j])


@kernel
def follow(
    masters: Masters,
    known: Known,
    bench: Bench,
    first: int,
    cases: Cases,
    incoming: Floats,
    outgoing: Floats,
    vectors: Floats,
) -> int:
    """Solve cases from `first` on, keeping each one's outgoing state and whole vector. Returns the first that failed.

    For a forward pass, `outgoing[i]` and `incoming[i + 1]` are the same memory.
    """
    stages, nodes, variants, noise = cases
    for i in range(first, len(nodes)):
        if np.isnan(_solve_one(masters, known, bench, stages[i], nodes[i], variants[i], incoming[i], noise[i])):
            return i
        _keep_outgoing(masters, stages[i], bench.u, outgoing[i])
        for j in range(len(bench.u)):
            vectors[i, j] = bench.u[j]
    return len(nodes)


@inlined
def _answer(
    masters: Masters,
    known: Known,
    bench: Bench,
    table: Table,
    t: int,
    odds: Floats,
    state: Floats,
    answers: Answers,
    watched: tuple[np.int64, np.int64],
    kept: Floats,
) -> int:
    """Solve the scenarios of each Markov state that has odds. Returns their number, or -1 if one failed.

    For the `watched` (Markov state, outcome), `kept` receives [value, future cost, outgoing state].
    """
    count, n = 0, masters.lower.shape[1]
    for child in range(len(odds)):
        node = t * len(odds) + child
        for k in range(table.starts[node], table.starts[node + 1] if odds[child] > 0 else 0):
            value = _solve_one(masters, known, bench, t, node, table.variants[k], state, table.noise[k])
            if np.isnan(value):
                return -1
            answers.values[count], answers.weights[count], answers.markov_states[count] = value, table.weights[k], child
            for j in range(len(state)):
                answers.slopes[count, j] = bench.reduced[n + j]
            count += 1
            if child == watched[0] and table.outcomes[k] == watched[1]:
                kept[0], kept[1] = value, bench.u[FUTURE]
                _keep_outgoing(masters, t, bench.u, kept[2:])
    return count


@kernel
def back_up(
    masters: Masters,
    known: Known,
    bench: Bench,
    tables: tuple[Table, Table],
    chain: Chain,
    answers: Answers,
    trials: Trials,
    least_gain: float,
    first: int,
) -> int:
    """Add cuts at the trials from `first` on. Returns the first that failed.

    The `tables` are the rough one and the fine one. A trial of one node has a rough look first, and ends there unless
    that promises `least_gain`. A table with no more scenarios than are solved already has nothing to add.
    """
    stages, markov_states = chain.reachable.shape
    futures, nobody = bellman.Futures(known.future, known.fresh), (np.int64(-1), np.int64(-1))
    for i in range(first, len(trials.stages)):
        t, parent, state = trials.stages[i], trials.markov_states[i], trials.states[i]
        following, node, floor = (t + 1) % stages, t * markov_states, chain.floors[t]
        odds = chain.children[following] if parent == EVERY else chain.transitions[following, parent]
        count = 0
        for look in range(2):
            table = tables[look]
            if (look == 0 and parent == EVERY) or count == _size(table, following, odds):
                continue
            count = _answer(masters, known, bench, table, following, odds, state, answers, nobody, bench.cut)
            if count < 0:
                return i
            if look == 0 and not bellman.is_worth_a_cut(
                answers, count, odds, node + parent, state, floor, futures, least_gain
            ):
                count = 0
                break
        if count:
            bench.counts[master.BACKUPS] += 1
            transitions, parents = chain.transitions[following], chain.reachable[t]
            bellman.add_cuts(answers, count, transitions, parents, odds, node, state, floor, futures)
    return len(trials.stages)


@inlined
def _size(table: Table, t: int, odds: Floats) -> int:
    count = 0
    for child in range(len(odds)):
        if odds[child] > 0:
            count += table.starts[t * len(odds) + child + 1] - table.starts[t * len(odds) + child]
    return count


@kernel
def evaluate(
    masters: Masters,
    known: Known,
    bench: Bench,
    table: Table,
    chain: Chain,
    answers: Answers,
    t: int,
    visits: Visits,
    first: int,
    result: Evaluation,
    kept: Floats,
) -> int:
    """Fill `result` for the visits from `first` on. Returns the first that failed."""
    for i in range(first, len(visits.parents)):
        odds, watched = chain.transitions[t, visits.parents[i]], (visits.markov_states[i], visits.outcomes[i])
        count = _answer(masters, known, bench, table, t, odds, visits.states[i], answers, watched, kept)
        if count < 0:
            return i
        result.expected[i], result.value[i], result.future[i] = bellman.weigh(answers, count, odds), kept[0], kept[1]
        for j in range(len(kept) - 2):
            result.outgoing[i, j] = kept[2 + j]
    return len(visits.parents)
