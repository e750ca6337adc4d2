"""Whole passes over the masters, compiled. Each returns where it had to stop, so that HiGHS can take that one step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.cuts import bellman
from hydrodsl.sddp.cuts.bellman import Answers
from hydrodsl.sddp.engines.contract import EVERY, Successors, TrialPoints
from hydrodsl.sddp.engines.split import master
from hydrodsl.sddp.engines.split.master import Known, Workspace
from hydrodsl.sddp.engines.split.structure import FUTURE, OUTGOING, Masters
from hydrodsl.sddp.kernels import inlined, kernel
from hydrodsl.sddp.problem.graph import Flags, Floats, Ints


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
    masters: Masters, known: Known, workspace: Workspace, t: int, node: int, variant: int, state: Floats, noise: Floats
) -> float:
    n = masters.lower.shape[1]
    for j in range(len(state)):
        workspace.u[n + j] = state[j]
    for j in range(len(noise)):
        workspace.u[n + len(state) + j] = noise[j]
    return master.solve(masters, known, t, node, variant, workspace)


@inlined
def _keep_outgoing(masters: Masters, t: int, u: Floats, outgoing: Floats) -> None:
    for j in range(len(outgoing)):
        outgoing[j] = min(max(u[OUTGOING + j], masters.lower[t, OUTGOING + j]), masters.upper[t, OUTGOING + j])


@kernel
def follow(
    masters: Masters,
    known: Known,
    workspace: Workspace,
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
        if np.isnan(_solve_one(masters, known, workspace, stages[i], nodes[i], variants[i], incoming[i], noise[i])):
            return i
        _keep_outgoing(masters, stages[i], workspace.u, outgoing[i])
        for j in range(len(workspace.u)):
            vectors[i, j] = workspace.u[j]
    return len(nodes)


@inlined
def _answer(
    masters: Masters,
    known: Known,
    workspace: Workspace,
    table: Table,
    t: int,
    odds: Floats,
    state: Floats,
    answers: Answers,
) -> int:
    """Solve the scenarios of each Markov state that has odds. Returns their number, or -1 if one failed."""
    count, n = 0, masters.lower.shape[1]
    for child in range(len(odds)):
        node = t * len(odds) + child
        for k in range(table.starts[node], table.starts[node + 1] if odds[child] > 0 else 0):
            value = _solve_one(masters, known, workspace, t, node, table.variants[k], state, table.noise[k])
            if np.isnan(value):
                return -1
            answers.values[count], answers.weights[count], answers.markov_states[count] = value, table.weights[k], child
            for j in range(len(state)):
                answers.slopes[count, j] = workspace.reduced[n + j]
            count += 1
    return count


@kernel
def backward(
    masters: Masters,
    known: Known,
    workspace: Workspace,
    tables: tuple[Table, Table],
    chain: Chain,
    answers: Answers,
    trials: TrialPoints,
    least_gain: float,
    first: int,
) -> int:
    """Add cuts at the trials from `first` on. Returns the first that failed.

    The `tables` are the rough one and the fine one. A trial of one node has a rough look first, and ends there unless
    that promises `least_gain`. A table with no more scenarios than are solved already has nothing to add.
    """
    stages, markov_states = chain.reachable.shape
    futures = bellman.Futures(known.future, known.fresh)
    for i in range(first, len(trials.stages)):
        t, parent, state = trials.stages[i], trials.markov_states[i], trials.states[i]
        following, node, floor = (t + 1) % stages, t * markov_states, chain.floors[t]
        odds = chain.children[following] if parent == EVERY else chain.transitions[following, parent]
        count = 0
        for look in range(2):
            table = tables[look]
            if (look == 0 and parent == EVERY) or count == _size(table, following, odds):
                continue
            count = _answer(masters, known, workspace, table, following, odds, state, answers)
            if count < 0:
                return i
            if look == 0 and not bellman.is_worth_a_cut(
                answers, count, odds, node + parent, state, floor, futures, least_gain
            ):
                count = 0
                break
        if count:
            workspace.counts[master.BACKWARD_STEPS] += 1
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
    workspace: Workspace,
    table: Table,
    chain: Chain,
    t: int,
    parents: Ints,
    states: Floats,
    reward: Floats,
    first: int,
    found: Successors,
) -> int:
    """Fill the rows of `found` from `first` on. Returns the first that failed.

    `reward` is what the masters' costs earn on each outgoing state to settle ties. It is no part of a value.
    """
    for i in range(first, len(parents)):
        odds, count = chain.transitions[t, parents[i]], 0
        for child in range(len(odds)):
            node = t * len(odds) + child
            for k in range(table.starts[node], table.starts[node + 1] if odds[child] > 0 else 0):
                value = _solve_one(masters, known, workspace, t, node, table.variants[k], states[i], table.noise[k])
                if np.isnan(value):
                    return i
                found.odds[i, count], found.markov_states[i, count] = odds[child] * table.weights[k], child
                found.outcomes[i, count], found.futures[i, count] = table.outcomes[k], workspace.u[FUTURE]
                _keep_outgoing(masters, t, workspace.u, found.outgoing[i, count])
                for j in range(len(reward)):
                    value += reward[j] * found.outgoing[i, count, j]
                found.values[i, count] = value
                count += 1
    return len(parents)
