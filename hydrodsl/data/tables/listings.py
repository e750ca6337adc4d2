"""The header and rows of a table that lists things, such as plants.

Such a table may be all words, and have gaps anywhere, so the rules for a series of numbers would take plants for notes.
"""

from __future__ import annotations

import re
from collections import Counter

from hydrodsl.data.tables.headers import SAMPLE_ROWS, filled_width, is_text, is_value
from hydrodsl.data.tables.sheets import Sheet
from hydrodsl.data.words import keyword

_TOTALS = frozenset({"total", "totals", "totales", "totais", "sum", "suma", "soma", "grand_total"})
_COMMENT = re.compile(r"//|#(?!\d|$|N/[AD]$|[\w/]+[!?]$)")  # but not `#2`, nor a spreadsheet's error values
_FOOTNOTE = re.compile(r"[*©]|(?:sources?|notes?|fuentes?|fontes?|notas?)\s*:", re.IGNORECASE)


def is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def listing_header(sheet: Sheet) -> int:
    """The first row that fills at least half as many cells as the fullest, and reaches past the middle."""
    sample = sheet.rows[:SAMPLE_ROWS]
    filled = {position: sum(map(bool, cells)) for position, cells in enumerate(sample) if not is_comment(cells)}
    most = max(filled.values(), default=0)
    full = (
        position
        for position, count in filled.items()
        if 2 * count >= most and 2 * filled_width(sample[position]) > most
    )
    first = next(full, 0)
    above = sample[first - 1] if first else []
    is_data = any(map(is_value, sample[first]))
    return first - 1 if is_data and sum(map(bool, above)) >= filled.get(first, 1) else first


def listed_range(sheet: Sheet, positions: list[int]) -> tuple[int, int]:
    """Of the rows below the header, those between a row of units and any closing notes or totals."""
    rows = [sheet.rows[position] for position in positions]
    first, end = int(len(rows) > 1 and _is_units(rows[0], rows[1:SAMPLE_ROWS])), len(rows)
    while end > first + 1:
        cells, numbers = rows[end - 1], [sheet.numbers[position] for position in positions[end - 2 : end]]
        is_set_apart = numbers[1] - numbers[0] > 1 and sum(map(bool, rows[first])) > 2
        is_note = not any(cells[1:]) and (is_set_apart or _FOOTNOTE.match(cells[0]))
        if not (is_note or (keyword(cells[0]) in _TOTALS and not any(map(is_text, cells[1:])))):
            break
        end -= 1
    return first, end


def _is_units(cells: list[str], below: list[list[str]]) -> bool:
    """Words over columns of numbers, and nothing over any column of words."""
    lead: Counter[int] = Counter()  # of words over values
    for column, cell in (placed for row in below for placed in enumerate(row)):
        lead[column] += is_text(cell) - is_value(cell)
    filled = [column for column, cell in enumerate(cells) if cell.strip("-")]
    return bool(filled) and all(is_text(cells[column]) and lead[column] <= 0 for column in filled)
