"""Aligning a column with timestamps to the horizon."""

from __future__ import annotations

from calendar import isleap
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.options import Options
from hydrodsl.data.series.ordered import Series, is_typical_year, repeat_leap_days, without_gaps
from hydrodsl.data.series.steps import Numbers, Pieces, need_start, seconds_of, stage_edges
from hydrodsl.data.time.dates import DAY, HOUR, day_number
from hydrodsl.data.time.days import first_days, months_of
from hydrodsl.data.time.flaws import settle
from hydrodsl.data.time.slots import HOLD
from hydrodsl.data.time.zones import moment_of, time_text
from hydrodsl.language.diagnostics import ModelError, Problems, error
from hydrodsl.wording import counted


class Window(NamedTuple):
    """A stretch of the table's time, and how much later it lies in the horizon."""

    start: int
    end: int
    delay: int = 0


def lay_trace(series: Series, calendar: Calendar, options: Options, problems: Problems) -> Pieces:
    need_start(calendar, series.label)
    onto = stage_edges(calendar)
    horizon = Window(int(onto[0]), int(onto[-1]))
    if options.leap_day:
        series = repeat_leap_days(series, problems)
    windows = list(_replayed(series, horizon, options.use_year, problems)) if options.use_year else [horizon]
    return _laid(series, windows, options, problems)


def rows_as_stages(series: Series, start: datetime | None, count: int) -> tuple[Numbers, int]:
    """Hours from `start` to each of so many rows and to their end; and the months in a row, if they are whole."""
    if start is None:
        message = f"{series.label} follows the calendar, but the horizon has no start"
        raise error("data-start", message, help=f"give the horizon one, as in `start = {time_text(series.edges[0])}`")
    origin = round(seconds_of(start))
    first = int(np.searchsorted(series.edges, origin, side="right")) - 1
    edges = series.edges[max(first, 0) : first + count + 1]
    settle(series.flaws, [(origin, int(edges[-1]))], Problems())
    if first < 0 or len(edges) <= count:
        message = f"{series.label} covers {time_text(series.edges[0])} to {time_text(series.edges[-1])}, "
        message += f"but the horizon needs {counted(count, 'row')} from {time_text(origin)}, one for each stage"
        raise error("data-coverage", message, series.span(0), "extend the data, or move or shorten the horizon")
    if edges[0] != origin:
        message = f"each row of {series.table.file} is a stage, but the horizon starts within one"
        mend = f"start on {time_text(edges[0])} or {time_text(edges[1])}"
        raise error("data-coverage", message, series.span(first), mend)
    months = months_of(edges // DAY)
    return (edges - origin) / HOUR, int(np.diff(months).min()) if (first_days(months) * DAY == edges).all() else 0


def _laid(series: Series, windows: list[Window], options: Options, problems: Problems) -> Pieces:
    """The edges and values of the windows, end to end. Only the gaps inside them matter."""
    needed = np.zeros(len(series.values), dtype=bool)
    reaches = []
    settle(series.flaws, [window[:2] for window in windows], problems)
    for window in windows:
        if window.start < series.edges[0] or window.end > series.edges[-1]:
            raise _not_covered(series, window, options)
        first, end = np.searchsorted(series.edges, [window.start + 1, window.end])
        reaches.append(slice(first - 1, end))
        needed[reaches[-1]] = True
    series = without_gaps(series, needed, options, problems)
    starts = [
        np.maximum(series.edges[reach], window.start) + window.delay
        for reach, window in zip(reaches, windows, strict=True)
    ]
    edges = np.append(np.concatenate(starts), windows[-1].end + windows[-1].delay)
    return Pieces(edges, np.concatenate([series.values[reach] for reach in reaches]))


def _replayed(series: Series, horizon: Window, years: tuple[int, ...], problems: Problems) -> Iterator[Window]:
    """Each year of the horizon takes the next of `years`, date for date."""
    first, last = moment_of(horizon.start).year, moment_of(horizon.end - 1).year
    for year in range(first, last + 1):
        source = years[(year - first) % len(years)]
        for start, end, delay in _same_dates(year, source):
            start, end = max(start * DAY, horizon.start), min(end * DAY, horizon.end)
            if start < end:
                yield Window(start - delay * DAY, end - delay * DAY, delay * DAY)
        march = day_number(year, 3) * DAY
        touched = horizon.start < march and horizon.end > (march - DAY if isleap(year) else march)
        if isleap(year) != isleap(source) and touched and series.edges[1] - series.edges[0] <= DAY:
            change = f"29 February {year} repeats 28 February {source}"
            change = change if isleap(year) else f"29 February {source} is left out of {year}"
            problems.warn("data-leap-day", f"in {series.table.file}, {change}")


def _same_dates(year: int, source: int) -> Iterator[tuple[int, int, int]]:
    """Stretches of `year`, in days, and how long after the same dates of `source` they lie."""
    january, march = day_number(year), day_number(year, 3)
    after_28_february = day_number(year, 2, 28) + 1
    yield january, after_28_february, january - day_number(source)
    yield after_28_february, day_number(year, 12, 31) + 1, march - day_number(source, 3)


def _not_covered(series: Series, window: Window, options: Options) -> ModelError:
    first, end = int(series.edges[0]), int(series.edges[-1])
    needs = "`use_year` needs" if options.use_year else "the horizon needs"
    if options.hold:
        message = f"{series.label} starts on {time_text(first)}, but {needs} it from {time_text(window.start)}"
        return error("data-coverage", message, series.span(0), "add a row with the value that holds at the start")
    message = f"{series.label} covers {time_text(first)} to {time_text(end)}, "
    message += f"but {needs} {time_text(window.start)} to {time_text(window.end)}"
    mend = "extend the data, or move or shorten the horizon"
    if options.use_year:
        mend = "name a year that the table covers on every date of the horizon"
    elif is_typical_year(series):
        mend = "if the months come from different years and make one typical year, give `year = false`"
    elif series.is_sparse:
        mend = f"{HOLD}; otherwise {mend}" if window.start >= first else "add a row with the value at the start"
    elif 0 < first - window.start < min(HOUR, series.edges[1] - first):
        mend = f"if each time lies within its row, give `shift = -{(first - window.start) / 60:g} min`"
    elif end - first >= 365 * DAY or window.start >= end or window.end <= first:
        year = moment_of(min(first + 180 * DAY, (first + end) // 2)).year
        mend += f"; to use one year of the table for each year of the horizon, give `use_year = {year}`"
    span = series.span(0 if window.start < first else len(series.values) - 1)
    return error("data-coverage", message, span, mend)
