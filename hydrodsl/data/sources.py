"""The one way in to users' data: lists, patterns and tables, as arrays over a calendar or as historical records."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Generic, TypeVar

import numpy as np

from hydrodsl.data.accounts import account_of, warn_of_amounts, warn_of_gap_marks
from hydrodsl.data.calendar import Calendar
from hydrodsl.data.options import Options, options_of
from hydrodsl.data.readings import Reader, Reading
from hydrodsl.data.series.calendar_rates import lay_rate
from hydrodsl.data.series.history import record_of
from hydrodsl.data.series.ordered import Series, interpolated, repeat_leap_days
from hydrodsl.data.series.passed_over import IN_FILE_ORDER, time_advice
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
from hydrodsl.data.tables.sheets import Sheet
from hydrodsl.data.tables.shelf import Shelf
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.flaws import ALWAYS, settle
from hydrodsl.data.time.zones import offset_text
from hydrodsl.language.diagnostics import ModelError, Problems, error
from hydrodsl.language.values import ByLoadBlock, ByStage, CalendarRate, Column, During, Leaf, Repeating
from hydrodsl.reuse import reused
from hydrodsl.wording import counted

T = TypeVar("T")
_FOR_DATES = ("dates", "weeks", "stamps", "interval", "timezone", "shift", "use_year", "leap_day", "hold", "water_year")
# Arguments that leave no room for a literal reading.
_DECISIVE = ("water_year", "amounts", "hold", "period", "where")
_CORRECTION = "time-in-tables"


class Tables(Shelf):
    """Lays the tables of a shelf over time.

    The model of a `stored` run keeps the literal reading of a table that would be refused, so that the run still opens.
    """

    def __init__(
        self, problems: Problems, corrected: Callable[[str, str], None] | None = None, stored: bool = False
    ) -> None:
        super().__init__(problems)
        self.accounts: dict[tuple[str, str], None] = {}  # each file, and how it was read
        self._corrected, self._stored = corrected or (lambda name, message: None), stored
        self._reader = Reader()
        self._readings: dict[tuple[Any, ...], Reading] = {}
        self._earlier: dict[Sheet, int] = {}
        self._clocks: dict[
            int | None, tuple[str, bool]
        ] = {}  # by offset from UTC: the first file, and if a header told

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
                message = (
                    "this varies within the day, but load blocks have no times of day, so each takes the stage's mean"
                )
                mend = f"to keep its shape, give a value for each, as in `{{ {calendar.load_blocks[0]} = ..., ... }}`"
                problems.warn("load-block", message, help=mend)
            return laid

    def _lay(self, leaf: Column, calendar: Calendar, problems: Problems) -> Pieces | Numbers:
        options = options_of(leaf)

        def use(found: Reading, problems: Problems) -> tuple[Pieces | Numbers, str]:
            if found.timeline is None:
                timed = time_advice(found.table, found.layout.columns[0], found.layout.roles)
                _refuse_unused(options, _FOR_DATES, f"no dates were found in {leaf.file}", timed and timed[1])
                laid, meaning = lay_undated(found, calendar, options, problems)
                hours = {"step": calendar.step_length[0], "stage": calendar.stage_edges[1], "hour": 1}.get(meaning, 0)
                warn_of_amounts(found, leaf.unit, round(HOUR * hours), options, problems)
                each = "month of the year" if meaning == "month" else f"{meaning}, in order"
                return laid, f"no dates; {counted(len(found.values), 'row')}, one for each {each}"
            _refuse_unused(options, ("rows",), f"{leaf.file} has dates")
            if options.hold:
                unused = ("stamps", "interval", "gaps", "leap_day", "amounts")
                _refuse_unused(options, unused, "each row holds until the next")
            if found.layout.is_typical:
                _refuse_unused(options, ("use_year",), f"{leaf.file} has no years")
            given = replace(options, leap_day="repeat") if found.layout.is_typical else options
            laid = lay_trace(self._series(found, leaf, options, problems), calendar, given, problems)
            self._check_clock(leaf.file, found, options, problems)
            return laid, account_of(found, options)

        def numbers(laid: Pieces | Numbers) -> Numbers:
            return np.broadcast_to(on_steps(laid, calendar) if isinstance(laid, Pieces) else laid, calendar.shape)

        last = calendar.start and calendar.date(calendar.stages) - timedelta(seconds=1)
        years = range(calendar.start.year, last.year + 1) if calendar.start and last else None
        return self._through(leaf, options, years, use, numbers, problems)

    def rows_from(self, column: Column, start: datetime | None, count: int) -> tuple[Numbers, int] | None:
        """So many rows of a dated table as stages: see `rows_as_stages`. None if the table has no dates."""
        with self._reporting(column.span) as problems:
            options = options_of(column)
            found = self._read(column, options, None, False, problems)
            if found.timeline is None:
                return None
            _refuse_unused(options, ("use_year", "hold"), "the horizon has no `stage`, so each row is one")
            return rows_as_stages(found.series(options), start, count)

    def record(self, column: Column) -> Record:
        """A table by year and week, by year and month, by date, or with a row or a column for each year."""

        def use(found: Reading, problems: Problems) -> tuple[Record, str]:
            if found.timeline is None:
                message = f"{column.file} is not a historical record: no dates or years were found in it"
                mend = 'name the columns, as in `year = "NAME", week = "NAME"`, or `month`, or `time`'
                raise error("data-record", message, found.table.header_span(), mend)
            series = self._series(found, column, options, problems)
            settle(series.flaws, [(-ALWAYS, ALWAYS)], problems)
            return record_of(series, found.timeline.period, options, problems), account_of(found, options)

        with self._reporting(column.span) as problems:
            options = options_of(column)
            _refuse_unused(options, ("use_year", "rows", "leap_day", "hold"), "this is a historical record")
            return self._through(column, options, None, use, lambda r: np.append(r.years, r.values), problems)

    def trace(self, column: Column) -> Trace:
        """A column with timestamps, from its first row to its last."""

        def use(found: Reading, problems: Problems) -> tuple[Trace, str]:
            if found.timeline is None:
                message = f"no dates were found in {column.file}, and they are needed here"
                raise error("data-time", message, found.table.header_span(), 'name the column, as in `time = "NAME"`')
            series = self._series(found, column, options, problems)
            settle(series.flaws, [(-ALWAYS, ALWAYS)], problems)
            self._check_clock(column.file, found, options, problems)
            if options.leap_day:
                series = repeat_leap_days(series, problems)
            if options.gaps:
                series = interpolated(series, np.ones(len(series.values), dtype=bool), options, problems)
            return Trace(series.edges, series.values), account_of(found, options)

        with self._reporting(column.span) as problems:
            options = options_of(column)
            _refuse_unused(options, ("use_year", "rows", "hold"), "the whole table is read, by its own dates")
            return self._through(column, options, None, use, lambda t: np.append(t.edges, t.values), problems)

    def _through(
        self,
        call: Column,
        options: Options,
        years: range | None,
        use: Callable[[Reading, Problems], tuple[T, str]],
        numbers: Callable[[T], np.ndarray],
        problems: Problems,
    ) -> T:
        """Uses the reading that all the evidence gives, and notes a correction if the literal one differs."""

        def attempt(literal: bool) -> _Attempt[T] | ModelError:
            remarks, clocks = Problems(), dict(self._clocks)
            try:
                found = self._read(call, options, years, literal, remarks)
                return _Attempt(found, *use(found, remarks), remarks)
            except ModelError as failure:
                return failure
            finally:
                self._clocks = clocks if literal else self._clocks

        chosen = attempt(False)
        in_doubt = isinstance(chosen, ModelError) or chosen.found.is_inferred
        literal = attempt(True) if in_doubt and not any(getattr(options, name) for name in _DECISIVE) else None
        if isinstance(chosen, ModelError):
            if not isinstance(literal, _Attempt) or not (self._stored or literal.found.timeline is None):
                raise chosen
            cause, chosen = chosen.diagnostics[0], literal
            if literal.found.timeline is None:
                reason = "`rows` is given" if options.rows and cause.code == "csv-argument" else cause.message
                mend = "; ".join(filter(None, [cause.help, IN_FILE_ORDER]))
                problems.warn(
                    "data-order",
                    f"the rows of {call.file} are taken in order, and not by their times: {reason}",
                    cause.span,
                    mend,
                )
            else:
                self._corrected(_CORRECTION, f"Today {call.file} would be refused: {cause.message}.")
        elif isinstance(literal, _Attempt) and not _are_equal(numbers(chosen.result), numbers(literal.result)):
            self._corrected(_CORRECTION, f"{call.file} is now read as its headers say, with {chosen.account}.")
        for warning in chosen.remarks.warnings:
            problems.add(warning)
        self.accounts[call.file, chosen.account] = None
        return chosen.result

    def _read(self, call: Column, options: Options, years: range | None, literal: bool, problems: Problems) -> Reading:
        key = (call, years, literal)
        if key not in self._readings:
            table = self._table(call, options)

            def read() -> tuple[Reading, Problems]:
                remarks = Problems()
                return self._reader.read(table, call.name, options, years, literal, remarks), remarks

            # The reader gives some warnings only with the first column, so the earlier readings count too.
            asked = (table.sheet, table.header, call.name, options, years, literal, self._earlier.get(table.sheet))
            self._readings[key], remarks = reused(read, "reading", *asked)
            self._earlier[table.sheet] = hash(asked)
            for warning in remarks.warnings:
                problems.add(warning)
        warn_of_gap_marks(self._readings[key], options, problems)
        return self._readings[key]

    def _series(self, found: Reading, call: Column, options: Options, problems: Problems) -> Series:
        series = found.series(options)
        warn_of_amounts(found, call.unit, int(np.diff(series.edges).min()), options, problems)
        return series

    def _check_clock(self, file: str, found: Reading, options: Options, problems: Problems) -> None:
        """The horizon has one clock, so the tables with times of day must agree on it."""
        timeline = found.timeline
        assert timeline is not None
        if not (timeline.edges % DAY).any() if options.hold else timeline.edges[1] - timeline.edges[0] >= DAY:
            return
        # A shift of less than an hour moves stamps within their rows, and not to another clock.
        offset = None if timeline.offset is None else timeline.offset + options.shift * (abs(options.shift) >= HOUR)
        by_header = found.zone_in_header and options.timezone is None
        mend = 'give the horizon\'s zone to each table with offsets, as in `timezone = "ZONE"`'
        for other, (other_file, other_by_header) in self._clocks.items():
            if offset is not None and other is not None and offset != other:
                message = f"{file} keeps UTC{offset_text(offset)}, but {other_file} keeps UTC{offset_text(other)}"
                if not (by_header or other_by_header):
                    raise error("data-clock", message, help=mend)
                problems.warn("data-clock", message, help=mend)
        if offset not in self._clocks:
            self._clocks[offset] = file, by_header
            if {0, None} <= self._clocks.keys():
                message = (
                    f"{self._clocks[0][0]} keeps UTC and {self._clocks[None][0]} names no zone, so it is read as UTC"
                )
                problems.warn("data-clock", message, help=f'{mend}; or give both `timezone = "UTC"`')


@dataclass(frozen=True)
class _Attempt(Generic[T]):
    found: Reading
    result: T
    account: str
    remarks: Problems


def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-12, atol=0, equal_nan=True)


def _refuse_unused(options: Options, names: tuple[str, ...], reason: str, mend: str | None = None) -> None:
    if unused := next((name for name in names if getattr(options, name)), None):
        raise error("csv-argument", f"`{unused}` does not apply here: {reason}", help=mend or f"remove `{unused}`")
