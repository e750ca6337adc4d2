"""Arithmetic on numbers, lists, records, dates and rules, and the count of its work."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial, reduce
from typing import Any

from hydrodsl.language import formulas, limits, syntax
from hydrodsl.language.containers import Entries, Items, alike_numbers, numbers_of, placed_items, shape_of
from hydrodsl.language.diagnostics import ModelError, Span, error
from hydrodsl.language.formulas import Comparison, Formula
from hydrodsl.language.tabular.rows import Empty
from hydrodsl.language.timing import by_load_block
from hydrodsl.language.units import NUMBER, TIME, describe, parse_unit
from hydrodsl.language.values import Column, Reference, Route, Value, count_parts

STEPS_TO_COMPUTE = 8  # an entry of a list, where using one is a single step
_LONGEST_RUN = 50  # of a sum's terms, which are then added in halves to keep the value shallow


class Arithmetic:
    def __init__(self) -> None:
        self._work = 0

    @property
    def is_spent(self) -> bool:
        return self._work > limits.WORK

    def with_unit(self, amount: Any, node: syntax.Measured) -> Any:
        try:
            unit = parse_unit(node.unit)
        except ModelError as failure:
            raise ModelError(failure.diagnostics[0].at(node.unit_span)) from None
        _refuse_second_unit(amount, node, node.unit_span)
        return self._scaled(amount, Value(unit.size, unit.dimension, unit.currency), node.unit)

    def total(self, positional: Items, named: Entries, span: Span) -> Any:
        """`sum(...)`."""
        if named or len(positional) != 1 or not isinstance(positional[0], list):
            raise error("call", "`sum` takes one list", span, "write, say, `sum([plant.size for plant in plants])`")
        for term, place in placed_items(positional[0], span):
            if not isinstance(term, Value | Formula | list | dict):
                raise _no_number(term, "sum", place)
        return self._added(positional[0]) if positional[0] else Value(0.0)

    def _added(self, terms: list[Any]) -> Any:
        if len(terms) <= _LONGEST_RUN:
            return reduce(partial(self.combine, "+"), terms)
        return self.combine("+", self._added(terms[: len(terms) // 2]), self._added(terms[len(terms) // 2 :]))

    def _scaled(self, amount: Any, unit: Value, written: str) -> Any:
        """An empty cell with a unit is still empty."""
        if isinstance(amount, Items):
            self.spend(STEPS_TO_COMPUTE * len(amount))
            if (numbers := alike_numbers(amount)) and math.isfinite(max(map(abs, numbers)) * (size := unit.number)):
                return constants([number * size for number in numbers], amount[0] * unit, amount.spans, amount.span)
            return _like_list(amount, [self._scaled(item, unit, written) for item in amount])
        if isinstance(amount, Entries):
            self.spend(STEPS_TO_COMPUTE * len(amount))
            return _like_record(amount, [self._scaled(item, unit, written) for item in amount.values()])
        if isinstance(amount, Value) and isinstance(amount.tree, Column):
            amount = replace(amount, tree=replace(amount.tree, unit=written))
        return amount if isinstance(amount, Empty) else amount * unit

    def combine(self, symbol: str, left: Any, right: Any) -> Any:
        listed = isinstance(left, Items) or isinstance(right, Items)
        spreads = listed and symbol in "+-" and {_months(left), _months(right)} == {0, -1}
        if listed and not (_varies(left) or _varies(right) or spreads):
            return self._entry_by_entry(symbol, left, right)
        if isinstance(left, date) and symbol in "+-":
            return _moved(left, symbol, right)
        # A record of series stays one. Other arithmetic takes a record as a value for each load block.
        if isinstance(left, Entries) and symbol in "*/" and _is_constant(right):
            self.spend(STEPS_TO_COMPUTE * len(left))
            return _like_record(left, [self.combine(symbol, entry, right) for entry in left.values()])
        if isinstance(right, Entries) and symbol == "*" and _is_constant(left):
            return self.combine(symbol, right, left)
        left, right = operand(left, symbol), operand(right, symbol)
        if isinstance(left, Value) and isinstance(right, Value):
            return left.combine(symbol, right)
        formula = formulas.combine(symbol, left, right)
        if len(formula.terms) + len(formula.constant) > limits.VALUE_SIZE:
            raise error("too-large", f"this rule has more than {limits.VALUE_SIZE:,} terms, with params written out")
        self.spend(len(formula.terms) // 100 if symbol in "+-" else len(formula.terms))
        return formula

    def _entry_by_entry(self, symbol: str, left: Any, right: Any) -> Items:
        model: Items = left if isinstance(left, Items) else right
        lefts, rights = (side if isinstance(side, Items) else [side] * len(model) for side in (left, right))
        if len(lefts) != len(rights):
            advice = "arithmetic works entry by entry; `unique(LIST, LIST)` joins lists of names"
            raise error("list", f"these lists differ in length: {len(lefts)} and {len(rights)} entries", help=advice)
        self.spend(STEPS_TO_COMPUTE * len(model))
        return _like_list(model, [self.combine(symbol, *pair) for pair in zip(lefts, rights, strict=True)])

    def spend(self, work: int) -> None:
        """Params let a short text stand for a huge one, so the work of the whole model is counted."""
        was_within = not self.is_spent
        self._work += work
        if self.is_spent:
            message = (
                f"with its params and loops written out, this model takes more than {limits.WORK:,} steps to work out"
            )
            raise error("too-large", message, help="move long lists to a `csv` file") if was_within else ModelError()


def constants(numbers: Iterable[float], like: Value, spans: list[Span | None], span: Span | None) -> Items:
    """A flat list of numbers in the unit of `like`, made in one go since such lists can be long."""
    dimension, currency = like.dimension, like.currency
    values = [Value(number, dimension, currency, place) for number, place in zip(numbers, spans, strict=True)]
    items = Items(values, spans, span)
    items.weight = 1 + len(items)
    return items


def _like_list(model: Items, results: list[Any]) -> Items:
    items = Items(map(_at, results, model.spans), model.spans, model.span)
    measure(items, items)
    return items


def _like_record(model: Entries, results: list[Any]) -> Entries:
    entries = Entries(
        {key: _at(new, model.spans.get(key)) for key, new in zip(model, results, strict=True)}, model.span
    )
    entries.spans, entries.key_spans, entries.labels = model.spans, model.key_spans, model.labels
    measure(entries, entries.values())
    return entries


def _at(thing: Any, span: Span | None) -> Any:
    return thing.at(span) if isinstance(thing, Value) else thing


def _moved(day: date, symbol: str, other: Any) -> date | Value:
    """A date plus or minus a duration, or the time between two dates."""
    start = datetime.fromisoformat(day.isoformat())
    if isinstance(other, date) and symbol == "-":
        return Value((start - datetime.fromisoformat(other.isoformat())) / timedelta(hours=1), TIME)
    if not (_is_constant(other) and other.fits(TIME)):
        raise error("type", f"a date can be moved by hours, days or weeks, not by {shape_of(other)}")
    try:
        moved = start + timedelta(seconds=round(3600 * other.number) * (1 if symbol == "+" else -1))
    except OverflowError:
        raise error("date", "this date lies outside the years 1 to 9999") from None
    return moved if moved.time() != datetime.min.time() else moved.date()


def _is_constant(thing: Any) -> bool:
    return isinstance(thing, Value) and thing.is_constant


def _varies(thing: Any) -> bool:
    return isinstance(thing, Formula | Entries) or (isinstance(thing, Value) and not thing.is_constant)


def _months(thing: Any) -> int | None:
    """The power of calendar months in the unit of a number, or of a list's numbers."""
    if isinstance(thing, list):
        return min((months for item in thing if (months := _months(item)) is not None), default=None)
    return thing.dimension.months if isinstance(thing, Value) and thing.dimension != NUMBER else None


