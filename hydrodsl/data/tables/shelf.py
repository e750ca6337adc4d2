"""The tables that a model names: each file is read once, and each header found once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from hydrodsl.data.options import Options, options_of, refuse_all_but
from hydrodsl.data.tables.cells import KeptCells, TypedCells
from hydrodsl.data.tables.files import read_sheets
from hydrodsl.data.tables.headers import is_text, is_value
from hydrodsl.data.tables.listings import listing_header
from hydrodsl.data.tables.sheets import Sheet
from hydrodsl.data.tables.table import Table, choose_sheet, find_header, table_of
from hydrodsl.data.time.layouts import time_columns
from hydrodsl.data.words import COUNTER_HEADERS, keyword
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, error
from hydrodsl.language.values import Column
from hydrodsl.reuse import reused

_FOR_LISTINGS = (
    *("encoding", "separator", "sheet", "header", "header_rows", "comment", "ragged"),
    *("decimal", "missing", "dates", "where"),
)


class Shelf:
    """Errors are raised as ModelError; warnings go to `problems`."""

    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self._sheets: dict[tuple[Any, ...], list[Sheet]] = {}
        self._tables: dict[tuple[Any, ...], Table] = {}
        self._cells: dict[tuple[Any, ...], TypedCells] = {}
        self._kept: dict[tuple[Any, ...], Table] = {}
        self._listings: dict[Column, KeptCells] = {}

    def cells(self, call: Column) -> KeptCells:
        """What `table(...)` reads."""
        if call not in self._listings:
            with self._reporting(call.span):
                options = options_of(call, "table")
                refuse_all_but(
                    call, _FOR_LISTINGS, "`table` gives the cells as they are, and does not read them as a time series"
                )
                if options.dates in ("excel", "unix"):
                    message = "`table` cannot tell a count of days or seconds from any other number"
                    raise error("csv-argument", message, help="write, say, `1899-12-30 + row.start days` for Excel's")
                table = self._whole(call, options, listing=True)
                self._listings[call] = self._typed(table, options).rows(options.where)
        return self._listings[call]

    def value_columns(self, call: Column) -> list[str]:
        """The named columns that hold neither time, nor words alone, nor what `where` chooses rows by."""
        with self._reporting(call.span):
            options = options_of(call, "columns")
            table = self._table(call, options)
            others = {*time_columns(table, options, set()).values()}
            others |= {table.index(name) for name, _ in (options.where.wanted if options.where else ())}
            others |= {0} if keyword(table.names[0]) in COUNTER_HEADERS else set()
            named = [index for index, name in enumerate(table.names) if name and index not in others]
            if not (found := [table.names[index] for index in named if not _is_words(table.cells(index))]):
                raise error("data-column", f"{call.file} has no column of values", table.header_span())
            return found

    def warn_of_unused_rows(self) -> None:
        for cells in self._cells.values():
            cells.warn_of_unused_rows(self._problems)

    @contextmanager
    def _reporting(self, call: Span | None) -> Iterator[Problems]:
        """Ties each message to the call in the model, beside the row that it may name."""
        problems = Problems()
        try:
            yield problems
        except ModelError as failure:
            raise type(failure)(*(_tied(diagnostic, call) for diagnostic in failure.diagnostics)) from None
        for warning in problems.warnings:
            self._problems.add(_tied(warning, call))

    def _table(self, call: Column, options: Options) -> Table:
        """The rows of a series."""
        table = self._whole(call, options, listing=False)
        if options.where is None:
            return table
        key = (self._typed(table, options), options.where)
        if key not in self._kept:
            self._kept[key] = key[0].kept(options.where)
        return self._kept[key]

    def _typed(self, table: Table, options: Options) -> TypedCells:
        key = (table, options.decimal, options.missing, options.dates)
        if key not in self._cells:
            self._cells[key] = TypedCells(table, options)
        return self._cells[key]

    def _whole(self, call: Column, options: Options, *, listing: bool) -> Table:
        file = (call.path, options.encoding, options.separator, options.header, options.comment, listing)
        if file not in self._sheets:
            self._sheets[file] = read_sheets(call, options, listing=listing)
        sheet = choose_sheet(self._sheets[file], options.sheet, call.name, call.file)
        if options.header is None and (listing or options.header_rows):
            header: int | None = listing_header(sheet)
        else:
            clues = (sheet, options.header, call.name or (options.year if isinstance(options.year, str) else None))
            header = reused(partial(find_header, *clues), "header row", *clues)
        key = (sheet, header, options.header_rows, options.ragged)
        if key not in self._tables:
            self._tables[key] = reused(
                partial(table_of, sheet, header, call.name, options, listing=listing), "table", *key
            )
            for warning in self._tables[key].warnings:
                self._problems.add(_tied(warning, call.span))
        return self._tables[key]


def _is_words(cells: list[str]) -> bool:
    return not any(map(is_value, cells)) and any(cell[0].isalpha() and is_text(cell) for cell in cells if cell)


def _tied(diagnostic: Diagnostic, call: Span | None) -> Diagnostic:
    if call is None or diagnostic.span in (None, call):
        return diagnostic.at(call)
    return replace(diagnostic, notes=(*diagnostic.notes, ("the table is read here", call)))
