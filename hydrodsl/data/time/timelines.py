"""The stretch of time that each row of a table stands for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, EPOCH, HOUR
from hydrodsl.data.time.days import first_days, months_of
from hydrodsl.data.time.flaws import Flags, between_neighbours, flaw_of
from hydrodsl.data.time.layouts import Roles
from hydrodsl.data.time.long_form import LongForm
from hydrodsl.data.time.slots import (
    HOLD,
    Timeline,
    by_months,
    by_own_lengths,
    held,
    new_years,
    regular,
    usual_step,
    weekly,
)
from hydrodsl.data.time.stamps import Stamps, read_years
from hydrodsl.data.time.zones import in_standard_time, time_text
from hydrodsl.language.diagnostics import ModelError, error

_NEARLY_ALL = 0.9  # of the rows; the others are flaws


def has_stamps(roles: Roles) -> bool:
    return "time" in roles or ({"year", "day"} <= roles.keys() and "week" not in roles)


def timeline_of(table: Table, roles: Roles, stamps: Stamps | None, options: Options, empty: Flags) -> Timeline:
    """`empty` marks the rows that have no value: a flaw in their time does no harm."""
    if stamps is None:
        timeline = _by_parts(table, roles, options, empty)
    else:
        timeline = _changes(table, stamps, options, empty) if options.hold else _dated(table, stamps, options, empty)
    flaws = [kept for flaw in timeline.flaws if len((kept := flaw.only(~empty[flaw.rows])).rows)]
    unread = [flaw for flaw in flaws if flaw.doubted is None]
    # A lost change would go unnoticed, and where half of the times are unreadable the others prove nothing.
    if (options.hold and flaws) or sum(len(flaw.rows) for flaw in unread) >= len(timeline.rows):
        raise flaws[0].explain(flaws[0].rows)
    starts, ends = timeline.edges[timeline.slots], timeline.edges[timeline.slots + 1]
    timeline = replace(timeline, flaws=tuple(between_neighbours(flaw, timeline.rows, starts, ends) for flaw in flaws))
    return replace(held(timeline.rows, starts), offset=timeline.offset) if options.hold else timeline


def _by_parts(table: Table, roles: Roles, options: Options, empty: Flags) -> Timeline:
    role = next((role for role in ("week", "month") if role in roles), None)
    rows, years, periods, flaws = read_years(table, roles, role, options)
    if role != "week":
        return replace(by_months(rows, 12 * (years - EPOCH.year) + periods - 1, 1 if role else 12), flaws=flaws)
    # In a grid of years and weeks, an empty week 53 is a year that has none, not a gap.
    kept = ~((periods == 53) & empty[rows] & isinstance(table, LongForm)) | (periods == 53).all()
    return replace(weekly(table, rows[kept], years[kept], periods[kept], options), flaws=flaws)


def _changes(table: Table, stamps: Stamps, options: Options, empty: Flags) -> Timeline:
    """Rows at any distance from each other."""
    offset = None
    if stamps.clocks.any() or (stamps.offsets is not None and options.timezone is not None):
        stamps = replace(stamps, clocks=stamps.clocks - _lateness(table, stamps, HOUR, options))
        stamps, offset = in_standard_time(table, stamps, options.timezone, empty)
    return replace(held(stamps.rows, stamps.seconds), flaws=stamps.flaws, offset=offset)


def _dated(table: Table, stamps: Stamps, options: Options, empty: Flags) -> Timeline:
    at_midnight = (stamps.clocks == 0).mean() >= (1 if options.interval else _NEARLY_ALL)
    whole_days = at_midnight and (stamps.offsets is None or options.timezone is None)
    if whole_days and options.interval is None and (timeline := _by_calendar(table, stamps, options)):
        return timeline
    moments = stamps.seconds if whole_days or stamps.offsets is None else stamps.seconds - stamps.offsets
    stated = None if stamps.lengths is None else int(np.sort(stamps.lengths)[len(moments) // 2])
    if (interval := options.interval or usual_step(moments) or stated) is None:
        if len(moments) > 1:
            interval = DAY  # the rows share one time, which is refused with its cause
        elif stamps.flaws:
            raise stamps.flaws[0].explain(stamps.flaws[0].rows)
        else:
            message = f"{table.file} has a single time, which does not tell how long a row lasts"
            raise error(
                "data-time", message, table.span(0, stamps.column), f"give it, as in `interval = 1 day`; or, {HOLD}"
            )
    lateness = _lateness(table, stamps, interval, options)
    ends, stamps, offset = stamps, replace(stamps, clocks=stamps.clocks - lateness), None
    if not whole_days:
        stamps, offset = in_standard_time(
            table, _within_days(table, stamps, lateness, options), options.timezone, empty
        )
        if lateness and not ends.numbered and ends.offsets is None and options.timezone is not None:
            # The hour in which the clocks change ends at 02:00 in some tables, and at 03:00 in others.
            ends, _ = in_standard_time(table, ends, options.timezone, empty)
            if np.unique(ends.seconds).size > np.unique(stamps.seconds).size:
                stamps = replace(ends, clocks=ends.clocks - lateness)
    timeline = None if options.interval else by_own_lengths(stamps)
    timeline = timeline or regular(table, stamps, interval, empty, options.interval is not None)
    return replace(timeline, offset=offset, by_ends=lateness > 0)


def _within_days(table: Table, stamps: Stamps, lateness: int, options: Options) -> Stamps:
    """Without a zone, a 25th hour has no place, and puts its whole day in doubt."""
    beyond = stamps.numbered & (stamps.clocks >= DAY) & (stamps.clocks.min() == 0)
    if options.timezone is not None or stamps.offsets is not None or not beyond.any():
        return stamps
    if stamps.lengths is None and not lateness and stamps.clocks.max() < DAY + HOUR:
        return stamps  # hours from 0, closed by a 24

    def explain(row: int) -> ModelError:
        mend = 'if the clocks went back from summer time, give the table\'s zone, as in `timezone = "ZONE"`'
        return error("data-time", "this day has an hour 25", table.span(row, stamps.column), mend)

    days = stamps.days[beyond] * DAY
    return stamps.without(beyond, flaw_of(stamps.rows[beyond], explain, (days, days + DAY)))


def _by_calendar(table: Table, stamps: Stamps, options: Options) -> Timeline | None:
    """Dates that open or close months, or that open weeks counted afresh each 1 January."""
    days, months = stamps.days, months_of(stamps.days)
    opens, closes = (first_days(months) == days), (first_days(months + 1) - 1 == days)
    closing = closes.mean() >= _NEARLY_ALL
    fits = (closes if closing else opens) & (stamps.clocks == 0)
    if fits.mean() >= _NEARLY_ALL and (length := usual_step(months[fits]) or int(stamps.whole_months)):

        def astray(row: int) -> ModelError:
            message = f"this date does not {'close' if closing else 'open'} a month, as those of the other rows do"
            return error("data-time", message, table.span(row, stamps.column), f"correct it; or, {HOLD}")

        around = (first_days(months[~fits]) * DAY, first_days(months[~fits] + 1) * DAY)
        flaws, months = stamps.flaws + flaw_of(stamps.rows[~fits], astray, around), months[fits]
        length = length if length in (3, 6, 12) and not ((months - months[0]) % length).any() else 1
        ends = closing or (options.stamps == "end" and not stamps.whole_months)
        timeline = by_months(stamps.rows[fits], months + closing - length if ends else months, length)
        return replace(timeline, flaws=flaws, by_ends=bool(ends))
    years = months // 12 + EPOCH.year
    weeks, spare = np.divmod(days - new_years(years), 7)
    if not (spare.any() or stamps.clocks.any()) and years.min() < years.max() and options.stamps != "end":
        return replace(
            weekly(table, stamps.rows, years, weeks + 1, replace(options, weeks="january")), flaws=stamps.flaws
        )
    return None


def _lateness(table: Table, stamps: Stamps, interval: int, options: Options) -> int:
    """How long after its row starts a stamp lies: nothing, unless stamps mark the ends."""
    clocks, seconds = stamps.clocks, stamps.seconds
    numbered = stamps.numbered and clocks.min() >= HOUR and interval <= HOUR
    if stamps.lengths is not None:  # the row gives its own start
        return 0
    if options.hold:  # a change takes effect at its stamp, or as its numbered hour begins
        return HOUR if numbered and clocks.max() >= DAY else 0
    if options.stamps:
        return 0 if options.stamps == "start" else HOUR if numbered else interval
    if clocks.max() >= DAY and clocks.min() > 0:
        return HOUR if numbered else interval
    to_midnight = interval < DAY and seconds.min() % DAY == interval and seconds.max() % DAY == 0
    if to_midnight or (numbered and clocks.min() == HOUR):
        message = f"the times run from {time_text(seconds.min())} to {time_text(seconds.max())}, "
        message += "so they may mark the end of each row and not its start"
        span = table.span(int(stamps.rows[seconds.argmin()]), stamps.column)
        raise error("data-time", message, span, 'give `stamps = "end"` or `stamps = "start"`')
    return 0
