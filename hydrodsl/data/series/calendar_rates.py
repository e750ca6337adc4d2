"""Amounts for each calendar month or year, such as `hm3/month`, as rates in each step."""

from __future__ import annotations

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.series.steps import Numbers, averaged, by_stage_and_step, need_start, step_edges
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.stamps import first_days, months_of
from hydrodsl.language.values import CalendarRate


def align_rate(leaf: CalendarRate, calendar: Calendar) -> Numbers:
    """Calendar months in each hour that a step counts for."""
    if calendar.start is None and calendar.months and calendar.nominal_hours:
        return np.full((calendar.stages, 1), calendar.months / calendar.nominal_hours)
    need_start(calendar, f"an amount for each {'year' if leaf.by_year else 'month'}")
    months, onto = 12 if leaf.by_year else 1, step_edges(calendar)
    first, last = months_of(onto[[0, -1]] // DAY) // months
    edges = first_days(np.arange(first, last + 2) * months) * DAY
    rates = by_stage_and_step(averaged(edges, months * HOUR / np.diff(edges), onto), calendar)
    if calendar.nominal_hours is None:
        return rates
    return rates * np.diff(calendar.stage_edges)[:, None] / calendar.nominal_hours
