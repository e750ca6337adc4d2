"""What a worker is asked to do, and what it hands back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrodsl.sddp.graph import Flags, Floats, Ints
from hydrodsl.sddp.grouping import Groups
from hydrodsl.sddp.paths import Paths
from hydrodsl.sddp.plan import NewCuts


@dataclass(frozen=True)
class Passes:
    seed: tuple[int, ...]
    count: int
    groups: int | None
    gap: float | None
    backward: bool = True
    stretches: tuple[range, ...] = ()


class Visited(NamedTuple):
    """Where paths left one stage. Single precision halves the memory, and any state will do for a cut."""

    markov_states: Ints
    states: NDArray[np.float32]

    @classmethod
    def joined(cls, parts: Iterable[tuple[Ints, NDArray[np.floating]]]) -> Visited:
        markov_states, states = zip(*parts, strict=True)
        return cls(np.concatenate(markov_states), np.concatenate(states, dtype=np.float32))


@dataclass(frozen=True, eq=False)
class Revisit:
    """Part of a sweep: of each stage's trials in some Markov states, those between two `shares` of their order."""

    trials: dict[int, Visited]  # the new ones, by stage
    markov_states: Flags
    shares: tuple[float, float]
    least_gains: Floats  # by stage
    groups: Groups


@dataclass(frozen=True, eq=False)
class Survey:
    """Estimate the policy's cost along paths. Unless `exact`, the engine's own answers stand in for the policy's."""

    paths: Paths
    exact: bool
    groups: int | None = None  # also measure what these groups lose


@dataclass(frozen=True, eq=False)
class Report:
    """What any task hands back, beside its own result."""

    cuts: NewCuts
    counts: Counter[str]


@dataclass(frozen=True, eq=False)
class Trained(Report):
    bound: float


@dataclass(frozen=True, eq=False)
class Explored(Report):
    visited: dict[int, Visited]  # by stage


@dataclass(frozen=True, eq=False)
class Surveyed(Report):
    costs: Floats  # for each path, an unbiased estimate of the policy's cost; infinite if it was blocked
    grouping_losses: Floats
    residuals: Floats  # by how much each stage's future cost fell short, summed over the paths


@dataclass(frozen=True, eq=False)
class Simulated:
    """In users' units. `later_costs` has a cycle's rounds after the first, or the given cost after the end."""

    values: Floats  # (path, stage, output)
    detail: Floats  # (path, stage, hourly output x step), or empty
    costs: Floats  # (path, stage, payer), in the money of the stage
    later_costs: Floats  # (path,), discounted to the start
