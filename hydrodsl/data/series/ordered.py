"""A column's values in order of time, and the gaps among them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.options import Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.stamps import Integers, first_days, months_of
from hydrodsl.data.time.timelines import Timeline, duration_text
from hydrodsl.data.time.zones import time_text
from hydrodsl.data.words import first_few
from hydrodsl.language.diagnostics import ModelError, Problems, Span, error
from hydrodsl.wording import counted

_SHORT_GAP_SECONDS = 6 * HOUR
_SHORT_GAP_ROWS = 3
NO_CELL = -1


@dataclass(frozen=True, eq=False)
class Series:
    table: Table
    columns: list[int]  # one, or one for each period of a year
    edges: Integers  # seconds
    values: NDArray[np.float64]  # between the edges; NaN at gaps
    cells: Integers  # where each value came from, counted row by row over `columns`; or NO_CELL
    dated: bool = True

    @classmethod
    def on(cls, timeline: Timeline, table: Table, columns: list[int], values: NDArray[np.float64]) -> Series:
        cells = np.full(len(timeline.edges) - 1, NO_CELL)
        placed = np.flatnonzero(timeline.slots != NO_CELL)
        cells[timeline.slots[placed]] = placed
        return cls(table, columns, timeline.edges, np.where(cells == NO_CELL, np.nan, values[cells]), cells)

    @property
    def label(self) -> str:
        return self.table.file if len(self.columns) > 1 else f"{self.table.label(self.columns[0])} of {self.table.file}"

    def span(self, slot: int) -> Span:
        """The slot's cell or, if it has none, the last before it."""
        present = self.cells[: slot + 1][self.cells[: slot + 1] != NO_CELL]
        row, column = divmod(int(present[-1]) if present.size else 0, len(self.columns))
        return self.table.span(row, self.columns[column])

    def places(self, slots: Integers) -> str:
        return first_few([self._place(slot) for slot in slots[:3]], len(slots))

    def _place(self, slot: int) -> str:
        cell = self.cells[slot]
        row = "no row" if cell == NO_CELL else f"row {self.table.number(cell // len(self.columns))}"
        return f"{time_text(self.edges[slot])} ({row})" if self.dated else row

    def absent_leap_days(self) -> NDArray[np.bool_]:
        """The slots of a 29 February for which the table has no row at all."""
        days = self.edges[:-1] // DAY
        months = months_of(days)
        leap = (months % 12 == 1) & (days - first_days(months) == 28) & (np.diff(self.edges) <= DAY)
        return leap & ~np.isin(days, days[leap & (self.cells != NO_CELL)])


def repeat_leap_days(series: Series, problems: Problems) -> Series:
    absent = np.flatnonzero(series.absent_leap_days())
    if not absent.size:
        return series
    values = series.values.copy()
    values[absent] = values[np.searchsorted(series.edges, series.edges[absent] - DAY)]
    message = f"filled {counted(len(absent), 'value')} of 29 February in {series.label} from the 28th"
    problems.warn("data-filled", message, series.span(absent[0]))
    return replace(series, values=values)


def without_gaps(series: Series, needed: NDArray[np.bool_], options: Options, problems: Problems) -> Series:
    """The series with a value in every slot that is needed, or an error."""
    gaps = np.isnan(series.values) & needed
    if gaps.any() and options.gaps is None:
        other = "remove their rows, so that the value before holds" if options.hold else 'give `gaps = "interpolate"`'
        raise _refusal(series, gaps, "", f"fill them in the file, or {other}")
    filled = interpolated(series, needed, options, problems) if gaps.any() else series
    if (left := np.isnan(filled.values) & needed).any():
        limit = duration_text(options.longest_gap) if options.longest_gap else "6 h or 3 rows"
        mend = "fill them in the file, or allow longer gaps, as in `longest_gap = 2 days`"
        raise _refusal(series, left, f" in gaps too long to interpolate (over {limit})", mend)
    return filled


def interpolated(series: Series, needed: NDArray[np.bool_], options: Options, problems: Problems) -> Series:
    """Short gaps filled along a straight line in time; at either end of the table, with the nearest value."""
    gaps = np.isnan(series.values)
    if gaps.all():
        raise error("data-gap", f"{series.label} has no values", series.span(0), "name a column that has numbers")
    firsts, ends = np.flatnonzero(np.diff(gaps, prepend=False, append=False)).reshape(-1, 2).T
    seconds = series.edges[ends] - series.edges[firsts]
    short = (seconds <= _SHORT_GAP_SECONDS) | (ends - firsts <= _SHORT_GAP_ROWS)
    if options.longest_gap:
        short = seconds <= options.longest_gap
    slots = np.flatnonzero(gaps)[np.repeat(short, ends - firsts) & needed[gaps]]
    if not slots.size:
        return series
    middles = (series.edges[:-1] + series.edges[1:]) / 2
    values = series.values.copy()
    values[slots] = 2 * np.interp(middles[slots], middles[~gaps], values[~gaps] / 2)  # halved, so as not to overflow
    message = (
        f"filled {counted(len(slots), 'missing value')} in {series.label} by interpolation: {series.places(slots)}"
    )
    if held := int(((middles[slots] < middles[~gaps][0]) | (middles[slots] > middles[~gaps][-1])).sum()):
        message += f"; {held} at the table's start or end took the nearest value"
    problems.warn("data-filled", message, series.span(slots[0]))
    return replace(series, values=values)


def _refusal(series: Series, gaps: NDArray[np.bool_], reason: str, mend: str) -> ModelError:
    slots = np.flatnonzero(gaps)
    if series.dated and series.absent_leap_days()[slots[0]]:
        mend = 'the table has no 29 February: `leap_day = "repeat"` uses the 28th again'
    elif series.dated and _may_be_summer_time(series, slots):
        mend += '; if the clocks went forward, give the zone, as in `timezone = "America/Santiago"`'
    message = f"{series.label} lacks {counted(len(slots), 'value')}{reason}: {series.places(slots)}"
    return error("data-gap", message, series.span(slots[0]), mend)


def _may_be_summer_time(series: Series, slots: Integers) -> bool:
    start = series.edges[slots[0]]
    return bool(
        series.cells[slots[0]] == NO_CELL and start % DAY <= 3 * HOUR and series.edges[1] - series.edges[0] <= HOUR
    )
