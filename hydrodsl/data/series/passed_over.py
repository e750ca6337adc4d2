"""Warnings for rows that are taken in the file's order, beside a column that says otherwise."""

from __future__ import annotations

import re
from collections import Counter
from datetime import datetime

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.options import Options
from hydrodsl.data.tables.headers import is_text
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import is_compact_date, looks_like_date
from hydrodsl.data.time.flaws import Integers
from hydrodsl.data.time.headings import hinted_role, words_in
from hydrodsl.data.time.layouts import Roles, month_number, mostly, remembered, sample_of, whole_number
from hydrodsl.data.time.repeats import is_key, labels_of, where_advice
from hydrodsl.data.words import COUNTER_HEADERS, DATE_FILLERS, MONTHS, folded, keyword
from hydrodsl.language.diagnostics import Problems

IN_FILE_ORDER = "if the file's order is meant, give `time = false`"
_NUMBER = re.compile(r"\d{1,12}(?:[.,]\d+)?", re.ASCII)
_STAGES = {"stage", "stag", "etapa", "estagio"}
_WITHIN_STAGES = {"step", "paso", "passo", "block", "blck", "bloque", "patamar", "poste"}
_SEASONS = {"season", "estacion", "weekday", "quarter", "daytype"}
_COARSEST_FIRST = ("year", "stage", "month", "week", "day", "hour", "period", "step", "minute")


def long_table_advice(table: Table, column: int, options: Options) -> str | None:
    """If the rows belong to several sites or scenarios."""
    counters = [index for index in _counters(table) if index != column]
    counters += [i for i in range(len(table.names)) if any(map(looks_like_date, sample_of(table, i)[:2]))]
    repeats = len({tuple(row[index] for index in counters) for row in table.rows}) <= len(table.rows) // 2
    for index, sizes in labels_of(table).items():
        if index == column or index in counters or not (repeats or not counters):
            continue
        is_timely = _SEASONS.intersection(words_in(table.names[index])) or all(
            folded(w) in {*MONTHS, *DATE_FILLERS} for w in sizes
        )
        is_even = all(map(is_text, sizes)) and len(set(sizes.values())) == 1 and not is_timely
        if is_key(table, index) or (is_even and (counters or options.time is not False)):
            return where_advice(table, index, options)
    return None


def time_advice(table: Table, column: int, roles: Roles) -> tuple[int, str] | None:
    """A column that may hold dates or years in a form that is read only on request."""
    for index in remembered(table, "times", lambda: [i for i in range(len(table.names)) if _kind_of_time(table, i)]):
        if index != column and index not in roles.values():
            name, kind = table.names[index], _kind_of_time(table, index)
            given = (
                f'year = "{name}"' if kind == "year" else f'time = "{name}"' + f', dates = "{kind}"' * (kind != "time")
            )
            return index, f"if {table.label(index)} holds the {'years' if kind == 'year' else 'time'}, give `{given}`"
    return None


def _kind_of_time(table: Table, column: int) -> str | None:
    cells, role = sample_of(table, column), hinted_role(table.names[column])
    if mostly(table, column, lambda cell: is_compact_date(re.sub(r"[\s.,]", "", cell))):
        return "time"
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)])
    steps = np.abs(np.diff(numbers))
    if steps.size and (column == 0 or role in ("time", "day", "year", "month", "week")):
        is_even = role is not None or (steps.min() > 0 and np.ptp(steps) <= 0.11 * steps.max())
        if 1800 <= numbers.min() <= numbers.max() <= 2200 and np.isin(steps, (0, 1)).all():
            return "year"
        if is_even and 10_000 < numbers.min() < 80_000 and steps.max() <= 31:
            return "excel"
        if is_even and 1e8 < numbers.min() < 5e9:
            return "unix"
    is_count = numbers.size == len(cells) and (numbers < 10_000).all()
    return "time" if role == "time" and not is_count else None


