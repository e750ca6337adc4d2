"""What a block can ask about the rest of its model: the calendar, other blocks, and the numbers behind a value."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.series.arithmetic import Alignment, compute
from hydrodsl.data.series.random_arithmetic import DerivedSeries, RandomArithmetic, Rows
from hydrodsl.language import limits
from hydrodsl.language.diagnostics import ModelError, Problems, did_you_mean, error
from hydrodsl.language.values import Column, Leaf, RandomSeries, Reference, Tree, Value, leaves
from hydrodsl.model.blame import blame
from hydrodsl.model.contracts import Block, Process
from hydrodsl.model.fields import Fields, walk
from hydrodsl.model.fitting import check_randomness
from hydrodsl.model.randomness import Chain, Randomness
from hydrodsl.model.registry import kind_of

if TYPE_CHECKING:
    from hydrodsl.data.series.records import Record
    from hydrodsl.data.series.whole_traces import Trace
    from hydrodsl.data.sources import Tables

B = TypeVar("B", bound=Block)
_FINEST_FIRST = ("day", "week", "month")


class Context:
    """`broken` names blocks whose errors have been reported: asking for one fails without another message."""

    def __init__(
        self,
        calendar: Calendar,
        blocks: Mapping[str, Block],
        problems: Problems | None = None,
        broken: Collection[str] = (),
    ) -> None:
        self.calendar = calendar
        self.blocks = blocks
        self.problems = problems or Problems()
        self.recorded: set[Leaf] = set()  # the columns that were read as historical records
        self.traced: set[Leaf] = set()  # and those that were read whole, as traces of the past
        self.corrections: dict[str, str] = {}
        self._broken = broken
        self._by_kind: dict[type, list[Any]] = {}
        self._dearest: dict[str, float] = {}
        self._alignment = Alignment(
            calendar, lambda leaf: self.tables.lay(leaf, calendar), self.problems, self.corrected
        )
        self._arithmetic = RandomArithmetic(self._alignment, self)
        self._extremes: dict[Tree, tuple[np.ndarray, np.ndarray]] = {}
        self._fitted: dict[str, Randomness | ModelError] = {}

    @cached_property
    def tables(self) -> Tables:
        from hydrodsl.data.sources import Tables

        return Tables(self.problems)

    def find(self, reference: Reference, kind: type[B]) -> B:
        """The block that a reference names, which must be of `kind`."""
        if reference.name in self._broken:
            raise ModelError()
        block = self.blocks.get(reference.name)
        if isinstance(block, kind):
            return block
        advice = did_you_mean(reference.name, (name for name, other in self.blocks.items() if isinstance(other, kind)))
        if block is None:
            raise error("unknown-name", f"unknown name `{reference.name}`", reference.span, advice)
        message = f"`{block.name}` is of the kind `{kind_of(block)}`, but a `{kind_of(kind)}` is needed here"
        raise error("wrong-kind", message, reference.span, advice)

    def all(self, kind: type[B]) -> list[B]:
        """Every block of a kind, by name."""
        if self._broken:
            raise ModelError()  # the answer may lack a block, and errors drawn from it would mislead
        if kind not in self._by_kind:
            self._by_kind[kind] = [block for block in self.blocks.values() if isinstance(block, kind)]
        return list(self._by_kind[kind])

    def warn(self, block: Fields, field: str | None, message: str, help: str | None = None) -> None:
        """Note something that is legal but probably wrong."""
        found = block.error(field, message, help).diagnostics[0]
        self.problems.warn("suspect", found.message, found.span, help)

    def require_order(self, block: Fields, field: str | None, what: str) -> None:
        """Refuse `what`, such as "a ramp", at that field if the steps are load blocks, which have no order."""
        if self.calendar.load_blocks:
            message = f"{what} needs the order of the steps, but load blocks have none"
            raise block.error(field, message, "leave it out, or give the horizon a `step` in place of `load_blocks`")

    def corrected(self, name: str, message: str) -> None:
        """Note that a mended fault changes this model's problem, so that a run saved before the mend can say so.

        `name` never changes, and `message` is a sentence that says what is now read differently, and where.
        """
        self.corrections.setdefault(name, message)

    def array(self, value: Value) -> np.ndarray:
        """A value that is not random, over (stage, step), or (stage, 1) if it is constant within each stage."""
        if value.is_random:
            raise error("random", "this value cannot be random", value.span, "give a constant, a list or data")
        numbers = compute(self.exact(value).tree, self._alignment.of)
        numbers = np.broadcast_to(numbers, (self.calendar.stages, np.shape(numbers)[1] if np.ndim(numbers) else 1))
        if (undefined := np.isnan(numbers)).any():
            raise _no_value(value, self.moment(undefined))
        return numbers.copy()

    def exact(self, value: Value) -> Value:
        """The value with its products of series that vary within a step set apart, to be averaged as wholes."""
        tree = self._arithmetic.exact(value.tree)
        return value if tree is value.tree else replace(value, tree=tree)

    def outcomes(self, value: Value, stage: int) -> np.ndarray:
        """A value in one stage, over (outcome of each process that it uses, in order of name..., step or 1)."""
        return self._outcomes_by_stage(value)(stage)

    def extremes(self, value: Value) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest of a value over all outcomes, each shaped as by `array`."""
        if not value.is_random:
            return self.array(value), self.array(value)
        if self.is_endogenous(value):
            return np.full((self.calendar.stages, 1), -np.inf), np.full((self.calendar.stages, 1), np.inf)
        if value.tree not in self._extremes:
            self._extremes[value.tree] = self._random_extremes(value)
        least, greatest = self._extremes[value.tree]
        return least.copy(), greatest.copy()

    def _random_extremes(self, value: Value) -> tuple[np.ndarray, np.ndarray]:
        in_stage = self._outcomes_by_stage(value)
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

    def is_endogenous(self, value: Value) -> bool:
        """Whether a value uses a series that its process does not draw, but publishes when it is built."""
        return not all(self.is_drawn(leaf) for leaf in leaves(value.tree) if isinstance(leaf, RandomSeries))

    def record(self, value: Value) -> Record:
        """Arithmetic on historical records, in their coarsest period. A year that any of them lacks is a gap."""
        from hydrodsl.data.series.records import Record

        advice = 'give a column of a table of past years, such as `csv("inflows.csv", "river") m3/s`'
        columns = _only_columns(value, "a historical record", advice)
        records: dict[Leaf, Record] = {column: self.tables.record(column) for column in columns}
        self.recorded.update(columns)
        period = max((record.period for record in records.values()), key=_FINEST_FIRST.index)
        years = np.arange(min(r.years[0] for r in records.values()), max(r.years[-1] for r in records.values()) + 1)
        tables = {}
        for column, record in records.items():
            record = record.coarsened(period)
            tables[column] = np.full((len(years), record.values.shape[1]), np.nan)
            tables[column][record.years - years[0]] = record.values
        numbers = compute(value.tree, tables.__getitem__)
        undefined = ~np.isfinite(numbers) & ~np.isnan(list(tables.values())).any(axis=0)
        if undefined.any():
            year, index = np.argwhere(undefined)[0]
            raise _no_value(value, f"{period} {index + 1} of {years[year]}")
        return Record(period, years, numbers)

    def trace(self, value: Value) -> Trace:
        """Arithmetic on columns with timestamps, over all their time and not just the horizon. Gaps stay gaps."""
        from hydrodsl.data.series.whole_traces import Trace

        advice = 'give a column with timestamps, such as `csv("hourly.csv", "wind") MW`'
        columns = _only_columns(value, "a trace of the past", advice)
        traces: dict[Leaf, Trace] = {column: self.tables.trace(column) for column in columns}
        edges = np.unique(np.concatenate([trace.edges for trace in traces.values()]))
        parts = {column: trace.at(edges[:-1]) for column, trace in traces.items()}
        numbers = compute(value.tree, parts.__getitem__)
        undefined = ~np.isfinite(numbers) & ~np.isnan(list(parts.values())).any(axis=0)
        if undefined.any():
            raise _no_value(value, f"the row of {edges[undefined.argmax()].astype('datetime64[s]')}")
        self.traced.update(columns)
        return Trace(edges, numbers)

    def dearest(self, unit: str) -> float:
        """The largest size that a component's value of this dimension ever has, such as a price; 0 if there is none."""
        if unit not in self._dearest:
            values = (part for block in self.all(Block) if not isinstance(block, Process) for *_, part in walk(block))
            sizes = (np.abs(self.extremes(v)).max() for v in values if isinstance(v, Value) and v.fits(unit))
            self._dearest[unit] = float(max(filter(math.isfinite, sizes), default=0.0))
        return self._dearest[unit]

    def randomness(self, process: str) -> Randomness:
        """What a process fitted. It is fitted once, and the result is checked."""
        if process not in self._fitted:
            block = self.find(Reference(process), Process)
            self._fitted[process] = block.error(None, f"`{process}` depends on itself")
            try:
                with blame(block):
                    fitted = block.fit(self)
                    check_randomness(block, fitted, self.calendar, self._chain_of)
                self._fitted[process] = fitted
            except ModelError as failure:
                self._fitted[process] = failure
        known = self._fitted[process]
        if isinstance(known, ModelError):
            raise ModelError(*known.diagnostics)
        return known

    def moment(self, marked: np.ndarray) -> str:
        """The first marked place of an array over (stage, step or 1), as messages name it."""
        stage, step = (int(index) for index in np.argwhere(marked)[0])
        return self.calendar.label(stage) + (f", {self.calendar.step_name(step)}" if marked.shape[1] > 1 else "")

    def _chain_of(self, process: str) -> Chain | None:
        return self.randomness(process).chain

    def drawn(self, series: RandomSeries, stage: int) -> np.ndarray:
        """A series in one stage, over (outcome,) or (outcome, step)."""
        if isinstance(series, DerivedSeries):
            return series.stages[stage]
        return np.asarray(self.randomness(series.process).draws[stage].series[series.name], dtype=float)

    def rows_within_steps(self, process: str) -> Mapping[str, Rows]:
        return self.randomness(process).within_steps

    def is_drawn(self, series: RandomSeries) -> bool:
        process = self.find(Reference(series.process, series.span), Process)
        draws = self.randomness(series.process).draws
        if isinstance(series, DerivedSeries) or (len(draws) and series.name in draws[0].series):
            return True
        process[series.name]  # raises unless it is on offer
        return False

    def _outcomes_by_stage(self, value: Value) -> Callable[[int], np.ndarray]:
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
                raise _no_value(value, self.calendar.label(stage))
            return numbers

        return in_stage


def _only_columns(value: Value, needed: str, advice: str) -> list[Column]:
    columns = [leaf for leaf in leaves(value.tree) if isinstance(leaf, Column)]
    if not columns or len(columns) != len(list(leaves(value.tree))):
        raise error("record", f"{needed} is needed here", value.span, advice)
    return columns


def _widened(numbers: np.ndarray, width: int) -> np.ndarray:
    """Steps that do not exist repeat the last one."""
    return numbers[..., np.minimum(np.arange(width), numbers.shape[-1] - 1)]


def _no_value(value: Value, when: str) -> ModelError:
    advice = "look for a division by zero, or for `unlimited` times 0 or minus itself"
    return error("arithmetic", f"this arithmetic has no finite value in {when}", value.span, advice)
