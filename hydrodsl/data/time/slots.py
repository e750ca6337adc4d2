"""Slots of time, and the rows that fill them: months, weeks, even steps, or the times between changes."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.series.records import Period
from hydrodsl.data.tables import sheets
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, EPOCH, HOUR, WEEK
from hydrodsl.data.time.days import first_days
from hydrodsl.data.time.flaws import Flags, Flaw, Integers, flaw_of
from hydrodsl.data.time.stamps import Stamps
from hydrodsl.data.time.zones import time_text
from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.wording import counted

FOR_EVER = (date(9999, 1, 1) - date(EPOCH.year, 1, 1)).days * DAY
HOLD = "if each value holds until the next row, as a plant's capacity does, give `hold = true`"


@dataclass(frozen=True, eq=False)
class Timeline:
    """Slots of time that follow one another with no hole. A slot with no row is a gap."""

    edges: Integers  # seconds from 1970
    rows: Integers  # those that have a place
    slots: Integers  # of each of them
    period: Period | None  # of a record made from it; None if the slots fit none
    flaws: tuple[Flaw, ...] = ()
    offset: int | None = None  # of its clock from UTC, where the table or the call tells it
    by_ends: bool = False  # whether its timestamps marked the ends of rows


def duration_text(seconds: int) -> str:
    if seconds % DAY == 0:
        return counted(seconds // DAY, "day")
    return f"{seconds / HOUR:g} h" if seconds >= HOUR else f"{seconds / 60:g} min"


def usual_step(moments: Integers) -> int | None:
    steps, counts = np.unique(np.diff(np.unique(moments)), return_counts=True)
    return int(steps[counts.argmax()]) if steps.size else None


def held(rows: Integers, starts: Integers) -> Timeline:
    """Each row lasts until the next, and the last for ever."""
    edges, slots = np.unique(starts, return_inverse=True)
    return Timeline(np.append(edges, FOR_EVER), rows, slots, None)


def by_months(rows: Integers, months: Integers, length: int) -> Timeline:
    edges = first_days(np.arange(months.min(), months.max() + length + 1, length)) * DAY
    return Timeline(edges, rows, (months - months.min()) // length, "month" if length == 1 else None)


def weekly(table: Table, rows: Integers, years: Integers, weeks: Integers, options: Options) -> Timeline:
    """Weeks count from 1 January, and the last takes the days left over, unless they are ISO weeks."""
    if (options.weeks or _kind_of_weeks(table, rows, years, weeks)) == "iso":
        if (beyond := (weeks == 53) & ~_has_iso_week_53(years)).any():
            index = int(beyond.argmax())
            mend = 'if weeks count from 1 January, give `weeks = "january"`'
            raise error("data-date", f"{years[index]} has no ISO week 53", table.span(rows[index]), mend)
        fourth = new_years(years) + 3
        mondays = fourth - (fourth + EPOCH.weekday()) % 7 + 7 * (weeks - 1)
        return Timeline(
            np.arange(mondays.min(), mondays.max() + 8, 7) * DAY, rows, (mondays - mondays.min()) // 7, "week"
        )
    starts = new_years(years) + 7 * (weeks - 1)
    every_year = new_years(np.arange(years.min(), years.max() + 2))
    edges = np.union1d(every_year[:, None] + 7 * np.arange(52), starts)
    edges = edges[np.searchsorted(edges, starts.min()) : np.searchsorted(edges, starts.max()) + 2]
    return Timeline(edges * DAY, rows, np.searchsorted(edges, starts), "week")


def new_years(years: Integers) -> Integers:
    return first_days(12 * (years - EPOCH.year))


def _has_iso_week_53(years: Integers) -> np.ndarray:
    return np.isin(years, [year for year in np.unique(years).tolist() if date(year, 12, 28).isocalendar().week == 53])


def _kind_of_weeks(table: Table, rows: Integers, years: Integers, weeks: Integers) -> str:
    """Week 53 in the long ISO years alone, while other years stop at 52, marks ISO weeks."""
    long = _has_iso_week_53(years)
    if not (weeks == 53).any() or ((weeks == 53) & ~long).any():
        return "january"
    if ((weeks == 52) & ~long).any():
        return "iso"
    message = "week 53 may be a whole ISO week, or the day or two left over at the end of the year"
    span = table.span(rows[(weeks == 53).argmax()])
    raise error("data-date", message, span, 'give `weeks = "iso"` or `weeks = "january"`')


def by_own_lengths(stamps: Stamps) -> Timeline | None:
    """For rows that give their ends, where the table goes over from hours to quarters or the like."""
    if stamps.lengths is None or (np.unique(stamps.lengths, return_counts=True)[1] > 3).sum() < 2:
        return None
    starts, following = stamps.seconds, np.append(np.unique(stamps.seconds), FOR_EVER)
    ends = np.minimum(starts + stamps.lengths, following[np.searchsorted(following, starts, side="right")])
    edges = np.union1d(starts, ends)
    return Timeline(edges, stamps.rows, np.searchsorted(edges, starts), "day", stamps.flaws)


def regular(table: Table, stamps: Stamps, interval: int, empty: Flags, is_given: bool) -> Timeline:
    starts, counts = stamps.seconds, ~empty[stamps.rows]
    phases, phase_of_row = np.unique(starts % interval, return_inverse=True)
    phase = phases[np.bincount(phase_of_row, counts).argmax()]
    astray = starts % interval != phase
    first, last, middle = starts.min(), starts.max(), np.sort(starts)[(len(starts) - 1) // 2]
    far = ((last - first) // interval >= sheets.MOST_ROWS) & (abs(starts - middle) // interval >= sheets.MOST_ROWS // 2)

    def out_of_step(row: int) -> ModelError:
        when = time_text(starts[stamps.rows == row][0])
        message = f"{when} is out of step with the other rows, which last {duration_text(interval)}"
        mend = f"{HOLD}; otherwise space the rows evenly" if interval >= DAY else "space the rows evenly"
        return error("data-time", message, table.span(row, stamps.column), mend)

    def too_far(row: int) -> ModelError:
        message = f"the times run from {time_text(first)} to {time_text(last)}, "
        message += f"which is more than {sheets.MOST_ROWS:,} rows of {duration_text(interval)}"
        return error("data-size", message, table.span(row, stamps.column), "check this row's date")

    if not is_given and 3 * (astray & counts).sum() >= len(starts):
        raise out_of_step(int(stamps.rows[astray & counts][0]))
    within = starts[astray] - (starts[astray] - phase) % interval
    flaws = flaw_of(stamps.rows[astray], out_of_step, (within, within + interval)) + flaw_of(stamps.rows[far], too_far)
    kept = stamps.without(astray | far, flaws)
    origin = kept.seconds.min()
    slots = (kept.seconds - origin) // interval
    period: Period | None = "week" if interval == WEEK else "day" if DAY % interval == 0 else None
    return Timeline(origin + interval * np.arange(slots.max() + 2), kept.rows, slots, period, kept.flaws)
