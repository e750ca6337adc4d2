"""From syntax to values: numbers with units, text, dates, lists, records, references and rules."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from hydrodsl.language import formulas, functions, limits, syntax
from hydrodsl.language.containers import BROKEN, Entries, Items, numbers_of, shape_of
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, error, gather
from hydrodsl.language.formulas import Comparison, Formula, Term
from hydrodsl.language.parser import parse_value
from hydrodsl.language.timing import by_load_block
from hydrodsl.language.units import MONTHS, NUMBER, TIME, describe, parse_unit
from hydrodsl.language.values import Reference, Route, Value, count_parts

CONSTANTS = {"true": True, "false": False, "unlimited": Value(math.inf)}
_STEPS_TO_COMPUTE = 8  # an entry of a list, where using one is a single step


class Evaluator:
    """Works out expressions. On its own it takes every name for a block: a model overrides the first four methods."""

    def __init__(self) -> None:
        self._work = 0

    def lookup(self, node: syntax.Name) -> Any:
        return Reference(node.name, node.span)

    def member(self, node: syntax.Member) -> Value | Formula:
        return Formula((Term(Value(1.0), node.owner.name, node.name, node.span),))

    def locate(self, file: str, span: Span) -> Path:
        """Where a data file is."""
        return Path(file).absolute()

    def place(self, node: syntax.Node) -> Span:
        """Where to point when the value of `node` is wrong."""
        return node.span

    def evaluate(self, node: syntax.Node) -> Any:
        try:
            result = self._evaluate(node)
            self._spend(_weight(result))
        except ModelError as failure:
            raise ModelError(*(found.at(node.span) for found in failure.diagnostics)) from None
        return result.at(node.span) if isinstance(result, Value) else result

    def body(self, block: syntax.Block, problems: Problems) -> Entries:
        """The fields of a block. One that fails is reported and marked, and spoils no other."""
        entries = Entries(span=block.span)
        for entry in block.body.entries:
            with problems.catch():
                self._enter(entries, entry)
        return entries

    def _evaluate(self, node: syntax.Node) -> Any:
        match node:
            case syntax.Literal(value=value):
                return Value(value) if isinstance(value, float) else value
            case syntax.Name(name=name):
                return CONSTANTS[name] if name in CONSTANTS else self.lookup(node)
            case syntax.Member():
                return self.member(node)
            case syntax.Measured():
                return self._measured(node)
            case syntax.Negated(operand=operand):
                return self._combine("*", self.evaluate(operand), Value(-1.0))
            case syntax.Arithmetic():
                result, *others = self._each(node.operands)
                for symbol, other in zip(node.operators, others, strict=True):
                    result = self._combine(symbol, result, other)
                return result
            case syntax.Compare():
                return self._comparison(node)
            case syntax.Path():
                return self._route(node)
            case syntax.Listing():
                return self._items(node.items, node.span)
            case syntax.Record():
                return self._entries(node.entries, node.span)
            case syntax.Call():
                named = [argument for argument in node.arguments if isinstance(argument, syntax.Entry)]
                others = [argument for argument in node.arguments if not isinstance(argument, syntax.Entry)]
                items, entries = self._items(others, node.span), self._entries(named, node.span)
                return functions.call(node.function, items, entries, node.span, self.locate)
        raise TypeError(node)

    def _each(self, nodes: Iterable[syntax.Node]) -> list[Any]:
        return gather(partial(self.evaluate, node) for node in nodes)

    def _items(self, nodes: Iterable[syntax.Node], span: Span) -> Items:
        items = Items(self._each(nodes), map(self.place, nodes), span)
        _measure(items, items)
        return items

    def _entries(self, nodes: Iterable[syntax.Entry], span: Span) -> Entries:
        entries = Entries(span=span)
        gather(partial(self._enter, entries, node) for node in nodes)
        _measure(entries, entries.values())
        return entries

    def _enter(self, entries: Entries, node: syntax.Entry) -> None:
        if node.key in entries:
            first = (("it is first given here", entries.key_spans[node.key]),)
            raise ModelError(Diagnostic("duplicate", f"`{node.key}` is given twice", node.span, "keep one", first))
        entries.spans[node.key], entries.key_spans[node.key] = self.place(node.value), node.span
        entries[node.key] = BROKEN
        entries[node.key] = self.evaluate(node.value)

    def _measured(self, node: syntax.Measured) -> Any:
        try:
            unit = parse_unit(node.unit)
        except ModelError as failure:
            raise ModelError(failure.diagnostics[0].at(node.unit_span)) from None
        amount = self.evaluate(node.amount)
        _refuse_second_unit(amount, node)
        return self._combine("*", amount, Value(unit.size, unit.dimension, unit.currency))

    def _comparison(self, node: syntax.Compare) -> Comparison:
        left, right = (_operand(side, node.sense) for side in self._each((node.left, node.right)))
        formula = formulas.combine("-", left, right)
        if not formula.terms:
            advice = "use a quantity of a component, as in `bonete.power <= 100 MW`"
            raise error("formula", "this comparison holds nothing that the solve decides", help=advice)
        constant = tuple(part for part in formula.constant if not (part.is_zero and part.dimension == NUMBER))
        if not any(term.coefficient.dimension.months for term in formula.terms):
            constant = tuple(part.spread_to(part.dimension * MONTHS / TIME) for part in constant)
        return Comparison(Formula(formula.terms, constant), node.sense, node.span)

    def _route(self, node: syntax.Path) -> Route:
        stops = self._each(node.stops)
        for stop, name in zip(stops, node.stops, strict=True):
            if not isinstance(stop, Reference):
                raise error("type", f"a path joins blocks, but `{name.name}` is {shape_of(stop)}", name.span)
        return Route(tuple(stops))

    def _combine(self, symbol: str, left: Any, right: Any) -> Any:
        listed = isinstance(left, Items) or isinstance(right, Items)
        spreads = listed and symbol in "+-" and {_months(left), _months(right)} == {0, -1}
        if listed and not (_varies(left) or _varies(right) or spreads):
            return self._entry_by_entry(symbol, left, right)
        left, right = _operand(left, symbol), _operand(right, symbol)
        if isinstance(left, Value) and isinstance(right, Value):
            return left.combine(symbol, right)
        formula = formulas.combine(symbol, left, right)
        if len(formula.terms) + len(formula.constant) > limits.VALUE_SIZE:
            raise error("too-large", f"this rule has more than {limits.VALUE_SIZE:,} terms, with params written out")
        self._spend(len(formula.terms) // 100 if symbol in "+-" else len(formula.terms))
        return formula

    def _entry_by_entry(self, symbol: str, left: Any, right: Any) -> Items:
        model: Items = left if isinstance(left, Items) else right
        lefts, rights = (side if isinstance(side, Items) else [side] * len(model) for side in (left, right))
        if len(lefts) != len(rights):
            raise error("list", f"these lists differ in length: {len(lefts)} and {len(rights)} entries")
        self._spend(_STEPS_TO_COMPUTE * len(model))
        results = Items((), model.spans, model.span)
        for first, second, span in zip(lefts, rights, model.spans, strict=True):
            result = self._combine(symbol, first, second)
            results.append(result.at(span) if isinstance(result, Value) else result)
        _measure(results, results)
        return results

    def _spend(self, work: int) -> None:
        """Params let a short text stand for a huge one, so the work of the whole model is counted."""
        was_within = self._work <= limits.WORK
        self._work += work
        if self._work > limits.WORK:
            message = f"with its params written out, this model takes more than {limits.WORK:,} steps to work out"
            raise error("too-large", message, help="move long lists to a `csv` file") if was_within else ModelError()


def read_value(text: str, label: str) -> Any:
    """Evaluate text from Python code. `label` stands for the file in messages."""
    return Evaluator().evaluate(parse_value(text, label))


def _varies(thing: Any) -> bool:
    return isinstance(thing, Formula) or (isinstance(thing, Value) and not thing.is_constant)


def _months(thing: Any) -> int | None:
    """The power of calendar months in the unit of a number, or of a list's numbers."""
    if isinstance(thing, list):
        return min((months for item in thing if (months := _months(item)) is not None), default=None)
    return thing.dimension.months if isinstance(thing, Value) and thing.dimension != NUMBER else None


