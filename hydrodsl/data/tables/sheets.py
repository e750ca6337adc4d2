"""Rows of cells as a file holds them, and the limits on their size."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hydrodsl.language.diagnostics import ModelError, Span, error

MOST_BYTES = 100_000_000  # of a file, and of a workbook or Parquet file once unpacked
MOST_ROWS = 2_000_000
MOST_CELLS = 10_000_000


class StoredNumber(str):
    """A cell that the file holds as a number, so that its point is a decimal point for certain."""

    __slots__ = ()


class StoredShare(StoredNumber):
    """A number that a workbook shows as a percentage, a hundred times as large."""

    __slots__ = ()


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that hold anything, with their cells stripped of spaces."""

    file: str
    rows: list[list[str]]
    numbers: list[int]  # of each row, as an editor or a spreadsheet shows it
    separator: str | None = None  # None unless the file is text
    lines: list[str] | None = None
    name: str | None = None

    def without_comments(self, mark: str) -> Sheet:
        """A cell that starts with the mark ends its row."""
        rows, numbers = [], []
        for cells, number in zip(self.rows, self.numbers, strict=True):
            end = next((index for index, cell in enumerate(cells) if cell.startswith(mark)), len(cells))
            if any(cells[:end]):
                rows.append(cells[:end] + [""] * (len(cells) - end))
                numbers.append(number)
        return replace(self, rows=rows, numbers=numbers)

    def span(self, row: int, column: int = 0) -> Span:
        cells, number = self.rows[row], self.numbers[row]
        text = ", ".join(cells) if self.lines is None else self.lines[number - 1]
        position = end = 0
        for cell in cells[: column + 1]:
            if (found := text.find(cell, end)) < 0:
                break
            position = found if cell else min(end + (end > 0), len(text))
            end = position + len(cell)
        file = self.file if self.name is None else f"{self.file}[{self.name}]"
        return Span(file, number, position + 1, max(1, end - position), text)


def too_large(file: str, most: int, what: str) -> ModelError:
    message = f"{file} is too large: a table may have at most {most:,} {what}"
    return error("data-size", message, help="save only the columns and years that the model needs")


def check_size(file: str, rows: int, cells: int) -> None:
    if rows > MOST_ROWS:
        raise too_large(file, MOST_ROWS, "rows")
    if cells > MOST_CELLS:
        raise too_large(file, MOST_CELLS, "cells")
