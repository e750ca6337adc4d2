"""Arithmetic on series. Those that vary within a step are multiplied and divided first, and then averaged."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.series.steps import Numbers, Pieces, on_steps, step_edges
from hydrodsl.data.time.flaws import Integers
from hydrodsl.language.diagnostics import Problems
from hydrodsl.language.values import (
    OPERATORS,
    ByLoadBlock,
    CalendarRate,
    During,
    Leaf,
    Operation,
    RandomSeries,
    StepMean,
    Tree,
    leaves,
)


class Dependence(IntEnum):
    """Of arithmetic on the series in it that vary within a step."""

    NONE = 0
    LINEAR = 1
    NONLINEAR = 2


def compute(tree: Tree, read: Callable[[Leaf], np.ndarray]) -> Any:
    """Work out the arithmetic. Division by zero and overflow give NaN, so infinity always stems from `unlimited`."""
    if not isinstance(tree, Operation):
        return np.float64(tree) if isinstance(tree, float) else read(tree)
    left, right = compute(tree.left, read), compute(tree.right, read)
    with np.errstate(all="ignore"):
        result = OPERATORS[tree.operator](left, right)
    if tree.operator == "*":
        for side, numbers, other in ((tree.left, left, right), (tree.right, right, left)):
            if _is_switch(side):
                result = np.where((numbers == 0) & np.isinf(other), 0.0, result)
    return np.where(np.isinf(result) & np.isfinite(left) & np.isfinite(right), np.nan, result)


def _is_switch(tree: Tree) -> bool:
    """Whether its 0 means "not now", which turns off even `unlimited`."""
    return not isinstance(tree, float) and all(isinstance(leaf, During | ByLoadBlock) for leaf in leaves(tree))


class Alignment:
    """The leaves of values over one calendar, each laid out once."""

    def __init__(
        self,
        calendar: Calendar,
        lay: Callable[[Any], Pieces | Numbers],
        problems: Problems,
        corrected: Callable[[str, str], None],
    ) -> None:
        self.calendar, self.problems = calendar, problems
        self.finer: dict[Leaf, Pieces] = {}  # the leaves so far that vary within a step
        self._lay, self._corrected = lay, corrected
        self._aligned: dict[Leaf, Numbers] = {}

    @cached_property
    def edges(self) -> Integers:
        return step_edges(self.calendar)

    def of(self, leaf: Leaf) -> Numbers:
        """The mean in each step, over (stage, step or 1)."""
        if leaf not in self._aligned:
            laid = self._mean(leaf.tree) if isinstance(leaf, StepMean) else self._lay(leaf)
            if isinstance(laid, Pieces) and not np.isin(laid.changes(), self.edges).all():
                self.finer[leaf] = laid
            self._aligned[leaf] = on_steps(laid, self.calendar) if isinstance(laid, Pieces) else laid
        return self._aligned[leaf]

    def dependence(self, tree: Tree, is_finer: Callable[[RandomSeries], bool]) -> Dependence:
        if isinstance(tree, float):
            return Dependence.NONE
        if isinstance(tree, RandomSeries):
            return Dependence(is_finer(tree))
        if not isinstance(tree, Operation):
            self.of(tree)
            return Dependence(bool(self.finer) and tree in self.finer)
        left, right = self.dependence(tree.left, is_finer), self.dependence(tree.right, is_finer)
        if right and (tree.operator == "/" or (left and tree.operator == "*")):
            return Dependence.NONLINEAR
        return max(left, right)

    def differing(self, tree: Tree, means: Numbers, of_means: Numbers) -> Numbers | None:
        """The means of some arithmetic, unless they are what the arithmetic on the means gives."""
        used = list(leaves(tree))
        if (undefined := np.isnan(means) & ~np.isnan(of_means)).any():
            message = (
                "this arithmetic has no finite value at some times within a step, so in those steps it uses step means "
                "instead of the rows"
            )
            self.problems.warn("step-mean", message, used[0].span, "look for a division by zero")
            means = np.where(undefined, of_means, means)
        if np.allclose(means, of_means, rtol=1e-11, atol=0, equal_nan=True):
            return None
        # What could not be written before the correction was never read otherwise.
        if not self.calendar.load_blocks and not any(isinstance(leaf, During | CalendarRate) for leaf in used):
            message = "Series that vary within a step are now multiplied or divided before they are averaged."
            self._corrected("product-of-series", message)
        return means

    def _mean(self, tree: Tree) -> Numbers:
        calendar, edges = self.calendar, self.edges
        of_means = np.asarray(compute(tree, self.of))
        changes = np.concatenate([self.finer[leaf].changes() for leaf in leaves(tree) if leaf in self.finer])
        cuts = np.union1d(edges, changes[(changes > edges[0]) & (changes < edges[-1])])
        periods = np.searchsorted(edges, cuts[:-1], side="right") - 1

        def read(leaf: Leaf) -> Numbers:
            """Over (piece, load block or 1)."""
            if leaf in self.finer:
                return self.finer[leaf].at(cuts[:-1])[:, None]
            if calendar.load_blocks:
                return self.of(leaf)[periods]
            return np.broadcast_to(self.of(leaf), calendar.shape)[calendar.exists][periods, None]

        means = np.hstack([on_steps(Pieces(cuts, column), calendar) for column in compute(tree, read).T])
        found = self.differing(tree, means, of_means)
        return of_means if found is None else found
