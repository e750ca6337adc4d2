"""Aligning a column with no timestamps: a row a step, or a row a stage."""

from __future__ import annotations

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.options import Options
from hydrodsl.data.series.ordered import Series, without_gaps
from hydrodsl.data.series.steps import Numbers, Pieces, by_stage_and_step, lay_repeating, stage_edges
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, HOUR, WEEK
from hydrodsl.data.time.layouts import Roles, month_number, whole_number
from hydrodsl.data.time.stamps import Integers, read_part
from hydrodsl.data.words import COUNTER_HEADERS, TIME_HEADERS, keyword
from hydrodsl.language.diagnostics import Problems, error
from hydrodsl.language.values import Repeating
from hydrodsl.wording import counted

_CYCLIC_HEADERS = frozenset().union(*(TIME_HEADERS[role] for role in ("month", "week", "day", "hour")))
_ROW_SECONDS = {"hour": HOUR, "day": DAY, "week": WEEK}


def lay_undated(
    table: Table, column: int, values: Numbers, roles: Roles, calendar: Calendar, options: Options, problems: Problems
) -> Pieces | Numbers:
    if _is_by_month(table, roles, calendar, options):
        order = np.argsort(read_part(table, roles["month"], "month"))
        months = Series(table, [column], np.arange(13) * 30 * DAY, values[order], order, dated=False)
        numbers = without_gaps(months, np.ones(12, dtype=bool), options, problems).values
        return lay_repeating(Repeating("monthly", tuple(numbers)), calendar)
    _check_first_date(table, roles, calendar, options)
    meaning, edges = _row_edges(table, column, calendar, options)
    order = np.resize(_row_order(table, column, options), len(edges) - 1)
    series = Series(table, [column], edges, values[order], order, dated=False)
    series = without_gaps(series, np.ones(len(order), dtype=bool), options, problems)
    return by_stage_and_step(series.values, calendar) if meaning == "step" else Pieces(edges, series.values)


def _is_by_month(table: Table, roles: Roles, calendar: Calendar, options: Options) -> bool:
    """Twelve rows named for the months repeat each year, as `monthly` does."""
    if roles.keys() != {"month"} or options.rows:
        return False
    cells = table.cells(roles["month"])
    twelve = sorted(month_number(cell) or 0 for cell in cells) == list(range(1, 13))
    if options.month and not twelve:
        message = f"with no column of years, {table.file} needs one row for each of the 12 months"
        raise error("data-time", message, table.header_span(roles["month"]), 'name the years, as in `year = "NAME"`')
    named = whole_number(cells[0]) is None and calendar.start is not None
    return twelve and (named or options.month is not None)


def _check_first_date(table: Table, roles: Roles, calendar: Calendar, options: Options) -> None:
    """Rows marked with a month but no year must not be laid, unasked, over a horizon that starts in another month."""
    if "month" not in roles or calendar.start is None or options.rows:
        return
    months = [month_number(cell) or 0 for cell in table.cells(roles["month"])]
    if max(months) <= 12 and months[0] != calendar.start.month:
        message = f"{table.file} has no years, and starts in another month than the horizon"
        mend = f'give `month = "{table.names[roles["month"]]}"` to lay 12 rows by the calendar, or `time = false` to '
        raise error("data-time", message, table.span(0, roles["month"]), mend + "take the rows in order")


def _row_edges(table: Table, column: int, calendar: Calendar, options: Options) -> tuple[str, Integers]:
    """What a row stands for, and the seconds to each."""
    count, steps, onto = len(table.rows), int(calendar.steps.sum()), stage_edges(calendar)
    # Rows for load blocks might run block by block as well as stage by stage, so that is never guessed.
    guesses = {calendar.stages: "stage"} | ({} if calendar.load_blocks else {steps: "step"})
    meaning = options.rows or guesses.get(count)
    has = f"{table.label(column)} of {table.file} has {counted(count, 'row')} and no timestamps"
    if meaning is None:
        message = f"{has}, but the horizon has {counted(calendar.stages, 'stage')} and {counted(steps, 'step')}"
        mend = 'say what a row is, as in `rows = "stage"` or `rows = "step"`, '
        mend += "to use the first rows" if count > calendar.stages else "and give `repeat = true`"
        mend += '; if a column holds the time, name it, as in `time = "NAME"`'
        raise error("data-coverage", message, table.span(count - 1, column), mend)
    if meaning in _ROW_SECONDS:
        edges = np.arange(onto[0], onto[-1] + _ROW_SECONDS[meaning], _ROW_SECONDS[meaning])
    elif meaning == "step":
        edges = np.round(onto[0] + HOUR * np.append(calendar.step_starts[calendar.exists], calendar.stage_edges[-1]))
    else:
        edges = onto
    if count < len(edges) - 1 and not options.repeat:
        message = f"{has}, but the horizon has {counted(len(edges) - 1, meaning)}"
        mend = "add rows, or give `repeat = true` to start again from the first"
        raise error("data-coverage", message, table.span(count - 1, column), mend)
    return meaning, edges.astype(np.int64)


def _row_order(table: Table, column: int, options: Options) -> Integers:
    """The file's order, unless the first column counts the rows in another."""
    in_file = np.arange(len(table.rows))
    word = keyword(table.names[0])
    if column == 0 or options.time is False or word not in COUNTER_HEADERS:
        return in_file
    numbers = [whole_number(cell) for cell in table.cells(0)]
    if None in numbers:
        return in_file
    counts = np.array(numbers, dtype=np.int64)
    order = np.argsort(counts, kind="stable")
    steps = np.diff(counts[order])
    # Weeks 27 to 52 and then 1 to 26 are in order already, as are the hours of several days.
    wraps = np.diff(counts) != 1
    cyclic = (counts[:-1][wraps] == counts.max()).all() and (counts[1:][wraps] == counts.min()).all()
    if (cyclic and word in _CYCLIC_HEADERS and len(counts) > 3) or 2 * (steps == 0).sum() >= len(counts):
        return in_file
    if len(set(steps.tolist())) > 1:
        row = int(order[(steps != np.median(steps).round()).argmax() + 1])
        message = f"{table.label(0)} counts the rows, but skips or repeats a number at {counts[row]}"
        raise error("data-row", message, table.span(row), "mend the count, or give `time = false` to ignore it")
    return order
