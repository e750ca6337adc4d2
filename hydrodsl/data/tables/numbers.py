"""Reading a column as numbers, with either decimal mark and any thousands separator."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.options import Options
from hydrodsl.data.tables.sheets import StoredNumber
from hydrodsl.data.tables.table import Table
from hydrodsl.data.time.flaws import Flaw, flaw_of
from hydrodsl.data.words import MISSING, first_few, quoted
from hydrodsl.language.diagnostics import ModelError, error

_SPACES = " \u00a0\u202f\u2009'’"
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_EVIDENCE_ROWS = 2000
_LONGEST_NUMBER = 400


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER_MARK[mark]}{_SPACES}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
    return re.compile(rf"[+\-−]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?|{grouped})", re.ASCII)


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER_MARK}
_TO_PLAIN = {mark: str.maketrans(f"{mark}−", ".-", other + _SPACES) for mark, other in _OTHER_MARK.items()}
_TWO_WAYS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")


def read_numbers(table: Table, columns: list[int], options: Options) -> tuple[NDArray[np.float64], tuple[Flaw, ...]]:
    """The cells of these columns, row by row, with NaN at gaps and at those that have a flaw."""
    cells = _without_gaps(table, columns, options)
    reader, whole = _Reader(table, columns, cells), table.whole
    judge = _Reader(whole, columns, _without_gaps(whole, columns, options)) if whole else reader
    mark = options.decimal or judge.decimal_mark()
    values = np.array([_number(cell, mark) for cell in cells], dtype=np.float64)
    misfit = np.repeat([position in table.misfits for position in table.positions], len(columns))
    faults = flaw_of(np.flatnonzero(misfit), lambda cell: table.misfits[table.positions[cell // len(columns)]])
    if (wrong := np.flatnonzero(np.isinf(values) & ~misfit)).size:
        # Where the column has both decimal marks, it is in doubt what `1.234` means in any row.
        mixed = [index for index in wrong.tolist() if is_number(cells[index])]
        if mixed and any(map(_TWO_WAYS.fullmatch, cells)):
            raise reader.not_numbers(mixed, mark)
        faults += (Flaw(wrong, lambda found: reader.not_numbers(found.tolist(), mark)),)
    values[misfit | np.isinf(values)] = np.nan
    values[np.isin(values, [mark for mark in options.missing if not isinstance(mark, str)])] = np.nan
    return values, faults


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return any(math.isfinite(_number(cell, mark)) for mark in _PATTERNS)


def reading_mark(table: Table, column: int, options: Options) -> str:
    return options.decimal or _Reader(table, [column], _without_gaps(table, [column], options)).decimal_mark()


def number_in(table: Table, row: int, column: int, mark: str) -> float:
    if math.isinf(number := _number(table.rows[row][column], mark)):
        raise _Reader(table, [column], table.cells(column)).not_numbers([row], mark)
    return number


def _without_gaps(table: Table, columns: list[int], options: Options) -> list[str]:
    missing = MISSING | {mark.strip().casefold() for mark in options.missing if isinstance(mark, str)}
    return ["" if row[column].casefold() in missing else row[column] for row in table.rows for column in columns]


def _number(cell: str, mark: str) -> float:
    """NaN for a gap; infinity for what is no finite number."""
    if not cell:
        return math.nan
    if isinstance(cell, StoredNumber):
        return float(cell)
    if len(cell) > _LONGEST_NUMBER or not _PATTERNS[mark].fullmatch(cell):
        return math.inf
    return float(cell.translate(_TO_PLAIN[mark]))


def _proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber):
            marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


class _Reader:
    def __init__(self, table: Table, columns: list[int], cells: list[str]) -> None:
        self.table, self.columns, self.cells = table, columns, cells

    def decimal_mark(self) -> str:
        """`1.234` and `1,234` have two readings. The column's other cells decide, and then the other columns."""
        if mark := _proven_mark(self.cells):
            return mark
        written = [(index, cell) for index, cell in enumerate(self.cells) if not isinstance(cell, StoredNumber)]
        doubtful = [(index, cell) for index, cell in written if _TWO_WAYS.fullmatch(cell)]
        if not doubtful:
            return "."
        sample = self.table.rows[:_EVIDENCE_ROWS]
        proven = {_proven_mark(row[column] for row in sample) for column in range(len(self.table.names))} - {None}
        if len(proven) == 1:
            return proven.pop() or "."
        if self._is_plain_csv([cell for _, cell in doubtful]):
            return "."
        index, cell = doubtful[0]
        as_point, as_comma = (f"{_number(cell, mark):g}" for mark in ".,")
        mend = f'give `decimal = "."` to read {as_point}, or `decimal = ","` to read {as_comma}'
        raise self._error(index, f"{quoted(cell)} may be {as_point} or {as_comma}, and no other cell tells which", mend)

    def _is_plain_csv(self, doubtful: list[str]) -> bool:
        """Commas between cells imply a decimal point, unless `987` beside `1.200` hints at thousands."""
        one_column = self.table.sheet.separator is not None and len(self.table.names) == 1
        if (self.table.sheet.separator != "," and not one_column) or any("," in cell for cell in doubtful):
            return False
        whole = any(cell.isdecimal() and cell.strip("0") for cell in self.cells)
        return not (whole and any(cell.endswith("0") for cell in doubtful))

    def not_numbers(self, wrong: list[int], mark: str) -> ModelError:
        cell = self.cells[wrong[0]]
        if math.isfinite(_number(cell, _OTHER_MARK[mark])):
            message = f"{quoted(cell)} does not fit the decimal {_MARK_NAMES[mark]} that this column is read with"
            mend = "write every number of the column with one decimal mark, and name it with `decimal`"
        else:
            message = f"{quoted(cell)} is not a finite number"
            mend = f'write a plain number with no unit; if this marks a missing value, give `missing = "{cell[:40]}"`'
        if others := wrong[1:]:
            rows = [str(self.table.number(index // len(self.columns))) for index in others[:4]]
            message += f" (likewise in row {first_few(rows, len(others))})"
        return self._error(wrong[0], message, mend)

    def _error(self, index: int, message: str, mend: str) -> ModelError:
        row, column = index // len(self.columns), self.columns[index % len(self.columns)]
        return error("data-number", f"in {self.table.label(column)}, {message}", self.table.span(row, column), mend)
