"""The outcomes to solve at each node: all of them, or the means of a few groups.

A stage's value is convex in its right-hand sides, so its value at a group's mean is at most the group's mean value
(Jensen), and a cut from the means is valid. Outcomes with different prices are never grouped.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.graph import Floats, Graph, Ints

_ROUGHNESS = 4  # fine groups to a rough one
# Of the gap. A further outcome costs a master little in a sweep, where it starts from the answer to the last.
_TOLERATED, _TOLERATED_IN_SWEPT_MASTERS, _TOLERATED_IN_ROUGH_LOOKS = 0.15, 0.05, 0.5


class Groups(NamedTuple):
    """How many groups tell whether a cut is needed, and how many make it. None is every outcome."""

    rough: int | None
    fine: int | None


class GroupSchedule:
    """Few groups while the gap is wide, and more as what they lose becomes part of it."""

    def __init__(self, most_outcomes: int, pays: bool, with_sweeps: bool, in_masters: bool) -> None:
        self._most, self._with_sweeps = most_outcomes, with_sweeps
        self._tolerated = _TOLERATED_IN_SWEPT_MASTERS if with_sweeps and in_masters else _TOLERATED
        self._fine = math.inf if not pays else _ROUGHNESS if with_sweeps else 2

    @property
    def of_sweeps(self) -> Groups:
        return Groups(self._if_few(self._fine / _ROUGHNESS), self._if_few(self._fine))

    @property
    def of_passes(self) -> int | None:
        """Where there are sweeps, passes only show them the way."""
        return self._if_few(max(2, self._fine / _ROUGHNESS) if self._with_sweeps else self._fine)

    @property
    def watched(self) -> int | None:
        """The groups whose loss `weigh_loss` must be told. None once there are no groups."""
        return (self.of_sweeps.fine or self.of_sweeps.rough) if self._with_sweeps else self.of_passes

    def weigh_loss(self, loss: float, gap: float) -> None:
        """The loss falls about in proportion as the groups grow."""
        tolerated = gap * (self._tolerated if self.of_sweeps.fine else _TOLERATED_IN_ROUGH_LOOKS)
        if loss > tolerated:
            self.refine(2 if loss < 3 * tolerated else 4)

    def refine(self, times: int = 2) -> None:
        self._fine *= times

    def end(self) -> None:
        self._fine = math.inf

    def _if_few(self, groups: float) -> int | None:
        return int(groups) if 1.5 * groups < self._most else None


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
