"""Tables whose rows are not one for each time, rewritten so that they are.

A wide table has a column for each month, week, hour, day or year. A typical year has rows for every year.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.tables.sheets import check_size
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import looks_like_date, parse_clock, split_range, split_year
from hydrodsl.data.time.flaws import Integers
from hydrodsl.data.time.headings import hinted_role
from hydrodsl.data.time.layouts import Roles, holds_years, sample_of, time_columns, whole_number
from hydrodsl.data.words import MONTHS, TIME_HEADERS, keyword
from hydrodsl.language.diagnostics import Span, error

Labels = dict[int, str]  # each column of values, to the part of the time that its header gives


@dataclass(frozen=True, eq=False)
class LongForm(Table):
    """The time columns alone, with a row for each value. Messages point into the file's own cells."""

    places: list[int] = field(default_factory=list)  # in the sheet, of each column
    sources: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # each row's value

    def span(self, row: int, column: int = 0) -> Span:
        return super().span(row, self.places[column])

    def header_span(self, column: int = 0) -> Span:
        return super().header_span(self.places[column])


class Wide(NamedTuple):
    role: str
    labels: Labels


def _numbered(table: Table, prefix: str, counts: tuple[int, ...], firsts: tuple[int, ...] = (1,)) -> Labels | None:
    """Columns such as `H1` to `H24`, if there is one complete set of them."""
    pattern = re.compile(rf"(?:{prefix})?_?(\d{{1,3}})(?:h|_?hs?)?")
    found = [
        (int(match[1]), index)
        for index, name in enumerate(table.names)
        if (match := pattern.fullmatch(keyword(name.removesuffix(".0"))))
    ]
    numbers = sorted(number for number, _ in found)
    if len(found) in counts and numbers[0] in firsts and numbers == list(range(numbers[0], numbers[0] + len(found))):
        return {index: str(number) for number, index in found}
    return None


def _months(table: Table) -> Labels | None:
    named = {index: MONTHS[word] for index, name in enumerate(table.names) if (word := keyword(name)) in MONTHS}
    if sorted(named.values()) == list(range(1, 13)):
        return {index: str(month) for index, month in named.items()}
    return _numbered(table, "m|month|mes", (12,))


def _clocks(table: Table) -> Labels | None:
    found = {i: name for i, name in enumerate(table.names) if ":" in name and parse_clock(split_range(name)[0])}
    return found if len(found) in (24, 25, 48, 96) else None


def _headed_by(test: Callable[[str], object]) -> Callable[[Table], Labels | None]:
    def columns(table: Table) -> Labels | None:
        found = {index: name for index, name in enumerate(table.names) if test(name)}
        return found if len(found) > 1 else None

    return columns


def _is_year(name: str) -> bool:
    return 1800 <= (whole_number(name) or split_year(name) or 0) <= 2200


# The part of the time that runs along the header, and the evidence for it.
_LAYOUTS: tuple[tuple[str, Callable[[Table], Labels | None]], ...] = (
    ("month", _months),
    ("week", lambda table: _numbered(table, "w|s|week|sem|semana", (52, 53))),
    ("hour", _clocks),
    ("hour", lambda table: _numbered(table, "h|he|hr|hour|hora|hour_ending", (24, 25), (0, 1))),
    ("period", lambda table: _numbered(table, "p|tp|sp|q|period|periodo", (48, 50, 96, 100), (0, 1))),
    ("day", lambda table: _numbered(table, "d|day|dia|vazao|cota|chuva|flow|q", (31,))),
    ("year", _headed_by(_is_year)),
    ("time", _headed_by(looks_like_date)),
)
_ROWS_NEED = {
    "month": ({"year"},),
    "week": ({"year"},),
    "hour": ({"time"}, {"month", "day"}),
    "period": ({"time"}, {"month", "day"}),
    "day": ({"time"}, {"month"}),
    "year": ({"month"}, {"week"}, {"day"}),
    "time": ({"hour"}, {"period"}),
}


def wide_layout(table: Table, options: Options, literal: bool) -> Wide | None:
    if table.header is None and not literal:
        return _headerless(table, options)
    return next((Wide(role, labels) for role, columns in _LAYOUTS if (labels := columns(table))), None)


