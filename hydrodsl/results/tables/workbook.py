"""Tables as the sheets of an Excel workbook, in which no text becomes a formula.

openpyxl writes the workbook and each sheet's header. It takes a minute for the two million cells of a national system,
so the rows below are put in as XML, a column at a time.
"""

from __future__ import annotations

import io
import math
import re
import zipfile
from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

MOST_ROWS = 1_048_575  # of a sheet, below its header
_WIDEST = 100  # characters
_DAY_ZERO, _FIRST_DAY = np.datetime64("1899-12-30"), np.datetime64("1900-03-01")  # Excel's dates are wrong before it
# What XML cannot hold is written as _xHHHH_, and so is the start of any text that looks like that.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A table that is too long for one sheet goes on in further ones."""
    from openpyxl import Workbook

    book, sheets = Workbook(write_only=True), []
    for name, table in tables.items():
        for number, first in enumerate(range(0, len(table) or 1, MOST_ROWS), start=1):
            sheet, part = (
                book.create_sheet(name if number == 1 else f"{name} {number}"),
                table[first : first + MOST_ROWS],
            )
            sheets.append((sheet, part, _head(sheet, part)))
    book.save(headers := io.BytesIO())
    bodies = {sheet.path.lstrip("/"): (part, date_style) for sheet, part, date_style in sheets}
    whole = io.BytesIO()
    with (
        zipfile.ZipFile(headers) as source,
        zipfile.ZipFile(whole, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            contents = source.read(name)
            if name in bodies:
                end = contents.index(b"</sheetData>")
                contents = contents[:end] + _rows(*bodies[name]).encode() + contents[end:]
            target.writestr(name, contents)
    return whole.getvalue()


def _head(sheet: Any, table: pd.DataFrame) -> int:
    """Write the header, and give the number of the style for dates."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    for number, (name, column) in enumerate(table.items(), start=1):
        widths = [12] if column.dtype.kind in "fiu" else [len(str(cell)) for cell in column.unique()]
        sheet.column_dimensions[get_column_letter(number)].width = 3 + min(max([len(str(name)), *widths]), _WIDEST)
    sheet.append(list(table.columns))
    date = WriteOnlyCell(sheet)
    date.number_format = "yyyy-mm-dd hh:mm"
    return int(date.style_id)


def _rows(table: pd.DataFrame, date_style: int) -> str:
    columns = [_cells(column, date_style) for _, column in table.items()]
    rows = enumerate(zip(*columns, strict=True), start=2)
    return "".join(f'<row r="{number}">{"".join(cells)}</row>' for number, cells in rows)


def _cells(column: pd.Series, date_style: int) -> list[str]:
    if column.dtype.kind in "fiu":
        return [f"<c><v>{number!r}</v></c>" if math.isfinite(number) else "<c/>" for number in column.tolist()]
    places, distinct = pd.factorize(column.to_numpy(), use_na_sentinel=False)
    cells = [_date(each, date_style) if column.dtype.kind == "M" else _text(each) for each in distinct]
    return [cells[place] for place in places.tolist()]


def _date(moment: np.datetime64, style: int) -> str:
    if moment < _FIRST_DAY:
        return _text(str(moment))
    return f'<c s="{style}"><v>{float((moment - _DAY_ZERO) / np.timedelta64(1, "D"))!r}</v></c>'


def _text(text: str) -> str:
    safe = escape(_ESCAPED.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{safe}</t></is></c>'
