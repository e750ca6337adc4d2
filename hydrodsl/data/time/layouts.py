"""Finding which columns of a table hold time, and which hold the values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

from hydrodsl.data.options import FIRST_YEAR, LAST_YEAR, Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import is_compact_date, looks_like_date, split_range, split_year
from hydrodsl.data.time.headings import hinted_role, marked_end, stated_offset, words_in
from hydrodsl.data.words import COUNTER_HEADERS, MONTHS, TIME_HEADERS, first_few, folded, keyword, quoted
from hydrodsl.language.diagnostics import ModelError, error

Roles: TypeAlias = dict[str, int]  # "time", "year", "hour", ... to the column that holds it

T = TypeVar("T")
_TESTED: WeakKeyDictionary[Table, dict[object, Any]] = WeakKeyDictionary()
_SAMPLE = 20
_PARTS = ("year", "month", "week", "day")
_MOST = {"month": 12, "week": 53, "day": 366, "hour": 25, "period": 300, "minute": 59}
_CLOCK = re.compile(r"\d\d?:\d\d")
_COMPACT_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])")
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0{1,2})?", re.ASCII)
_GROUPED_YEAR = re.compile(r"([12])[.,\s](\d{3})", re.ASCII)


def whole_number(cell: str) -> int | None:
    if found := _WHOLE.fullmatch(cell):
        return int(found[1])
    return int(found[1] + found[2]) if (found := _GROUPED_YEAR.fullmatch(cell)) else None


def month_number(cell: str) -> int | None:
    return MONTHS.get(folded(cell).rstrip(".")) or whole_number(cell)


def is_dated(roles: Roles) -> bool:
    return "time" in roles or "year" in roles


def time_columns(table: Table, options: Options, values: set[int], literal: bool = False) -> Roles:
    """Columns named in the call come first, and then plain headers and dates. Empty if the table has no time.

    Where those do not tell the rows apart, weaker evidence counts too, unless the reading is to be `literal`.
    """
    given = {role: getattr(options, role) for role in (*TIME_HEADERS, "period")} | {
        "time": options.time or options.date
    }
    if options.time and options.date:  # `date` and `time` together name the day and the time of day
        given |= {"time": options.date, "hour": options.hour or options.time}
    roles = {role: table.index(name) for role, name in given.items() if isinstance(name, str)}
    if options.time is False:
        return {}
    filled = remembered(
        table, "filled", lambda: {i for i in range(len(table.names)) if any(row[i] for row in table.rows)}
    )
    free = sorted(filled - values - set(roles.values()))
    if "time" not in roles and not roles.keys() & set(_PARTS) and (stamps := _stamp_columns(table, free, options)):
        roles["time"] = _only(table, "time", _without_ends(table, stamps))
        free.remove(roles["time"])
    within_day = () if "period" in roles else ("hour", "minute")
    for role in within_day if "time" in roles else (*_PARTS, *within_day):
        found = _headed(table, role, free) or (_clock_columns(table, free) if role == "hour" else [])
        if role not in roles and found and not (role == "month" and "week" in roles):
            roles[role] = _only(table, role, _without_ends(table, found))
    if "week" in roles and options.week is None and (options.month or {"month", "day"} <= roles.keys()):
        del roles["week"]
    if "time" in roles:
        roles = {role: column for role, column in roles.items() if role not in _PARTS}
        if (
            "hour" in roles
            and not given["hour"]
            and "" in table.cells(roles["hour"])
            and are_distinct(table, [roles["time"]])
        ):
            del roles["hour"]  # the hour of a reading, noted on some days
    if literal or (is_dated(roles) and are_distinct(table, roles.values())):
        return roles
    return _with_hinted(table, roles, [index for index in free if index not in roles.values()])


def _with_hinted(table: Table, roles: Roles, free: list[int]) -> Roles:
    """Adds compact dates, and columns whose header has a word for a part of the time and whose cells fit it."""
    hints = remembered(table, "hints", lambda: [_hint(table, index) for index in range(len(table.names))])
    hinted = {hints[index]: index for index in reversed(free) if hints[index]}
    for role in ("month", "day"):
        if role in roles and hints[roles[role]] == "time":
            hinted["time"] = roles[role]
    if "time" in hinted and "time" not in roles and not {"year", "month", "day"} <= roles.keys():
        roles = {role: column for role, column in roles.items() if role not in _PARTS} | {"time": hinted["time"]}
    found = dict(roles)
    for role in () if "time" in roles else _PARTS:
        if (
            role in hinted
            and role not in found
            and not (role in ("month", "week") and found.keys() & {"month", "week"})
        ):
            found[role] = hinted[role]
    has_days = "time" in found or {"month", "day"} <= found.keys() or {"year", "day"} <= found.keys()
    for role in ("period", "hour", "minute") if has_days else ():
        is_wanted = "hour" in found if role == "minute" else not found.keys() & {"hour", "period"}
        if role in hinted and role not in found and is_wanted and not are_distinct(table, found.values()):
            found[role] = hinted[role]
    return found if has_days or ("year" in found and found.keys() & {"month", "week"}) else roles


def _hint(table: Table, column: int) -> str | None:
    role = hinted_role(table.aliases.get(column, table.names[column]))
    if mostly(table, column, is_compact_date):
        return "time"
    if role in ("time", "month", "period") and mostly(table, column, _COMPACT_MONTH.fullmatch):
        return "time"
    if role == "year":
        return role if holds_years(table, column) else None
    if role in ("hour", "period") and mostly(table, column, lambda cell: split_range(cell)[1]):
        return "hour"
    read = month_number if role == "month" else whole_number
    return role if role in _MOST and mostly(table, column, lambda cell: read(cell) in range(_MOST[role] + 1)) else None


def mostly(table: Table, column: int, test: Callable[[str], object]) -> bool:
    """Whether the column's first cells pass the test, but for a flaw or two."""
    cells = sample_of(table, column)
    return 3 * sum(bool(test(cell)) for cell in cells) > 2 * len(cells)


