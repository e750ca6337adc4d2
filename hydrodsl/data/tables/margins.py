"""The rows around a series that are not its data: units, formats and names above, notes and totals below."""

from __future__ import annotations

import re

from hydrodsl.data.tables.headers import filled_width, is_text, is_value
from hydrodsl.data.time.dates import is_compact_date, looks_like_date
from hydrodsl.data.words import MISSING, SUMMARIES, TIME_WORDS, keyword

_FORMAT = re.compile(r"\d*[sdn]")  # of a column in the USGS's tables
_YEAR = re.compile(r"(?:1[89]|2[01])\d\d")


def series_range(rows: list[list[str]], names: list[str], positions: list[int]) -> tuple[int, int]:
    """Of the rows below the header, the first of the data and the end of it."""
    first, end = 0, len(positions)
    body = [rows[position] for position in positions[end // 4 :][:5]]
    dated = [index for index in range(min(len(names), 20)) if body and all(_is_time(row, index, names) for row in body)]

    def is_margin(cells: list[str]) -> bool:
        """In a table with dates, a row with words or nothing in their place."""
        return bool(dated) and not any(
            is_value(cell) or _starts_as_date(cell) for index in dated for cell in cells[index : index + 1]
        )

    def is_above(cells: list[str]) -> bool:
        is_worded = is_margin(cells) and not any(map(is_value, cells))
        return _is_note(cells) or _is_rule(cells, names) or is_formats(cells) or is_worded

    def is_below(cells: list[str]) -> bool:
        is_footer = is_margin(cells) and is_text(cells[0]) and (0 in dated or 2 * filled_width(cells) <= len(names) + 1)
        is_trailer = bool(dated) and is_text(cells[0]) and len(cells) == 2 < len(names) and cells[1].isdecimal()
        return _is_note(cells) or _is_summary(cells) or is_footer or (is_trailer and not is_compact_date(cells[1]))

    while first < end and is_above(rows[positions[first]]):
        first += 1
    while end > first and is_below(rows[positions[end - 1]]):
        end -= 1
    return first, end


def is_formats(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_FORMAT.fullmatch, cells))


def _is_time(cells: list[str], index: int, names: list[str]) -> bool:
    cell = cells[index] if index < len(cells) else ""
    is_year = _YEAR.fullmatch(cell) and (keyword(names[index]) in TIME_WORDS or (index == 0 and len(names) > 12))
    return bool(is_year) or looks_like_date(cell) or is_compact_date(cell)


def _starts_as_date(cell: str) -> bool:
    """A mistyped date must be refused, not skipped."""
    return cell[:1].isdigit() and len(re.findall(r"\d+", cell)) > 1


def is_series_comment(cells: list[str]) -> bool:
    # Excel's error values (#N/A, #REF!, #NAME?) start with the same mark.
    first = cells[0]
    return first.startswith(("#", "//")) and first.casefold() not in MISSING and not first.endswith(("!", "?"))


def _is_note(cells: list[str]) -> bool:
    """Words alone. A mistyped number or an error value is no note: it must be refused, not skipped."""
    texts = [cell for cell in cells if cell.casefold() not in MISSING]
    return bool(texts) and all((cell[0].isalpha() or cell[0] in "([*©%$€°`=") and not is_value(cell) for cell in texts)


def _is_rule(cells: list[str], names: list[str]) -> bool:
    """Dashes alone, as a line or for units. Without a column of time they might be gaps."""
    return not "".join(cells).strip("-") and any(keyword(name) in TIME_WORDS for name in names)


def _is_summary(cells: list[str]) -> bool:
    return keyword(cells[0]).split("_")[0] in SUMMARIES
