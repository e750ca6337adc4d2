"""The one way in to users' data: lists, patterns and tables, as arrays over a calendar or as historical records."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.options import Options, options_of
from hydrodsl.data.series.calendar_rates import lay_rate
from hydrodsl.data.series.history import record_of
from hydrodsl.data.series.ordered import NO_CELL, Series, interpolated, repeat_leap_days
from hydrodsl.data.series.records import Record
from hydrodsl.data.series.steps import (
    Numbers,
    Pieces,
    align_list,
    align_load_blocks,
    lay_during,
    lay_repeating,
    on_steps,
)
from hydrodsl.data.series.traces import lay_trace, rows_as_stages
from hydrodsl.data.series.undated import lay_undated
from hydrodsl.data.series.whole_traces import Trace
from hydrodsl.data.tables.numbers import read_numbers
from hydrodsl.data.tables.shelf import Shelf
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY
from hydrodsl.data.time.layouts import Roles, only_value_column, period_columns, time_columns, year_column
from hydrodsl.data.time.stamps import read_part
from hydrodsl.data.time.timelines import Timeline, check_duplicates, held, monthly, timeline_of, weekly
from hydrodsl.data.time.zones import offset_text
from hydrodsl.language.diagnostics import Problems, error
from hydrodsl.language.values import ByLoadBlock, ByStage, CalendarRate, Column, During, Leaf, Repeating
from hydrodsl.wording import counted

_USUAL_GAP_MARKS = (-999, -999.9, -9999, -99999)
_FOR_DATES = ("dates", "weeks", "stamps", "interval", "timezone", "shift", "use_year", "leap_day", "hold")


@dataclass(frozen=True)
class _Reading:
    """What a call finds in its file."""

    table: Table
    columns: list[int]
    values: Numbers
    roles: Roles
    timeline: Timeline | None

    def series(self, timeline: Timeline, shift: int) -> Series:
        series = Series.on(timeline, self.table, self.columns, self.values)
        return replace(series, edges=series.edges + shift)


class Tables(Shelf):
    """Lays the tables of a shelf over time."""

    def __init__(self, problems: Problems) -> None:
        super().__init__(problems)
        self._timelines: dict[tuple[Any, ...], Timeline | None] = {}
        self._readings: dict[Column, _Reading] = {}
        self._clocks: dict[int | None, str] = {}  # offset from UTC, to the first file on that clock

    def align(self, leaf: Leaf, calendar: Calendar) -> Numbers:
        """Numbers over (stage, step), or (stage, 1) where each stage is constant. Missing steps repeat the last."""
        laid = self.lay(leaf, calendar)
        return on_steps(laid, calendar) if isinstance(laid, Pieces) else laid

    def lay(self, leaf: Leaf, calendar: Calendar) -> Pieces | Numbers:
        """As `align`, but what follows the clock is not yet averaged over the steps."""
        with self._reporting(leaf.span) as problems:
            if isinstance(leaf, ByStage):
                return align_list(leaf, calendar)
            if isinstance(leaf, ByLoadBlock):
                return align_load_blocks(leaf, calendar)
            if isinstance(leaf, During):
                return lay_during(leaf, calendar)
            if isinstance(leaf, CalendarRate):
                return lay_rate(leaf, calendar)
            assert isinstance(leaf, Repeating | Column)
            laid = self._lay(leaf, calendar, problems) if isinstance(leaf, Column) else lay_repeating(leaf, calendar)
            if calendar.load_blocks and isinstance(laid, Pieces) and (np.diff(laid.changes()) < DAY).any():
                message = "this varies within the day, but load blocks have no times: each takes the stage's mean"
                mend = f"to keep its shape, give a value for each, as in `{{ {calendar.load_blocks[0]} = ..., ... }}`"
                problems.warn("load-block", message, help=mend)
            return laid

    def _lay(self, leaf: Column, calendar: Calendar, problems: Problems) -> Pieces | Numbers:
        options = options_of(leaf)
        found = self._read(leaf, options, problems)
        if found.timeline is None:
            _refuse_unused(options, _FOR_DATES, f"no dates were found in {leaf.file}")
            return lay_undated(found.table, found.columns[0], found.values, found.roles, calendar, options, problems)
        _refuse_unused(options, ("rows",), f"{leaf.file} has dates; `time = false` ignores them")
        if options.hold:
            _refuse_unused(options, ("stamps", "interval", "gaps", "leap_day"), "each row holds until the next")
        self._check_clock(leaf.file, found.timeline, options, problems)
        return lay_trace(found.series(found.timeline, options.shift), calendar, options, problems)

    def rows_from(self, column: Column, start: datetime | None, count: int) -> tuple[Numbers, int] | None:
        """So many rows of a dated table as stages: see `rows_as_stages`. None if the table has no dates."""
        with self._reporting(column.span) as problems:
            options = options_of(column)
            found = self._read(column, options, problems)
            if found.timeline is None:
                return None
            _refuse_unused(options, ("use_year", "hold"), "the horizon has no `stage`, so each row is one")
            return rows_as_stages(found.series(found.timeline, options.shift), start, count)

    def record(self, column: Column) -> Record:
        """A table by year and week, by year and month, by date, or with a row a year."""
        with self._reporting(column.span) as problems:
            options = options_of(column)
            _refuse_unused(options, ("use_year", "rows", "leap_day", "hold"), "this is a historical record")
            found = self._read(column, options, problems)
            if found.timeline is None:
                message = f"{column.file} is no historical record: no dates or years were found in it"
                mend = 'name the columns, as in `year = "NAME", week = "NAME"`, or `month`, or `time`'
                raise error("data-record", message, found.table.header_span(), mend)
            return record_of(found.series(found.timeline, options.shift), found.timeline.period, options, problems)

    def trace(self, column: Column) -> Trace:
        """A column with timestamps, from its first row to its last."""
        with self._reporting(column.span) as problems:
            options = options_of(column)
            _refuse_unused(options, ("use_year", "rows", "hold"), "the whole table is read, by its own dates")
            found = self._read(column, options, problems)
            if found.timeline is None:
                message = f"no dates were found in {column.file}, and they are needed here"
                raise error("data-time", message, found.table.header_span(), 'name the column, as in `time = "NAME"`')
            self._check_clock(column.file, found.timeline, options, problems)
            series = found.series(found.timeline, options.shift)
            if options.leap_day:
                series = repeat_leap_days(series, problems)
            if options.gaps:
                series = interpolated(series, np.ones(len(series.values), dtype=bool), options, problems)
            return Trace(series.edges, series.values)

    def _read(self, call: Column, options: Options, problems: Problems) -> _Reading:
        if call not in self._readings:
            table = self._table(call, options)
            periods = period_columns(table) if call.name is None else None
            found = _read_wide(table, periods, options) if periods else self._read_long(table, call.name, options)
            _warn_of_gap_marks(found, options, problems)
            self._readings[call] = found
        return self._readings[call]

    def _read_long(self, table: Table, name: str | None, options: Options) -> _Reading:
        column = None if name is None else table.index(name)
        roles = time_columns(table, options, column)
        column = only_value_column(table, roles) if column is None else column
        key = (table, tuple(roles.items()), options)
        if key not in self._timelines:
            self._timelines[key] = timeline_of(table, roles, options)
        return _Reading(table, [column], read_numbers(table, [column], options), roles, self._timelines[key])

    def _check_clock(self, file: str, timeline: Timeline, options: Options, problems: Problems) -> None:
        """The horizon has one clock, so the tables with times of day must agree on it."""
        if not (timeline.edges % DAY).any() if options.hold else timeline.edges[1] - timeline.edges[0] >= DAY:
            return
        offset = None if timeline.offset is None else timeline.offset + options.shift
        mend = 'give the horizon\'s zone to each table with offsets, as in `timezone = "-03:00"`'
        for other, other_file in self._clocks.items():
            if offset is not None and other is not None and offset != other:
                message = f"{file} keeps UTC{offset_text(offset)}, but {other_file} keeps UTC{offset_text(other)}"
                raise error("data-clock", message, help=mend)
        if offset not in self._clocks:
            self._clocks[offset] = file
            if {0, None} <= self._clocks.keys():
                message = f"{self._clocks[0]} keeps UTC and {self._clocks[None]} names no zone, so it is read as UTC"
                problems.warn("data-clock", message, help=f'{mend}; or give both `timezone = "UTC"`')


def _read_wide(table: Table, periods: list[int], options: Options) -> _Reading:
    """A row a year, and a column a month or a week."""
    column = year_column(table, options, periods)
    values = read_numbers(table, periods, options)
    years = np.repeat(read_part(table, column, "year"), len(periods))
    numbers = np.tile(np.arange(1, len(periods) + 1), len(table.rows))
    if len(periods) == 12:
        timeline = monthly(years, numbers)
    else:
        # An empty week 53 is a year that has none, not a gap.
        absent = (numbers == 53) & np.isnan(values)
        timeline = weekly(table, years, np.where(absent, 52, numbers), options, len(periods))
        timeline = replace(timeline, slots=np.where(absent, NO_CELL, timeline.slots))
    check_duplicates(table, timeline.slots[:: len(periods)], timeline.edges, column)
    return _Reading(table, periods, values, {"year": column}, held(timeline) if options.hold else timeline)


def _warn_of_gap_marks(found: _Reading, options: Options, problems: Problems) -> None:
    suspects = np.flatnonzero(np.isin(found.values, _USUAL_GAP_MARKS))
    # Among other values below zero, as in net imports, -999 is only a number.
    if suspects.size and suspects.size == (found.values < 0).sum() and not options.missing:
        row, column = divmod(int(suspects[0]), len(found.columns))
        mark = f"{found.values[suspects[0]]:g}"
        message = f"{mark} often marks a gap, but is read as a number in {counted(len(suspects), 'cell')}"
        span = found.table.span(row, found.columns[column])
        problems.warn("data-gap-mark", message, span, f"if it marks a gap, give `missing = {mark}`")


def _refuse_unused(options: Options, names: tuple[str, ...], reason: str) -> None:
    if unused := next((name for name in names if getattr(options, name)), None):
        raise error("csv-argument", f"`{unused}` does not apply here: {reason}", help=f"remove `{unused}`")
