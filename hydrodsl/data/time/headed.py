"""Timestamps read as their header says: as the ends of their rows, or on a stated clock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import ABBREVIATIONS, DAY, HOUR
from hydrodsl.data.time.days import first_days, months_of
from hydrodsl.data.time.headings import marked_end, stated_offset, words_in
from hydrodsl.data.time.layouts import Roles
from hydrodsl.data.time.slots import usual_step
from hydrodsl.data.time.stamps import Stamps
from hydrodsl.language.diagnostics import Problems

_ZONES = ABBREVIATIONS | {"utc": 0, "gmt": 0}


def as_headed(
    table: Table, roles: Roles, stamps: Stamps, options: Options, problems: Problems
) -> tuple[Stamps, Options]:
    """The stamps and the arguments, with what the call leaves unsaid. A `shift` may have said it already."""
    column = roles.get("hour", stamps.column)
    if options.hold or stamps.lengths is not None:
        pass
    elif stamps.clocks.any():
        stamps = _with_closing_midnights(stamps)
        options = _with_marked_end(table, column, stamps, options, problems)
    else:
        stamps, options = _with_last_days(table, stamps, options, problems)
    if stamps.offsets is not None or not stamps.clocks.any():
        return stamps, options
    if abs(options.shift) < HOUR and (zones := _zone_column(table)) is not None:
        offsets = np.array([_ZONES[zones[row].lower()] for row in stamps.rows.tolist()], dtype=np.int64)
        return replace(stamps, offsets=offsets, zone_in_header=True), options
    for index in (column, stamps.column):
        if (offset := stated_offset(table.names[index])) is None:
            continue
        if abs(options.shift) < HOUR:
            return replace(stamps, offsets=np.full_like(stamps.days, offset), zone_in_header=True), options
        if options.timezone is not None:
            message = (
                f"{table.label(index)} names its zone, but because the call has a `shift`, it is read as the local "
                "time of `timezone`"
            )
            problems.warn(
                "data-clock",
                message,
                table.header_span(index),
                "remove `shift`, because `timezone` already converts the times",
            )
        break
    return stamps, options


def _zone_column(table: Table) -> list[str] | None:
    """The zone of each row, such as EST or EDT, from a column of its own."""
    for index, name in enumerate(table.names):
        is_named = "".join(words_in(name)).startswith(("tz", "timezone"))
        if is_named and all(cell.lower() in _ZONES for cell in set(table.cells(index))):
            return table.cells(index)
    return None


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Days that run from 00:30 to 00:00 under one date close with 24:00."""
    midnights = np.flatnonzero(stamps.clocks == 0)
    if stamps.numbered or not midnights.size or midnights[0] < 2:
        return stamps
    closing = (stamps.days[midnights - 1] == stamps.days[midnights]) & (stamps.clocks[midnights - 1] >= 23 * HOUR)
    return replace(stamps, clocks=np.where(stamps.clocks == 0, DAY, stamps.clocks)) if closing.all() else stamps


def _with_marked_end(table: Table, column: int, stamps: Stamps, options: Options, problems: Problems) -> Options:
    marked = marked_end(table.names[column])
    if options.stamps or marked is None or (stamps.clocks.max() >= DAY and stamps.clocks.min() > 0):
        return options
    if words_in(table.names[column]) == ("settlementdate",) and not stamps.seconds.min() % DAY:
        return options  # AEMO's own tables never open at midnight, so this one has been moved to starts
    if marked == "end" and options.shift:
        _warn_of_shifted_ends(table, column, problems)
        return options
    return replace(options, stamps=marked)


def _with_last_days(table: Table, stamps: Stamps, options: Options, problems: Problems) -> tuple[Stamps, Options]:
    """The week ending on a Sunday includes that Sunday. Days and months need no such care."""
    column, days = stamps.column, stamps.days
    months = months_of(days)
    by_month = ((first_days(months) == days) | (first_days(months + 1) - 1 == days)).all()
    is_marked = marked_end(table.names[column]) == "end"
    if options.stamps == "start" or not (is_marked or options.stamps) or by_month:
        return stamps, options
    if (options.interval or usual_step(stamps.seconds) or 0) <= DAY:
        return stamps, options
    if options.shift:
        if not options.stamps:
            _warn_of_shifted_ends(table, column, problems)
        return stamps, options
    ends = set(table.cells(column))
    if any(ends.intersection(table.cells(other)) for other in range(len(table.names)) if other != column):
        return stamps, replace(options, stamps="end")  # each row ends on the date on which the next starts
    if is_marked:
        return replace(stamps, days=days + 1), replace(options, stamps="end")
    if (days[0] + 3) % 7:  # a week may well end as Monday begins
        message = f"each row of {table.file} is taken to end as the day in {table.label(column)} begins"
        problems.warn("data-time", message, table.span(0, column), "if that is its last day, give `shift = 1 day`")
    return stamps, options


def _warn_of_shifted_ends(table: Table, column: int, problems: Problems) -> None:
    message = (
        f"{table.label(column)} says that it marks the ends of rows, but because the call has a `shift`, it is read as "
        "their starts"
    )
    mend = 'give `stamps = "start"` if `shift` makes up for that, or else `stamps = "end"`'
    problems.warn("data-time", message, table.header_span(column), mend)
