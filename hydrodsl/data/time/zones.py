"""Offsets from UTC and summer time. A horizon runs on standard time, in which every day has 24 hours."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import ABBREVIATIONS, DAY, HOUR
from hydrodsl.data.time.flaws import Flags, Flaw, Integers, flaw_of
from hydrodsl.data.time.stamps import Stamps
from hydrodsl.language.diagnostics import ModelError, error

_SUMMER = 240 * DAY  # at the longest
_USUAL_ZONES = (
    *("Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("America/Sao_Paulo", "America/Montevideo", "America/Asuncion", "America/Mexico_City"),
    *("Australia/Sydney", "Pacific/Auckland"),
)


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


def summer_time_advice(seconds: int, forward: bool) -> str | None:
    """For a missing or doubled time, if the clocks of some well-known zone changed then."""
    moment = moment_of(seconds)
    for name in _USUAL_ZONES:
        before, after = (_offset(ZoneInfo(name), moment, fold) for fold in (0, 1))
        if before == after and forward and moment.hour == 23:  # a day of 23 numbered hours lacks its last
            before, after = (_offset(ZoneInfo(name), moment.replace(hour=hour)) for hour in (0, 23))
        if before != after and (before < after) == forward:
            went = "forward" if forward else "back"
            return f'the clocks went {went} then in some zones: give the table\'s own, such as `timezone = "{name}"`'
    return None


def in_standard_time(table: Table, stamps: Stamps, zone: tzinfo | None, empty: Flags) -> tuple[Stamps, int | None]:
    """The starts of rows, moved to the horizon's clock, and that clock's offset if it is known."""
    local, offsets = stamps.seconds, stamps.offsets
    if zone is not None and offsets is None:
        stamps = _on_wall_clock(table, stamps, zone, empty[stamps.rows])
    elif zone is not None and stamps.abbreviation:
        _check_abbreviation(table, stamps, zone, int(local.max()))
    if stamps.offsets is None:
        return stamps, None
    standard = int(stamps.offsets.min()) if zone is None else standard_offset(zone, int(local.max()))
    return replace(stamps, clocks=stamps.clocks - stamps.offsets + standard), standard


def _check_abbreviation(table: Table, stamps: Stamps, zone: tzinfo, seconds: int) -> None:
    """CST is also China's and Cuba's."""
    name, moment = (stamps.abbreviation or "").upper(), moment_of(seconds)
    if zone.tzname(moment) == name and _offset(zone, moment) != ABBREVIATIONS[name.lower()]:
        message = f"{name} is read as UTC{offset_text(ABBREVIATIONS[name.lower()])}, but means another time in {zone}"
        raise error(
            "data-time", message, table.span(int(stamps.rows[0]), stamps.column), f"remove {name} from the times"
        )


def _on_wall_clock(table: Table, stamps: Stamps, zone: tzinfo, empty: Flags) -> Stamps:
    """With the offset of each time. Only the days on which the clocks change need a closer look."""
    local = stamps.seconds
    distinct, day_of_row = np.unique(stamps.days if stamps.numbered else local // DAY, return_inverse=True)
    opening = np.array([_offset(zone, moment_of(day * DAY - 1), fold=1) for day in distinct], dtype=np.int64)
    closing = np.array([_offset(zone, moment_of((day + 1) * DAY - 1), fold=1) for day in distinct], dtype=np.int64)
    offsets = opening[day_of_row]
    left_out = empty & stamps.numbered & (stamps.clocks >= (DAY + opening - closing)[day_of_row])
    flaws: tuple[Flaw, ...] = ()
    by_day, firsts = np.argsort(day_of_row, kind="stable"), np.append(0, np.bincount(day_of_row).cumsum())
    for index in np.flatnonzero(opening != closing):
        rows = by_day[firsts[index] : firsts[index + 1]]
        hours = np.unique(local[rows[~left_out[rows]]] // HOUR) - 24 * distinct[index]
        # Markets number a day's hours straight through, to 23 or to 25 when the clocks change.
        straight = np.array_equal(hours, np.arange((DAY + opening[index] - closing[index]) // HOUR))
        if not (stamps.numbered and straight):
            offsets[rows], found = _at_change(table, stamps, zone, rows, local[rows])
            left_out[rows] |= np.isin(stamps.rows[rows], [row for flaw in found for row in flaw.rows])
            flaws += found
    return replace(stamps, offsets=offsets).without(left_out, flaws)


def _at_change(
    table: Table, stamps: Stamps, zone: tzinfo, chosen: Integers, times: Integers
) -> tuple[Integers, tuple[Flaw, ...]]:
    rows = stamps.rows[chosen]
    before, after = (np.array([_offset(zone, moment_of(time), fold) for time in times]) for fold in (0, 1))

    def flaw(marked: Flags, cause: str, mend: str, lasting: int) -> tuple[Flaw, ...]:
        def explain(row: int) -> ModelError:
            return error(
                "data-time", f"{time_text(times[rows == row][0])} {cause}", table.span(row, stamps.column), mend
            )

        return flaw_of(rows[marked], explain, (times[marked] - HOUR, times[marked] + lasting))

    if (before < after).any():
        # A table that keeps standard time would be read an hour early all summer.
        mend = "if the table keeps standard time all year, remove `timezone`"
        return before, flaw(before < after, f"does not exist in {zone}: the clocks went forward", mend, _SUMMER)
    # Of a doubled time, the one in summer time comes first, so the direction of the rows must be plain.
    for direction in (1, -1):
        earlier = np.zeros(len(times), dtype=bool)
        earlier[np.unique(times[::direction], return_index=True)[1]] = True
        if (np.diff(times[::direction][earlier]) > 0).all():
            return np.where(earlier[::direction], before, after), ()
    cause = f"came twice in {zone}, and rows out of order do not tell which is which"
    mend = "put the rows in order of time, or write each with its offset from UTC"
    return before, flaw(before > after, cause, mend, HOUR)


def _offset(zone: tzinfo, moment: datetime, fold: int = 0) -> int:
    return round((zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds())
