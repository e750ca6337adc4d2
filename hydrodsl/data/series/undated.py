"""Aligning a column with no timestamps: a row a step, or a row a stage."""

from __future__ import annotations

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.options import Options
from hydrodsl.data.readings import Reading
from hydrodsl.data.series.ordered import Series, without_gaps
from hydrodsl.data.series.passed_over import long_table_advice, time_advice, warn_of_passed_over
from hydrodsl.data.series.steps import Numbers, Pieces, by_stage_and_step, lay_repeating, stage_edges
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, HOUR, WEEK
from hydrodsl.data.time.flaws import ALWAYS, Flaw, Integers, settle
from hydrodsl.data.time.layouts import Roles, month_number, whole_number
from hydrodsl.data.time.stamps import read_part
from hydrodsl.data.words import COUNTER_HEADERS, TIME_HEADERS, keyword
from hydrodsl.language.diagnostics import Problems, error
from hydrodsl.language.values import Repeating
from hydrodsl.wording import counted

_CYCLIC_HEADERS = frozenset().union(*(TIME_HEADERS[role] for role in ("month", "week", "day", "hour")))
_ROW_SECONDS = {"hour": HOUR, "day": DAY, "week": WEEK}


def lay_undated(
    found: Reading, calendar: Calendar, options: Options, problems: Problems
) -> tuple[Pieces | Numbers, str]:
    """The values, and what a row stands for."""
    table, (column,), roles = found.table, found.layout.columns, found.layout.roles
    if table.whole and table.whole.misfits:  # `where` may have lost a row, and nothing would show it
        raise next(iter(table.whole.misfits.values()))
    if _is_by_month(table, roles, calendar, options):
        order = np.argsort(read_part(table, roles["month"], "month")[0])
        numbers = _used(found, np.arange(13) * 30 * DAY, order, options, problems)
        months = lay_repeating(Repeating("monthly", tuple(numbers)), calendar)
        return Pieces(months.edges, months.values / (np.diff(months.edges) / HOUR if options.amounts else 1)), "month"
    _check_first_date(table, roles, calendar, options)
    meaning, edges = _row_edges(table, column, roles, calendar, options)
    in_order = _row_order(table, column, options)
    numbers = _used(found, edges, np.resize(in_order, len(edges) - 1), options, problems)
    warn_of_passed_over(table, column, roles, in_order, calendar, options, problems)
    if options.amounts:
        hours = {"step": calendar.hours[calendar.exists], "stage": calendar.hours.sum(axis=1)}
        numbers = numbers / hours.get(meaning, np.diff(edges) / HOUR)
    return by_stage_and_step(numbers, calendar) if meaning == "step" else Pieces(edges, numbers), meaning


def _used(found: Reading, edges: Integers, order: Integers, options: Options, problems: Problems) -> Numbers:
    """The values of these rows. Only their flaws and gaps matter."""
    doubts = (Flaw(f.rows, f.explain, np.isin(f.rows, order)[:, None] * np.array([0, ALWAYS])) for f in found.faults)
    settle(doubts, [(0, ALWAYS)], problems)
    series = Series(found.table, found.layout.columns, edges, found.values[order], order, dated=False)
    return without_gaps(series, np.ones(len(order), dtype=bool), options, problems).values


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
        mend = f'give `month = "{table.names[roles["month"]]}"` to match the 12 rows to the calendar\'s months'
        mend = mend if len(months) == 12 else long_table_advice(table, -1, options) or "give each row its year or day"
        raise error("data-time", message, table.span(0, roles["month"]), mend)


def _row_edges(table: Table, column: int, roles: Roles, calendar: Calendar, options: Options) -> tuple[str, Integers]:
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
        if "week" in roles and count in (52, 53) and calendar.start:
            mend = f'to use these weeks for each year, give `week = "{table.names[roles["week"]]}"`'
        elif options.time is not False and (timed := time_advice(table, column, roles)):
            mend = timed[1]
        mend = long_table_advice(table, column, options) or mend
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
        raise error("data-row", message, table.span(row), long_table_advice(table, column, options) or "mend the count")
    return order
