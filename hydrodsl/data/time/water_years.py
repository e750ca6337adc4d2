"""Years that open in another month than January."""

from __future__ import annotations

from calendar import month_name
from collections import Counter

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import split_year
from hydrodsl.data.time.flaws import Integers
from hydrodsl.data.time.headings import words_in
from hydrodsl.language.diagnostics import Problems, error

_WATER_WORDS = {"water", "wy", "hydrological", "hydrologic", "hidrologico", "fiscal"}
_FEWEST_PERIODS = 6  # in a year, for their order to be evidence


def calendar_years(
    table: Table, column: int, years: Integers, periods: Integers, role: str, options: Options
) -> Integers:
    """The calendar year of each month or week. Years such as `2001/02` come as their first."""
    if options.water_year is False:
        return years
    is_split = any(map(split_year, dict.fromkeys(table.cells(column))))
    opening = _opening(years, periods)
    if opening is None:
        if is_split or options.water_year:
            message = (
                f"{table.file} counts in water years, but the order of its {role}s does not tell when a water year "
                "starts"
            )
            mend = f"put the {role}s of each year in order of time"
            mend += "" if is_split else "; if the years are calendar years, remove `water_year`"
            raise error("data-water-year", message, table.span(0, column), mend)
        return years
    if not is_split and options.water_year is None:
        opens, year = month_name[opening] if role == "month" else f"week {opening}", int(years.min())
        message = f"the years of {table.file} open in {opens}, so the year {year} may start or end in {year}"
        mend = f'give `water_year = "start"` if it opens in {opens} of {year}, or `water_year = "end"` if in {year - 1}'
        raise error("data-water-year", message, table.span(0, column), mend)
    return years + (periods < opening) - (options.water_year == "end" and not is_split)


def warn_of_water_words(table: Table, column: int, options: Options, problems: Problems) -> None:
    """For years that were read as the calendar's, since their months run from January."""
    is_named = _WATER_WORDS.intersection(words_in(table.names[column]))
    if is_named and options.water_year is None and not split_year(table.rows[0][column]):
        message = f"{table.label(column)} is read as calendar years, with months and weeks counted from January"
        mend = "if a year starts in another month, put its months in order of time; if not, give `water_year = false`"
        problems.warn("data-water-year", message, table.header_span(column), mend)


def _opening(years: Integers, periods: Integers) -> int | None:
    """The period with which most years open, if within them December is followed by January."""
    order = np.argsort(years, kind="stable")
    openings: Counter[int] = Counter()
    for run in np.split(periods[order], np.flatnonzero(np.diff(years[order])) + 1):
        run = run[np.append(True, np.diff(run) != 0)]
        if len(run) >= _FEWEST_PERIODS:
            run = run if 2 * (np.diff(run) > 0).sum() >= len(run) else run[::-1]
            # The first days of January may lie in ISO week 52 or 53.
            wraps = (np.diff(run) < 0).sum() == 1 and run[-1] < run[0] < 52
            openings[int(run[0]) if wraps else 0] += 1 if wraps or (run[0] == 1 and run[-1] in (12, 52, 53)) else 0
    best = min(openings, key=lambda period: (-openings[period], not period, period), default=0)
    return best or None
