"""The spaces within a line, and those that line it up with its neighbours."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from itertools import groupby

from hydrodsl.language.formatting.words import COMMENT, Word

_NONE_AFTER = {"OPEN_LIST", "OPEN_INDEX", "OPEN_GROUP", "_DOT", "SIGN"}
_NONE_BEFORE = {"CLOSE_LIST", "CLOSE_GROUP", "OPEN_INDEX", "_DOT", "_COMMA"}
_BEFORE_COMMENT = 4
_MOST_PADDING = 20  # to line up comments; further off, the eye loses the line that one belongs to


def width(text: str) -> int:
    """In columns on a screen."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text if not unicodedata.combining(each))


def spaces_before(lines: list[list[Word]]) -> dict[Word, int]:
    """For each word but the first of its line."""
    spaces = {line[at]: int(_is_spaced(line, at)) for line in lines for at in range(1, len(line))}
    for run in _runs(lines):
        widths = [sum(spaces.get(word, 0) + width(word.text) for word in line[:at]) for line, at in run]
        widest = max(widths)
        for (line, at), own in zip(run, widths, strict=True):
            spaces[line[at]] += widest - own
    return spaces


def with_comments(rows: list[tuple[str, str]]) -> Iterator[str]:
    """Lines from their code and the comment after it."""
    for has_comments, group in groupby(rows, lambda row: bool(row[1])):
        run = list(group)
        if not has_comments:
            yield from (code for code, _ in run)
            continue
        widths = [width(code) for code, _ in run]
        column = max(widths) if max(widths) - min(widths) <= _MOST_PADDING else 0
        for (code, comment), own in zip(run, widths, strict=True):
            yield code + " " * (max(column - own, 0) + _BEFORE_COMMENT) + comment


def _is_spaced(line: list[Word], at: int) -> bool:
    before, word = line[at - 1], line[at]
    if before.kind in _NONE_AFTER or word.kind in _NONE_BEFORE or word.opener is before:
        return False
    if word.kind == "OPEN_GROUP" and before.kind == "NAME":
        return before.starts_item  # a kind and its computed name, and otherwise a call
    return not (_is_fraction(line, at) or _is_fraction(line, at - 1))


def _is_fraction(line: list[Word], at: int) -> bool:
    """As in `1/6`, but not in `1 / 6 h` or `x / 1 / 6`, where it would suggest the wrong grouping."""
    if line[at].text != "/" or not 0 < at < len(line) - 1:
        return False
    start = at - 2 if at > 1 and line[at - 2].kind == "SIGN" else at - 1
    beside = {word.kind for word in line[max(start - 1, 0) : start] + line[at + 2 : at + 3]}
    return line[at - 1].text.isdigit() and line[at + 1].text.isdigit() and not beside & {"MULTIPLY", "UNIT"}


def _runs(lines: list[list[Word]]) -> list[list[tuple[list[Word], int]]]:
    """Neighbouring lines of one sort, each with the place of the word that lines up."""
    runs: list[list[tuple[list[Word], int]]] = []
    latest: dict[Word | None, tuple[str, list[tuple[list[Word], int]]]] = {}
    for line in lines:
        first = line[0]
        if first.breaks > 1:
            latest.pop(first.within, None)
        if not first.leads:
            continue
        if (at := _lines_up_at(line)) is None:
            latest.pop(first.within, None)
            continue
        sort = first.text if first.starts_item else "="
        if first.within not in latest or latest[first.within][0] != sort:
            runs.append([])
            latest[first.within] = sort, runs[-1]
        latest[first.within][1].append((line, at))
    return runs


def _lines_up_at(line: list[Word]) -> int | None:
    """The `=` of a line with one field or param, or the `{` of a block that is on one line and not empty."""
    own = [at for at, word in enumerate(line) if at and word.within is line[0].within and word.kind != COMMENT]
    if line[0].kind == "FOR" or any(word.hangs for word in line) or any(line[at].leads for at in own):
        return None
    found = (at for at in own if line[at].kind == "_EQUALS" or (line[at].is_body and not line[at + 1].opener))
    return next(found, None)