def _headerless(table: Table, options: Options) -> Wide | None:
    """A year, and then its months or weeks. The columns' numbers are no headers."""
    year = table.index(options.year) if isinstance(options.year, str) else 0
    others = [index for index in range(len(table.names)) if index != year]
    if len(others) < 11:
        return None
    if len(others) not in (12, 52, 53) or not holds_years(table, year):
        message = f"{table.file} has no header, and its {len(others) + 1} columns are not a year and 12 or 52 values"
        raise error("data-time", message, table.span(0), "add a row of names, such as `year, jan, feb, ...`")
    return Wide("month" if len(others) == 12 else "week", {index: str(n) for n, index in enumerate(others, 1)})


def unpivoted(table: Table, wide: Wide, options: Options, literal: bool) -> tuple[LongForm, Roles]:
    if wide.role in ("month", "week"):
        roles = {"year": _year_column(table, options, wide)}
    else:
        roles = time_columns(table, options, set(wide.labels)) or _first_column(table, wide)
        roles = {
            role: column for role, column in roles.items() if role != wide.role and (wide.role, role) != ("day", "hour")
        }
    if not any(needed <= roles.keys() for needed in _ROWS_NEED[wide.role]):
        needed = min(_ROWS_NEED[wide.role][0])
        each = "day" if wide.role == "time" else wide.role
        message = f"{table.file} has a column for each {each}, but none that gives the {needed} of each row"
        raise error("data-time", message, table.header_span(), f'name it, as in `{needed} = "NAME"`')
    labels, places = list(wide.labels.values()), [*roles.values(), min(wide.labels)]
    check_size(table.file, len(table.rows) * len(labels), 0)
    leads = [[row[column] for column in roles.values()] for row in table.rows]
    if wide.role in ("month", "week") and not literal and (ends := _closing_years(table, wide, roles["year"], options)):
        leads = [[f"{start}/{end}"] for (start,), end in zip(leads, ends, strict=True)]
    rows = [[*lead, label] for lead in leads for label in labels]
    positions = [position for position in table.positions for _ in labels]
    names = [*(table.names[column] for column in roles.values()), table.names[places[-1]]]
    long = LongForm(table.sheet, table.header, names, rows, positions, places=places, sources=np.arange(len(rows)))
    return long, {role: index for index, role in enumerate([*roles, wide.role])}


def _first_column(table: Table, wide: Wide) -> Roles:
    """Below a corner that names no part of the time."""
    if wide.role == "year" and all(keyword(cell) in MONTHS for cell in table.cells(0)):
        return {"month": 0}
    role = hinted_role(table.names[0])
    return {role: 0} if role and 0 not in wide.labels else {}


def _year_column(table: Table, options: Options, wide: Wide) -> int:
    if isinstance(options.year, str):
        return table.index(options.year)
    others = [index for index in range(len(table.names)) if index not in wide.labels]
    headed = [index for index in others if keyword(table.names[index]) in TIME_HEADERS["year"]]
    if (found := next(chain(headed, (index for index in others if holds_years(table, index))), None)) is None:
        message = f"{table.file} has a column for each {wide.role}, but none of years"
        raise error("data-time", message, table.header_span(), 'name it, as in `year = "NAME"`')
    return found


def _closing_years(table: Table, wide: Wide, year: int, options: Options) -> list[str] | None:
    """`start` and `end` side by side tell a water year as `2001/02` does."""
    first = next(iter(wide.labels.values()))
    if first == "1" or options.water_year is not None or year + 1 in wide.labels or year + 1 == len(table.names):
        return None
    pairs = zip(sample_of(table, year), sample_of(table, year + 1), strict=False)
    return table.cells(year + 1) if all(split_year(f"{a}/{b}") for a, b in pairs) and table.rows[0][year + 1] else None


def in_each_year(table: Table, roles: Roles, years: range) -> tuple[LongForm, Roles]:
    """A typical year, written out for each of these years."""
    roles = {role: column for role, column in roles.items() if role != "year"}
    places, sources = list(roles.values()), np.arange(len(table.rows))
    if isinstance(table, LongForm):
        places, sources = [table.places[column] for column in places], table.sources
    check_size(table.file, len(table.rows) * len(years), 0)
    leads = [[row[column] for column in roles.values()] for row in table.rows]
    rows = [[*lead, year] for year in map(str, years) for lead in leads]
    names = [*(table.names[column] for column in roles.values()), "year"]
    long = LongForm(
        table.sheet,
        table.header,
        names,
        rows,
        table.positions * len(years),
        places=[*places, places[0]],
        sources=np.tile(sources, len(years)),
    )
    return long, {role: index for index, role in enumerate([*roles, "year"])}
