"""The stages and steps of a horizon."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Calendar:
    """Arrays over (stage, step) are as wide as the longest stage; `exists` marks the steps that each stage has."""

    start: datetime | None
    stage_edges: NDArray[np.float64]  # hours from the start to each stage, and to the end
    steps: NDArray[np.int64]  # in each stage
    discount: NDArray[np.float64]  # each stage's factor on all later cost
    months: int = 0  # in the shortest stage, if all are whole calendar months; else 0
    nominal_hours: float | None = None
    cyclic: bool = False
    has_future: bool = False  # whether a saved policy values what is left at the end
    load_blocks: tuple[str, ...] = ()  # the steps' names, where they are load blocks and so have no order
    block_hours: NDArray[np.float64] | None = None  # over (stage, load block)
    has_final_values: bool = True  # False where the saved policy takes their place

    @property
    def stages(self) -> int:
        return len(self.steps)

    @property
    def shape(self) -> tuple[int, int]:
        return self.stages, int(self.steps.max())

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        return np.arange(self.shape[1]) < self.steps[:, None]

    @cached_property
    def step_length(self) -> NDArray[np.float64]:
        """Hours on the calendar that one step of each stage covers; for load blocks, their mean."""
        return np.diff(self.stage_edges) / self.steps

    @cached_property
    def step_starts(self) -> NDArray[np.float64]:
        """Hours from the start to each step. Load blocks are laid end to end, which only tells them apart."""
        if self.load_blocks:
            before = self.shares.cumsum(axis=1) - self.shares
            return self.stage_edges[:-1, None] + before * np.diff(self.stage_edges)[:, None]
        return self.stage_edges[:-1, None] + np.arange(self.shape[1]) * self.step_length[:, None]

    @cached_property
    def hours(self) -> NDArray[np.float64]:
        """Hours that each step counts for in energy and cost; 0 where it does not exist."""
        if self.block_hours is not None:
            return self.block_hours
        length = self.step_length if self.nominal_hours is None else self.nominal_hours / self.steps
        return length[:, None] * self.exists

    @cached_property
    def shares(self) -> NDArray[np.float64]:
        """Each step's weight in a mean over its stage."""
        if self.block_hours is not None:
            return self.block_hours / self.block_hours.sum(axis=1, keepdims=True)
        return self.exists / self.steps[:, None]

    def step_name(self, step: int) -> str:
        """A step as messages name it, counted from 1."""
        return f"load block `{self.load_blocks[step]}`" if self.load_blocks else f"step {step + 1}"

    def date(self, stage: int) -> datetime:
        """When a stage starts; `stages` gives the end of the horizon. Needs `start`."""
        if self.start is None:
            raise ValueError("the horizon has no start")
        return self.start + timedelta(seconds=round(3600 * self.stage_edges[stage]))

    def label(self, stage: int) -> str:
        """A stage as messages name it, counted from 1."""
        if self.start is None:
            return f"stage {stage + 1}"
        return f"{self.date(stage).isoformat(' ', 'minutes').removesuffix(' 00:00')} (stage {stage + 1})"
