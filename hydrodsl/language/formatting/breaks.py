"""Where lines end. The author's breaks stay, and brackets are made to agree with them."""

from __future__ import annotations

from itertools import pairwise

from hydrodsl.language.formatting.words import COMMENT, Word


def lines_of(words: list[Word]) -> list[list[Word]]:
    words = _without_idle_commas(words)
    for before, word in pairwise(words):
        if before.kind != COMMENT and (word.is_body or word.opener is before):
            word.breaks = 0
    _find_hanging(words)
    lines: list[list[Word]] = []
    is_first = True  # in the file, or in a bracket that hangs
    for word in words:
        is_remark = word.kind == COMMENT and not word.breaks and bool(lines)
        if (is_first and not is_remark) or (word.opener and word.opener.hangs):
            word.breaks = 1
        elif word.starts_item and (word.within is None or word.within.hangs):
            word.breaks = word.breaks or 1
        if word.breaks:
            lines.append([])
        lines[-1].append(word)
        is_first = word.hangs or (is_first and is_remark)
    return lines


def _without_idle_commas(words: list[Word]) -> list[Word]:
    """Between braces, a line end separates fields by itself."""
    kept = []
    for word, after in pairwise(words):
        separates_fields = word.kind == "_COMMA" and word.within and word.within.text == "{"
        if separates_fields and (word.breaks or after.breaks or after.opener or after.kind == COMMENT):
            after.breaks = max(after.breaks, word.breaks)
        else:
            kept.append(word)
    return kept + words[-1:]


def _find_hanging(words: list[Word]) -> None:
    previous = None
    for word in words:
        if word.breaks and (bracket := word.opener or word.within):
            bracket.hangs |= bracket.text == "{" or bracket is previous or bracket is word.opener
            while bracket := bracket.within:
                bracket.hangs |= bracket.is_body
        if word.kind != COMMENT:
            previous = word
