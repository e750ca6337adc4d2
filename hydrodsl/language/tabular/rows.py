"""Rows of tables as values of the language, and what the language asks of a reader of tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, ClassVar, Protocol

from hydrodsl.language.containers import Entries, Items, shape_of
from hydrodsl.language.diagnostics import ModelError, Span, error
from hydrodsl.language.values import Column, Reference, Value

# Cells that stand for a truth where one is wanted.
ANSWERS = dict.fromkeys(("yes", "sí", "si", "sim", "1"), True) | dict.fromkeys(("no", "não", "nao", "0"), False)


class Absent(ModelError):
    """An entry, a column, a series or a row that is not there. `default(...)` lets it pass."""


@dataclass(frozen=True)
class Empty:
    """An empty cell. `written` is the mark of a gap that it holds, such as `NA`."""

    written: str = ""
    shape_name: ClassVar[str] = "an empty cell"


@dataclass(frozen=True)
class Where:
    """The option `where`: for each column, the values that a row may have in it."""

    wanted: tuple[tuple[str, tuple[str | float | bool | date, ...]], ...]


class Cells(Protocol):
    """A table whose cells have types. Rows and columns count from 0."""

    @property
    def names(self) -> Sequence[str]: ...

    def __len__(self) -> int: ...

    def column(self, name: str) -> int:
        """Raises `Absent` if there is none."""

    def cell(self, row: int, column: int) -> Value | date | bool | str | Empty: ...

    def span(self, row: int, column: int | None = None) -> Span: ...


class TableReader(Protocol):
    def cells(self, call: Column) -> Cells: ...

    def value_columns(self, call: Column) -> list[str]: ...


@dataclass(frozen=True)
class Row:
    """A record whose cells are read when they are asked for, so that a column nobody uses can hold anything."""

    table: Cells
    index: int
    shape_name: ClassVar[str] = "a row of a table"

    @property
    def span(self) -> Span:
        return self.table.span(self.index)

    def entries(self, at: Span, columns: dict[str, int] | None = None) -> Entries:
        """The row as an ordinary record: all its named columns, or these under new names."""
        columns = columns or {name: self.table.column(name) for name in self.table.names if name}
        entries = Entries({key: self.table.cell(self.index, column) for key, column in columns.items()}, at)
        entries.spans = {key: replace(at, rows=(self.table.span(self.index, columns[key]),)) for key in columns}
        return entries


def joined(parts: Items) -> str | Empty:
    """`(a, b)`. With an empty cell in it, it is empty too, but a mark of a gap such as `SEA` may still make a name."""
    if Empty() in parts:
        return Empty()
    text = " ".join(map(text_of, parts, parts.spans))
    return Empty(text) if any(isinstance(part, Empty) for part in parts) else text


def refuse_percentages(amount: Any, unit: str) -> None:
    """A cell that shows 60% is 0.6, and a `%` after it would make it a hundredth of that."""
    if isinstance(amount, list | dict) and unit == "%":
        for part in amount.values() if isinstance(amount, dict) else amount:
            refuse_percentages(part, unit)
    elif isinstance(amount, Value) and unit == "%" and (amount.written or "").endswith("%"):
        raise error("unit", f"this cell is a percentage already: it holds {amount.written}", help="remove the `%`")


def text_of(thing: Any, span: Span | None = None) -> str:
    """A part of a name, or a key, as it was written."""
    if isinstance(thing, str):
        return thing
    if isinstance(thing, Value | Empty) and thing.written:
        return thing.written
    if isinstance(thing, Reference):
        return thing.name
    if isinstance(thing, Value) and thing.is_constant and thing.fits(""):
        return f"{thing.number:.15g}"
    if isinstance(thing, date | bool):
        return str(thing).lower()
    raise error("type", f"a name is made of text or plain numbers, not of {shape_of(thing)}", span)
