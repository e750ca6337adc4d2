"""Excel workbooks and Parquet files."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from hydrodsl.data.tables import sheets
from hydrodsl.data.tables.sheets import Sheet, StoredNumber, StoredShare, check_size, too_large
from hydrodsl.language.diagnostics import ModelError, error


def read_workbook(data: bytes, file: str) -> list[Sheet]:
    import openpyxl

    found = []
    rows_seen = cells_seen = 0
    with _reading(file, "an .xlsx workbook"):
        # zipfile unpacks no more than a member declares, so the declared sizes can be trusted as a bound.
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked(file, sum(member.file_size for member in archive.infolist()))
        with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
            for page in book.worksheets:
                page.reset_dimensions()  # some programs declare a wrong extent, which would cut the table short
                sheet = Sheet(file, [], [], name=page.title)
                for number, row in enumerate(page.iter_rows(), 1):
                    rows_seen, cells_seen = rows_seen + 1, cells_seen + len(row)
                    check_size(file, rows_seen, cells_seen)
                    if any(cells := [_formatted(cell) for cell in row]):
                        sheet.rows.append(cells)
                        sheet.numbers.append(number)
                found.append(sheet)
    return found


def read_old_workbook(data: bytes, file: str) -> list[Sheet]:
    import xlrd

    def value_of(cell: Any, datemode: int) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_clock = 0 <= cell.value <= 1
            return timedelta(days=cell.value) if is_clock else xlrd.xldate_as_datetime(cell.value, datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    found = []
    rows_seen = cells_seen = 0
    with _reading(file, "an .xls workbook without a password"):
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True)
        for page in book:
            sheet = Sheet(file, [], [], name=page.name)
            for number, row in enumerate(page.get_rows(), 1):
                rows_seen, cells_seen = rows_seen + 1, cells_seen + len(row)
                check_size(file, rows_seen, cells_seen)
                if any(cells := [_cell(value_of(cell, book.datemode)) for cell in row]):
                    sheet.rows.append(cells)
                    sheet.numbers.append(number)
            found.append(sheet)
    return found


def read_parquet(data: bytes, file: str) -> Sheet:
    from pyarrow import parquet

    with _reading(file, "a Parquet file"):
        about = parquet.read_metadata(io.BytesIO(data))
        groups = [about.row_group(index) for index in range(about.num_row_groups)]
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        check_size(file, about.num_rows, sum(chunk.num_values for chunk in chunks))
        _check_unpacked(file, sum(chunk.total_uncompressed_size for chunk in chunks))
        # Text stays in its dictionary: a long text that repeats in every row is then held once.
        paths = [about.schema.column(index).path for index in range(about.num_columns)]
        table = parquet.ParquetFile(io.BytesIO(data), read_dictionary=paths).read(use_threads=False)
        columns = [[cell for chunk in column.chunks for cell in _arrow_cells(chunk)] for column in table.columns]
        header = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    rows = [header, *map(list, zip(*columns, strict=True))]
    return Sheet(file, rows, list(range(1, len(rows) + 1)))


def _arrow_cells(array: Any) -> list[str]:
    import pyarrow

    if pyarrow.types.is_dictionary(array.type):
        texts = _arrow_cells(array.dictionary)
        return ["" if index is None else texts[index] for index in array.indices.to_pylist()]
    if pyarrow.types.is_nested(array.type):
        return ["(nested)"] * len(array)
    if pyarrow.types.is_timestamp(array.type):
        array = array.cast(pyarrow.timestamp("us", array.type.tz), safe=False)
    return [_cell(value) for value in array.to_pylist()]


def _formatted(cell: Any) -> str:
    text = _cell(cell.value)
    return StoredShare(text) if isinstance(text, StoredNumber) and _shows_percentages(cell.number_format) else text


@lru_cache(maxsize=256)
def _shows_percentages(number_format: str) -> bool:
    """A `%` in quotes or after a backslash is only printed."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()


def _check_unpacked(file: str, size: int) -> None:
    if size > sheets.MOST_BYTES:
        raise too_large(file, sheets.MOST_BYTES, "bytes once unpacked")


@contextmanager
def _reading(file: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's remarks on styles and extensions
            yield
    except ModelError:
        raise
    except Exception as failure:  # the libraries raise errors of every type on a damaged file
        message = f"{file} cannot be read as {kind}: {str(failure)[:200] or type(failure).__name__}"
        raise error("data-format", message, help="save the table again as .csv, .xlsx or Parquet") from None
