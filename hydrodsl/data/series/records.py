"""Historical records: a value for each period of each year."""

from __future__ import annotations

from calendar import isleap
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Period: TypeAlias = Literal["day", "week", "month"]

PERIODS_A_YEAR: dict[Period, int] = {"day": 365, "week": 52, "month": 12}
MONTH_STARTS = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])  # days, in a common year
_LEAP_DAY = 59  # days from 1 January to 29 February


def periods_of_days(period: Period, leap: bool) -> NDArray[np.int64]:
    """The period, from 0, that each day of a year lies in."""
    days = np.arange(365 + leap)
    if period == "week":
        return np.minimum(days // 7, 51)
    common = days - (leap & (days >= _LEAP_DAY))
    return common if period == "day" else np.searchsorted(MONTH_STARTS, common, side="right") - 1


def period_of(moment: datetime, period: Period) -> int:
    """The period of the year, from 0. 29 February joins the 28th, and the year's last week takes the days left over."""
    return _by_day(period, isleap(moment.year))[moment.timetuple().tm_yday - 1]


@cache
def _by_day(period: Period, leap: bool) -> tuple[int, ...]:
    return tuple(periods_of_days(period, leap).tolist())


@dataclass(frozen=True, eq=False)
class Record:
    """A historical record, with 365, 52 or 12 periods a year."""

    period: Period
    years: NDArray[np.int64]  # ascending, every year from the first to the last
    values: NDArray[np.float64]  # over (year, period); NaN at gaps

    def coarsened(self, period: Period) -> Record:
        """Averaged over longer periods, weighted by days. A period that touches a gap is a gap."""
        if period == self.period:
            return self
        if PERIODS_A_YEAR[period] > PERIODS_A_YEAR[self.period]:
            raise ValueError(f"a record by {self.period} cannot be averaged to {period}s")
        values = np.empty((len(self.years), PERIODS_A_YEAR[period]))
        leap_years = np.array([isleap(year) for year in self.years], dtype=bool)
        for leap in (False, True):
            by_day = self.values[leap_years == leap][:, periods_of_days(self.period, leap)]
            _, first_days, days = np.unique(periods_of_days(period, leap), return_index=True, return_counts=True)
            values[leap_years == leap] = np.add.reduceat(by_day, first_days, axis=1) / days
        return Record(period, self.years, values)