def other_clocks(table: Table, roles: Roles, options: Options) -> list[int]:
    """Columns of timestamps that were not chosen, and that keep another clock than the one that was."""
    if "time" not in roles or options.time or options.date:
        return []
    chosen = roles["time"]
    others = _holding(table, [index for index in range(len(table.names)) if index != chosen], looks_like_date)

    def is_clock(index: int) -> bool:
        named = "local" in words_in(table.names[index]) or stated_offset(table.names[index]) is not None
        return named or (
            marked_end(table.names[index]) is None and ":" in table.rows[0][index] and are_distinct(table, [index])
        )

    return [index for index in others if sample_of(table, index) != sample_of(table, chosen) and is_clock(index)]


def only_value_column(table: Table, roles: Roles, options: Options) -> int:
    """The column meant by a call that names none."""
    others = [index for index, name in enumerate(table.names) if index not in roles.values() and name]
    chosen_by = {table.index(name) for name, _ in (options.where.wanted if options.where else ())}
    others = [index for index in others if index not in chosen_by]
    others = [index for index in others if keyword(table.names[index]) not in COUNTER_HEADERS] or others
    if len(others) == 1:
        return others[0]
    names = first_few([quoted(table.names[index]) for index in others[:8]], len(others))
    message = f"{table.file} has no column for each month, hour, day or year, so the call must name a column"
    mend = f'write `csv("{table.file}", "COLUMN")`' + (f" with one of {names}" if others else "")
    raise error("data-column", message, table.header_span(), mend)


def sample_of(table: Table, column: int) -> list[str]:
    return [row[column] for row in table.rows[:_SAMPLE] if row[column]]


def _headed(table: Table, role: str, columns: list[int]) -> list[int]:
    return [index for index in columns if keyword(table.names[index]) in TIME_HEADERS[role]]


def holds_years(table: Table, column: int) -> bool:
    cells = sample_of(table, column)
    return bool(cells) and all(
        FIRST_YEAR <= (whole_number(cell) or split_year(cell) or 0) <= LAST_YEAR for cell in cells
    )


def remembered(table: Table, key: object, work: Callable[[], T]) -> T:
    """What is asked of a table is worked out once, however many of its columns are read."""
    known = _TESTED.setdefault(table, {})
    if key not in known:
        known[key] = work()
    return known[key]


def are_distinct(table: Table, columns: Iterable[int]) -> bool:
    """Whether these columns tell the rows apart, but for a few."""
    key = tuple(columns)
    return remembered(table, key, lambda: 3 * len(set(map(itemgetter(*key), table.rows))) > 2 * len(table.rows))


def _holding(table: Table, columns: list[int], test: Callable[[str], object]) -> list[int]:
    """Those of the columns with a cell that passes the test."""
    passed = remembered(
        table, test, lambda: {i for i in range(len(table.names)) if any(map(test, sample_of(table, i)))}
    )
    return [index for index in columns if index in passed]


def _without_ends(table: Table, columns: list[int]) -> list[int]:
    """Of `from` and `to`, the first."""
    marks = [marked_end(table.names[index]) for index in columns]
    return [columns[marks.index("start")]] if sorted(map(str, marks)) == ["end", "start"] else columns


def _is_stamp(cell: str) -> bool:
    return looks_like_date(cell) and not split_year(cell)


def _clock_columns(table: Table, columns: list[int]) -> list[int]:
    return _holding(table, columns, _CLOCK.match)


def _stamp_columns(table: Table, columns: list[int], options: Options) -> list[int]:
    """Columns of dates. One headed `date` counts even if unreadable, or its table would pass for undated."""
    dated = _holding(table, columns, looks_like_date)
    if any(hinted_role(name) in ("month", "week") for name in table.names):  # beside which `2001/02` is a water year
        dated = [i for i in dated if i in _holding(table, dated, _is_stamp) or hinted_role(table.names[i]) != "year"]
    clocks = _clock_columns(table, columns)
    headed = [index for index in _headed(table, "time", columns) if index not in clocks]
    if dated:
        return [index for index in dated if index in headed] or dated
    return [index for index in headed if options.dates or not _is_counter(table, index)]


def _is_counter(table: Table, column: int) -> bool:
    """Small numbers under `time` count steps; they are not dates."""
    return all(re.fullmatch(r"\d{0,4}(?:[.,]\d+)?", cell) for cell in sample_of(table, column))


def _only(table: Table, role: str, columns: list[int]) -> int:
    if len(columns) > 1:
        raise _several(table, role, columns)
    return columns[0]


def _several(table: Table, role: str, columns: list[int]) -> ModelError:
    names = first_few([table.label(index) for index in columns[:5]], len(columns))

    def fitness(index: int) -> tuple[bool, bool]:
        return are_distinct(table, [index]), stated_offset(table.names[index]) is None

    mend = f'choose one, as in `{role} = "{table.names[max(columns, key=fitness)]}"`'
    return error("data-time", f"several columns may hold the {role}: {names}", table.header_span(columns[1]), mend)
