"""What writing and reading share: the names in the file, its checksum, and the units of its cuts."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodsl.language.diagnostics import Diagnostic
from hydrodsl.language.units import base_unit, dimension_of, size_of, usual_unit
from hydrodsl.loading.system import System, currency_of
from hydrodsl.sddp.problem.graph import OPTIMALITY, Flags, Floats, Graph, Ints
from hydrodsl.sddp.training.history import Iteration
from hydrodsl.storage.fingerprint import changes

FORMAT, FORMAT_VERSION = "hydrodsl policy", 2
VERSION_WITHOUT_GUIDE = 1  # older releases may run such a file, but must refuse one whose guide they would overlook
RISK_IN_FUTURE = "future-risk"  # the code of the warning that a model's `future_cost` is risk-adjusted

CUTS_AT_ONCE = 50_000
ITERATION = ("iteration", "seconds", "lower_bound", "passes", "cuts_held")
ESTIMATE = ("policy_cost", "policy_cost_ci95", "checked_bound", "checked_paths")
BASIS = "checked_basis"  # a file may lack it


@dataclass(frozen=True, eq=False)
class Labelled:
    """A policy graph with the names that a file gives its cuts."""

    system: System
    graph: Graph
    states: list[str]
    state_units: list[str]  # as they were declared
    markov_states: list[str]

    def names(self) -> dict[str, list[str]]:
        units = [_base_unit(unit, currency_of(self.system)) for unit in self.state_units]
        return {"states": self.states, "state_units": units, "markov_states": self.markov_states}


@dataclass(frozen=True)
class Problems:
    """Digests of the problem that cuts were made for."""

    frames: list[str]  # of each stage's matrix, outcomes, odds and discount
    limits: list[str]  # of each stage's bounds and costs
    end: str | None  # of the `future_cost`
    tail: float  # of the risk measure
    weight: float


@dataclass(frozen=True, eq=False)
class HourCuts:
    """The split engine's cuts on the cost of the hours, in its own units."""

    problems: list[str]  # a digest for each pair of pools
    pools: Ints
    cuts: Floats


@dataclass(frozen=True, eq=False)
class Provenance:
    """Where cuts came from."""

    fingerprint: dict[str, str]
    summary: dict[str, Any]  # as it stood when they were saved, before any simulation
    history: list[Iteration]
    trained: Flags  # (stage, Markov state): the nodes that training could reach
    corrections: list[str] | None = None  # that they were made with; None for those that their model notes now
    problems: Problems | None = None
    hours: HourCuts | None = None

    def changes(self, system: System, allow_start: bool = False) -> list[Diagnostic]:
        return changes(self.fingerprint, system, allow_start)


class Checksum:
    """SHA-256 of each variable and attribute, and then of those by name. An array may come in pieces."""

    def __init__(self) -> None:
        self._parts: defaultdict[str, Any] = defaultdict(hashlib.sha256)

    def add(self, name: str, content: Any) -> None:
        if not isinstance(content, np.ndarray):
            self._parts[name].update(str(content).encode())
        elif content.size:
            self._parts[name].update(np.ascontiguousarray(content, content.dtype.newbyteorder("<")))

    def __str__(self) -> str:
        lines = (f"{name}={part.hexdigest()}\n" for name, part in sorted(self._parts.items()))
        return hashlib.sha256("".join(lines).encode()).hexdigest()


def _base_unit(unit: str, currency: str) -> str:
    dimension = dimension_of(unit)
    return usual_unit(dimension, currency) if size_of(usual_unit(dimension)) == 1 else base_unit(dimension, currency)


def pieces(counts: Ints) -> Iterator[tuple[int, int, slice]]:
    """Ranges of pools that hold a modest number of cuts, each with its rows in the file."""
    edges = np.concatenate([[0], np.cumsum(counts)])
    firsts = np.unique(edges[:-1] // CUTS_AT_ONCE, return_index=True)[1].tolist()
    for first, last in zip(firsts, [*firsts[1:], len(counts)], strict=True):
        if edges[last] > edges[first]:
            yield first, last, slice(int(edges[first]), int(edges[last]))


def worth(graph: Graph, pools: Ints) -> Floats:
    """One scaled unit of each cut. A feasibility cut is a pure number."""
    return np.where(pools % 2 == OPTIMALITY, graph.money, 1.0)[:, None]
