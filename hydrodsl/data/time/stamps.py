"""Reading the time columns of a table, as they are written."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.options import FIRST_YEAR, LAST_YEAR, Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import (
    DAY,
    EPOCH,
    HOUR,
    ORDERS,
    Clock,
    Day,
    day_number,
    parse_clock,
    parse_day,
    split_stamp,
)
from hydrodsl.data.time.layouts import Roles, month_number, whole_number
from hydrodsl.data.words import quoted
from hydrodsl.language.diagnostics import ModelError, error

Integers: TypeAlias = NDArray[np.int64]

_RANGES = {
    "year": (FIRST_YEAR, LAST_YEAR),
    "month": (1, 12),
    "week": (1, 53),
    "day": (1, 31),
    "hour": (0, 25),
    "minute": (0, 59),
}
_EXCEL_EPOCH = day_number(1899, 12, 30)
_FIRST_TRUE_SERIAL = 61  # Excel counts a 29 February 1900, which never was
_EXCEL_HOUR_24 = "1900-01-01T00:00:00"  # how a workbook holds the time 24:00
_HOUR_RANGE = re.compile(r"(\d\d?:\d\d)(?: [-–a] |[-–](?=\d\d?:\d\d$))\d\d?:\d\d")


@dataclass(frozen=True, eq=False)
class Stamps:
    """Each row's day and time of day."""

    column: int  # for messages
    days: Integers
    clocks: Integers  # seconds from midnight
    offsets: Integers | None = None
    whole_months: bool = False
    numbered_hours: bool = False

    @property
    def seconds(self) -> Integers:
        return self.days * DAY + self.clocks


