"""A model's data files, and the values that are read from them as the past and not over the horizon."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.data.series.arithmetic import compute
from hydrodsl.language.diagnostics import Problems, error
from hydrodsl.language.values import Column, Leaf, Value, leaves
from hydrodsl.model.values.numbers import no_value

if TYPE_CHECKING:
    from hydrodsl.data.series.records import Record
    from hydrodsl.data.series.whole_traces import Trace
    from hydrodsl.data.sources import Tables

_FINEST_FIRST = ("day", "week", "month")


class Files:
    def __init__(self, problems: Problems, corrected: Callable[[str, str], None], is_stored: bool) -> None:
        self._corrected, self._is_stored = corrected, is_stored
        self._problems = problems
        self.recorded: set[Leaf] = set()  # the columns that were read as historical records
        self.traced: set[Leaf] = set()  # and those that were read whole, as traces of the past

    @cached_property
    def tables(self) -> Tables:
        from hydrodsl.data.sources import Tables

        return Tables(self._problems, self._corrected, self._is_stored)

    def record(self, value: Value) -> Record:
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
            raise no_value(value, f"{period} {index + 1} of {years[year]}")
        return Record(period, years, numbers)

    def trace(self, value: Value) -> Trace:
        from hydrodsl.data.series.whole_traces import Trace

        advice = 'give a column with timestamps, such as `csv("hourly.csv", "wind") MW`'
        columns = _only_columns(value, "a historical time series", advice)
        traces: dict[Leaf, Trace] = {column: self.tables.trace(column) for column in columns}
        edges = np.unique(np.concatenate([trace.edges for trace in traces.values()]))
        parts = {column: trace.at(edges[:-1]) for column, trace in traces.items()}
        numbers = compute(value.tree, parts.__getitem__)
        undefined = ~np.isfinite(numbers) & ~np.isnan(list(parts.values())).any(axis=0)
        if undefined.any():
            raise no_value(value, f"the row of {edges[undefined.argmax()].astype('datetime64[s]')}")
        self.traced.update(columns)
        return Trace(edges, numbers)


def _only_columns(value: Value, needed: str, advice: str) -> list[Column]:
    columns = [leaf for leaf in leaves(value.tree) if isinstance(leaf, Column)]
    if not columns or len(columns) != len(list(leaves(value.tree))):
        raise error("record", f"{needed} is needed here", value.span, advice)
    return columns
