"""Opening a data file of any format."""

from __future__ import annotations

import re

from hydrodsl.data.options import Options
from hydrodsl.data.tables import sheets
from hydrodsl.data.tables.binary import read_old_workbook, read_parquet, read_workbook
from hydrodsl.data.tables.delimited import read_delimited
from hydrodsl.data.tables.sheets import Sheet, too_large
from hydrodsl.language.diagnostics import error
from hydrodsl.language.text import decode
from hydrodsl.language.values import Column
from hydrodsl.reuse import reused, stamp, unsaved_text

_MARKUP = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,100}<(?:!doctype|html|table|\?xml|meta|head)[\s>]", re.IGNORECASE)
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
}


def read_sheets(column: Column, options: Options, *, listing: bool = False) -> list[Sheet]:
    text = unsaved_text(column.path)
    call = (column.path, column.file, options.encoding, options.separator, options.header, options.comment, listing)
    return reused(lambda: _sheets(column, options, listing, text), "sheets", *call, text, stamp(column.path))


def _sheets(column: Column, options: Options, listing: bool, unsaved: str | None) -> list[Sheet]:
    if unsaved is None:
        found = _by_format(column, options, listing)
    else:
        found = [
            read_delimited(decode(unsaved.encode("utf-8-sig", "replace"), column.file), column.file, options, listing)
        ]
    return [sheet.without_comments(options.comment) for sheet in found] if options.comment else found


def _by_format(column: Column, options: Options, listing: bool) -> list[Sheet]:
    """The file's content tells its format, whatever its name."""
    data = _read_bytes(column)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, column.file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_old_workbook(data, column.file)
    if _MARKUP.match(data):
        message = f"{column.file} is a web page or XML, whatever its name says"
        raise error("data-format", message, help="open it in a spreadsheet, and save it as .csv or .xlsx")
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return [read_parquet(data, column.file)]
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise error("data-format", f"{column.file} is {kind}", help="save the table as .csv, .xlsx or Parquet")
    return [read_delimited(decode(data, column.file, options.encoding), column.file, options, listing)]


def _read_bytes(column: Column) -> bytes:
    try:
        # Reading a pipe or a device might never end.
        if not column.path.is_file():
            mend = "data paths are relative to the model file that names them, or to --data"
            raise error("data-file", f"there is no data file at {column.path}", help=mend)
        if column.path.stat().st_size > sheets.MOST_BYTES:
            raise too_large(column.file, sheets.MOST_BYTES, "bytes")
        return column.path.read_bytes()
    except OSError as failure:
        raise error("data-file", f"cannot read {column.path}: {failure.strerror}") from None
