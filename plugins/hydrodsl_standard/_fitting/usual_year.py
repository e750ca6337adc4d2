"""A year of stages like the horizon's, on which a process is tested however long the horizon is."""

from __future__ import annotations

import numpy as np

from hydrodsl.plugin import Calendar
from hydrodsl_standard._fitting.odds import Array
from hydrodsl_standard._fitting.ranked_years import Indices
from hydrodsl_standard._fitting.seasons import Period

_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def period_edges(period: Period) -> Indices:
    """In days from 1 January of a common year."""
    if period == "month":
        return np.cumsum([0, *_MONTH_DAYS])
    return _every(7 if period == "week" else 1)


def stage_edges(calendar: Calendar) -> Indices:
    """The same, of stages of the horizon's median length, in whole days or months."""
    days = float(np.median(np.diff(calendar.stage_edges))) / 24
    if calendar.months or 28 < days <= 31:
        return np.append(period_edges("month")[: -1 : max(round(days * 12 / 365), 1)], 365)
    return _every(max(round(days), 1))


def _every(days: int) -> Indices:
    return np.append(days * np.arange(max(round(365 / days), 1)), 365)


def overlaps(stages: Indices, periods: Indices) -> Array:
    """The share of each stage that lies in each period, from the edges of both."""
    days = np.diff(periods.clip(stages[:-1, None], stages[1:, None]))
    return np.asarray(days / days.sum(axis=1, keepdims=True))
