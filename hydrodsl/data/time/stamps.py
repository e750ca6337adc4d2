"""Reading the time columns of a table, as they are written."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hydrodsl.data.options import FIRST_YEAR, LAST_YEAR, Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import (
    DAY,
    EPOCH,
    HOUR,
    Clock,
    day_number,
    parse_clock,
    split_range,
    split_stamp,
    split_year,
)
from hydrodsl.data.time.days import first_days, months_of, not_a_date, read_days, unreadable
from hydrodsl.data.time.flaws import Flags, Flaw, Integers, flaw_of
from hydrodsl.data.time.layouts import Roles, month_number, mostly, whole_number
from hydrodsl.data.time.water_years import calendar_years
from hydrodsl.language.diagnostics import ModelError, error

UNREAD = -1
_RANGES = {
    "year": (FIRST_YEAR, LAST_YEAR),
    "month": (1, 12),
    "week": (1, 53),
    "day": (1, 31),
    "day of the year": (1, 366),
    "hour": (0, 25),
    "period": (0, 300),
    "minute": (0, 59),
}
_PERIODS_A_DAY = (24, 48, 96, 144, 288)
_EXCEL_EPOCH = day_number(1899, 12, 30)
_FIRST_TRUE_SERIAL = 61  # Excel counts a 29 February 1900, which never was
_EXCEL_HOUR_24 = "1900-01-01T00:00:00"  # how a workbook holds the time 24:00
_EXCEL_DAY_0 = re.compile(r"(?:01/01/1900|30/12/1899|1899-12-3[01])[ T]")  # before a time that has no date


@dataclass(frozen=True, eq=False)
class Stamps:
    """The day and the time of day of each row that has them."""

    column: int  # for messages
    rows: Integers
    days: Integers
    clocks: Integers  # seconds from midnight
    offsets: Integers | None = None
    lengths: Integers | None = None  # seconds, where each row gives its own
    whole_months: bool = False
    numbered: bool = False  # hours or periods are counted, not read from a clock
    abbreviation: str | None = None  # of a zone, from which offsets came
    zone_in_header: bool = False
    flaws: tuple[Flaw, ...] = ()  # of the other rows
    leap_days: list[int] = field(default_factory=list)  # those of them that are a 29 February in a common year

    @property
    def seconds(self) -> Integers:
        return self.days * DAY + self.clocks

    def without(self, left_out: Flags, flaws: tuple[Flaw, ...] = ()) -> Stamps:
        if left_out.all():
            first = (*self.flaws, *flaws)[0]
            raise first.explain(first.rows)
        arrays = {name: array[~left_out] for name, array in vars(self).items() if isinstance(array, np.ndarray)}
        return replace(self, flaws=self.flaws + flaws, **arrays)  # type: ignore[arg-type]


def read_part(table: Table, column: int, role: str) -> tuple[Integers, tuple[Flaw, ...]]:
    """A column of years, months, weeks, days, hours or minutes, with UNREAD for a cell that is none."""
    least, most = _RANGES[role]

    def read(cell: str) -> int:
        number = month_number(cell) if role == "month" else whole_number(cell)
        number = split_year(cell) if number is None and role == "year" else number
        return number if number is not None and least <= number <= most else UNREAD

    cells, mend = table.cells(column), f"every row needs its {role}, from {least} to {most}"
    known = {cell: read(cell) for cell in set(cells)}
    numbers = np.array([known[cell] for cell in cells], dtype=np.int64)
    wrong = np.flatnonzero(numbers == UNREAD)
    return numbers, flaw_of(wrong, lambda row: unreadable(table, row, column, f"a valid {role}", mend))


def read_years(
    table: Table, roles: Roles, role: str | None, options: Options
) -> tuple[Integers, Integers, Integers, tuple[Flaw, ...]]:
    """The rows that can be read, their calendar years, and their months or weeks."""
    years, flaws = read_part(table, roles["year"], "year")
    periods, more = read_part(table, roles[role], role) if role else (np.ones_like(years), ())
    rows = np.flatnonzero((years != UNREAD) & (periods != UNREAD))
    if not rows.size:
        raise (flaws + more)[0].explain((flaws + more)[0].rows)
    years, periods = years[rows], periods[rows]
    if role:
        years = calendar_years(table, roles["year"], years, periods, role, options)
    elif options.water_year or split_year(table.rows[0][roles["year"]]):
        message = f"{table.file} counts in water years, but no column of months or weeks tells when a water year starts"
        raise error("data-water-year", message, table.span(0, roles["year"]), "date each row by its first day")
    return rows, years, periods, flaws + more


def read_stamps(table: Table, roles: Roles, options: Options) -> Stamps:
    stamps = _read_timestamps(table, roles["time"], options) if "time" in roles else _read_parts(table, roles, options)
    if "time" in roles and roles.keys() & {"year", "day"}:
        stamps = _redated(table, stamps, roles)
    role = next((role for role in ("period", "hour") if role in roles), None)
    if role is None:
        return stamps
    if stamps.clocks.any():
        if getattr(options, role) is None:
            return stamps
        message = f"{table.label(stamps.column)} has the time of day already"
        span = table.span(int(stamps.rows[stamps.clocks.argmax()]), stamps.column)
        raise error("data-time", message, span, f"remove `{role}`")
    stamps, cells = replace(stamps, whole_months=False, lengths=None), table.cells(roles[role])
    if not mostly(table, roles[role], lambda cell: whole_number(cell) is not None):
        texts = {cell: _clock_range(cell) for cell in set(cells)}
        starts, ends = zip(*(texts[cells[row]] for row in stamps.rows.tolist()), strict=True)
        return _with_clocks(table, stamps, roles[role], starts, ends)
    stamps, numbers = _with_part(table, stamps, roles[role], role)
    if role == "period":
        return _with_periods(table, stamps, roles[role], numbers, options)
    stamps = replace(stamps, clocks=HOUR * numbers, numbered=True)
    if "minute" in roles:
        stamps, minutes = _with_part(table, stamps, roles["minute"], "minute")
        stamps = replace(stamps, clocks=stamps.clocks + 60 * minutes)
    return stamps


def _with_part(table: Table, stamps: Stamps, column: int, role: str) -> tuple[Stamps, Integers]:
    numbers, flaws = read_part(table, column, role)
    stamps = stamps.without(numbers[stamps.rows] == UNREAD, flaws)
    return stamps, numbers[stamps.rows]


def _with_periods(table: Table, stamps: Stamps, column: int, numbers: Integers, options: Options) -> Stamps:
    """A day has as many periods as most days have, or an hour's more or fewer when the clocks change."""
    numbers = numbers - (numbers.min() > 0)
    _, day_of_row = np.unique(stamps.days, return_inverse=True)
    counts = np.zeros(day_of_row.max() + 1, dtype=np.int64)
    np.maximum.at(counts, day_of_row, numbers + 1)
    fitting = (whole for count in counts.tolist() for whole in _PERIODS_A_DAY if abs(count - whole) in (0, whole // 24))
    usual = [whole for whole, _ in Counter(fitting).most_common(1) if counts.max() <= whole * 25 // 24]
    if not (length := options.interval or (usual and DAY // usual[0])):
        message = (
            f"{table.label(column)} counts up to {counts.max()} in a day, which does not tell how long a period lasts"
        )
        mend = "if the periods follow one another from midnight, give their length, as in `interval = LENGTH`"
        raise error(
            "data-time", message, table.span(0, column), f"{mend}; if they are load blocks, choose one with `where`"
        )
    return replace(stamps, clocks=numbers * length, lengths=np.full_like(numbers, length), numbered=True)


def _clock_range(cell: str) -> tuple[str, str]:
    """`00:00 - 01:00` names an hour, not an offset from UTC. An empty cell is not midnight."""
    start, end = split_range(_EXCEL_DAY_0.sub("", cell))
    return {"": "?", _EXCEL_HOUR_24: "24:00"}.get(cell, start), end


def _read_parts(table: Table, roles: Roles, options: Options) -> Stamps:
    by_month = "month" in roles
    rows, years, months, flaws = read_years(table, roles, "month" if by_month else None, options)
    stamps = Stamps(roles["day"], rows, first_days(12 * (years - EPOCH.year) + months - 1), 0 * rows, flaws=flaws)
    stamps, days = _with_part(table, stamps, roles["day"], "day" if by_month else "day of the year")
    return _on_days(table, stamps, months_of(stamps.days), days, roles["day"], 1 if by_month else 12)


def _redated(table: Table, stamps: Stamps, roles: Roles) -> Stamps:
    """Dates with their year, or their day of the month, from another column."""
    role = "day" if "day" in roles else "year"
    stamps, numbers = _with_part(table, stamps, roles[role], role)
    months = months_of(stamps.days)
    if role == "day":
        return _on_days(table, replace(stamps, whole_months=False), months, numbers, roles[role])
    return _on_days(
        table, stamps, 12 * (numbers - EPOCH.year) + months % 12, stamps.days - first_days(months) + 1, roles[role]
    )


def _on_days(table: Table, stamps: Stamps, months: Integers, days: Integers, column: int, length: int = 1) -> Stamps:
    numbers = first_days(months) + days - 1
    beyond = months_of(numbers) >= months + length
    wanted = f"a day of that {'month' if length == 1 else 'year'}"
    flaws = flaw_of(stamps.rows[beyond], lambda row: unreadable(table, row, column, wanted, "correct or remove it"))
    leap = beyond & ((days == 366) | ((days == 29) & (months % 12 == 1)))
    return replace(stamps, days=numbers, leap_days=stamps.rows[leap].tolist()).without(beyond, flaws)


def _read_timestamps(table: Table, column: int, options: Options) -> Stamps:
    if options.dates in ("excel", "unix"):
        return _read_serials(table, column, options.dates)
    cells = table.cells(column)
    ends: Any = None
    if any(split_range(cell)[1] for cell in cells[:20]):
        cells, ends = zip(*map(split_range, cells), strict=True)  # type: ignore[assignment]
    texts, clocks = zip(*map(split_stamp, cells), strict=True)
    known = read_days(table, column, list(texts), options.dates)
    days = np.array([known[text].number if text in known else 0 for text in texts], dtype=np.int64)
    stamps = Stamps(
        column, np.arange(len(days)), days, 0 * days, whole_months=all(d.whole_month for d in known.values())
    )
    wrong = np.array([text not in known for text in texts])
    stamps = stamps.without(
        wrong, flaw_of(stamps.rows[wrong], lambda row: not_a_date(table, row, column, options.dates))
    )
    rows = stamps.rows.tolist()
    if ends and any(clocks):
        ends = [split_stamp(ends[row])[1] or ends[row] for row in rows]
    return _with_clocks(table, stamps, column, [clocks[row] for row in rows], ends if any(clocks) else None)


def _with_clocks(table: Table, stamps: Stamps, column: int, texts: Any, ends: Any) -> Stamps:
    known = {text: parse_clock(text) for text in {*texts, *(ends or ())}}
    clocks = [known[text] or Clock(UNREAD, None) for text in texts]
    stamps = replace(stamps, clocks=np.array([clock.seconds for clock in clocks], dtype=np.int64))
    if ends and all(ends) and all(known[end] for end in ends):
        seconds = np.array([known[end].seconds for end in ends]) - stamps.clocks  # type: ignore[union-attr]
        # An end before its start is on the next day, or after the clocks went back. 00:59 ends its hour.
        seconds = np.where((seconds <= 0) & (seconds > -HOUR), seconds + HOUR, (seconds - 1) % DAY + 1)
        stamps = replace(stamps, lengths=-(-seconds // 300) * 300 if seconds.min() > 240 else seconds)
    wrong = stamps.clocks == UNREAD
    zoned = np.array([clock.offset is not None for clock in clocks])
    if zoned.any() and not (zoned | wrong).all() and all(clock.zone for clock in clocks if clock.offset is not None):
        zoned[:] = False  # a wall clock that names its zone only around a change
    if 2 * zoned.sum() >= (~wrong).sum() > 0:
        stamps = replace(stamps, offsets=np.array([clock.offset or 0 for clock in clocks], dtype=np.int64))
        stamps = replace(stamps, abbreviation=next((clock.zone for clock in clocks if clock.zone), None))
    odd = ~wrong & (zoned != (stamps.offsets is not None))

    def mixed(row: int) -> ModelError:
        message = "some times have an offset from UTC and some have none"
        return error("data-time", message, table.span(row, column), "give all an offset, or none")

    mend = "write the time of day as 13:00, with any offset from UTC as -03:00"
    flaws = flaw_of(stamps.rows[wrong], lambda row: unreadable(table, row, column, "a valid time", mend))
    return stamps.without(wrong | odd, flaws + flaw_of(stamps.rows[odd], mixed))


def _read_serials(table: Table, column: int, kind: str) -> Stamps:
    counts = "seconds from 1970" if kind == "unix" else "days as Excel does"
    pattern = re.compile(r"-?\d{1,12}(?:[.,]\d+)?")
    numbers = np.array([float(c.replace(",", ".")) if pattern.fullmatch(c) else math.nan for c in table.cells(column)])
    moments = numbers if kind == "unix" else (numbers + _EXCEL_EPOCH) * DAY
    earliest = day_number(FIRST_YEAR) if kind == "unix" else _EXCEL_EPOCH + _FIRST_TRUE_SERIAL
    wrong = ~((earliest * DAY <= moments) & (moments < day_number(LAST_YEAR) * DAY))
    rounding = 1 if kind == "unix" else 60
    days, clocks = np.divmod(rounding * np.round(np.where(wrong, 0, moments) / rounding).astype(np.int64), DAY)
    stamps = Stamps(column, np.arange(len(days)), days, clocks, 0 * days if kind == "unix" else None)
    mend = f'`dates = "{kind}"` counts {counts}'
    return stamps.without(
        wrong, flaw_of(stamps.rows[wrong], lambda row: unreadable(table, row, column, "a date", mend))
    )
