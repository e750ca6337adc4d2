"""Finding which columns of a table hold time, and which hold the values."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TypeAlias
from weakref import WeakKeyDictionary

from hydrodsl.data.options import FIRST_YEAR, LAST_YEAR, Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import looks_like_date
from hydrodsl.data.words import COUNTER_HEADERS, MONTHS, TIME_HEADERS, first_few, folded, keyword, quoted
from hydrodsl.language.diagnostics import ModelError, error

Roles: TypeAlias = dict[str, int]  # "time", "year", "hour", ... to the column that holds it

_TESTED: WeakKeyDictionary[Table, dict[object, set[int]]] = WeakKeyDictionary()
_SAMPLE = 20
_PARTS = ("year", "month", "week", "day")
_CLOCK = re.compile(r"\d\d?:\d\d")
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0{1,2})?", re.ASCII)
_GROUPED_YEAR = re.compile(r"([12])[.,\s](\d{3})", re.ASCII)


def whole_number(cell: str) -> int | None:
    if found := _WHOLE.fullmatch(cell):
        return int(found[1])
    return int(found[1] + found[2]) if (found := _GROUPED_YEAR.fullmatch(cell)) else None


def month_number(cell: str) -> int | None:
    return MONTHS.get(folded(cell).rstrip(".")) or whole_number(cell)


def period_columns(table: Table) -> list[int] | None:
    """In a table with a row a year: its 12 columns of months, or its 52 or 53 of weeks, in order."""
    named = [(MONTHS[word], index) for index, name in enumerate(table.names) if (word := keyword(name)) in MONTHS]
    found = (re.fullmatch(r"(?:m|w|s|month|mes|week|sem|semana)?_?(\d\d?)", keyword(name)) for name in table.names)
    numbered = [(int(match[1]), index) for index, match in enumerate(found) if match]
    for columns in (sorted(named), sorted(numbered)):
        if len(columns) in (12, 52, 53) and [number for number, _ in columns] == list(range(1, len(columns) + 1)):
            return [index for _, index in columns]
    return None


def year_column(table: Table, options: Options, periods: list[int]) -> int:
    if options.year is not None:
        return table.index(options.year)
    others = [index for index in range(len(table.names)) if index not in periods]
    found = _headed(table, "year", others) or [index for index in others if _holds_years(table, index)][:1]
    if not found:
        message = f"{table.file} has a column for each period, but none of years"
        raise error("data-time", message, table.header_span(), 'name it, as in `year = "YEAR"`')
    return _only(table, "year", found)


def time_columns(table: Table, options: Options, value: int | None) -> Roles:
    """Columns named in the call come first; headers and content tell the rest. Empty if the table has no time."""
    given = {role: getattr(options, role) for role in TIME_HEADERS} | {"time": options.time or options.date}
    if options.time and options.date:  # `date` and `time` together name the day and the time of day
        given |= {"time": options.date, "hour": options.hour or options.time}
    roles = {role: table.index(name) for role, name in given.items() if isinstance(name, str)}
    if options.time is False:
        return {}
    free = [index for index in range(len(table.names)) if index != value and index not in roles.values()]
    if "time" not in roles and not roles.keys() & set(_PARTS) and (stamps := _stamp_columns(table, free, options)):
        roles["time"] = _only(table, "time", stamps)
        free.remove(roles["time"])
    for role in ("hour", "minute") if "time" in roles else (*_PARTS, "hour", "minute"):
        found = _headed(table, role, free) or (_clock_columns(table, free) if role == "hour" else [])
        if role not in roles and found and not (role == "month" and "week" in roles):
            roles[role] = _only(table, role, found)
    if "week" in roles and options.week is None and (options.month or {"month", "day"} <= roles.keys()):
        del roles["week"]
    return roles


def only_value_column(table: Table, roles: Roles) -> int:
    """The column meant by a call that names none."""
    others = [index for index, name in enumerate(table.names) if index not in roles.values() and name]
    others = [index for index in others if keyword(table.names[index]) not in COUNTER_HEADERS] or others
    if len(others) == 1:
        return others[0]
    names = first_few([quoted(table.names[index]) for index in others[:8]], len(others))
    message = f"{table.file} has no column for each month, so the call must name a column"
    mend = f'write `csv("{table.file}", "COLUMN")`' + (f" with one of {names}" if others else "")
    raise error("data-column", message, table.header_span(), mend)


def _sample(table: Table, column: int) -> list[str]:
    return [row[column] for row in table.rows[:_SAMPLE] if row[column]]


def _headed(table: Table, role: str, columns: list[int]) -> list[int]:
    return [index for index in columns if keyword(table.names[index]) in TIME_HEADERS[role]]


def _holds_years(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    return bool(cells) and all(FIRST_YEAR <= (whole_number(cell) or 0) <= LAST_YEAR for cell in cells)


def _holding(table: Table, columns: list[int], test: Callable[[str], object]) -> list[int]:
    """Those of the columns with a cell that passes the test. It is run once, however many columns are read."""
    known = _TESTED.setdefault(table, {})
    if test not in known:
        known[test] = {index for index in range(len(table.names)) if any(map(test, _sample(table, index)))}
    passed = known[test]
    return [index for index in columns if index in passed]


def _clock_columns(table: Table, columns: list[int]) -> list[int]:
    return _holding(table, columns, _CLOCK.match)


def _stamp_columns(table: Table, columns: list[int], options: Options) -> list[int]:
    """Columns of dates. One headed `date` counts even if unreadable, or its table would pass for undated."""
    dated = _holding(table, columns, looks_like_date)
    clocks = _clock_columns(table, columns)
    headed = [index for index in _headed(table, "time", columns) if index not in clocks]
    if dated:
        return [index for index in dated if index in headed] or dated
    return [index for index in headed if options.dates or not _is_counter(table, index)]


def _is_counter(table: Table, column: int) -> bool:
    """Small numbers under `time` count steps; they are not dates."""
    return all(re.fullmatch(r"\d{0,4}(?:[.,]\d+)?", cell) for cell in _sample(table, column))


def _only(table: Table, role: str, columns: list[int]) -> int:
    if len(columns) > 1:
        raise _several(table, role, columns)
    return columns[0]


def _several(table: Table, role: str, columns: list[int]) -> ModelError:
    names = first_few([table.label(index) for index in columns[:5]], len(columns))
    mend = f'choose one, as in `{role} = "{table.names[columns[0]]}"`'
    return error("data-time", f"several columns may hold the {role}: {names}", table.header_span(columns[1]), mend)
