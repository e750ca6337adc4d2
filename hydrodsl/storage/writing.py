"""A system that was built in Python code, written out as .hydro text."""

from __future__ import annotations

import math
from datetime import date, datetime
from pathlib import Path
from typing import Any

from hydrodsl.language.diagnostics import error
from hydrodsl.language.formulas import Comparison
from hydrodsl.language.tabular.rows import Empty, Row, Where
from hydrodsl.language.units import NUMBER, Dimension, base_unit, parse_unit, usual_unit
from hydrodsl.language.values import (
    ByLoadBlock,
    ByStage,
    CalendarRate,
    Column,
    During,
    Operation,
    PolicyFile,
    RandomSeries,
    Reference,
    Repeating,
    Route,
    Tree,
    Value,
)
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.loading.system import NO_CURRENCY, System
from hydrodsl.model.contracts import Process
from hydrodsl.model.fields import Fields, declarations
from hydrodsl.model.registry import kind_of


def write(system: System) -> tuple[str, dict[str, Path]]:
    """The text, and the file behind each name that its `csv` calls use."""
    writer = _Writer(system)
    headed = [(name, getattr(system, name)) for name in SETTINGS]
    headed = [(name, fields) for name, fields in headed if fields is not None and fields.given()]
    names = {name: f"({quoted(label)})" for name, label in system.labels.items()}
    headed += [(f"{kind_of(block)} {names.get(name, name)}", block) for name, block in system.blocks.items()]
    blocks = ("\n  ".join([f"{heading} {{", *writer.entries(fields)]) + "\n}\n" for heading, fields in headed)
    return "\n".join(blocks), writer.data


def quoted(text: str) -> str:
    if "\n" in text or "\r" in text:
        raise error("text", f"a model file cannot hold text with a line break: {text!r}")
    return '"' + text.replace('"', '""') + '"'


def _word(name: str) -> str:
    return name if name.isidentifier() else quoted(name)


def _number(number: float) -> str:
    return repr(float(number)).removesuffix(".0") if math.isfinite(number) else f"{'-' * (number < 0)}unlimited"


class _Writer:
    def __init__(self, system: System) -> None:
        self.data: dict[str, Path] = {}
        self._system = system
        self._currency = system.currency or NO_CURRENCY

    def entries(self, fields: Fields) -> list[str]:
        spellings = {declared.name: declared.spelling for declared in declarations(type(fields))}
        given = fields.given()
        for name, cell in given.items():
            if isinstance(cell, Value) and isinstance(made := getattr(fields, name), Reference | str | bool):
                given[name] = made  # a number in a table that stood for a name
        return [f"{spellings[name]} = {self._any(thing)}" for name, thing in given.items()]

    def _any(self, thing: Any) -> str:
        match thing:
            case Value():
                return self._value(thing)
            case bool():
                return str(thing).lower()
            case float() | int():
                return _number(thing)
            case str():
                return quoted(thing)
            case datetime():
                return thing.isoformat(" ", "seconds")
            case date():
                return thing.isoformat()
            case Reference():
                return _word(thing.name)
            case PolicyFile():
                return f"policy({quoted(self._name_for(thing.path))})"
            case Route():
                return " -> ".join(_word(stop.name) for stop in thing.stops)
            case Comparison(formula=formula):
                terms = [
                    f"({self._value(t.coefficient)}) * {_word(t.component)}.{_word(t.quantity)}" for t in formula.terms
                ]
                return (
                    " + ".join([*terms, *(f"({self._value(part)})" for part in formula.constant)]) + f" {thing.sense} 0"
                )
            case Fields():
                return "{ " + ", ".join(self.entries(thing)) + " }"
            case Where():
                return self._any(dict(thing.wanted))
            case Row():
                return self._any(thing.entries(thing.span))
            case dict():
                filled = ((key, part) for key, part in thing.items() if not isinstance(part, Empty))
                return "{ " + ", ".join(f"{_word(key)} = {self._any(part)}" for key, part in filled) + " }"
            case list() | tuple():
                return "[" + ", ".join(map(self._any, thing)) + "]"
        raise error("type", f"a model file cannot hold a Python {type(thing).__name__}")

    def _value(self, value: Value) -> str:
        tree, unit = value.tree, base_unit(value.dimension, self._currency)
        if value.dimension.by_year and value.dimension.months == -1:
            return f"({self._tree(tree)}) {unit} * 1 month * 12 pu/year"
        if isinstance(tree, RandomSeries) and self._dimension_of(tree) == value.dimension:
            return f"{_word(tree.process)}.{_word(tree.name)}"
        if value.dimension == NUMBER:
            return self._tree(tree)
        if not isinstance(tree, float) or math.isinf(tree):
            return f"({self._tree(tree)}) {unit}"
        usual = usual_unit(value.dimension, self._currency)
        size = parse_unit(usual).size
        short = float(f"{tree / size:.12g}")
        return f"{_number(short)} {usual}" if short * size == tree else f"{_number(tree)} {unit}"

    def _tree(self, tree: Tree) -> str:
        """Arithmetic on plain numbers, which are in base units."""
        match tree:
            case Operation(operator=symbol, left=left, right=right):
                first, second = self._tree(left), self._tree(right)
                if isinstance(left, Operation) and left.operator in "+-" and symbol in "*/":
                    first = f"({first})"
                return f"{first} {symbol} {f'({second})' if isinstance(right, Operation) else second}"
            case ByStage(entries=entries):
                return self._any(entries)
            case Repeating(cycle=cycle, numbers=numbers):
                return f"{cycle}({self._any(numbers)})"
            case CalendarRate(by_year=by_year):
                return f"(({'12 pu/year' if by_year else '1 pu/month'} + 0 pu/h) * 1 h)"
            case ByLoadBlock(names=names, numbers=numbers):
                return self._any(dict(zip(names, numbers, strict=True)))
            case During(start=start, end=end):
                return f"during({', '.join(self._any(moment) for moment in (start, end) if moment)})"
            case Column():
                is_plain = tree.value().dimension == NUMBER  # amounts are read as so much an hour
                return self._column(tree) if is_plain else f"({self._column(tree)} * 1 h)"
            case RandomSeries():
                unit = base_unit(self._dimension_of(tree), self._currency)
                return f"({_word(tree.process)}.{_word(tree.name)} / 1 {unit})"
        assert isinstance(tree, float)
        return _number(tree)

    def _dimension_of(self, series: RandomSeries) -> Dimension:
        process = self._system.blocks[series.process]
        assert isinstance(process, Process)
        return process.dimensions()[series.name]

    def _name_for(self, path: Path) -> str:
        name = path.name
        while self.data.setdefault(name, path) != path:
            name = "other_" + name
        return name

    def _column(self, column: Column) -> str:
        arguments = [quoted(text) for text in (self._name_for(column.path), column.name) if text is not None]
        return f"csv({', '.join([*arguments, *(f'{key} = {self._any(given)}' for key, given in column.options)])})"
