"""Offsets from UTC and summer time. A horizon runs on standard time, in which every day has 24 hours."""

from __future__ import annotations

from datetime import datetime, timedelta, tzinfo

import numpy as np

from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.stamps import Integers, Stamps
from hydrodsl.language.diagnostics import error


def moment_of(seconds: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=int(seconds))


def time_text(seconds: int) -> str:
    text = str(np.datetime64(int(seconds), "s")).replace("T", " ")
    return text.removesuffix(":00").removesuffix(" 00:00")


def offset_text(seconds: int) -> str:
    return f"{'-' if seconds < 0 else '+'}{abs(seconds) // HOUR:02}:{abs(seconds) % HOUR // 60:02}"


def standard_offset(zone: tzinfo, seconds: int) -> int:
    """The zone's offset in the winter of that year, in either hemisphere."""
    year = moment_of(seconds).year
    return min(_offset(zone, datetime(year, month, 1)) for month in (1, 7))


def offsets_in(zone: tzinfo, local: Integers, stamps: Stamps, table: Table) -> Integers:
    """The offset of each time on the zone's wall clock. Only the days on which the clocks change need a closer look."""
    days = stamps.days if stamps.numbered_hours else local // DAY
    distinct, day_of_row = np.unique(days, return_inverse=True)
    opening = np.array([_offset(zone, moment_of(day * DAY - 1), fold=1) for day in distinct], dtype=np.int64)
    closing = np.array([_offset(zone, moment_of((day + 1) * DAY - 1), fold=1) for day in distinct], dtype=np.int64)
    offsets = opening[day_of_row]
    for index in np.flatnonzero(opening != closing):
        rows = np.flatnonzero(day_of_row == index)
        hours = np.unique(local[rows] // HOUR) - 24 * distinct[index]
        # Markets number a day's hours straight through, to 23 or to 25 when the clocks change.
        straight = np.array_equal(hours, np.arange((DAY + opening[index] - closing[index]) // HOUR))
        if not (stamps.numbered_hours and straight):
            offsets[rows] = _offsets_at_change(zone, local[rows], rows, stamps.column, table)
    return offsets


def _offsets_at_change(zone: tzinfo, times: Integers, rows: Integers, column: int, table: Table) -> Integers:
    before, after = (np.array([_offset(zone, moment_of(time), fold) for time in times]) for fold in (0, 1))
    if (skipped := np.flatnonzero(before < after)).size:
        message = f"{time_text(times[skipped[0]])} does not exist in {zone}: the clocks went forward"
        mend = "if the table keeps standard time all year, remove `timezone`"
        raise error("data-time", message, table.span(rows[skipped[0]], column), mend)
    # Of a doubled time, the one in summer time comes first, so the direction of the rows must be plain.
    for direction in (1, -1):
        earlier = np.zeros(len(times), dtype=bool)
        earlier[np.unique(times[::direction], return_index=True)[1]] = True
        if (np.diff(times[::direction][earlier]) > 0).all():
            return np.where(earlier[::direction], before, after)
    if (doubled := np.flatnonzero(before > after)).size:
        message = (
            f"{time_text(times[doubled[0]])} came twice in {zone}, and rows out of order do not tell which is which"
        )
        mend = "put the rows in order of time, or write each with its offset from UTC"
        raise error("data-time", message, table.span(rows[doubled[0]], column), mend)
    return before


def _offset(zone: tzinfo, moment: datetime, fold: int = 0) -> int:
    return round((zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds())
