"""Amounts for each calendar month or year, such as `hm3/month`, as rates in each step."""

from __future__ import annotations

import numpy as np

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.series.steps import Numbers, Pieces, need_start, stage_edges
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.days import first_days, months_of
from hydrodsl.language.values import CalendarRate


def lay_rate(leaf: CalendarRate, calendar: Calendar) -> Pieces | Numbers:
    """Calendar months in each hour that a step counts for."""
    if calendar.start is None and calendar.months and calendar.nominal_hours:
        return np.full((calendar.stages, 1), calendar.months / calendar.nominal_hours)
    need_start(calendar, f"an amount for each {'year' if leaf.by_year else 'month'}")
    months, onto = 12 if leaf.by_year else 1, stage_edges(calendar)
    first, last = months_of(onto[[0, -1]] // DAY) // months
    edges = first_days(np.arange(first, last + 2) * months) * DAY
    rates = Pieces(edges, months * HOUR / np.diff(edges))
    if calendar.nominal_hours is None and not calendar.load_blocks:
        return rates
    stretch, cuts = Pieces(onto, np.diff(calendar.stage_edges) / calendar.hours.sum(axis=1)), np.union1d(edges, onto)
    cuts = cuts[(cuts >= onto[0]) & (cuts <= onto[-1])]
    return Pieces(cuts, rates.at(cuts[:-1]) * stretch.at(cuts[:-1]))
