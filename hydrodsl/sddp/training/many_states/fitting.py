"""Fitting one stage's guide to sampled slopes of its future cost.

Each sample gives a slope for every state, so a few dozen fit hundreds of numbers. The slope in state i is taken to be

    price(total) x weight[i] + offset[i] + step[i](state i)

where the total is weight . x and the price and the steps only rise. Each Markov state has its own
price and offsets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.problem.graph import Flags, Floats
from hydrodsl.sddp.problem.guide import EDGES, SEGMENTS, StageGuide

PLANES = 12
_ROUNDS = 6
_MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2 - 0.5  # of the segments, from the middle of the range
_STEADYING = 0.03  # of a store's water value, between empty and full
_LEAST_SHARE = 1e-3  # of the total's range, for a state to be steadied
_LINE_COUNTS = 1.0  # as so many samples in each segment
_DRY_END = 1.5  # a power of the quantiles, which puts more knots where the total is low
_RIDGE = 0.002  # a variance of the share of a range, below which a rise is mostly noise


class Samples(NamedTuple):
    states: Floats  # (sample, state)
    values: Floats  # (sample, Markov state)
    slopes: Floats  # (sample, Markov state, state)


def fit(samples: Samples, weights: Floats, low: Floats, high: Floats, reachable: Flags) -> StageGuide:
    from scipy.optimize import isotonic_regression  # slow to import, and few models come here

    states, values, slopes = samples
    ranges, totals = high - low, states @ weights
    stakes, order = np.abs(weights) * ranges, np.argsort(totals, kind="stable")
    is_large = _is_large(weights, ranges)
    # What a slope says of the price counts as much as its state can add to the total.
    reading = np.sign(weights) * ranges / (stakes.sum() or 1.0)
    shares = np.where(is_large, (states - low) / np.where(is_large, ranges, 1.0) - 0.5, 0.0)
    inside = np.searchsorted(EDGES[1:-1], shares + 0.5)[:, None] == np.arange(SEGMENTS)[:, None]
    offsets, steps, prices = np.zeros(slopes.shape[1:]), np.zeros((SEGMENTS, len(weights))), np.zeros(values.shape)
    stepped = np.zeros(states.shape)
    for _ in range(_ROUNDS):
        seen = (slopes - offsets - stepped[:, None]) @ reading
        prices[order] = np.column_stack([isotonic_regression(column).x for column in seen[order].T])
        rest = slopes - prices[:, :, None] * weights
        steps = _rising_steps(rest[:, reachable].mean(axis=1), shares, inside) * is_large
        stepped = (inside * steps).sum(axis=1)
        offsets = (rest - stepped[:, None]).mean(axis=0)

    knots = np.quantile(totals, np.linspace(0, 1, PLANES + 1) ** _DRY_END)
    middles = (knots[1:] + knots[:-1]) / 2
    levels = np.array([np.interp(middles, totals[order], column) for column in prices[order].T])
    # Were water to cost something where the price is low and the lake full, the policy would spill it.
    tilts = np.minimum(offsets[:, None] + levels[..., None] * weights, np.maximum(slopes.max(axis=(0, 1)), 0.0))
    # Neighbouring planes meet where the total is at their knot, on the line that the samples follow.
    centred = totals - totals.mean()
    meetings = states.mean(axis=0) + np.outer(
        knots[1:-1] - totals.mean(), centred @ states / (centred @ centred or 1.0)
    )
    rises = np.pad(-(np.diff(tilts, axis=1) * meetings).sum(axis=2), ((0, 0), (1, 0)))
    planes = np.concatenate([rises.cumsum(axis=1)[..., None], tilts], axis=2)
    guide = StageGuide(planes, steps, low, np.where(is_large, high, low))
    for markov_state, its_values in enumerate(values.T):
        planes[markov_state, :, 0] += (its_values - guide.at(markov_state, states)[0]).mean()
    return guide


def steadying(weights: Floats, low: Floats, high: Floats, markov_states: int) -> StageGuide:
    """For the cuts. It needs no samples: it only prefers stores that are equally full, in proportion to their worth."""
    steps = _STEADYING * np.outer(_MIDDLES, np.abs(weights))
    planes = np.zeros((markov_states, 0, 1 + len(weights)))
    return StageGuide(planes, steps, low, np.where(_is_large(weights, high - low), high, low))


def _is_large(weights: Floats, ranges: Floats) -> Flags:
    stakes = np.abs(weights) * ranges
    return np.asarray(stakes > _LEAST_SHARE * stakes.sum())


def _rising_steps(slopes: Floats, shares: Floats, inside: Flags) -> Floats:
    """Each state's mean slope in each segment, made to rise, less the last. A line fills in where samples are few."""
    spread, middles = shares - shares.mean(axis=0), _MIDDLES[:, None]
    rise = np.maximum((spread * slopes).mean(axis=0) / (spread.var(axis=0) + _RIDGE), 0.0)
    line = np.clip(slopes.mean(axis=0) + rise * (middles - shares.mean(axis=0)), slopes.min(axis=0), slopes.max(axis=0))
    counts, sums = inside.sum(axis=0) + _LINE_COUNTS, (inside * slopes[:, None]).sum(axis=0) + _LINE_COUNTS * line
    # The rising fit at k is the highest over first <= k of the lowest over last >= k of the mean from first to last.
    counts, sums = (np.pad(each.cumsum(axis=0), ((1, 0), (0, 0))) for each in (counts, sums))
    steps = np.full(line.shape, -np.inf)
    for first in range(SEGMENTS):
        means = (sums[first + 1 :] - sums[first]) / (counts[first + 1 :] - counts[first])
        steps[first:] = np.maximum(steps[first:], np.minimum.accumulate(means[::-1])[::-1])
    return steps - steps[-1]
