"""The outcomes to solve at each node: all of them, or the means of a few groups.

A stage's value is convex in its right-hand sides, so its value at a group's mean is at most the group's mean value
(Jensen), and a cut from the means is valid. Outcomes with different prices are never grouped.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.problem.graph import Flags, Floats, Graph, Ints

_GOLDEN = 0.6180339887498949  # moves one draw from node to node, so that they are not all dry together


class Groups(NamedTuple):
    """How many groups tell whether a cut is needed, and how many make it. None is every outcome."""

    rough: int | None
    fine: int | None


@dataclass(frozen=True, eq=False)
class Scenarios:
    """What to solve at one node, ordered so that neighbours are alike."""

    noise: Floats
    weights: Floats
    outcomes: Ints  # one member of each group


def scenarios(graph: Graph, groups: int | None, variants: list[Ints]) -> list[Scenarios]:
    """For each node, about `groups` groups, or every outcome. Only outcomes of one variant share a group."""
    found: dict[tuple[bytes, ...], Scenarios] = {}
    nodes = []
    for t, stage in enumerate(graph.stages):
        own = variants[t] - variants[t].min()  # so that stages with the same outcomes are grouped once
        for odds, reachable in zip(stage.probabilities, graph.reachable[t], strict=True):
            outcomes = np.flatnonzero(odds * reachable)
            arrays = stage.noise[outcomes], odds[outcomes], own[outcomes], outcomes
            key = tuple(array.tobytes() for array in arrays)
            if key not in found:
                found[key] = _group(*arrays, groups)
            nodes.append(found[key])
    return nodes


def _group(noise: Floats, weights: Floats, variants: Ints, outcomes: Ints, groups: int | None) -> Scenarios:
    parts = [np.flatnonzero(variants == variant) for variant in np.unique(variants)]
    if groups is None or groups >= len(weights):
        order = [index for part in parts for index in _tour(noise, weights, part)]
        return Scenarios(noise[order], weights[order], outcomes[order])
    parts = partition(noise, weights, parts, groups)
    means = np.array([_mean(noise[part], weights[part]) for part in parts])
    return Scenarios(means, np.array([weights[part].sum() for part in parts]), outcomes[[part[0] for part in parts]])


def thinned(nodes: list[Scenarios], odds: Floats, is_kept: Flags, count: int, chance: float) -> list[Scenarios]:
    """A systematic sample of about `count` of the scenarios of some nodes, whose weights leave every mean unbiased.

    `odds` are the nodes' own, and `chance` is a uniform draw. Scenarios that are marked as kept stay as they are.
    Every node that can occur is sampled, or most estimates would lack a rare and costly Markov state, and not show it.
    """
    found, first = [], 0
    for number, (node, its_odds) in enumerate(zip(nodes, odds.tolist(), strict=True)):
        kept, first = is_kept[first : first + len(node.weights)], first + len(node.weights)
        sums, weights = np.cumsum(node.weights * ~kept), node.weights * kept
        if not kept.all():
            draws, shift = max(round(count * its_odds), 1), (chance + number * _GOLDEN) % 1
            hits = np.searchsorted(sums, (np.arange(draws) + 1 - shift) / draws * sums[-1])
            weights += np.bincount(hits, minlength=len(sums)) * (sums[-1] / draws)
        chosen = weights * its_odds > 0
        found.append(Scenarios(node.noise[chosen], weights[chosen], node.outcomes[chosen]))
    return found


def partition(points: Floats, weights: Floats, parts: list[Ints], count: int) -> list[Ints]:
    """Halve the widest of some parts of the points, until there are `count`."""
    parts = list(parts)
    spreads = [_spread(points[part], weights[part]) for part in parts]
    while len(parts) < count:
        widest = int(np.argmax(spreads))
        halves = _halves(points, weights, parts[widest])
        if len(halves) == 1:
            break
        parts[widest : widest + 1] = halves
        spreads[widest : widest + 1] = [_spread(points[half], weights[half]) for half in halves]
    return parts


def _mean(noise: Floats, weights: Floats) -> Floats:
    # Measured from one member, so that columns on which all agree stay exact.
    return noise[0] + weights @ (noise - noise[0]) / weights.sum()


def _spread(noise: Floats, weights: Floats) -> float:
    return float(weights @ ((noise - _mean(noise, weights)) ** 2).sum(axis=1))


def _along_main_axis(noise: Floats, weights: Floats) -> Floats:
    centred = noise - _mean(noise, weights)
    axis = np.linalg.svd(centred, full_matrices=False)[2][0]
    return centred @ axis * (1 if axis.sum() >= 0 else -1)


def _halves(noise: Floats, weights: Floats, part: Ints) -> list[Ints]:
    above = _along_main_axis(noise[part], weights[part]) > 0
    return [half for half in (part[~above], part[above]) if len(half)]


def _tour(noise: Floats, weights: Floats, part: Ints) -> Ints:
    return part[np.argsort(_along_main_axis(noise[part], weights[part]), kind="stable")]
