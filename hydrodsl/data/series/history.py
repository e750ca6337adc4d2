"""Making a historical record of a series."""

from __future__ import annotations

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.series.ordered import Series, interpolated
from hydrodsl.data.series.records import PERIODS_A_YEAR, Period, Record, periods_of_days
from hydrodsl.data.time.dates import DAY, EPOCH
from hydrodsl.data.time.days import first_days, months_of
from hydrodsl.data.time.flaws import Integers
from hydrodsl.language.diagnostics import Problems, error
from hydrodsl.wording import counted


def record_of(series: Series, period: Period | None, options: Options, problems: Problems) -> Record:
    """Each row counts, by its length, on the day of its start, or in the week or month of its middle."""
    if period is None:
        message = f"the rows of {series.table.file} are not days, weeks or months, as a historical record's must be"
        mend = 'if a column holds the week or the month, name it, as in `week = "NAME"`'
        raise error("data-record", message, series.span(0), mend)
    if np.isnan(series.values).all():
        raise error("data-gap", f"{series.label} has no values", series.span(0), "name a column that has numbers")
    kept = ~series.absent_leap_days()  # a record of 365-day years has no gap
    if options.gaps:
        series = interpolated(series, kept, options, problems)
    lengths, values = np.diff(series.edges)[kept], series.values[kept]
    moments = series.edges[:-1][kept] + (0 if period == "day" else lengths // 2)
    years, periods = _years_and_periods(moments // DAY, period)
    width = PERIODS_A_YEAR[period]
    places = (years - years[0]) * width + periods
    size = (years[-1] - years[0] + 1) * width
    covered = np.bincount(places, lengths, size)
    means = np.bincount(places, values * (lengths / covered[places]), size).astype(np.float64)
    means[covered < DAY] = np.nan
    if period == "week" and (joined := int((np.bincount(places) > 1).sum())):
        message = f"in {series.table.file}, week 53 is averaged into week 52, by days, in {counted(joined, 'year')}"
        problems.warn("data-week-53", message)
    return Record(period, np.arange(years[0], years[-1] + 1), means.reshape(-1, width))


def _years_and_periods(days: Integers, period: Period) -> tuple[Integers, Integers]:
    years = months_of(days) // 12
    january = first_days(12 * years)
    leap = first_days(12 * years + 12) - january == 366
    by_day = np.stack([np.resize(periods_of_days(period, False), 366), periods_of_days(period, True)])
    return years + EPOCH.year, by_day[leap.astype(int), days - january]
