"""Values that hold for a part of the time: `during(...)`, and a record with a value for each load block."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime
from functools import reduce
from typing import Any

from hydrodsl.language.containers import BROKEN, Entries, Items, numbers_of, placed_items, shape_of
from hydrodsl.language.diagnostics import ModelError, Span, error
from hydrodsl.language.tabular.rows import Empty
from hydrodsl.language.units import describe
from hydrodsl.language.values import ByLoadBlock, During, Value


def during(positional: Items, named: Entries, span: Span) -> Value:
    usage = "write `during(2030-06-01)`, or `during(2030-06-01, 2030-07-01)` for the month of June"
    if named or len(positional) not in (1, 2):
        raise error("call", "`during` takes a start, and optionally an end", span, usage)
    # An empty cell sets no limit.
    placed = [(given, place) for given, place in placed_items(positional, span) if not isinstance(given, Empty)]
    if isinstance(positional[0], Empty):
        return 1 - Value(During(_moment(*placed[0], usage), None, span), span=span) if placed else Value(1.0)
    start, *ends = (_moment(given, place, usage) for given, place in placed)
    if ends and ends[0] <= start:
        message = f"this ends on {ends[0]:%Y-%m-%d %H:%M}, which is not after its start, {start:%Y-%m-%d %H:%M}"
        raise error(
            "call", message, span, "the end itself is not included, so for a single day give the next date as the end"
        )
    return Value(During(start, ends[0] if ends else None, span), span=span)


def _moment(given: Any, span: Span | None, usage: str) -> datetime:
    if not isinstance(given, date):
        raise error("call", f"`during` needs a date here, not {shape_of(given)}", span, usage)
    if isinstance(given, datetime) and given.tzinfo is not None:
        raise error("call", "this date cannot have a time zone", span, "give the local date and time")
    return given if isinstance(given, datetime) else datetime(given.year, given.month, given.day)


def by_load_block(record: Mapping[str, Any], span: Span | None) -> Value:
    """A record as one value: its constants, plus each entry that varies times 1 in its own block and 0 in the rest."""
    span = getattr(record, "span", None) or span
    places = getattr(record, "spans", {})
    if not record:
        raise error("load-block", "this record is empty", span, "give it a value for each load block")
    values = {name: _entry(name, given, places.get(name, span)) for name, given in record.items()}
    like = next((value for value in values.values() if not value.fits("MW") or not value.fits("h")), Value(0.0))
    for name, value in values.items():
        if not value.fits(like.dimension):
            message = f"this record mixes {describe(like.dimension)} with {describe(value.dimension)}"
            advice = "a record here is a value for each load block, so give them all one unit"
            raise error("dimension", message, places.get(name, span), advice)
    names = tuple(values)
    constants = tuple(value.number if value.is_constant else 0.0 for value in values.values())
    parts = [Value(ByLoadBlock(names, constants, span), like.dimension, like.currency)]
    for name, value in values.items():
        own = Value(ByLoadBlock(names, tuple(float(other == name) for other in names), span))
        # Adding nothing still checks the currency.
        parts.append(Value(0.0, like.dimension, value.currency) if value.is_constant else own * value)
    return reduce(_plus, parts).at(span)


def _plus(total: Value, part: Value) -> Value:
    added = total + part
    return Value(total.tree, added.dimension, added.currency) if part.is_zero else added


def _entry(name: str, given: Any, span: Span | None) -> Value:
    if given is BROKEN:
        raise ModelError()
    if isinstance(given, list):
        return numbers_of(given, span)
    if not isinstance(given, Value):
        message = f"a record here is a value for each load block, but `{name}` is {shape_of(given)}"
        raise error("type", message, span, "write, say, `{ peak = 150 MW, base = 80 MW }`")
    return given
