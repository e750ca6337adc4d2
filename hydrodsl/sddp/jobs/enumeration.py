"""The policy's exact cost, where the states that it can reach are few enough to visit them all."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hydrodsl.sddp.engines.contract import Visits
from hydrodsl.sddp.jobs.trails import Trail, TrailRecorder
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.graph import Floats, Graph, Ints
from hydrodsl.sddp.problem.highs import solve_work

_DIGITS = 8  # to which scaled states that count as one agree
_END = -1


@dataclass(frozen=True, eq=False)
class Enumerated(Report):
    cost: float | None = None  # None if the states are too many, and infinite if the policy can be blocked
    states: int = 0
    trail: Trail | None = None


def enumerate_states(worker: Worker, most_work: float) -> Enumerated:
    """Follow the policy through every outcome. Paths that reach the same state in the same node go on as one."""
    graph, recorder = worker.graph, TrailRecorder(worker.graph)
    random, stages = np.random.default_rng(0), graph.stages
    # The work of one state in each stage, for each parent; the last stands for the start.
    work = np.array(
        [
            (np.vstack([stage.transitions, graph.odds(0, -1)]) > 0)
            @ (stage.probabilities > 0).sum(axis=1)
            * solve_work(stage.program)
            for stage in stages
        ]
    )
    later = np.cumsum(work[::-1, :-1].min(axis=1))[::-1]
    numbers: dict[bytes, int] = {}
    layers: list[tuple[Floats, Floats, Floats, Ints]] = []
    (parents, states), t, is_blocked = worker.start(), 0, False
    while len(parents):
        most_work -= work[t, parents].sum()
        # States seldom get fewer, so an attempt that is bound to fail is given up early.
        if most_work < len(parents) * (later[t + 1] if t + 1 < len(stages) else 0):
            return Enumerated(*worker.report())
        worker.go_on(8)
        found = worker.policy.evaluate(t, parents, states, decide=True)
        is_blocked |= bool(found.blocked.any())
        rows, _ = cells = np.nonzero(found.odds)
        visits = Visits(parents[rows], states[rows], found.markov_states[cells], found.outcomes[cells])
        recorder.add(t, visits, found.outgoing[cells], random.random(len(rows)))
        following, costs, nexts = graph.following(t), found.values, np.full(found.odds.shape, _END)
        parents, states = parents[:0], states[:0]
        if following is not None:
            costs = costs - stages[t].discount * found.futures
            nexts[cells], new = _numbered(following, visits.markov_states, found.outgoing[cells], numbers)
            parents, states = visits.markov_states[new], found.outgoing[cells][new]
        layers.append((found.odds, costs, np.full(len(costs), stages[t].discount), nexts))
        t = following or 0
    cost = (
        math.inf if is_blocked else _policy_cost(graph, *(np.concatenate(part) for part in zip(*layers, strict=True)))
    )
    return Enumerated(*worker.report(), cost, len(numbers) + 1, recorder.trail())


def _numbered(t: int, parents: Ints, states: Floats, numbers: dict[bytes, int]) -> tuple[Ints, Ints]:
    """The number of each state, counting on from those seen so far; and which of them are new. The start is 0."""
    keys = np.column_stack([np.full(len(parents), t), parents, states.round(_DIGITS) + 0.0])
    seen = len(numbers)
    found = np.array([numbers.setdefault(key.tobytes(), len(numbers) + 1) for key in keys], dtype=np.int64)
    distinct, firsts = np.unique(found, return_index=True)
    return found, firsts[distinct > seen]


def _policy_cost(graph: Graph, odds: Floats, costs: Floats, discounts: Floats, nexts: Ints) -> float:
    """The value of state 0, where value = measure of (cost + discount x next value), over (state, scenario).

    For given odds that is a linear system. Under risk, the odds and the values are improved in turn, which is policy
    iteration for whoever picks the tail, and ends when nothing rises.
    """
    goes_on, values = nexts != _END, np.full(len(odds), -np.inf)
    weights = graph.risk.adjusted(odds, costs)
    while True:
        entries = (weights * discounts[:, None])[goes_on], (np.nonzero(goes_on)[0], nexts[goes_on])
        system = sparse.eye_array(len(odds), format="csc") - sparse.csc_array(entries, shape=(len(odds),) * 2)
        before, values = values, np.atleast_1d(spsolve(system, (weights * costs).sum(axis=1), permc_spec="NATURAL"))
        if graph.risk.is_neutral or (values - before <= 1e-12 * (1 + np.abs(values).max())).all():
            return float(values[0])
        weights = graph.risk.adjusted(odds, costs + discounts[:, None] * np.where(goes_on, values[nexts], 0))