def operand(thing: Any, symbol: str) -> Value | Formula:
    if isinstance(thing, list):
        return numbers_of(thing, None)
    if isinstance(thing, dict):
        return by_load_block(thing, None)
    if isinstance(thing, Value | Formula):
        return thing
    raise _no_number(thing, symbol, None)


def _no_number(thing: Any, symbol: str, span: Span | None) -> ModelError:
    advice = f"name one of its series or quantities: `{thing.name}.NAME`" if isinstance(thing, Reference) else None
    if isinstance(thing, Empty):
        advice = "fill the cell, or say what it stands for, as in `default(row.COLUMN, 0)`"
    return error("type", f"`{symbol}` needs numbers, not {shape_of(thing)}", span, advice)


def _refuse_second_unit(amount: Any, node: syntax.Measured, span: Span | None) -> None:
    if isinstance(amount, list) and alike_numbers(amount) and amount[0].dimension == NUMBER:
        return
    if isinstance(amount, list | dict):
        places = amount.spans.values() if isinstance(amount, Entries) else getattr(amount, "spans", ())
        for item, place in zip(amount.values() if isinstance(amount, dict) else amount, places, strict=True):
            _refuse_second_unit(item, node, place if place and place.rows else span)
    elif isinstance(amount, Empty):
        return
    elif isinstance(amount, str):
        message = f'a unit cannot follow text, and "{amount[:40]}" is not a number'
        raise error("type", message, span, "write a plain number, with no unit or remark in its cell")
    elif not isinstance(amount, Value):
        raise error("type", f"a unit cannot follow {shape_of(amount)}", span, "give each number its unit")
    elif amount.dimension != NUMBER and not (
        isinstance(amount.tree, Column) and amount.tree.unit is None and amount == amount.tree.value()
    ):
        message = f"this has a unit already: it is {describe(amount.dimension)}"
        raise error("unit", message, node.unit_span, f"remove `{node.unit}`, or write `* 1 {node.unit}` to multiply")


def weight(thing: Any) -> int:
    """How many values something holds, with params written out."""
    if isinstance(thing, Value):
        return count_parts(thing.tree)
    if isinstance(thing, Formula | Comparison):
        return sum(map(weight, (thing if isinstance(thing, Formula) else thing.formula).values))
    return len(thing.stops) if isinstance(thing, Route) else getattr(thing, "weight", 1)


def measure(container: Items | Entries, parts: Iterable[Any]) -> None:
    container.weight = 1 + sum(map(weight, parts))
    container.depth = 1 + max((getattr(part, "depth", 0) for part in parts), default=0)
    if container.depth > limits.NESTING:
        raise error("too-large", f"lists and records nest more than {limits.NESTING} deep, with params written out")
    if container.weight > limits.LIST_SIZE:
        message = f"this holds more than {limits.LIST_SIZE:,} values, with params written out"
        raise error("too-large", message, help="move long lists to a `csv` file")
