"""Tables as the sheets of an Excel workbook, in which no text becomes a formula."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

MOST_ROWS = 1_048_575  # of a sheet, below its header
_WIDEST = 100  # characters
# What XML cannot hold is written as _xHHHH_, and so is the start of any text that looks like that.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A table that is too long for one sheet goes on in further ones."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, table in tables.items():
        for number, first in enumerate(range(0, len(table) or 1, MOST_ROWS), start=1):
            _fill(book.create_sheet(name if number == 1 else f"{name} {number}"), table[first : first + MOST_ROWS])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    for number, (name, column) in enumerate(table.items(), start=1):
        widths = [12] if column.dtype.kind in "fiu" else [len(str(cell)) for cell in column.unique()]
        sheet.column_dimensions[get_column_letter(number)].width = 3 + min(max([len(str(name)), *widths]), _WIDEST)
    sheet.append(list(table.columns))
    for row in zip(*(_cells(sheet, column) for _, column in table.items()), strict=True):
        sheet.append(row)


def _cells(sheet: Any, column: pd.Series) -> list[Any]:
    if column.dtype.kind == "M":
        # Excel has no dates before 1900.
        return [moment if moment.year >= 1900 else str(moment) for moment in column.to_numpy("datetime64[s]").tolist()]
    if column.dtype.kind in "fiu":
        return list(np.where(np.isfinite(column), column.to_numpy(object), np.array(None)))
    texts = {text: _ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text) for text in column.unique()}
    return [_as_text(sheet, texts[text]) if text.startswith(("=", "#")) else texts[text] for text in column.tolist()]


def _as_text(sheet: Any, text: str) -> Any:
    """openpyxl would take it for a formula or an error."""
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type, cell.quotePrefix = "s", True
    return cell
