"""How a table was read, in a line; and what its values suggest was meant."""

from __future__ import annotations

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.readings import Reading
from hydrodsl.data.tables.sheets import StoredShare
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.headings import stated_amount
from hydrodsl.data.time.slots import FOR_EVER, duration_text
from hydrodsl.data.time.zones import offset_text, time_text
from hydrodsl.language.diagnostics import Problems
from hydrodsl.language.units import ENERGY, TABLE, TIME, parse_unit
from hydrodsl.wording import counted, listed

_USUAL_GAP_MARKS = (-999, -999.9, -9999, -99999)


def account_of(found: Reading, options: Options) -> str:
    """The time columns, the step, the zone and the span of a dated table."""
    assert found.timeline is not None
    timeline, (_, times, roles, along, is_typical) = found.timeline, found.layout
    columns = [times.label(i) for role, i in roles.items() if role != along and not (is_typical and role == "year")]
    columns += [f"a column for each {'day' if along == 'time' else along}"] if along else []
    edges, step = timeline.edges + options.shift, int(np.median(np.diff(timeline.edges)))
    months = round(step / (30.4 * DAY)) if step >= 28 * DAY and (np.ptp(np.diff(edges)) or timeline.period) else 0
    length = counted(months, "month") if months else duration_text(step)
    if step < DAY and (shortest := int(np.diff(edges).min())) < (longest := int(np.diff(edges).max())):
        length = f"{duration_text(shortest)} to {duration_text(longest)}"
    parts = [f"time in {listed(columns, most=6)}"]
    parts += [
        "each row holds until the next"
        if options.hold
        else f"steps of {length}" + ", stamped at their ends" * timeline.by_ends
    ]
    if step < DAY or timeline.offset is not None:
        zone = "no zone given" if timeline.offset is None else f"on UTC{offset_text(timeline.offset)}"
        parts.append(zone)
    if options.shift:
        parts.append(f"shifted by {'-' * (options.shift < 0)}{duration_text(abs(options.shift))}")
    if is_typical:
        parts.append("one typical year, laid over each year")
    else:
        parts.append(
            f"from {time_text(edges[0])}" + ("" if timeline.edges[-1] == FOR_EVER else f" to {time_text(edges[-1])}")
        )
    if options.use_year:
        parts.append(f"with {listed([str(year) for year in options.use_year])} laid over the horizon")
    return "; ".join(parts)


def warn_of_gap_marks(found: Reading, options: Options, problems: Problems) -> None:
    suspects, columns = np.flatnonzero(np.isin(found.values, _USUAL_GAP_MARKS)), found.layout.columns
    # Among other values below zero, as in net imports, -999 is only a number.
    if suspects.size and suspects.size == (found.values < 0).sum() and not options.missing:
        row, column = divmod(int(suspects[0]), len(columns))
        mark = f"{found.values[suspects[0]]:g}"
        message = f"{mark} often marks a missing value, but is read as a number in {counted(len(suspects), 'cell')}"
        span = found.table.span(row, columns[column])
        problems.warn("data-gap-mark", message, span, f"if it marks a missing value, give `missing = {mark}`")


def warn_of_amounts(
    found: Reading, unit: str | None, seconds: int | None, options: Options, problems: Problems
) -> None:
    """A unit that the column itself belies, as MW does an energy's. `seconds` is a row's length."""
    table, column = found.table, found.layout.columns[0]
    if unit == "%" and any(isinstance(cell, StoredShare) for cell in table.cells(column)):
        message = f"{table.label(column)} holds percentages already, so this `%` divides them by 100 a second time"
        problems.warn("data-amounts", message, table.header_span(column), "remove the `%`")
    header = table.names[column]
    stated = stated_amount(header) or stated_amount(table.units.get(column, ""))
    if stated is None or unit is None or options.amounts or options.hold:
        return
    (size, dimension), given = TABLE[stated], parse_unit(unit)
    if given.dimension == dimension / TIME and not (seconds and np.isclose(size * HOUR / seconds, given.size)):
        message = f"{table.label(column)} is marked {stated}, but is read as {unit}"
        what = "energy" if dimension == ENERGY else "volume"
        mend = f"if each value is the {what} of its row, give `amounts = true` and the unit `{stated}`"
        problems.warn("data-amounts", message, table.header_span(column), mend)
