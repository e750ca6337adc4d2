"""Fitting one stage's guide to sampled slopes of its future cost.

Each sample gives a slope for every state, so a few dozen fit hundreds of numbers. The slope in state i is taken to be

    price(total) x weight[i] + offset[i] + curvature[i] x (share of its range - 1/2)

where the total is weight . x and the price only rises with it. The price and the offsets are each Markov state's own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.problem.graph import Flags, Floats
from hydrodsl.sddp.problem.guide import StageGuide

PLANES = 12
_ROUNDS = 6
_LEAST_SHARE = 1e-3  # of the total's range, for a state to get a parabola
_RIDGE = 0.002  # a variance of the share of a range, below which a curvature is mostly noise


class Samples(NamedTuple):
    states: Floats  # (sample, state)
    values: Floats  # (sample, Markov state)
    slopes: Floats  # (sample, Markov state, state)


def fit(samples: Samples, weights: Floats, low: Floats, high: Floats, reachable: Flags) -> StageGuide:
    from scipy.optimize import isotonic_regression  # slow to import, and few models come here

    states, values, slopes = samples
    ranges, totals = high - low, states @ weights
    stakes, order = np.abs(weights) * ranges, np.argsort(totals, kind="stable")
    is_large = stakes > _LEAST_SHARE * stakes.sum()
    # What a slope says of the price counts as much as its state can add to the total.
    reading = np.sign(weights) * ranges / (stakes.sum() or 1.0)
    shares = np.where(is_large, (states - low) / np.where(is_large, ranges, 1.0) - 0.5, 0.0)
    spread = shares - shares.mean(axis=0)
    offsets, curvature, prices = np.zeros(slopes.shape[1:]), np.zeros(len(weights)), np.zeros(values.shape)
    for _ in range(_ROUNDS):
        seen = (slopes - offsets - (curvature * shares)[:, None]) @ reading
        prices[order] = np.column_stack([isotonic_regression(column).x for column in seen[order].T])
        rest = slopes - prices[:, :, None] * weights
        rise = (spread * rest[:, reachable].mean(axis=1)).mean(axis=0)
        curvature = np.maximum(rise / (spread.var(axis=0) + _RIDGE), 0.0)
        offsets = rest.mean(axis=0) - curvature * shares.mean(axis=0)

    knots = np.linspace(totals.min(), totals.max(), PLANES + 1)
    middles = (knots[1:] + knots[:-1]) / 2
    steps = np.array([np.interp(middles, totals[order], column) for column in prices[order].T])
    heights = np.cumsum(steps * np.diff(knots), axis=1) - steps * knots[1:]
    planes = np.concatenate([heights[..., None], offsets[:, None] + steps[..., None] * weights], axis=2)
    guide = StageGuide(planes, curvature, low, np.where(is_large, high, low))
    fitted = (planes[..., 0] + np.einsum("mpi,ni->nmp", planes[..., 1:], states)).max(axis=2)
    planes[..., 0] += (values - fitted - guide.steadying(states)[:, None]).mean(axis=0)[:, None]
    return guide
