"""Lists and records that remember where each of their parts was written."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from hydrodsl.language.diagnostics import Span, error
from hydrodsl.language.units import NUMBER, describe, one_currency
from hydrodsl.language.values import ByStage, Reference, Route, Value

# Stands for a part whose error has been reported, so that its neighbours can still be checked.
BROKEN = object()


class Items(list[Any]):
    """`[a, b, c]`."""

    weight = depth = 1  # how many values it holds and how deep it nests, where the evaluator has measured them

    def __init__(self, items: Iterable[Any] = (), spans: Iterable[Span | None] = (), span: Span | None = None) -> None:
        super().__init__(items)
        self.spans = list(spans)
        self.span = span


class Entries(dict[str, Any]):
    """`{ key = value }`: a record, or the body of a block."""

    weight = depth = 1

    def __init__(self, entries: Mapping[str, Any] | None = None, span: Span | None = None) -> None:
        super().__init__(entries or {})
        self.spans: dict[str, Span | None] = {}
        self.key_spans: dict[str, Span | None] = {}
        self.labels: dict[str, str] = {}  # the text from which a key was computed
        self.span = span


def placed_items(items: list[Any], fallback: Span | None) -> Iterable[tuple[Any, Span | None]]:
    """Each item of a list with its place."""
    spans = getattr(items, "spans", None) or [fallback] * len(items)
    return zip(items, spans, strict=True)


def alike_numbers(items: list[Any]) -> list[float] | None:
    """The numbers of a flat list of finite constants that got their unit together; None for any other list."""
    if not items or not isinstance(items[0], Value):
        return None
    dimension, currency = items[0].dimension, items[0].currency
    numbers = [
        one.tree
        for one in items
        if type(one) is Value and type(one.tree) is float and one.dimension is dimension and one.currency == currency
    ]
    return numbers if len(numbers) == len(items) and math.isfinite(sum(numbers)) else None


def shape_of(thing: Any) -> str:
    """What kind of language value this is, for messages."""
    if isinstance(thing, Value):
        return describe(thing.dimension, thing.currency or "USD") + ("" if thing.is_constant else " that varies")
    if isinstance(thing, Reference):
        return f"the block `{thing.name}`"
    shapes = {bool: "true or false", str: "text", date: "a date", list: "a list", dict: "a record", Route: "a path"}
    known = (words for kind, words in shapes.items() if isinstance(thing, kind))
    return next(known, None) or getattr(thing, "shape_name", None) or f"a Python {type(thing).__name__}"


def numbers_of(items: list[Any], span: Span | None) -> Value:
    """A list of constants, or of lists of constants, as one value with an entry for each stage."""
    span = getattr(items, "span", None) or span
    if not items:
        raise error("list", "this list is empty", span, "give it a value for each stage")
    common = _CommonUnit()
    entries = tuple(
        tuple(common.take(*step) for step in placed_items(item, place))
        if isinstance(item, list) and item
        else common.take(item, place)
        for item, place in placed_items(items, span)
    )
    return Value(ByStage(entries, span), common.dimension, common.currency, span)


class _CommonUnit:
    """Takes the numbers of a list, and insists that they have one dimension."""

    def __init__(self) -> None:
        self.dimension, self._settled = NUMBER, False
        self.currency: str | None = None

    def take(self, item: Any, span: Span | None) -> float:
        if not isinstance(item, Value) or not item.is_constant:
            found = "an empty list" if item == [] else shape_of(item)
            raise error("list", f"a constant number is needed here in the list, not {found}", span)
        if not self._settled and not (item.dimension == NUMBER and (item.is_zero or item.is_unlimited)):
            self.dimension, self._settled = item.dimension, True
        if not item.fits(self.dimension):
            message = f"this list mixes {describe(self.dimension)} with {describe(item.dimension)}"
            raise error("dimension", message, span, "write the unit once, after the list: `[1, 2, 3] MW`")
        self.currency = one_currency(self.currency, item.currency)
        return item.number