def warn_of_passed_over(
    table: Table, column: int, roles: Roles, order: Integers, calendar: Calendar, options: Options, problems: Problems
) -> None:
    """`order` holds the rows as they are used."""
    taken = f"the rows of {table.file} are taken in order"
    if mend := long_table_advice(table, column, options):
        problems.warn("data-order", f"{taken}, though they belong to several sites or scenarios", table.span(0), mend)
    elif options.time is False:
        return
    elif found := time_advice(table, column, roles):
        message = f"{taken}, though {table.label(found[0])} looks like time"
        problems.warn("data-order", message, table.span(0, found[0]), f"{found[1]}; {IN_FILE_ORDER}")
    elif fault := _disorder(table, column, order, calendar, options):
        index, cause, mend = fault
        message = f"{taken}, though {table.label(index)} {cause}"
        problems.warn("data-order", message, table.span(int(order[0]), index), f"{mend}; {IN_FILE_ORDER}")


def _counters(table: Table) -> dict[int, str]:
    """The columns that count time, coarsest first."""

    def role_of(name: str) -> str | None:
        words = words_in(name)
        if len(words) == 1 and words[0] in _STAGES | _WITHIN_STAGES:
            return "stage" if words[0] in _STAGES else "step"
        role = hinted_role(name) if keyword(name) in COUNTER_HEADERS or words[1:] in (("number",), ("no",)) else None
        return role if role in _COARSEST_FIRST else None

    def find() -> dict[int, str]:
        found = [(index, role) for index, name in enumerate(table.names) if (role := role_of(name))]
        return dict(sorted(found, key=lambda pair: _COARSEST_FIRST.index(pair[1])))

    return remembered(table, "counters", find)


def _disorder(
    table: Table, column: int, order: Integers, calendar: Calendar, options: Options
) -> tuple[int, str, str] | None:
    """A counter that runs backwards, or that disagrees with the horizon; the cause, and the mend."""
    same = np.ones(len(order) - 1, dtype=bool)  # whether each coarser counter stays, from a row to the next
    for rank, (index, role) in enumerate(pair for pair in _counters(table).items() if pair[0] != column):
        cells = table.cells(index)
        known = {cell: (month_number if role == "month" else whole_number)(cell) for cell in set(cells)}
        if None in known.values():
            continue
        counts = np.array([known[cell] for cell in cells])[order]
        wraps = (counts[:-1] == counts.max()) & (counts[1:] == counts.min()) & (role != "stage")
        if (same & (np.diff(counts) < 0) & ~wraps).any():
            return index, "does not rise from row to row", "sort the rows by time"
        same &= np.diff(counts) == 0
        sizes = list(Counter(counts.tolist()).values())[: calendar.stages]
        if role == "stage" and options.rows in ("step", "stage"):
            wanted = calendar.steps.tolist() if options.rows == "step" else [1] * calendar.stages
            if sizes != wanted[: len(sizes)]:
                return (
                    index,
                    f"does not have one row for each {options.rows} of the horizon",
                    "make the horizon's steps as long as the table's rows",
                )
        if rank == 0 and calendar.start and not _starts_with(calendar.start, role, counts):
            by_calendar = (
                f'give `week = "{table.names[index]}"` and no `rows`' if role == "week" else "give each row its date"
            )
            return (
                index,
                f"starts at {cells[order[0]]}, and the horizon on {calendar.start:%Y-%m-%d %H:%M}",
                f"to match them to the horizon by date, {by_calendar}",
            )
    return None


def _starts_with(start: datetime, role: str, counts: Integers) -> bool:
    """A count is of the calendar if it starts later than 1, or is as long as a day or a year."""
    day, first, last = start.timetuple().tm_yday, int(counts[0]), int(counts.max())
    if first > 100_000:  # such as 201801, which holds a year as well
        return False
    if role == "month":
        return first == start.month or last > 12
    if role == "week" and last <= 53 and (last >= 52 or first > 1):
        return first in (min((day + 6) // 7, 52), start.isocalendar().week)
    if role == "day" and last in (365, 366):
        return first == day
    if role == "hour" and last in (23, 24, 8759, 8760, 8783, 8784):
        return first - start.hour - 24 * (day - 1) * (last > 24) in (0, 1)
    return True
