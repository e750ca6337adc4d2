"""What every worker needs before it can start: arrays that never change, and the cuts."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.engines.blocks import stage_in_blocks
from hydrodsl.sddp.problem.failures import NumericalTrouble, Unbounded
from hydrodsl.sddp.problem.floors import stage_floors
from hydrodsl.sddp.problem.graph import OPTIMALITY, Floats, Graph, Ints
from hydrodsl.sddp.problem.grouping import Scenarios, scenarios
from hydrodsl.sddp.problem.guide import StageGuide
from hydrodsl.sddp.problem.highs import solve_work

if TYPE_CHECKING:
    from hydrodsl.sddp.engines.split.structure import Split

_GROUPING = threading.Lock()
_FEWEST_STAGES = 12  # on a path; with fewer, a pass leaves few cuts behind it too low
_MOST_STATES = 16  # with many more, passes do better than sweeps
_MOST_EQUALITIES, _MOST_ROWS = 500, 2000  # the inverse in `native` is dense, over the rows that bind
_BLOCKS = 3
_BLOCKS_PAY_FROM = 8  # times less work


def is_long(graph: Graph) -> bool:
    return len(graph.stages) * graph.expected_cycles >= _FEWEST_STAGES


def has_many_states(graph: Graph) -> bool:
    return graph.states > _MOST_STATES


def work_of_stages(graph: Graph) -> int:
    """Of solving each stage whole, once."""
    return sum(solve_work(stage.program) for stage in graph.stages)


def fits_native(graph: Graph) -> bool:
    programs = [stage.program for stage in graph.stages]
    equalities = max(int((program.row_lower == program.row_upper).sum()) for program in programs)
    return equalities <= _MOST_EQUALITIES and max(len(program.row_lower) for program in programs) <= _MOST_ROWS


def _blocks_pay(graph: Graph) -> bool:
    largest = max(graph.stages, key=lambda stage: solve_work(stage.program))
    return _BLOCKS_PAY_FROM * solve_work(stage_in_blocks(largest, _BLOCKS).program) <= solve_work(largest.program)


class Plan:
    """A graph with its floors and, for the split engine, its split. `reason` says why that engine was chosen."""

    def __init__(
        self,
        graph: Graph,
        floors: Floats,
        split: Split | None = None,
        reason: str = "",
        *,
        is_native: bool = False,
        may_use_blocks: bool = False,
    ) -> None:
        self._may_use_blocks = may_use_blocks
        self.graph, self.floors, self.split, self.reason, self.is_native = graph, floors, split, reason, is_native
        self._scenarios: dict[int | None, list[Scenarios]] = {}

    @property
    def engine(self) -> str:
        return "split" if self.split else "native" if self.is_native else "highs"

    @cached_property
    def in_blocks(self) -> Plan | None:
        """The same stages with their hours in a few blocks, where many states need more passes than the hours allow."""
        graph = self.graph
        if not (self._may_use_blocks and is_long(graph) and has_many_states(graph) and graph.is_random):
            return None
        # Blocks would put the wrong outcomes in the tail, if the worst are so only by the hour.
        if not graph.risk.is_neutral:
            return None
        if not self.split and not _blocks_pay(graph):
            return None
        relaxed = replace(graph, stages=tuple(stage_in_blocks(stage, _BLOCKS) for stage in graph.stages))
        try:
            stage_floors(relaxed)
        except (Unbounded, NumericalTrouble):  # a block can buy in a cheap hour and sell in a dear one
            return None
        return Plan(relaxed, self.floors, is_native=fits_native(relaxed))

    @property
    def has_cheap_stages(self) -> bool:
        """Whether the methods for many states can afford to solve stages whole, be it in blocks."""
        return self.split is None or self.in_blocks is not None

    def scenarios(self, groups: int | None) -> list[Scenarios]:
        """What to solve at each node, for a number of groups or (None) for every outcome."""
        with _GROUPING:
            if groups not in self._scenarios:
                variants = self.split.variants if self.split else [stage.price_variants for stage in self.graph.stages]
                self._scenarios[groups] = scenarios(self.graph, groups, variants)
            return self._scenarios[groups]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_scenarios": {}}


class Future(IntEnum):
    """What a stage problem can take as its future cost."""

    CUTS = 0
    STEADIED_CUTS = 1
    GUIDE = 2
    DRAFT = 3  # the guide that is being fitted


@dataclass(frozen=True, eq=False)
class NewCuts:
    future: CutBatch
    hours: CutBatch
    guides: Mapping[Future, Mapping[int, StageGuide]] = field(default_factory=dict)  # the stages that have changed
    follows: Future | None = None  # None leaves it as it is


def given_cuts(plan: Plan) -> NewCuts:
    """The cuts that a graph starts with."""
    cuts = Cuts(plan)
    if final := plan.graph.final:
        cuts.future.add(CutBatch(final.pools, final.cuts, np.zeros((len(final.cuts), plan.graph.states))))
    return cuts.take()


def guide_news(guides: Mapping[Future, Mapping[int, StageGuide]], follows: Future | None = None) -> NewCuts:
    """A change of the guides alone."""
    nothing = CutBatch(np.zeros(0, dtype=np.int64), np.zeros((0, 1)), np.zeros((0, 0)))
    return NewCuts(nothing, nothing, {future: dict(guide) for future, guide in guides.items()}, follows)


class Cuts:
    """`future` bounds each node's future cost. `hours` bounds the cost of each stage's hours, for the split engine.

    The `guides` are by stage, and the policy `follows` one of them. A stage without one takes its plain cuts.
    """

    def __init__(self, plan: Plan) -> None:
        graph = plan.graph
        self._nodes = len(graph.stages), graph.markov_states
        self.future = CutStore(graph.nodes, graph.states, graph.markov_states if graph.final else 0)
        self.hours = CutStore(plan.split.pools, plan.split.links) if plan.split else CutStore(1, 0)
        self.guides: dict[Future, dict[int, StageGuide]] = {future: {} for future in Future}
        self.follows = Future.CUTS

    @property
    def is_guided(self) -> bool:
        return self.follows is Future.GUIDE

    @property
    def in_force(self) -> dict[int, StageGuide]:
        return self.guides[self.follows]

    def fitted_guide(self, t: int) -> StageGuide | None:
        """The future cost of a stage, if it is not the cuts."""
        return self.in_force.get(t) if self.is_guided else None

    def follow(self, saved: Mapping[int, StageGuide]) -> None:
        if saved:
            self.follows = Future.GUIDE if any(its.is_fitted for its in saved.values()) else Future.STEADIED_CUTS
            self.in_force.update(saved)

    def reserve(self, stages: Ints) -> None:
        """Make room for a cut in every node of a stage, each time that it is named."""
        room = np.zeros((*self._nodes, 2), dtype=np.int64)
        room[:, :, OPTIMALITY] = np.bincount(stages, minlength=len(room))[:, None]
        self.future.reserve(room.ravel())

    def add(self, new: NewCuts) -> None:
        for store, batch in ((self.future, new.future), (self.hours, new.hours)):
            if len(batch):  # news of the guides alone has batches of no width
                store.add(batch)
        for future, changed in new.guides.items():
            self.guides[future].update(changed)
        self.follows = self.follows if new.follows is None else new.follows

    def absorb(self, new: Sequence[NewCuts]) -> None:
        """Add a round's cuts, and select. Copies that absorb the same rounds stay identical."""
        for batch in new:
            self.add(batch)
        self.future.select()

    def copy(self) -> NewCuts:
        return replace(guide_news(self.guides, self.follows), future=self.future.batch(), hours=self.hours.batch())

    def take(self) -> NewCuts:
        return NewCuts(self.future.take(), self.hours.take())
