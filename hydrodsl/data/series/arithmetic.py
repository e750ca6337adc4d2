"""Arithmetic on series. Those that vary within a step are multiplied and divided first, and then averaged."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.series.steps import Numbers, Pieces, on_steps, step_edges
from hydrodsl.data.time.stamps import Integers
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
    is_random,
    leaves,
)

# How a tree depends on the series that vary within a step.
_NOT_AT_ALL, _LINEARLY, _OTHERWISE = range(3)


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

    def __init__(self, calendar: Calendar, lay: Callable[[Any], Pieces | Numbers], problems: Problems) -> None:
        self.corrected = False  # whether some mean of a product has differed from the product of the means
        self._calendar, self._lay, self._problems = calendar, lay, problems
        self._aligned: dict[Leaf, Numbers] = {}
        self._finer: dict[Leaf, Pieces] = {}

    def of(self, leaf: Leaf) -> Numbers:
        """The mean in each step, over (stage, step or 1)."""
        if leaf not in self._aligned:
            laid = self._mean(leaf.tree) if isinstance(leaf, StepMean) else self._lay(leaf)
            if isinstance(laid, Pieces) and not np.isin(laid.changes(), self._edges).all():
                self._finer[leaf] = laid
            self._aligned[leaf] = on_steps(laid, self._calendar) if isinstance(laid, Pieces) else laid
        return self._aligned[leaf]

    def exact(self, tree: Tree) -> Tree:
        """The same value, as arithmetic that is right on the means of its leaves."""
        if not isinstance(tree, Operation) or self._dependence(tree) < _OTHERWISE:
            return tree
        if not is_random(tree):
            return StepMean(tree)
        terms = ((factor, self.exact(known)) for factor, known in self._terms(tree).items())
        parts = (known if factor is None else Operation("*", factor, known) for factor, known in terms)
        return reduce(lambda total, part: Operation("+", total, part), parts)

    @cached_property
    def _edges(self) -> Integers:
        return step_edges(self._calendar)

    def _dependence(self, tree: Tree) -> int:
        if isinstance(tree, float | RandomSeries):
            return _NOT_AT_ALL
        if not isinstance(tree, Operation):
            self.of(tree)
            return _LINEARLY if self._finer and tree in self._finer else _NOT_AT_ALL
        left, right = self._dependence(tree.left), self._dependence(tree.right)
        if right and (tree.operator == "/" or (left and tree.operator == "*")):
            return _OTHERWISE
        return max(left, right)

    def _terms(self, tree: Tree) -> dict[Tree | None, Tree]:
        """What is known, by the random factor that it multiplies; None stands for no factor."""
        if not is_random(tree):
            return {None: tree}
        if not isinstance(tree, Operation):
            return {tree: 1.0}
        symbol, left = tree.operator, self._terms(tree.left)
        if symbol == "/" and is_random(tree.right):
            if self._dependence(tree.right):
                message = "this divisor is random and varies within a step, so its mean over the step is used"
                span = next(leaves(tree.right)).span
                self._problems.warn("step-mean", message, span, "use steps as short as the data's rows")
            symbol, right = "*", {Operation("/", 1.0, self.exact(tree.right)): 1.0}
        else:
            right = self._terms(tree.right)  # type: ignore[assignment]
        if symbol in "+-":
            return left | {factor: Operation(symbol, left.get(factor, 0.0), known) for factor, known in right.items()}
        product: dict[Tree | None, Tree] = {}
        for first, a in left.items():
            for second, b in right.items():
                factor = second if first is None else first if second is None else Operation("*", first, second)
                product[factor] = Operation("+", product.get(factor, 0.0), Operation(symbol, a, b))
        return product

    def _mean(self, tree: Tree) -> Numbers:
        calendar, edges = self._calendar, self._edges
        of_means = np.broadcast_to(compute(tree, self.of), calendar.shape)
        used = list(leaves(tree))
        changes = np.concatenate([self._finer[leaf].changes() for leaf in used if leaf in self._finer])
        cuts = np.union1d(edges, changes[(changes > edges[0]) & (changes < edges[-1])])
        periods = np.searchsorted(edges, cuts[:-1], side="right") - 1

        def read(leaf: Leaf) -> Numbers:
            """Over (piece, load block or 1)."""
            if leaf in self._finer:
                return self._finer[leaf].at(cuts[:-1])[:, None]
            grid = np.broadcast_to(self.of(leaf), calendar.shape)
            return (grid if calendar.load_blocks else grid[calendar.exists][:, None])[periods]

        means = np.hstack([on_steps(Pieces(cuts, column), calendar) for column in compute(tree, read).T])
        if (undefined := np.isnan(means) & ~np.isnan(of_means)).any():
            message = (
                "this arithmetic has no finite value at some times within a step, so there it uses the steps' means"
            )
            self._problems.warn("step-mean", message, used[0].span, "look for a division by zero")
            means = np.where(undefined, of_means, means)
        if np.allclose(means, of_means, rtol=1e-11, atol=0, equal_nan=True):
            return np.asarray(compute(tree, self.of))
        self.corrected |= not calendar.load_blocks and not any(isinstance(leaf, During | CalendarRate) for leaf in used)
        return means
