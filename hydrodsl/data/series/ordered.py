"""A column's values in order of time, and the gaps among them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.options import Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.days import first_days, months_of
from hydrodsl.data.time.flaws import Flaw, Integers
from hydrodsl.data.time.slots import HOLD, Timeline, duration_text
from hydrodsl.data.time.zones import summer_time_advice, time_text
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
    flaws: tuple[Flaw, ...] = ()

    @classmethod
    def on(
        cls, timeline: Timeline, table: Table, columns: list[int], values: NDArray[np.float64], faults: tuple[Flaw, ...]
    ) -> Series:
        """`faults` are those of the cells, and get their times here."""
        edges, cells = timeline.edges, np.full(len(timeline.edges) - 1, NO_CELL)
        cells[timeline.slots] = timeline.rows
        flaws = []
        for fault in faults:
            at = np.isin(timeline.rows, fault.rows)
            slots = timeline.slots[at]
            placed = Flaw(timeline.rows[at], fault.explain, np.column_stack([edges[slots], edges[slots + 1]]))
            flaws += [placed] * bool(slots.size)
        values = np.where(cells == NO_CELL, np.nan, values[cells])
        return cls(table, columns, edges, values, cells, flaws=(*flaws, *timeline.flaws))

    @property
    def is_sparse(self) -> bool:
        """Whether the rows are few and far between, as those of a table of changes are."""
        lengths, present = np.diff(self.edges), int((self.cells != NO_CELL).sum())
        is_usual = lengths[0] in (DAY, 7 * DAY) or 28 * DAY <= lengths[0] <= 31 * DAY
        return bool(
            self.dated and lengths[0] >= DAY and (3 * present <= 2 * len(lengths) or (present < 10 and not is_usual))
        )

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
        raise _refusal(series, gaps, "", options)
    filled = interpolated(series, needed, options, problems) if gaps.any() else series
    if (left := np.isnan(filled.values) & needed).any():
        limit = duration_text(options.longest_gap) if options.longest_gap else "6 h or 3 rows"
        raise _refusal(series, left, f" in gaps too long to interpolate (over {limit})", options)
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
    problems.warn("data-filled", message, series.span(slots[0]), HOLD if series.is_sparse else None)
    return replace(series, values=values)


def _refusal(series: Series, gaps: NDArray[np.bool_], reason: str, options: Options) -> ModelError:
    slots = np.flatnonzero(gaps)
    message = f"{series.label} lacks {counted(len(slots), 'value')}{reason}: {series.places(slots)}"
    return error("data-gap", message, series.span(slots[0]), _advice(series, int(slots[0]), options))


def _advice(series: Series, slot: int, options: Options) -> str:
    """The likeliest cause of a gap. A straight line is offered only where the values may follow one."""
    known = np.flatnonzero(~np.isnan(series.values))
    length, has_row = int(series.edges[slot + 1] - series.edges[slot]), series.cells[slot] != NO_CELL
    if options.hold:
        return "fill them in the file, or remove their rows so that the value before holds"
    if not known.size:
        return "fill them in the file"
    if series.dated:
        if series.absent_leap_days()[slot]:
            return 'the table has no 29 February: `leap_day = "repeat"` uses the 28th again'
        if is_typical_year(series):
            return "if the months come from different years and make one typical year, give `year = false`"
        around = np.diff(known[max(0, np.searchsorted(known, slot) - 6) :][:12])
        if len(around) > 3 and around.min() > 1 and np.median(around) == around.min() and length < DAY:
            step = duration_text(length * int(around.min()))
            return f"here the table has a value for each {step}: give `interval = {step}`"
        if series.is_sparse:
            return f"{HOLD}; otherwise add the missing rows"
        if (
            length <= HOUR
            and options.timezone is None
            and (mend := summer_time_advice(series.edges[slot], forward=True))
        ):
            return mend
    after = int(np.searchsorted(known, slot))
    first, end = known[after - 1] + 1 if after else 0, known[after] if after < len(known) else len(series.values)
    seconds = int(series.edges[end] - series.edges[first])
    if after in (0, len(known)) and seconds > _SHORT_GAP_SECONDS:
        return "fill them in the file, with 0 for a time when a plant is not in service"
    is_short = not options.gaps and (seconds <= _SHORT_GAP_SECONDS or end - first <= _SHORT_GAP_ROWS)
    line = 'gaps = "interpolate"' + ("" if is_short else f", longest_gap = {duration_text(seconds).replace(',', '')}")
    mend = f"fill them in the file; or, if the values change gradually, give `{line}`"
    return f"{mend}; {HOLD}" if series.dated and length >= DAY and not has_row else mend


def is_typical_year(series: Series) -> bool:
    """Whether days or hours cover each of the twelve months once, but in no one stretch."""
    months = np.unique(months_of(series.edges[:-1][series.cells != NO_CELL] // DAY))
    is_fine = series.edges[1] - series.edges[0] <= DAY
    return bool(is_fine and len(months) == len(set(months % 12)) == 12 and np.ptp(months) > 11)
