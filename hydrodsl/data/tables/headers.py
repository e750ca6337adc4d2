"""Telling a table's header from the titles above it and the data below."""

from __future__ import annotations

import re
from functools import lru_cache

from hydrodsl.data.time.dates import looks_like_date
from hydrodsl.data.words import MISSING, TIME_WORDS, keyword, loose

SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 60
_FIGURES = re.compile(r"[+\-−]?[.,]?\d[\d\s.,'’:]*(?:[eE][+-]?\d+)?")
_DIGIT = re.compile(r"\d")


@lru_cache(maxsize=4096)  # the same rows are looked at for each column that is read
def is_value(cell: str) -> bool:
    """Whether a cell reads as a number, a date or a time of day."""
    return bool(_FIGURES.fullmatch(cell)) or looks_like_date(cell)


def is_text(cell: str) -> bool:
    return cell.casefold() not in MISSING and not is_value(cell)


def filled_width(cells: list[str]) -> int:
    return next((index + 1 for index in reversed(range(len(cells))) if cells[index]), 0)


def body_of(rows: list[list[str]]) -> list[list[str]]:
    """Some rows that are data almost surely: the last ones with figures in them."""
    with_figures = [row for row in rows if any(map(_DIGIT.search, row))]
    return with_figures[len(with_figures) // 2 :][-15:]


def first_data_row(rows: list[list[str]]) -> int:
    """The first row with values, and no text, where the body has values. 0 if there is none."""
    body = body_of(rows)
    columns = [
        index
        for index in range(min(_SAMPLE_COLUMNS, max(map(len, body), default=0)))
        if 2 * sum(index < len(row) and is_value(row[index]) for row in body) >= len(body)
    ]
    for position, row in enumerate(rows):
        cells = [row[index] for index in columns if index < len(row)]
        if sum(map(is_value, cells)) >= max(1, min(2, len(columns))) and not any(map(is_text, cells)):
            return position
    return 0


def header_names(row: list[str]) -> list[str]:
    """Some programs write the header as a comment."""
    return [row[0].lstrip("#/").strip(), *row[1:]]


def row_naming(rows: list[list[str]], name: str) -> int | None:
    """The header that has this name. A title or a row of units may have it too: the fullest, nearest the data, wins."""
    sample, wanted = rows[:SAMPLE_ROWS], loose(name)
    first = first_data_row(sample)

    def has_name(position: int) -> bool:
        return wanted in map(loose, (sample[position][0], *header_names(sample[position])))

    if above := list(filter(has_name, reversed(range(first)))):
        width = max(map(filled_width, sample[first : first + 15]))
        return max(above, key=lambda position: sum(map(bool, sample[position][:width])))
    return next(filter(has_name, range(first, first + 1 if is_value(name) else len(sample))), None)


def likeliest_header(rows: list[list[str]]) -> int | None:
    """The header, where no name points to it. None if the table starts with data."""
    sample = rows[:SAMPLE_ROWS]
    first = first_data_row(sample)
    width = filled_width(sample[first])
    above = [position for position in reversed(range(first)) if filled_width(sample[position]) >= width]
    for position in above:
        if any(keyword(cell) in TIME_WORDS for cell in sample[position]):
            return position
    if keyword(sample[first][0]) in TIME_WORDS:
        return first  # years or numbers for names, beside rows named for the months
    worded = [position for position in above or reversed(range(first)) if any(map(is_text, sample[position]))]
    if not sample[first][0] and not above:
        return first  # numbered columns, beside an index with no name
    return worded[0] if worded else 0 if any(map(is_text, sample[0])) else None
