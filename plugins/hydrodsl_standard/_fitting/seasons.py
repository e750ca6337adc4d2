"""Where the stages of a horizon lie among the periods of a historical record."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from hydrodsl.plugin import Calendar, period_of

Period = Literal["day", "week", "month"]
PERIODS_A_YEAR: dict[Period, int] = {"day": 365, "week": 52, "month": 12}
_USUAL_HOURS: dict[Period, int] = {"day": 24, "week": 7 * 24, "month": 31 * 24}


class Share(NamedTuple):
    """The part of a stage that lies in one period."""

    years_on: int  # from the year in which the stage starts
    period: int
    weight: float


def stage_period(calendar: Calendar) -> Period:
    """The longest period that fits in every stage."""
    if calendar.months:
        return "month"
    return "week" if round(3600 * np.diff(calendar.stage_edges).min()) >= 3600 * _USUAL_HOURS["week"] else "day"


def coarsest(periods: list[Period]) -> Period:
    return min(periods, key=PERIODS_A_YEAR.__getitem__)


@dataclass(frozen=True)
class Seasons:
    """A horizon laid over the periods of the year."""

    calendar: Calendar
    period: Period

    @property
    def count(self) -> int:
        return PERIODS_A_YEAR[self.period]

    def position(self, stage: int) -> int:
        """The period in which a stage starts, counted on from January of the horizon's first year."""
        date = self.calendar.date(stage)
        return (date.year - self.calendar.date(0).year) * self.count + period_of(date, self.period)

    def restart(self) -> int:
        """The position of the first stage when a cycle comes round: its period, in the year nearest the cycle's end."""
        first, last, end = (self.position(stage) for stage in (0, self.calendar.stages - 1, self.calendar.stages))
        nearest = first + round((end - first) / self.count) * self.count
        return nearest if nearest >= last else nearest + self.count

    def covers_whole_years(self) -> bool:
        """To within two days a year, so that 52 weeks count as one."""
        years = self.calendar.stage_edges[-1] / (24 * 365.25)
        return bool(abs(years - round(years)) <= round(years) * 2 / 365.25)

    @cached_property
    def shares(self) -> list[tuple[Share, ...]]:
        """For each stage, the periods that it covers, in order."""
        return [self._shares(stage) for stage in range(self.calendar.stages)]

    def has_short_straddling_stage(self) -> bool:
        """Whether a stage no longer than a period lies in two."""
        short = np.diff(self.calendar.stage_edges) <= _USUAL_HOURS[self.period]
        return any(len(self.shares[stage]) > 1 for stage in np.flatnonzero(short))

    def _shares(self, stage: int) -> tuple[Share, ...]:
        start, end = self.calendar.date(stage), self.calendar.date(stage + 1)
        covered: dict[tuple[int, int], timedelta] = defaultdict(timedelta)
        moment = start
        while moment < end:
            until = min(end, datetime.combine(moment.date() + timedelta(days=1), time(), moment.tzinfo))
            covered[moment.year - start.year, period_of(moment, self.period)] += until - moment
            moment = until
        return tuple(Share(*place, length / (end - start)) for place, length in covered.items())