def _operand(thing: Any, symbol: str) -> Value | Formula:
    if isinstance(thing, list):
        return numbers_of(thing, None)
    if isinstance(thing, dict):
        return by_load_block(thing, None)
    if isinstance(thing, Value | Formula):
        return thing
    advice = f"name one of its series or quantities: `{thing.name}.NAME`" if isinstance(thing, Reference) else None
    raise error("type", f"`{symbol}` needs numbers, not {shape_of(thing)}", help=advice)


def _refuse_second_unit(amount: Any, node: syntax.Measured) -> None:
    if isinstance(amount, list):
        for item in amount:
            _refuse_second_unit(item, node)
    elif not isinstance(amount, Value):
        raise error("type", f"a unit cannot follow {shape_of(amount)}", node.unit_span, "give each number its unit")
    elif amount.dimension != NUMBER:
        message = f"this has a unit already: it is {describe(amount.dimension)}"
        raise error("unit", message, node.unit_span, f"remove `{node.unit}`, or write `* 1 {node.unit}` to multiply")


def _weight(thing: Any) -> int:
    """How many values something holds, with params written out."""
    if isinstance(thing, Value):
        return count_parts(thing.tree)
    if isinstance(thing, Formula | Comparison):
        return sum(map(_weight, (thing if isinstance(thing, Formula) else thing.formula).values))
    return len(thing.stops) if isinstance(thing, Route) else getattr(thing, "weight", 1)


def _measure(container: Items | Entries, parts: Iterable[Any]) -> None:
    container.weight = 1 + sum(map(_weight, parts))
    container.depth = 1 + max((getattr(part, "depth", 0) for part in parts), default=0)
    if container.depth > limits.NESTING:
        raise error("too-large", f"lists and records nest more than {limits.NESTING} deep, with params written out")
    if container.weight > limits.LIST_SIZE:
        message = f"this holds more than {limits.LIST_SIZE:,} values, with params written out"
        raise error("too-large", message, help="move long lists to a `csv` file")
