"""Lines of words to text: how far each is indented."""

from __future__ import annotations

from dataclasses import dataclass

from hydrodsl.language.formatting.spacing import spaces_before, width, with_comments
from hydrodsl.language.formatting.words import COMMENT, Word

_STEP = 2
_OPERATORS = {"ADD", "MULTIPLY", "COMPARE", "_ARROW"}


@dataclass
class _Margins:
    """The columns that matter inside one pair of brackets, or at the top of the file."""

    entries: int  # where each item, field or entry starts
    closer: int
    line: int  # of the latest line that started here
    equals: int | None = None  # of the current field, if its value starts on the same line


def laid_out(lines: list[list[Word]]) -> str:
    spaces = spaces_before(lines)
    margins: dict[Word | None, _Margins] = {None: _Margins(0, 0, 0)}
    rows: list[tuple[str, str]] = []
    waiting: list[Word] = []  # comments, which are indented as the code below them
    for line in lines:
        first = line[0]
        if first.kind == COMMENT:
            waiting.append(first)
            continue
        indent = _indent(first, margins)
        rows += _comment_rows(waiting, margins[first.opener].entries if first.opener else indent)
        waiting = []
        if not first.opener:
            margins[first.within].line = indent
        code, comment = (line[:-1], line[-1].text) if line[-1].kind == COMMENT else (line, "")
        _note_margins(code, indent, spaces, margins)
        rows += [("", "")] * (first.breaks - 1)
        rows.append((" " * indent + "".join(" " * spaces.get(word, 0) + word.text for word in code), comment))
    return "".join(f"{row}\n" for row in with_comments(rows + _comment_rows(waiting, 0)))


def _comment_rows(comments: list[Word], indent: int) -> list[tuple[str, str]]:
    return [(row, "") for each in comments for row in [*[""] * (each.breaks - 1), " " * indent + each.text]]


def _indent(first: Word, margins: dict[Word | None, _Margins]) -> int:
    if first.opener:
        return margins[first.opener].closer
    here = margins[first.within]
    if first.leads or first.is_body or first.kind in ("FOR", "_COMMA"):
        return here.entries
    if here.equals is not None:
        return here.equals if first.kind in _OPERATORS else here.equals + len("= ")
    return here.entries if first.within and not first.within.hangs else here.entries + _STEP


def _note_margins(code: list[Word], column: int, spaces: dict[Word, int], margins: dict[Word | None, _Margins]) -> None:
    for word in code:
        column += spaces.get(word, 0)
        here = margins[word.within]
        if word.leads or word.kind == "FOR":
            here.equals = None
        if word.kind == "_EQUALS" and word is not code[-1]:
            here.equals = column
        column += width(word.text)
        if word.opens:
            base = here.entries if word.is_body else here.line
            margins[word] = _Margins(base + _STEP if word.hangs else column + (word.text == "{"), base, base)
