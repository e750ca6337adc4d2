"""The variables of the loops round an expression, and the rows of tables that they stand for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hydrodsl.language.diagnostics import Span
from hydrodsl.language.tabular.rows import Row

_MOST_ROWS = 3  # shown under one message


@dataclass(frozen=True)
class Scope:
    variables: Mapping[str, Any] = field(default_factory=dict)
    rows: tuple[Span, ...] = ()

    def bind(self, variable: str, entry: Any, place: Span | None) -> Scope:
        rows = (entry.span,) if isinstance(entry, Row) else place.rows if place else ()
        return Scope({**self.variables, variable: entry}, (*self.rows, *rows))

    def placed(self, span: Span, cells: Iterable[Span] = ()) -> Span:
        """A place in the model, with the loops' rows. Where `cells` of a row were read, it points at them."""
        if not (self.rows or cells):
            return span
        read: dict[tuple[str, int], Span] = {}
        for cell in cells:
            other = read.get((cell.file, cell.line), cell)
            first, end = min(cell.column, other.column), max(cell.column + cell.length, other.column + other.length)
            read[cell.file, cell.line] = Span(cell.file, cell.line, first, end - first, cell.text)
        rows = {(row.file, row.line): row for row in self.rows} | read
        return Span(span.file, span.line, span.column, span.length, span.text, tuple(rows.values())[-_MOST_ROWS:])
