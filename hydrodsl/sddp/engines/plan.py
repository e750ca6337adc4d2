"""What every worker needs before it can start: arrays that never change, and the cuts."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.problem.graph import OPTIMALITY, Floats, Graph, Ints
from hydrodsl.sddp.problem.grouping import Scenarios, scenarios
from hydrodsl.sddp.problem.guide import StageGuide

if TYPE_CHECKING:
    from hydrodsl.sddp.engines.split.structure import Split

_GROUPING = threading.Lock()


class Plan:
    """A graph with its floors and, for the split engine, its split. `reason` says why that engine was chosen."""

    def __init__(
        self, graph: Graph, floors: Floats, split: Split | None = None, reason: str = "", *, is_native: bool = False
    ) -> None:
        self.graph, self.floors, self.split, self.reason, self.is_native = graph, floors, split, reason, is_native
        self._scenarios: dict[int | None, list[Scenarios]] = {}

    @property
    def engine(self) -> str:
        return "split" if self.split else "native" if self.is_native else "highs"

    def scenarios(self, groups: int | None) -> list[Scenarios]:
        """What to solve at each node, for a number of groups or (None) for every outcome."""
        with _GROUPING:
            if groups not in self._scenarios:
                variants = self.split.variants if self.split else [stage.price_variants for stage in self.graph.stages]
                self._scenarios[groups] = scenarios(self.graph, groups, variants)
            return self._scenarios[groups]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_scenarios": {}}


@dataclass(frozen=True, eq=False)
class NewCuts:
    future: CutBatch
    hours: CutBatch
    guide: Mapping[int, StageGuide] = field(default_factory=dict)  # the stages that have changed
    is_guided: bool | None = None  # None leaves it as it is
    draft: Mapping[int, StageGuide] = field(default_factory=dict)


def given_cuts(plan: Plan) -> NewCuts:
    """The cuts that a graph starts with."""
    cuts = Cuts(plan)
    if final := plan.graph.final:
        cuts.future.add(CutBatch(final.pools, final.cuts, np.zeros((len(final.cuts), plan.graph.states))))
    return cuts.take()


def guide_news(plan: Plan, guide: Mapping[int, StageGuide], is_guided: bool | None = None) -> NewCuts:
    """A change of the guide alone."""
    return replace(Cuts(plan).take(), guide=guide, is_guided=is_guided)


def draft_news(plan: Plan, draft: Mapping[int, StageGuide]) -> NewCuts:
    return replace(Cuts(plan).take(), draft=draft)


class Cuts:
    """`future` bounds each node's future cost. `hours` bounds the cost of each stage's hours, for the split engine.

    The `guide` is a fitted future cost, for the stages that have one. Decisions follow it if the policy `is_guided`.
    The `draft` is the one that is being fitted.
    """

    def __init__(self, plan: Plan) -> None:
        graph = plan.graph
        self._nodes = len(graph.stages), graph.markov_states
        self.future = CutStore(graph.nodes, graph.states, graph.markov_states if graph.final else 0)
        self.hours = CutStore(plan.split.pools, plan.split.links) if plan.split else CutStore(1, 0)
        self.guide: dict[int, StageGuide] = {}
        self.draft: dict[int, StageGuide] = {}
        self.is_guided = False

    def reserve(self, stages: Ints) -> None:
        """Make room for a cut in every node of a stage, each time that it is named."""
        room = np.zeros((*self._nodes, 2), dtype=np.int64)
        room[:, :, OPTIMALITY] = np.bincount(stages, minlength=len(room))[:, None]
        self.future.reserve(room.ravel())

    def add(self, new: NewCuts) -> None:
        self.future.add(new.future)
        self.hours.add(new.hours)
        self.guide.update(new.guide)
        self.draft.update(new.draft)
        self.is_guided = self.is_guided if new.is_guided is None else new.is_guided

    def absorb(self, new: Sequence[NewCuts]) -> None:
        """Add a round's cuts, and select. Copies that absorb the same rounds stay identical."""
        for batch in new:
            self.add(batch)
        self.future.select()

    def copy(self) -> NewCuts:
        return NewCuts(self.future.batch(), self.hours.batch(), dict(self.guide), self.is_guided, dict(self.draft))

    def take(self) -> NewCuts:
        return NewCuts(self.future.take(), self.hours.take())
