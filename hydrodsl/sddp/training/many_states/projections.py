"""Projections: the few totals of the stores by which a relaxed stage knows its incoming state.

A total weighs each store by its slope in a mean-value problem. Cuts then vary in only as many directions as there are
totals, so passes converge as on a small model. More totals come as the passes grow: the largest stores, each alone.
"""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.problem.graph import Floats, Graph
from hydrodsl.sddp.problem.resampling import store_rewards

_PASSES_A_TURN = 12  # for which a worker keeps to one projection
_PASSES_A_STORE = 50


def projection(graph: Graph, slopes: list[Floats], passes: int, worker: int) -> Floats:
    """The weights, over (stage, total, state). Each set of slopes has a turn alone, and then all have one together."""
    stores = passes // _PASSES_A_STORE
    turn = (passes // _PASSES_A_TURN + worker) % (len(slopes) + bool(stores))
    if turn < len(slopes):
        return slopes[turn][:, None]
    ranges = np.mean([(stage.program.upper - stage.program.lower)[stage.outgoing] for stage in graph.stages], axis=0)
    stakes = np.abs(slopes[0]).mean(axis=0) * np.where(store_rewards(graph) > 0, ranges, 0.0)
    largest = np.eye(graph.states)[np.argsort(-stakes, kind="stable")[:stores]]
    return np.concatenate([np.stack(slopes, axis=1), np.tile(largest, (len(slopes[0]), 1, 1))], axis=1)
