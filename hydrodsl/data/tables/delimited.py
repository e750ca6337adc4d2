"""Text tables: finding the separator and splitting the rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from statistics import median_high

from hydrodsl.data.options import Options
from hydrodsl.data.tables.headers import SAMPLE_ROWS, body_of, filled_width, first_data_row, is_value
from hydrodsl.data.tables.listings import is_comment
from hydrodsl.data.tables.sheets import Sheet, check_size
from hydrodsl.language.diagnostics import ModelError, Span, error

# A comma comes late because it may be a decimal mark, and spaces last because they may lie inside a cell.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_ONE_COLUMN = "\t"
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_CLOCK = re.compile(r"\d\d?:\d\d|[AaPp][Mm]$")


def read_delimited(text: str, file: str, options: Options, listing: bool = False) -> Sheet:
    text = text.rstrip("\x1a")
    check_size(file, text.count("\n"), max(map(text.count, "\t;|," + (options.separator or "").strip())))
    lines = written = text.split("\n")
    if options.comment:
        lines = [_before_comment(line, options.comment) for line in written]
    separator = options.separator or (_listing_separator if listing else _find_separator)(lines, file, options.header)
    sheet = Sheet(file, [], [], separator, written)
    cells_seen = 0
    for number, cells in _split(lines, separator, file):
        cells_seen += len(cells)
        check_size(file, number - 1, cells_seen)
        sheet.rows.append(cells)
        sheet.numbers.append(number)
    return sheet


def _before_comment(line: str, mark: str) -> str:
    """A mark between quotes starts no comment."""
    if mark not in line:
        return line
    parts = line.split('"')
    for index in range(0, len(parts), 2):
        if mark in parts[index]:
            return '"'.join([*parts[:index], parts[index].partition(mark)[0]])
    return line


def _listing_separator(lines: list[str], file: str, header: int | None) -> str:
    """For a listing, which may hold no number: the first separator that splits most rows."""
    sample = list(islice(filter(str.strip, lines[max(0, (header or 0) - 1) :]), SAMPLE_ROWS))
    for separator in _SEPARATORS:
        widths = [len(row) for row in _split_sample(sample, separator, file) if not is_comment(row)]
        split = [width for width in widths if width > 1]
        if separator.strip(" ") and 2 * len(split) > len(widths):
            return separator
        if split and split == widths and len(set(split)) == 1 and (separator == "  " or _has_numbers(sample[-1])):
            return separator
    return _ONE_COLUMN


def _has_numbers(line: str) -> bool:
    return any(map(is_value, line.split()))


def _find_separator(lines: list[str], file: str, header: int | None) -> str:
    """The first separator that splits both the data and a header above it."""
    sample = list(islice(filter(str.strip, lines[max(0, (header or 0) - 1) :]), SAMPLE_ROWS))
    for separator in _SEPARATORS:
        rows = _split_sample(sample, separator, file)
        body = body_of(rows)
        if not body and rows and len(rows[-1]) > 1:
            return separator
        if not body or median_high(map(len, body)) < 2:
            continue
        if separator == "  " and len({len(row) for row in body}) > 1:
            continue
        first = first_data_row(rows)
        widest = max(map(len, rows[:first]), default=0)
        if separator == "  " and widest != len(body[0]):
            continue
        if header == 0 or first == 0 or widest > 1 or not rows[first][0] or _has_numbered_header(rows, first):
            return separator
    return _ONE_COLUMN


def _has_numbered_header(rows: list[list[str]], first: int) -> bool:
    # Three cells cannot be one number with a decimal comma.
    return filled_width(rows[first]) > 2 and all(len(cell) != 3 for cell in rows[first][1:])


def _split_sample(sample: list[str], separator: str, file: str) -> list[list[str]]:
    rows = []
    try:
        for _, cells in _split([line[:100_000] for line in sample], separator, file):
            rows.append(cells)
    except ModelError:
        pass  # the sample may end inside a quotation; a true fault comes up again when the whole file is split
    return rows


def _split(lines: list[str], separator: str, file: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with the number of its first line."""
    if separator.strip(" "):
        return _split_at_mark(lines, separator, file)
    rows = ((number, _split_at_spaces(line, separator)) for number, line in enumerate(lines, 1))
    return ((number, cells) for number, cells in rows if any(cells))


def _split_at_mark(lines: list[str], separator: str, file: str) -> Iterator[tuple[int, list[str]]]:
    # A quotation that never closes swallows the line added here, which is how it shows.
    reader = csv.reader(chain((line + "\n" for line in lines), [""]), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > len(lines) >= number:
                raise csv.Error
            if any(stripped := [cell.strip() for cell in cells]):
                yield number, stripped
            number = reader.line_num + 1
    except csv.Error:
        span = Span(file, number, max(1, lines[number - 1].find('"') + 1), text=lines[number - 1])
        message = "a cell that starts in this row does not end"
        raise error("data-row", message, span, 'close the quotation mark ("), or remove it') from None


def _split_at_spaces(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
    return [inside or bare for inside, bare in _WORD.findall(line)]


def rejoin_timestamps(cells: list[str], width: int) -> list[str]:
    """Where spaces separate, a date and its time of day may share one header."""
    joined: list[str] = []
    spare = len(cells) - width
    for cell in cells:
        if spare > 0 and joined and _CLOCK.match(cell):
            joined[-1] += f" {cell}"
            spare -= 1
        else:
            joined.append(cell)
    return joined
