"""`table`, `columns`, `numbered`, `unique`, `range`, `min`, `max` and `date`."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import Any

from hydrodsl.language import limits
from hydrodsl.language.containers import Entries, Items, numbers_of, placed_items, shape_of
from hydrodsl.language.diagnostics import Span, error
from hydrodsl.language.tabular.names import likeness, name_of
from hydrodsl.language.tabular.rows import Empty, Row, TableReader, text_of
from hydrodsl.language.values import Column, Value

_NUMBERED = re.compile(r"(.*[^\W\d_].*?)[\W_]*(?<!\d)(\d{1,6})")
_WEEKS = 52


def table(call: Column, reader: TableReader) -> Items:
    cells = reader.cells(call)
    return Items((Row(cells, index) for index in range(len(cells))), [call.span] * len(cells), call.span)


def columns(call: Column, reader: TableReader) -> Entries:
    record = Entries(span=call.span)
    for header in reader.value_columns(call):
        if (key := name_of(header)) in record:
            message = f"the columns `{record.labels[key]}` and `{header}` of {call.file} both make the name `{key}`"
            raise error("data-column", message, help="give each column a name of its own")
        record[key] = Column(call.file, call.path, header, call.options, call.span).value()
        record.labels[key], record.spans[key], record.key_spans[key] = header, call.span, call.span
    return record


def numbered(positional: Items, named: Entries, span: Span) -> Items:
    """The columns `size 1, cost 1, size 2, cost 2` of a row, as two records. One that is all empty is none."""
    if named or len(positional) != 1 or not isinstance(row := positional[0], Row):
        raise error("call", "`numbered` takes one row of a table", span, "write `numbered(row)`")
    groups: dict[int, dict[str, int]] = {}
    for header in row.table.names:
        if found := _NUMBERED.fullmatch(header[:200]):
            groups.setdefault(int(found[2]), {})[name_of(found[1])] = row.table.column(header)
    if not groups:
        raise error("data-column", "this table has no columns that end in a number, such as `cost 1`", span)
    records = [row.entries(span, groups[number]) for number in sorted(groups)]
    records = [record for record in records if not all(isinstance(cell, Empty) for cell in record.values())]
    return Items(records, [span] * len(records), span)


def unique(positional: Items, named: Entries, span: Span) -> Items:
    """The names in some lists, each once and in order, less those in `except` and less empty cells."""
    lists = [*positional, *named.values()]
    if not positional or named.keys() - {"except"} or not all(isinstance(given, list) for given in lists):
        advice = "write `unique(LIST, ...)`, or `unique(LIST, ..., except = LIST)`"
        raise error("call", "`unique` takes lists of names", span, advice)
    seen = {likeness(text_of(item)) for item in named.get("except", ()) if not isinstance(item, Empty)}
    kept = Items(span=span)
    for item, place in (placed for given in positional for placed in placed_items(given, span)):
        if not isinstance(item, Empty) and (key := likeness(text_of(item, place))) not in seen:
            seen.add(key)
            kept.append(item)
            kept.spans.append(place)
    return kept


def whole_numbers(positional: Items, named: Entries, span: Span) -> Items:
    if named or len(positional) != 2:
        raise error("call", "`range` takes the first number and the last", span, "write `range(1, 12)`")
    first, last = (_whole(*placed) for placed in placed_items(positional, span))
    if last < first - 1:
        raise error("call", f"this `range` runs backwards, from {first} to {last}", span)
    if last - first >= limits.RANGE:
        raise error("too-large", f"this `range` has more than {limits.RANGE:,} numbers", span)
    return Items((Value(float(number)) for number in range(first, last + 1)), [span] * (last - first + 1), span)


def extreme(pick: Callable[..., Value], positional: Items, named: Entries, span: Span) -> Value:
    """`min` or `max`, of several constants or of one list of them."""
    given = positional[0] if len(positional) == 1 and isinstance(positional[0], list) else positional
    if named or not given or any(isinstance(item, list) for item in given):
        raise error("call", f"`{pick.__name__}` takes numbers, or one list of them", span)
    common = numbers_of(given, span)
    return Value(pick(given, key=lambda item: item.number).number, common.dimension, common.currency)


def day(positional: Items, named: Entries, span: Span) -> date | Empty:
    """Weeks count from 1 January and a year has 52, so week 53 opens the next year."""
    if not (1 <= len(positional) <= 3 and not named) and not (len(positional) == 1 and named.keys() == {"week"}):
        advice = "write `date(YEAR, MONTH, DAY)`, `date(YEAR, MONTH)`, `date(YEAR)` or `date(YEAR, week = WEEK)`"
        raise error("call", "`date` takes a year, and then a month and a day, or a week", span, advice)
    if isinstance(positional[0], Empty):
        return positional[0]
    year, month, day_of_month, *_ = *(_whole(*placed) for placed in placed_items(positional, span)), 1, 1
    week = _whole(named["week"], named.spans["week"]) if named else 1
    if week < 1:
        raise error("date", f"weeks count from 1, but this is {week}", named.spans["week"])
    years, weeks = divmod(week - 1, _WEEKS)
    try:
        return date(year + years, month, day_of_month) + timedelta(weeks=weeks)
    except (ValueError, OverflowError) as failure:
        raise error("date", f"this is not a date: {failure}", span) from None


def _whole(thing: Any, span: Span | None) -> int:
    is_plain = isinstance(thing, Value) and thing.is_constant and thing.fits("")
    if not (is_plain and thing.number.is_integer()):
        raise error("type", f"a whole number is needed here, not {thing.number if is_plain else shape_of(thing)}", span)
    return int(thing.number)


FUNCTIONS: dict[str, Callable[[Items, Entries, Span], Any]] = {
    **{"numbered": numbered, "unique": unique, "range": whole_numbers, "date": day},
    **{pick.__name__: partial(extreme, pick) for pick in (min, max)},
}
READERS = {"table": table, "columns": columns}
