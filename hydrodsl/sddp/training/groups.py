"""Refining the groups of outcomes: few while the gap is wide, and more as what they lose becomes part of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hydrodsl.sddp.engines.plan import Plan
from hydrodsl.sddp.problem.grouping import Groups
from hydrodsl.sddp.problem.highs import solve_work

_PAYS_FROM = 300_000  # work of solving every outcome whole, once
_WITH_MANY_STATES = 32  # much of the bound lies in what single lakes spill or lack, which means hide
_ROUGHNESS = 4  # fine groups to a rough one
# Of the gap. A further outcome costs a master little in a sweep, where it starts from the answer to the last.
_TOLERATED, _TOLERATED_IN_SWEPT_MASTERS, _TOLERATED_IN_ROUGH_LOOKS = 0.15, 0.05, 0.5
# Groups that cause most of the gap hide something, such as a penalty on low flows, that a few more would hide too.
_MOST_OF_THE_GAP, _LEAP = 0.5, 32


@dataclass(frozen=True)
class DoublingGroups:
    """A `GroupSchedule`."""

    fine: float
    most_outcomes: int
    with_sweeps: bool
    in_masters: bool

    @classmethod
    def first(cls, plan: Plan, with_sweeps: bool, with_many_states: bool = False) -> Self:
        graph = plan.graph
        outcomes = np.array([(stage.probabilities > 0).sum(axis=1) for stage in graph.stages]) * graph.reachable
        work = outcomes.sum(axis=1) @ [solve_work(stage.program) for stage in graph.stages]
        # The means of groups hide the tail that a risk measure weighs.
        pays = work >= _PAYS_FROM and graph.risk.is_neutral
        fine = math.inf if not pays else _ROUGHNESS if with_sweeps else 2
        if with_many_states and plan.has_cheap_stages:
            fine = max(fine, _WITH_MANY_STATES)
        return cls(fine, int(outcomes.max()), with_sweeps, in_masters=plan.split is not None)

    @property
    def of_sweeps(self) -> Groups:
        return Groups(self._if_few(self.fine / _ROUGHNESS), self._if_few(self.fine))

    @property
    def of_passes(self) -> int | None:
        """Where there are sweeps, passes only show them the way."""
        return self._if_few(max(2, self.fine / _ROUGHNESS) if self.with_sweeps else self.fine)

    @property
    def watched(self) -> int | None:
        return (self.of_sweeps.fine or self.of_sweeps.rough) if self.with_sweeps else self.of_passes

    def after_loss(self, loss: float, gap: float) -> Self:
        """The loss falls about in proportion as the groups grow."""
        share = _TOLERATED_IN_SWEPT_MASTERS if self.with_sweeps and self.in_masters else _TOLERATED
        tolerated = gap * (share if self.of_sweeps.fine else _TOLERATED_IN_ROUGH_LOOKS)
        if loss <= tolerated:
            return self
        # Rough looks only choose where to cut, so finer ones always serve better than none.
        if loss > _MOST_OF_THE_GAP * gap and self.of_sweeps.fine:
            return replace(self, fine=_LEAP * self.fine)
        return self.refined() if loss < 3 * tolerated else self.refined().refined()

    def refined(self) -> Self:
        return replace(self, fine=2 * self.fine)

    def ended(self) -> Self:
        return replace(self, fine=math.inf)

    def _if_few(self, groups: float) -> int | None:
        return int(groups) if 1.5 * groups < self.most_outcomes else None
