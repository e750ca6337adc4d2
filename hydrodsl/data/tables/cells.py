"""A table's cells as numbers, dates, truths and text, and the rows that `where` keeps."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

from hydrodsl.data.options import Options
from hydrodsl.data.tables.numbers import is_number, number_in, reading_mark
from hydrodsl.data.tables.sheets import StoredShare
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.dates import EPOCH, ORDERS, looks_like_date, parse_clock, parse_day, split_range, split_stamp
from hydrodsl.data.words import MISSING, first_few, loose, quoted
from hydrodsl.language.diagnostics import ModelError, Problems, Span, error
from hydrodsl.language.tabular.names import likeness
from hydrodsl.language.tabular.rows import ANSWERS, Absent, Empty, Where
from hydrodsl.language.values import Value

_TRUTHS = {"true": True, "verdadero": True, "verdadeiro": True, "false": False, "falso": False}
# A spreadsheet's #N/A is a look-up that failed, so it must not pass for a field left out.
_GAPS = frozenset(mark for mark in MISSING if not mark.startswith("#"))
_MOST_LISTED = 12
_PERCENTAGE = re.compile(r"([+-]?[0-9]{1,9}(?:[.,][0-9]+)?)\s*%")


class TypedCells:
    """The whole column settles the decimal mark and the order within dates, whichever rows are kept."""

    def __init__(self, table: Table, options: Options) -> None:
        self._table, self._options = table, options
        self._gaps = _GAPS | {mark.strip().casefold() for mark in options.missing if isinstance(mark, str)}
        self._columns: dict[str, int] = {}
        self._marks: dict[int, str] = {}
        self._orders: dict[int, list[str]] = {}
        self._by_value: dict[int, dict[Any, list[int]]] = {}
        self._used: set[int] = set()
        self._missed: int | None = None  # a column in which `where` found nothing

    def column(self, name: str) -> int:
        if name not in self._columns:
            self._columns[name] = self._table.index(name)
        return self._columns[name]

    def cell(self, row: int, column: int) -> Value | date | bool | str | Empty:
        text = self._table.rows[row][column]
        word = text.casefold()
        if word in self._gaps:
            return Empty(str(text))
        if is_number(text):
            if column not in self._marks:
                self._marks[column] = reading_mark(self._table, column, self._options)
            number = number_in(self._table, row, column, self._marks[column])
            written = f"{100 * number:.10g}%" if isinstance(text, StoredShare) else str(text)
            return Empty(str(text)) if number in self._options.missing else Value(number, written=written)
        if percentage := _PERCENTAGE.fullmatch(text):
            return Value(float(percentage[1].replace(",", ".")) / 100, written=str(text))
        if word == "unlimited":
            return Value(math.inf, written=text)
        return self._date(row, column) if _is_date(text) else _TRUTHS.get(word, text)

    def matching(self, where: Where | None) -> list[int]:
        rows, earlier = list(range(len(self._table.rows))), ""
        for name, values in where.wanted if where else ():
            try:
                column = self.column(name)
            except Absent as failure:
                raise ModelError(*failure.diagnostics) from None  # a misspelt column is no case for `default`
            found = {row for value in values for row in self._rows_with(column, value)}
            condition = f"{' or '.join(map(_shown, values[:3]))} in {self._table.label(column)}"
            if not (kept := [row for row in rows if row in found]):
                self._missed = column
                there = [_shown(cell) for cell in dict.fromkeys(self._table.rows[row][column] for row in rows)]
                mend = f"the values there are {first_few(there[:_MOST_LISTED], len(there))}"
                message = f"no row of {self._table.file} has {earlier}{condition}"
                raise Absent(*error("data-where", message, help=mend).diagnostics)
            rows, earlier = kept, f"{earlier}{condition} and "
        self._used.update(rows)
        return rows

    def warn_of_unused_rows(self, problems: Problems) -> None:
        """Where `default` let a search find nothing, a row that no search found may hold a misspelt name."""
        table, column = self._table, self._missed
        if column is None or not (unused := [row for row in range(len(table.rows)) if row not in self._used]):
            return
        values = list(dict.fromkeys(_shown(table.rows[row][column]) for row in unused))
        message = f"no `where` chooses the rows of {table.file} with {first_few(values[:5], len(values))} in "
        mend = "check the spelling, or make the row a comment with `#`"
        problems.warn("data-unused", message + table.label(column), table.span(unused[0], column), mend)

    def _rows_with(self, column: int, value: Any) -> list[int]:
        if column not in self._by_value:
            rows: dict[Any, list[int]] = {}
            for row, text in enumerate(self._table.cells(column)):
                cell = self.cell(row, column)
                typed = cell.number if isinstance(cell, Value) else "" if isinstance(cell, Empty) else cell
                answer = ANSWERS.get(text.casefold(), text)
                for key in {_key(text), _key(typed), _key(answer), ("like", likeness(text))}:
                    rows.setdefault(key, []).append(row)
            self._by_value[column] = rows
        rows = self._by_value[column]
        alike = rows.get(("like", likeness(value)), []) if isinstance(value, str) and value.isidentifier() else []
        return rows.get(_key(value), alike)

    def _date(self, row: int, column: int) -> date:
        if column not in self._orders:
            dates = set(filter(_is_date, self._table.cells(column)))
            fitting = [order for order in ORDERS if all(_moment(text, order) for text in dates)]
            self._orders[column] = [self._options.dates] if self._options.dates else fitting or list(ORDERS)
        text, span = self._table.rows[row][column], self._table.span(row, column)
        readings = sorted({found for order in self._orders[column] if (found := _moment(text, order))})
        if not readings:
            raise error(
                "data-time", f"{quoted(text)} is not a date", span, "write it as 2018-01-31 or 2018-01-31 06:00"
            )
        if len(readings) > 1:
            message = f"{quoted(text)} may be {readings[0]} or {readings[1]}, and no other cell tells which"
            raise error("data-time", message, span, 'give `dates = "day-first"` or `dates = "month-first"`')
        return readings[0]

    def kept(self, where: Where | None) -> Table:
        """The table with the matching rows alone."""
        table, rows = self._table, self.matching(where)
        if where is None:
            return table
        picked, positions = [table.rows[row] for row in rows], [table.positions[row] for row in rows]
        return replace(table, rows=picked, positions=positions, whole=table)

    def rows(self, where: Where | None) -> KeptCells:
        return KeptCells(self, self._table, self.matching(where))


class KeptCells:
    """What `table(...)` gives the language."""

    def __init__(self, cells: TypedCells, table: Table, rows: list[int]) -> None:
        self._cells, self._table, self._rows = cells, table, rows
        self.names, self.column = table.names, cells.column

    def __len__(self) -> int:
        return len(self._rows)

    def cell(self, row: int, column: int) -> Value | date | bool | str | Empty:
        return self._cells.cell(self._rows[row], column)

    def span(self, row: int, column: int | None = None) -> Span:
        span = self._table.span(self._rows[row], column or 0)
        return Span(span.file, span.line, 1, len(span.text), span.text) if column is None else span


def _is_date(text: str) -> bool:
    """`14 de Julho` is the name of a dam."""
    parts = re.findall(r"\d+", text)
    return bool(parts) and (len(parts) > 1 or len(parts[0]) == 4) and looks_like_date(text) and not split_range(text)[1]


def _moment(text: str, order: str) -> date | None:
    day_text, clock_text = split_stamp(text)
    day, clock = parse_day(day_text, order), parse_clock(clock_text)
    if day is None or clock is None or clock.offset is not None:
        return None
    midnight = EPOCH + timedelta(days=day.number)
    if not clock.seconds:
        return midnight
    return datetime(midnight.year, midnight.month, midnight.day) + timedelta(seconds=clock.seconds)


def _key(value: Any) -> tuple[Any, Any]:
    return ("text", loose(value)) if isinstance(value, str) else (type(value), value)


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return quoted(str(value).lower())
    return quoted(f"{value:.15g}" if isinstance(value, float) else str(value)) if value != "" else "nothing"
