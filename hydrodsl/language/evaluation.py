"""From syntax to values: numbers with units, text, dates, lists, records, references and rules."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hydrodsl.language import formulas, functions, syntax
from hydrodsl.language.arithmetic import STEPS_TO_COMPUTE, Arithmetic, constants, measure, operand, weight
from hydrodsl.language.containers import BROKEN, Entries, Items
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, error, gather
from hydrodsl.language.formulas import Comparison, Formula, Term
from hydrodsl.language.parser import parse_value
from hydrodsl.language.tabular.members import as_block, looped_over, member_of
from hydrodsl.language.tabular.names import Names, Text, name_of
from hydrodsl.language.tabular.rows import Absent, Empty, Row, TableReader, joined, refuse_percentages, text_of
from hydrodsl.language.tabular.scope import Scope
from hydrodsl.language.units import MONTHS, NUMBER, TIME
from hydrodsl.language.values import Reference, Route, Value

CONSTANTS = {"true": True, "false": False, "unlimited": Value(math.inf)}


class Evaluator(Arithmetic):
    """Works out expressions. On its own it takes every name for a block: a model overrides the first five methods."""

    def __init__(self, tables: TableReader | None = None) -> None:
        super().__init__()
        self.blocks = Names()
        self._tables, self._scope = tables, Scope()
        self._cells: list[Span] = []  # that have been read for the expression at hand

    def lookup(self, name: str, span: Span) -> Any:
        return Reference(name, span)

    def part(self, block: Reference, name: str, span: Span) -> Value | Formula:
        """A series of a process, or a quantity of a component."""
        return Formula((Term(Value(1.0), block.name, name, span),))

    def locate(self, file: str, span: Span) -> Path:
        """Where a data file is."""
        return Path(file).absolute()

    def place(self, node: syntax.Node) -> Span:
        """Where to point when the value of `node` is wrong."""
        return node.span

    def confirm(self, block: Reference) -> None:
        """Raise if there is no such block, now that it is found to be of no use as one."""

    def evaluate(self, node: syntax.Node, *, whole: bool = True) -> Any:
        """Unless the `whole` value is used, its size is no work."""
        mark = len(self._cells)
        try:
            result = self._evaluate(node)
            self.spend(weight(result) if whole else 1)
        except ModelError as failure:
            raise type(failure)(*(self._located(found, node, mark) for found in failure.diagnostics)) from None
        if isinstance(result, str) and not isinstance(result, Text):
            return Text.among(result, self.blocks)
        return result.at(self._here(node.span, mark)) if isinstance(result, Value) else result

    def body(self, block: syntax.Block, problems: Problems) -> Entries:
        """The fields of a block. One that fails is reported and marked, and spoils no other."""
        entries = Entries(span=block.span)
        for entry in block.body.entries:
            with problems.catch():
                self._enter(entries, entry)
        return entries

    @contextmanager
    def within(self, scope: Scope) -> Iterator[None]:
        outer, cells = self._scope, self._cells
        self._scope, self._cells = scope, []
        try:
            yield
        finally:
            self._scope, self._cells = outer, cells

    def passes(self, variable: str, node: syntax.Node) -> list[Scope]:
        """A scope for each entry of a loop's list."""
        given = self.evaluate(node)
        if isinstance(given, Reference):
            self.confirm(given)
        span = self._here(node.span)
        try:
            entries = looped_over(given, span)
            self.spend(STEPS_TO_COMPUTE * len(entries))
        except ModelError as failure:
            raise ModelError(*(found.at(span) for found in failure.diagnostics)) from None
        return [self._scope.bind(variable, entry, place) for entry, place in entries]

    def name(self, node: syntax.Node) -> tuple[str, str]:
        """A computed name, and the text that it is made from."""
        label = self._text(node)
        if not name_of(label):
            raise error("name", f'"{label}" has no letter or digit to make a name of', self._here(node.span, 0))
        return name_of(label), " ".join(label.split())

    def _here(self, span: Span, mark: int | None = None) -> Span:
        return self._scope.placed(span, () if mark is None else self._cells[mark:])

    def _located(self, found: Diagnostic, node: syntax.Node, mark: int) -> Diagnostic:
        span = found.span or node.span
        if span.file == node.span.file:
            return replace(found, span=span if span.rows else self._here(span, mark))
        return found if found.notes else replace(found, notes=(("it is used here", node.span),))

    def _evaluate(self, node: syntax.Node) -> Any:
        match node:
            case syntax.Literal(value=value):
                return Value(value) if isinstance(value, float) else value
            case syntax.Name(name=name):
                if name in self._scope.variables:
                    return self._scope.variables[name]
                return CONSTANTS[name] if name in CONSTANTS else self.lookup(name, self._here(node.span))
            case syntax.Member():
                return self._member(node)
            case syntax.Measured():
                amount = self.evaluate(node.amount)
                refuse_percentages(amount, node.unit)
                return self.with_unit(amount, node)
            case syntax.Negated(operand=negated):
                return self.combine("*", self._each([negated])[0], Value(-1.0))
            case syntax.Arithmetic():
                result, *others = self._each(node.operands)
                for symbol, other in zip(node.operators, others, strict=True):
                    result = self.combine(symbol, result, other)
                return result
            case syntax.Compare():
                return self._comparison(node)
            case syntax.Path():
                stops = self._items(node.stops, node.span)
                return Route(tuple(map(partial(as_block, "a path joins blocks"), stops, stops.spans)))
            case syntax.Joined():
                return joined(self._items(node.parts, node.span))
            case syntax.Listing():
                return self._listing(node)
            case syntax.Record():
                return self._entries(node.entries, node.span)
            case syntax.Comprehension():
                return gather([partial(self._comprehension, node)])[0]
            case syntax.Call():
                return self._call(node)
        raise TypeError(node)

    def _each(self, nodes: Iterable[syntax.Node]) -> list[Any]:
        return gather(partial(self.evaluate, node) for node in nodes)

    def _placed(self, node: syntax.Node) -> tuple[Any, Span]:
        mark = len(self._cells)
        value = self.evaluate(node)
        is_variable = isinstance(node, syntax.Name) and node.name in self._scope.variables
        return value, self._here(node.span if is_variable else self.place(node), mark)

    def _text(self, node: syntax.Node) -> str:
        return text_of(*gather([partial(self._placed, node)])[0])

    def _listing(self, node: syntax.Listing) -> Items:
        numbers = [one.value for one in node.items if type(one) is syntax.Literal and type(one.value) is float]
        if len(numbers) < len(node.items):
            return self._items(node.items, node.span)
        self.spend(len(numbers))
        return constants(numbers, Value(1.0), [self._here(one.span) for one in node.items], self._here(node.span))

    def _items(self, nodes: Iterable[syntax.Node], span: Span) -> Items:
        placed = gather(partial(self._placed, node) for node in nodes)
        items = Items((item for item, _ in placed), (place for _, place in placed), self._here(span))
        measure(items, items)
        return items

    def _entries(self, nodes: Iterable[syntax.Entry], span: Span) -> Entries:
        entries = Entries(span=self._here(span))
        gather(partial(self._enter, entries, node) for node in nodes)
        measure(entries, entries.values())
        return entries

    def _enter(self, entries: Entries, node: syntax.Entry) -> None:
        key, label = (node.key, None) if isinstance(node.key, str) else self.name(node.key)
        if key in entries:
            first = (("it is first given here", entries.key_spans[key]),)
            raise ModelError(
                Diagnostic("duplicate", f"`{key}` is given twice", self._here(node.span), "keep one", first)
            )
        entries[key], entries.spans[key], entries.key_spans[key] = BROKEN, node.value.span, self._here(node.span)
        entries.labels |= {key: label} if label else {}
        entries[key], entries.spans[key] = self._placed(node.value)

    def _comprehension(self, node: syntax.Comprehension) -> Items | Entries:
        scopes = [self._scope]
        for loop in node.loops:
            outer, scopes = scopes, []
            for scope in outer:
                with self.within(scope):
                    scopes += self.passes(loop.variable, loop.entries)
        items, entries = Items(span=self._here(node.span)), Entries(span=self._here(node.span))

        def add(scope: Scope) -> None:
            with self.within(scope):
                if isinstance(node.item, syntax.Entry):
                    self._enter(entries, node.item)
                else:
                    item, place = self._placed(node.item)
                    items.append(item)
                    items.spans.append(place)

        gather(partial(add, scope) for scope in scopes if not self.is_spent)
        measure(items, items)
        measure(entries, entries.values())
        return entries if isinstance(node.item, syntax.Entry) else items

    def _member(self, node: syntax.Member) -> Any:
        (owner,) = gather([partial(self.evaluate, node.owner, whole=False)])
        key = node.key if isinstance(node.key, str) else self._text(node.key)
        called = f"`{node.owner.name}`" if isinstance(node.owner, syntax.Name) else "this"
        if not isinstance(owner, dict | Row):
            span = self._here(node.span)
            return self.part(as_block(f"{called} has no parts", owner, span), str(key), span)
        value, cells = member_of(owner, key, called)
        self._cells += cells
        return value

    def _call(self, node: syntax.Call) -> Any:
        if node.function == "default":
            return self._default(node)
        named = [argument for argument in node.arguments if isinstance(argument, syntax.Entry)]
        others = [argument for argument in node.arguments if not isinstance(argument, syntax.Entry)]
        items, entries = self._items(others, node.span), self._entries(named, node.span)
        if node.function == "sum":
            return self.total(items, entries, node.span)
        result = functions.call(node.function, items, entries, self._here(node.span), self.locate, self._tables)
        if isinstance(result, Items | Entries):
            measure(result, result.values() if isinstance(result, Entries) else result)
        return result

    def _default(self, node: syntax.Call) -> Any:
        if len(node.arguments) != 2 or any(isinstance(argument, syntax.Entry) for argument in node.arguments):
            raise error(
                "call",
                "`default` takes a value, and another to use when the first is missing",
                help="write `default(row.COLUMN, 0)`",
            )
        try:
            value = self.evaluate(node.arguments[0])
        except Absent:
            value = Empty()
        return self.evaluate(node.arguments[1]) if isinstance(value, Empty) else value

    def _comparison(self, node: syntax.Compare) -> Comparison:
        left, right = (operand(side, node.sense) for side in self._each((node.left, node.right)))
        formula = formulas.combine("-", left, right)
        if not formula.terms:
            advice = "use a quantity of a component, as in `bonete.power <= 100 MW`"
            raise error("formula", "this comparison holds nothing that the solve decides", help=advice)
        constant = tuple(part for part in formula.constant if not (part.is_zero and part.dimension == NUMBER))
        period = None
        if not any(term.coefficient.dimension.months for term in formula.terms):
            amounts = (part.dimension for part in constant if part.dimension.months == -1)
            period = next(("year" if dimension.by_year else "month" for dimension in amounts), None)
            constant = tuple(part.spread_to(part.dimension * MONTHS / TIME) for part in constant)
        on_left = len(left.terms) if isinstance(left, Formula) else 0
        return Comparison(Formula(formula.terms, constant), node.sense, self._here(node.span), on_left, period)


def read_value(text: str, label: str, tables: TableReader | None = None) -> Any:
    """Evaluate text from Python code. `label` stands for the file in messages."""
    return Evaluator(tables).evaluate(parse_value(text, label))
