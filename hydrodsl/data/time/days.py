"""Reading a column of dates: the one order of day and month that fits them all."""

from __future__ import annotations

import re
from itertools import takewhile
from typing import Any

import numpy as np

from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import EPOCH, ORDERS, Day, parse_day
from hydrodsl.data.time.flaws import Integers
from hydrodsl.data.words import quoted
from hydrodsl.language.diagnostics import ModelError, error


def months_of(days: Integers) -> Integers:
    """Months from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: Integers) -> Integers:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def read_days(table: Table, column: int, texts: list[str], order: str | None) -> dict[str, Day]:
    """The one reading under which every date is valid or, failing that, evenly spaced. What none reads is left out."""
    distinct = list(dict.fromkeys(texts))
    year_leads = all(text[:4].isdecimal() for text in distinct)
    orders = (order,) if order else ORDERS[:1] if year_leads else ORDERS
    parsed = {text: days for text in distinct if any(days := [parse_day(text, order) for order in orders])}
    distinct = list(parsed)
    attempts = [tuple(takewhile(bool, (days[index] for days in parsed.values()))) for index in range(len(orders))]
    readings: list[Any] = list(dict.fromkeys(days for days in attempts if len(days) == len(distinct)))
    if not readings:
        raise not_a_date(table, texts.index(distinct[max(map(len, attempts))]), column, order)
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


def not_a_date(table: Table, row: int, column: int, order: str | None) -> ModelError:
    cell, mend = table.rows[row][column], "write every date in one order, best as 2018-12-31"
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?|\d{9,10}", cell):
        counts, kind = (
            ("seconds from 1970", "unix") if cell[:9].isdecimal() and len(cell) > 8 else ("days as Excel does", "excel")
        )
        mend = f'if the numbers count {counts}, give `dates = "{kind}"`'
    return unreadable(table, row, column, f"a valid {order + ' ' if order else ''}date", mend)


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


def unreadable(table: Table, row: int, column: int, wanted: str, mend: str) -> ModelError:
    cell = table.rows[row][column]
    message = f"in {table.label(column)}, {quoted(cell) if cell else 'an empty cell'} is not {wanted}"
    return error("data-date", message, table.span(row, column), mend)
