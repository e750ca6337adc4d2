"""Long tables, which have a row for each time and each site or scenario; and other rows that share a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

import numpy as np

from hydrodsl.data.options import Options
from hydrodsl.data.tables.headers import is_text
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import DAY, HOUR, looks_like_date
from hydrodsl.data.time.flaws import Flaw, Integers
from hydrodsl.data.time.headings import hinted_role, names_a_scenario, names_a_site
from hydrodsl.data.time.layouts import Roles, remembered, sample_of, whole_number
from hydrodsl.data.time.slots import Timeline
from hydrodsl.data.time.zones import summer_time_advice, time_text
from hydrodsl.data.words import first_few, quoted
from hydrodsl.language.diagnostics import ModelError, error

_PART_BY_COUNT = {12: "month", 52: "week", 53: "week", 24: "hour", 25: "hour", 48: "period", 96: "period"}


def labels_of(table: Table) -> dict[int, Counter[str]]:
    """The columns of words or whole numbers that sort the rows into groups, and the size of each group."""

    def count() -> dict[int, Counter[str]]:
        plain = (i for i in range(len(table.names)) if all(c.isdecimal() or is_text(c) for c in sample_of(table, i)))
        counts = {index: Counter(filter(None, table.cells(index))) for index in plain}
        return {index: found for index, found in counts.items() if 1 < len(found) <= found.total() // 2}

    return remembered(table, "labels", count)


def is_key(table: Table, column: int) -> bool:
    """Whether a column of labels is headed as sites or scenarios are."""
    name = table.names[column]
    return names_a_scenario(name) or (names_a_site(name) and all(map(is_text, labels_of(table)[column])))


def where_advice(table: Table, column: int, options: Options) -> str:
    values, name = list(dict.fromkeys(filter(None, table.cells(column)))), table.names[column] or str(column + 1)
    key = name if name.isidentifier() else f'"{name}"'
    value = values[0] if values[0].isdecimal() and values[0][0] != "0" else f'"{values[0]}"'
    how = f"adding `{key} = {value}` to `where`" if options.where else f"`where = {{ {key} = {value} }}`"
    shown = first_few([quoted(value) for value in values[:5]], len(values))
    return f"{table.label(column)} has rows for {shown}: choose one, as in {how}"


def duplicates(table: Table, rows: Integers, timeline: Timeline, roles: Roles, options: Options) -> tuple[Flaw, ...]:
    """`rows` gives the file's row for each of the timeline's."""
    order = np.argsort(timeline.slots, kind="stable")
    repeats = np.flatnonzero(np.diff(timeline.slots[order]) == 0)
    if not repeats.size:
        return ()
    slots, firsts, seconds = timeline.slots[order[repeats]], rows[order[repeats]], rows[order[repeats + 1]]
    edges = timeline.edges

    def explain(found: Integers) -> ModelError:
        shown = [
            f"{time_text(edges[slots[k]])} (rows {table.number(firsts[k])} and {table.number(seconds[k])})"
            for k in found[:3]
        ]
        pairs = [(table.rows[firsts[k]], table.rows[seconds[k]]) for k in found[:200]]
        slot = slots[found[0]]
        is_one_hour = edges[slot + 1] - edges[slot] <= HOUR and (np.abs(edges[slots] - edges[slot]) < DAY).sum() <= 12
        mend = is_one_hour and 10 * len(slots) < len(rows) and summer_time_advice(edges[slot], forward=False)
        message = f"{table.file} has more than one row for {first_few(shown, len(found))}"
        mend = mend or _telling_apart(table, pairs, roles, options) or "keep one row for each time"
        return error("data-duplicate", message, table.span(seconds[found[0]]), mend)

    return (Flaw(np.arange(len(slots)), explain, np.column_stack([edges[slots], edges[slots + 1]])),)


def _telling_apart(
    table: Table, pairs: Collection[tuple[list[str], list[str]]], roles: Roles, options: Options
) -> str | None:
    """Advice that names the column in which rows of one time differ."""
    differing = [i for i in range(len(table.names)) if any(one[i] != other[i] for one, other in pairs)]
    labels = labels_of(table)
    worded = [i for i in differing if any(is_text(c) and not looks_like_date(c) for c in sample_of(table, i))]
    always = [i for i in differing if all(one[i] != other[i] for one, other in pairs)]
    keys = [i for i in differing if (i in labels and is_key(table, i)) or names_a_scenario(table.names[i])]
    if keys := keys or [i for i in worded if i in always] or [i for i in worded if i in labels]:
        return where_advice(table, keys[0], options)
    for index in always:
        numbers = {whole_number(cell) for cell in table.cells(index)}
        if None in numbers or max(filter(None, numbers), default=0) > len(numbers):
            continue  # values, and no count
        role = hinted_role(table.names[index]) or _PART_BY_COUNT.get(len(numbers))
        if role and role not in roles and (role in ("hour", "period")) == ("time" in roles or "day" in roles):
            named = f'if {table.label(index)} numbers the {role}s, give `{role} = "{table.names[index]}"`'
            return f"{named}; if it numbers sites or scenarios, choose one with `where`"
        return where_advice(table, index, options)
    return None