def months_of(days: Integers) -> Integers:
    """Months from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: Integers) -> Integers:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def read_part(table: Table, column: int, role: str) -> Integers:
    """A column of years, months, weeks, days, hours or minutes."""
    least, most = _RANGES[role]
    read: Callable[[str], int | None] = month_number if role == "month" else whole_number
    cells = table.cells(column)
    numbers = {cell: read(cell) for cell in dict.fromkeys(cells)}
    for cell, number in numbers.items():
        if number is None or not least <= number <= most:
            mend = f"every row needs its {role}, from {least} to {most}"
            raise _unreadable(table, cells.index(cell), column, f"a valid {role}", mend)
    return np.array([numbers[cell] for cell in cells], dtype=np.int64)


def read_stamps(table: Table, roles: Roles, options: Options) -> Stamps:
    stamps = _read_timestamps(table, roles["time"], options) if "time" in roles else _read_parts(table, roles)
    if "hour" not in roles:
        return stamps
    if stamps.clocks.any():
        if options.hour is None:
            return stamps
        message = f"{table.label(stamps.column)} has the time of day already"
        raise error("data-time", message, table.span(int(stamps.clocks.argmax()), stamps.column), "remove `hour`")
    stamps = replace(stamps, whole_months=False)
    cells = table.cells(roles["hour"])
    if whole_number(cells[0]) is None:
        return _with_clocks(table, stamps, roles["hour"], [_clock_text(cell) for cell in cells])
    clocks = HOUR * read_part(table, roles["hour"], "hour")
    if "minute" in roles:
        clocks += 60 * read_part(table, roles["minute"], "minute")
    return replace(stamps, clocks=clocks, numbered_hours=True)


def _clock_text(cell: str) -> str:
    """`00:00 - 01:00` names an hour, not an offset from UTC. An empty cell is not midnight."""
    if found := _HOUR_RANGE.fullmatch(cell):
        return found[1]
    return {"": "?", _EXCEL_HOUR_24: "24:00"}.get(cell, cell)


def _read_parts(table: Table, roles: Roles) -> Stamps:
    years, days = (read_part(table, roles[role], role) for role in ("year", "day"))
    months = 12 * (years - EPOCH.year) + read_part(table, roles["month"], "month") - 1
    numbers = first_days(months) + days - 1
    if (beyond := months_of(numbers) != months).any():
        raise _unreadable(table, int(beyond.argmax()), roles["day"], "a day of that month", "correct or remove the row")
    return Stamps(roles["day"], numbers, np.zeros_like(numbers))


def _read_timestamps(table: Table, column: int, options: Options) -> Stamps:
    if options.dates in ("excel", "unix"):
        return _read_serials(table, column, options.dates)
    texts, clocks = zip(*map(split_stamp, table.cells(column)), strict=True)
    known = _read_days(table, column, list(texts), options.dates)
    days = np.array([known[text].number for text in texts], dtype=np.int64)
    stamps = Stamps(column, days, np.zeros_like(days), whole_months=all(day.whole_month for day in known.values()))
    return _with_clocks(table, stamps, column, list(clocks))


def _with_clocks(table: Table, stamps: Stamps, column: int, texts: list[str]) -> Stamps:
    known: dict[str, Clock] = {}
    for text in dict.fromkeys(texts):
        if (clock := parse_clock(text)) is None:
            mend = "write the time of day as 13:00, with any offset from UTC as -03:00"
            raise _unreadable(table, texts.index(text), column, "a valid time", mend)
        if known and (clock.offset is None) != (known[texts[0]].offset is None):
            message = "some times have an offset from UTC and some have none"
            raise error("data-time", message, table.span(texts.index(text), column), "give all an offset, or none")
        known[text] = clock
    offsets = None if known[texts[0]].offset is None else np.array([known[text].offset for text in texts], np.int64)
    return replace(stamps, clocks=np.array([known[text].seconds for text in texts], np.int64), offsets=offsets)


def _read_serials(table: Table, column: int, kind: str) -> Stamps:
    seconds = []
    for row, cell in enumerate(table.cells(column)):
        number = float(cell.replace(",", ".")) if re.fullmatch(r"-?\d{1,12}(?:[.,]\d+)?", cell) else math.nan
        moment = number if kind == "unix" else (number + _EXCEL_EPOCH) * DAY
        earliest = day_number(FIRST_YEAR) if kind == "unix" else _EXCEL_EPOCH + _FIRST_TRUE_SERIAL
        if not earliest * DAY <= moment < day_number(LAST_YEAR) * DAY:
            counts = "seconds from 1970" if kind == "unix" else "days as Excel does"
            raise _unreadable(table, row, column, "a date", f'`dates = "{kind}"` counts {counts}')
        seconds.append(round(moment) if kind == "unix" else 60 * round(moment / 60))
    days, clocks = np.divmod(np.array(seconds, dtype=np.int64), DAY)
    return Stamps(column, days, clocks, np.zeros_like(days) if kind == "unix" else None)


def _read_days(table: Table, column: int, texts: list[str], order: str | None) -> dict[str, Day]:
    """The one reading under which every date is valid or, failing that, evenly spaced."""
    distinct = list(dict.fromkeys(texts))
    year_leads = all(text[:4].isdecimal() for text in distinct)
    orders = (order,) if order else ORDERS[:1] if year_leads else ORDERS
    attempts = [_days_until_invalid(distinct, order) for order in orders]
    readings = list(dict.fromkeys(days for days in attempts if len(days) == len(distinct)))
    if not readings:
        row = texts.index(distinct[max(map(len, attempts))])
        mend = (
            "write every date in one order, best as 2018-12-31; `time = false` reads the rows in order, with no dates"
        )
        if texts[row].replace(".", "").replace(",", "").isdecimal():
            mend = 'if the numbers count days or seconds, give `dates = "excel"` or `dates = "unix"`'
        raise _unreadable(table, row, column, f"a valid {order + ' ' if order else ''}date", mend)
    likely = readings if len(readings) == 1 else [days for days in readings if _evenly_spaced(days)]
    if len(likely) != 1:
        one, other = readings[:2]
        index = next(index for index in range(len(distinct)) if one[index] != other[index])
        meanings = " or ".join(str(np.datetime64(days[index].number, "D")) for days in (one, other))
        mend = " or ".join(f'`dates = "{orders[attempts.index(days)]}"`' for days in readings)
        span = table.span(texts.index(distinct[index]), column)
        raise error("data-date", f"{quoted(distinct[index])} may be {meanings}", span, f"give {mend}")
    _check_short_years(table, column, likely[0])
    return dict(zip(distinct, likely[0], strict=True))


def _days_until_invalid(texts: list[str], order: str) -> tuple[Day, ...]:
    days = []
    for text in texts:
        if (day := parse_day(text, order)) is None:
            break
        days.append(day)
    return tuple(days)


def _evenly_spaced(days: tuple[Day, ...]) -> bool:
    numbers = np.unique([day.number for day in days])
    months = months_of(numbers)
    return len(np.unique(np.diff(months if (first_days(months) == numbers).all() else numbers))) == 1


def _check_short_years(table: Table, column: int, days: tuple[Day, ...]) -> None:
    months = months_of(np.array([day.number for day in days if day.short_year], dtype=np.int64))
    if len(months) < 2:
        return
    years = set((months // 12 + EPOCH.year).tolist())
    mend = "write the years with four digits"
    if {1969, 2068} <= years:
        raise error("data-date", "two digits do not tell the century of these years", table.span(0, column), mend)
    if days[0].whole_month and abs(months[1] - months[0]) == 12:
        message = f"{quoted(table.rows[0][column])} may be a month and a year, or a month and a day"
        raise error("data-date", message, table.span(0, column), mend)


def _unreadable(table: Table, row: int, column: int, wanted: str, mend: str) -> ModelError:
    cell = table.rows[row][column]
    message = f"in {table.label(column)}, {quoted(cell) if cell else 'an empty cell'} is not {wanted}"
    return error("data-date", message, table.span(row, column), mend)
