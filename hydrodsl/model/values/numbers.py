"""A value over the horizon: in each step, and in each outcome of the processes that it uses."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.data.series.arithmetic import Alignment, compute
from hydrodsl.data.series.random_arithmetic import DerivedSeries, RandomArithmetic, Rows
from hydrodsl.language import limits
from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.language.values import Leaf, RandomSeries, Reference, Tree, Value, leaves
from hydrodsl.model.contracts import Process

if TYPE_CHECKING:
    from hydrodsl.model.context import Context


class Numbers:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.calendar = calendar = context.calendar
        self._alignment = Alignment(
            calendar, lambda leaf: context.files.tables.lay(leaf, calendar), context.problems, context.corrected
        )
        self._arithmetic = RandomArithmetic(self._alignment, self)
        self._extremes: dict[Tree, tuple[np.ndarray, np.ndarray]] = {}

    def array(self, value: Value) -> np.ndarray:
        if value.is_random:
            raise error("random", "this value cannot be random", value.span, "give a constant, a list or data")
        numbers = compute(self.exact(value).tree, self._alignment.of)
        numbers = np.broadcast_to(numbers, (self.calendar.stages, np.shape(numbers)[1] if np.ndim(numbers) else 1))
        if (undefined := np.isnan(numbers)).any():
            raise no_value(value, self._context.moment(undefined))
        return numbers.copy()

    def exact(self, value: Value) -> Value:
        """The value with its products of series that vary within a step set apart, to be averaged as wholes."""
        tree = self._arithmetic.exact(value.tree)
        return value if tree is value.tree else replace(value, tree=tree)

    def extremes(self, value: Value) -> tuple[np.ndarray, np.ndarray]:
        if not value.is_random:
            return self.array(value), self.array(value)
        if self.is_endogenous(value):
            return np.full((self.calendar.stages, 1), -np.inf), np.full((self.calendar.stages, 1), np.inf)
        if value.tree not in self._extremes:
            self._extremes[value.tree] = self._random_extremes(value)
        least, greatest = self._extremes[value.tree]
        return least.copy(), greatest.copy()

    def is_endogenous(self, value: Value) -> bool:
        return not all(self.is_drawn(leaf) for leaf in leaves(value.tree) if isinstance(leaf, RandomSeries))

    def drawn(self, series: RandomSeries, stage: int) -> np.ndarray:
        """A series in one stage, over (outcome,) or (outcome, step)."""
        if isinstance(series, DerivedSeries):
            return series.stages[stage]
        return np.asarray(self._context.randomness(series.process).draws[stage].series[series.name], dtype=float)

    def rows_within_steps(self, process: str) -> Mapping[str, Rows]:
        return self._context.randomness(process).within_steps

    def is_drawn(self, series: RandomSeries) -> bool:
        process = self._context.find(Reference(series.process, series.span), Process)
        draws = self._context.randomness(series.process).draws
        if isinstance(series, DerivedSeries) or (len(draws) and series.name in draws[0].series):
            return True
        process[series.name]  # raises unless it is on offer
        return False

    def by_stage(self, value: Value) -> Callable[[int], np.ndarray]:
        if self.is_endogenous(value):
            raise error("random", "this value is worked out in the solve, so it cannot be used here", value.span)
        value = self.exact(value)
        used = list(leaves(value.tree))
        processes = sorted({leaf.process for leaf in used if isinstance(leaf, RandomSeries)})
        # By identity, since a long list would be hashed again in every stage.
        traces = {id(leaf): self._alignment.of(leaf) for leaf in used if not isinstance(leaf, RandomSeries)}

        def read(leaf: Leaf, stage: int) -> np.ndarray:
            if not isinstance(leaf, RandomSeries):
                return traces[id(leaf)][stage]
            drawn = self.drawn(leaf, stage)
            drawn = drawn.reshape(len(drawn), -1)
            drawn = _widened(drawn, self.calendar.shape[1]) if drawn.shape[1] > 1 else drawn
            return drawn.reshape(*(len(drawn) if name == leaf.process else 1 for name in processes), -1)

        def in_stage(stage: int) -> np.ndarray:
            parts = {id(leaf): read(leaf, stage) for leaf in used}
            size = math.prod(np.broadcast_shapes(*(part.shape for part in parts.values())))
            if size > limits.JOINT_OUTCOMES:
                message = f"this value takes {size:,} numbers in one stage; the limit is {limits.JOINT_OUTCOMES:,}"
                raise error("too-large", message, value.span, "use fewer outcomes, or put the series in one process")
            numbers = np.atleast_1d(compute(value.tree, lambda leaf: parts[id(leaf)]))
            if np.isnan(numbers).any():
                raise no_value(value, self.calendar.label(stage))
            return numbers

        return in_stage

    def _random_extremes(self, value: Value) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(value.tree, RandomSeries):  # as most inflows are, with no arithmetic to do in each stage
            draws = [self.drawn(value.tree, stage) for stage in range(self.calendar.stages)]
            if all(drawn.ndim == 1 for drawn in draws) and not np.isnan(joined := np.concatenate(draws)).any():
                firsts = np.cumsum([0, *map(len, draws[:-1])])
                return np.minimum.reduceat(joined, firsts)[:, None], np.maximum.reduceat(joined, firsts)[:, None]
        in_stage = self.by_stage(value)
        least, greatest = [], []
        for stage in range(self.calendar.stages):
            numbers = in_stage(stage)
            numbers = numbers.reshape(-1, numbers.shape[-1])
            least.append(numbers.min(axis=0))
            greatest.append(numbers.max(axis=0))
        width = max(map(len, least))
        if min(map(len, least)) < width:
            least, greatest = ([_widened(row, width) for row in rows] for rows in (least, greatest))
        return np.array(least), np.array(greatest)


def _widened(numbers: np.ndarray, width: int) -> np.ndarray:
    """Steps that do not exist repeat the last one."""
    return numbers[..., np.minimum(np.arange(width), numbers.shape[-1] - 1)]


def no_value(value: Value, when: str) -> ModelError:
    advice = "look for a division by zero, or for `unlimited` times 0 or minus itself"
    return error("arithmetic", f"this arithmetic has no finite value in {when}", value.span, advice)
