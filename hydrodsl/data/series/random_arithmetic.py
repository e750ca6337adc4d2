"""Arithmetic of random series with series that vary within a step, arranged so that it is right on step means."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Protocol, TypeAlias

import numpy as np

from hydrodsl.data.series.arithmetic import Alignment, Dependence, compute
from hydrodsl.data.series.steps import Numbers, stage_edges
from hydrodsl.data.time.dates import HOUR
from hydrodsl.language import limits
from hydrodsl.language.diagnostics import error
from hydrodsl.language.values import Leaf, Operation, RandomSeries, StepMean, Tree, is_random, leaves

# For a stage: the hours from its start to each row of a series, and the rows' values over (outcome, row).
Rows: TypeAlias = Callable[[int], tuple[Numbers, Numbers]]


class Processes(Protocol):
    def drawn(self, series: RandomSeries, stage: int) -> Numbers: ...
    def is_drawn(self, series: RandomSeries) -> bool: ...
    def rows_within_steps(self, process: str) -> Mapping[str, Rows]: ...


@dataclass(frozen=True)
class DerivedSeries(RandomSeries):
    """Arithmetic on the series of one process, worked out row by row for each outcome and then averaged."""

    tree: Tree = 0.0
    stages: Sequence[Numbers] = field(default=(), compare=False, repr=False)  # each over (outcome, step)


class RandomArithmetic:
    def __init__(self, alignment: Alignment, processes: Processes) -> None:
        self._alignment, self._processes = alignment, processes
        self._derived: dict[Tree, Tree] = {}

    def exact(self, tree: Tree) -> Tree:
        """The same value, as arithmetic that is right on the means of its leaves."""
        if not isinstance(tree, Operation) or self._dependence(tree) < Dependence.NONLINEAR:
            return tree
        if not is_random(tree):
            return StepMean(tree)
        terms = (self._term(factors, known) for factors, known in _terms(tree).items())
        return reduce(lambda total, term: Operation("+", total, term), terms)

    def _dependence(self, tree: Tree) -> Dependence:
        return self._alignment.dependence(tree, self._is_finer)

    def _is_finer(self, series: RandomSeries) -> bool:
        return series.name in self._processes.rows_within_steps(series.process)

    def _term(self, factors: tuple[Tree, ...], known: Tree) -> Tree:
        finer = [factor for factor in factors if self._dependence(factor)]
        if not finer:
            return _product([*factors, self.exact(known)])
        others = [factor for factor in factors if factor not in finer]
        parts = ([*finer, known], others) if self._dependence(known) else (finer, [*others, known])
        whole = _product(parts[0])
        if whole not in self._derived:
            self._derived[whole] = self._derive(whole) if self._dependence(whole) == Dependence.NONLINEAR else whole
        return _product([self._derived[whole], *parts[1]])

    def _derive(self, tree: Tree) -> Tree:
        series = [leaf for leaf in leaves(tree) if isinstance(leaf, RandomSeries)]
        if not all(map(self._processes.is_drawn, series)):
            return tree  # the builder refuses it
        if len({one.process for one in series}) > 1:
            message = "this combines two processes and varies within a step, so it is worked out on the steps' means"
            advice = "put the series in one process, or use steps as short as the data's rows"
            self._alignment.problems.warn("step-mean", message, series[0].span, advice)
            return tree
        stages = [self._in_stage(tree, stage) for stage in range(self._alignment.calendar.stages)]
        if all(means is None for means, _ in stages):
            return tree
        drawn = [of_means if means is None else means for means, of_means in stages]
        if all((means == means[:, :1]).all() for means in drawn):
            drawn = [means[:, 0] for means in drawn]
        return DerivedSeries(series[0].process, f"product {len(self._derived) + 1}", series[0].span, tree, drawn)

    def _in_stage(self, tree: Tree, stage: int) -> tuple[Numbers | None, Numbers]:
        """Over (outcome, step): the means of the arithmetic, if they differ; and the arithmetic on the means."""
        alignment, calendar = self._alignment, self._alignment.calendar
        start, end = stage_edges(calendar)[stage : stage + 2]
        steps = int(calendar.steps[stage])
        edges = alignment.edges[np.searchsorted(alignment.edges, start) : np.searchsorted(alignment.edges, end)]
        rows = {leaf: found for leaf in leaves(tree) if (found := self._rows(leaf, stage, start, end))}
        cuts = reduce(np.union1d, (starts for starts, _ in rows.values()), edges)
        periods = np.searchsorted(edges, cuts, side="right") - 1

        def on_steps(leaf: Leaf) -> Numbers:
            drawn = self._processes.drawn
            means = drawn(leaf, stage) if isinstance(leaf, RandomSeries) else alignment.of(leaf)[stage, None]
            return np.broadcast_to(means.reshape(len(means), -1)[:, :steps], (len(means), steps))

        def on_rows(leaf: Leaf) -> Numbers:
            """Over (outcome, piece, load block or 1)."""
            if leaf in rows:
                starts, values = rows[leaf]
                return values[:, np.searchsorted(starts, cuts, side="right") - 1, None]
            return on_steps(leaf)[:, None] if calendar.load_blocks else on_steps(leaf)[:, periods, None]

        weights = np.diff(cuts, append=end) / np.diff(edges, append=end)[periods]
        means = np.add.reduceat(compute(tree, on_rows) * weights[:, None], np.searchsorted(cuts, edges), axis=1)
        of_means = compute(tree, on_steps)
        return alignment.differing(tree, means.reshape(len(means), -1), of_means), of_means

    def _rows(self, leaf: Leaf, stage: int, start: int, end: int) -> tuple[np.ndarray, Numbers] | None:
        """The seconds to each row of a stage, and the values over (outcome or 1, row); None if steps are as fine."""
        if isinstance(leaf, RandomSeries):
            if not self._is_finer(leaf):
                return None
            hours, values = self._processes.rows_within_steps(leaf.process)[leaf.name](stage)
            return start + np.round(HOUR * hours).astype(np.int64), values
        if (pieces := self._alignment.finer.get(leaf)) is None:
            return None
        first, last = np.searchsorted(pieces.edges, [start + 1, end])
        return np.maximum(pieces.edges[first - 1 : last], start), pieces.values[None, first - 1 : last]


def _product(parts: Sequence[Tree]) -> Tree:
    return reduce(lambda product, part: Operation("*", product, part), parts)


def _terms(tree: Tree) -> dict[tuple[Tree, ...], Tree]:
    """What is known, by the random factors that it multiplies."""
    if not is_random(tree):
        return {(): tree}
    if not isinstance(tree, Operation):
        return {(tree,): 1.0}
    symbol, left = tree.operator, _terms(tree.left)
    right: dict[tuple[Tree, ...], Tree]
    if symbol == "/" and is_random(tree.right):
        symbol, right = "*", {(Operation("/", 1.0, tree.right),): 1.0}
    else:
        right = _terms(tree.right)
    if symbol in "+-":
        return left | {factors: Operation(symbol, left.get(factors, 0.0), known) for factors, known in right.items()}
    product: dict[tuple[Tree, ...], Tree] = {}
    for first, a in left.items():
        for second, b in right.items():
            product[first + second] = Operation("+", product.get(first + second, 0.0), Operation(symbol, a, b))
        if len(product) > limits.VALUE_SIZE:
            raise error("too-large", f"this product of random values has more than {limits.VALUE_SIZE:,} terms")
    return product
