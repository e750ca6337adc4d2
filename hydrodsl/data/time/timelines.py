"""The stretch of time that each row of a table stands for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.series.records import Period
from hydrodsl.data.tables import sheets
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, EPOCH, HOUR, WEEK
from hydrodsl.data.time.layouts import Roles
from hydrodsl.data.time.stamps import Integers, Stamps, first_days, months_of, read_part, read_stamps
from hydrodsl.data.time.zones import offsets_in, standard_offset, time_text
from hydrodsl.data.words import first_few
from hydrodsl.language.diagnostics import error
from hydrodsl.wording import counted

_FOR_EVER = (date(9999, 1, 1) - date(EPOCH.year, 1, 1)).days * DAY


@dataclass(frozen=True, eq=False)
class Timeline:
    """Slots of time that follow one another with no hole. A slot with no row is a gap."""

    edges: Integers  # seconds from 1970
    slots: Integers  # of each value; -1 for one that has none
    period: Period | None  # of a record made from it; None if the slots fit none
    offset: int | None = None  # of its clock from UTC, where the table or the call tells it


def duration_text(seconds: int) -> str:
    if seconds % DAY == 0:
        return counted(seconds // DAY, "day")
    return f"{seconds / HOUR:g} h" if seconds >= HOUR else f"{seconds / 60:g} min"


def timeline_of(table: Table, roles: Roles, options: Options) -> Timeline | None:
    """None if the columns do not place the rows on the calendar."""
    if "time" in roles or {"year", "month", "day"} <= roles.keys():
        stamps = read_stamps(table, roles, options)
        timeline = _changes(table, stamps, options) if options.hold else _dated(table, stamps, options)
    elif "year" not in roles:
        return None
    else:
        years = read_part(table, roles["year"], "year")
        if "week" in roles:
            timeline = weekly(table, years, read_part(table, roles["week"], "week"), options)
        elif "month" in roles:
            timeline = monthly(years, read_part(table, roles["month"], "month"))
        else:
            timeline = monthly(years, np.ones_like(years), length=12)
    check_duplicates(table, timeline.slots, timeline.edges, min(roles.values()))
    return held(timeline) if options.hold else timeline


def held(timeline: Timeline) -> Timeline:
    """Each row lasts until the next, and the last for ever."""
    placed = timeline.slots >= 0
    starts = np.unique(timeline.edges[timeline.slots[placed]])
    slots = np.where(placed, np.searchsorted(starts, timeline.edges[timeline.slots]), -1)
    return Timeline(np.append(starts, _FOR_EVER), slots, None, timeline.offset)


def monthly(years: Integers, months: Integers, length: int = 1) -> Timeline:
    return _by_months(12 * (years - EPOCH.year) + months - 1, length)


def weekly(table: Table, years: Integers, weeks: Integers, options: Options, row_length: int = 1) -> Timeline:
    """Weeks count from 1 January, and the last takes the days left over, unless they are ISO weeks."""
    if (options.weeks or _kind_of_weeks(table, years, weeks, row_length)) == "iso":
        if (beyond := (weeks == 53) & ~_has_iso_week_53(years)).any():
            index = int(beyond.argmax())
            mend = 'if weeks count from 1 January, give `weeks = "january"`'
            raise error("data-date", f"{years[index]} has no ISO week 53", table.span(index // row_length), mend)
        fourth = _new_years(years) + 3
        mondays = fourth - (fourth + EPOCH.weekday()) % 7 + 7 * (weeks - 1)
        return Timeline(np.arange(mondays.min(), mondays.max() + 8, 7) * DAY, (mondays - mondays.min()) // 7, "week")
    starts = _new_years(years) + 7 * (weeks - 1)
    every_year = _new_years(np.arange(years.min(), years.max() + 2))
    edges = np.union1d(every_year[:, None] + 7 * np.arange(52), starts)
    edges = edges[np.searchsorted(edges, starts.min()) : np.searchsorted(edges, starts.max()) + 2]
    return Timeline(edges * DAY, np.searchsorted(edges, starts), "week")


def check_duplicates(table: Table, slots: Integers, edges: Integers, column: int) -> None:
    order = np.argsort(slots, kind="stable")
    repeats = np.flatnonzero(np.diff(slots[order]) == 0)
    if not repeats.size:
        return
    firsts, seconds = order[repeats], order[repeats + 1]
    shown = [
        f"{time_text(edges[slots[one]])} (rows {table.number(one)} and {table.number(two)})"
        for one, two in zip(firsts[:3], seconds[:3], strict=True)
    ]
    mend = "keep one row for each time"
    if 2 * len(repeats) >= len(slots):
        mend += '; or name the column that tells them apart, as in `hour = "NAME"` or `week = "NAME"`'
        mend += "; or give `time = false` to take the rows in order"
    elif edges[1] - edges[0] <= HOUR:
        mend += '; if the clocks went back from summer time, give the zone, as in `timezone = "America/Santiago"`'
    message = f"{table.file} has more than one row for {first_few(shown, len(repeats))}"
    raise error("data-duplicate", message, table.span(seconds[0], column), mend)


def _new_years(years: Integers) -> Integers:
    return first_days(12 * (years - EPOCH.year))


def _has_iso_week_53(years: Integers) -> np.ndarray:
    return np.isin(years, [year for year in np.unique(years).tolist() if date(year, 12, 28).isocalendar().week == 53])


def _kind_of_weeks(table: Table, years: Integers, weeks: Integers, row_length: int) -> str:
    """Week 53 in the long ISO years alone, while other years stop at 52, marks ISO weeks."""
    long = _has_iso_week_53(years)
    if not (weeks == 53).any() or ((weeks == 53) & ~long).any():
        return "january"
    if ((weeks == 52) & ~long).any():
        return "iso"
    message = "week 53 may be a whole ISO week, or the day or two left over at the end of the year"
    span = table.span(int((weeks == 53).argmax()) // row_length)
    raise error("data-date", message, span, 'give `weeks = "iso"` or `weeks = "january"`')


def _by_months(months: Integers, length: int) -> Timeline:
    edges = first_days(np.arange(months.min(), months.max() + length + 1, length)) * DAY
    return Timeline(edges, (months - months.min()) // length, "month" if length == 1 else None)


def _usual_step(moments: Integers) -> int | None:
    steps, counts = np.unique(np.diff(np.unique(moments)), return_counts=True)
    return int(steps[counts.argmax()]) if steps.size else None


def _changes(table: Table, stamps: Stamps, options: Options) -> Timeline:
    """Rows at any distance from each other."""
    starts, offset = stamps.seconds, None
    if stamps.clocks.any() or (stamps.offsets is not None and options.timezone is not None):
        starts, offset = _in_standard_time(table, stamps, starts - _lateness(table, stamps, HOUR, options), options)
    edges, slots = np.unique(starts, return_inverse=True)
    return Timeline(np.append(edges, _FOR_EVER), slots, None, offset)


def _dated(table: Table, stamps: Stamps, options: Options) -> Timeline:
    whole_days = not stamps.clocks.any() and (stamps.offsets is None or options.timezone is None)
    if whole_days and options.interval is None and (timeline := _by_calendar(table, stamps, options)):
        return timeline
    local = stamps.seconds
    interval = options.interval or _usual_step(
        local if whole_days or stamps.offsets is None else local - stamps.offsets
    )
    if interval is None:
        message = f"{table.file} has a single time, which does not tell how long a row lasts"
        raise error("data-time", message, table.span(0, stamps.column), "give it, as in `interval = 1 day`")
    starts = local - _lateness(table, stamps, interval, options)
    offset = None
    if not whole_days:
        starts, offset = _in_standard_time(table, stamps, starts, options)
    return replace(_regular(table, stamps.column, starts, interval), offset=offset)


def _by_calendar(table: Table, stamps: Stamps, options: Options) -> Timeline | None:
    """Dates that open or close months, or that open weeks counted afresh each 1 January."""
    days = stamps.days
    months = months_of(days)
    opening, closing = (first_days(months) == days).all(), (first_days(months + 1) - 1 == days).all()
    length = _usual_step(months) or int(stamps.whole_months)
    if (opening or closing) and length:
        length = length if length in (3, 6, 12) and not ((months - months[0]) % length).any() else 1
        ends = closing or (options.stamps == "end" and not stamps.whole_months)
        return _by_months(months + closing - length if ends else months, length)
    years = months // 12 + EPOCH.year
    weeks, spare = np.divmod(days - _new_years(years), 7)
    if not spare.any() and years.min() < years.max() and options.stamps != "end":
        return weekly(table, years, weeks + 1, replace(options, weeks="january"))
    return None


def _lateness(table: Table, stamps: Stamps, interval: int, options: Options) -> int:
    """How long after its row starts a stamp lies: nothing, unless stamps mark the ends."""
    clocks, seconds = stamps.clocks, stamps.seconds
    numbered = stamps.numbered_hours and clocks.min() >= HOUR and interval <= HOUR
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
        span = table.span(int(seconds.argmin()), stamps.column)
        raise error("data-time", message, span, 'give `stamps = "end"` or `stamps = "start"`')
    return 0


def _in_standard_time(table: Table, stamps: Stamps, local: Integers, options: Options) -> tuple[Integers, int | None]:
    zone, offsets = options.timezone, stamps.offsets
    if zone is not None:
        standard = standard_offset(zone, int(local.max()))
        return local - (offsets_in(zone, local, stamps, table) if offsets is None else offsets) + standard, standard
    if offsets is not None:
        return local - offsets + offsets.min(), int(offsets.min())
    if stamps.clocks.max() > DAY + HOUR - 1:
        mend = 'if the clocks went back from summer time, give the zone, as in `timezone = "Europe/Madrid"`'
        raise error(
            "data-time", "this day has an hour 25", table.span(int(stamps.clocks.argmax()), stamps.column), mend
        )
    return local, None


def _regular(table: Table, column: int, starts: Integers, interval: int) -> Timeline:
    phases, counts = np.unique(starts % interval, return_counts=True)
    if len(phases) > 1:
        row = int((starts % interval != phases[counts.argmax()]).argmax())
        message = f"{time_text(starts[row])} is out of step with the other rows, which last {duration_text(interval)}"
        mend = "space the rows evenly; if they are shorter and many are missing, give their `interval`"
        raise error("data-time", message, table.span(row, column), mend)
    slots = (starts - starts.min()) // interval
    if slots.max() >= sheets.MOST_ROWS:
        row = int(np.abs(starts - np.median(starts)).argmax())
        message = f"the times run from {time_text(starts.min())} to {time_text(starts.max())}, "
        message += f"which is more than {sheets.MOST_ROWS:,} rows of {duration_text(interval)}"
        raise error("data-size", message, table.span(row, column), "check this row's date")
    period: Period | None = "week" if interval == WEEK else "day" if DAY % interval == 0 else None
    return Timeline(starts.min() + interval * np.arange(slots.max() + 2), slots, period)
