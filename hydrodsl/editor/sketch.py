"""The brackets and words of a text that may not parse, which is enough to tell what belongs at a place in it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from hydrodsl.language.lexer import ANY_ITEM_START, BLANK

# A list's numbers are taken in one piece, since there may be a great many.
_WORD = re.compile(
    r'(?P<comment>#[^\n]*+)|(?P<text>"(?:[^"\n]|"")*+"?)'
    r"|(?P<number>(?<=\[)[-0-9][-0-9., ]*+(?=\])|[0-9][0-9.]*+(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*+)|(?P<mark>->|[<>=]=|\n|\S)"
)
_FIELD_START = re.compile(r"[^\S\n]*+\w++[^\S\n]*+=(?!=)")
_OPENERS = {"}": "{", "]": "[", ")": "("}
OPERATORS = frozenset(("+", "-", "*", "/", "<=", ">=", "==", "->", "=", "in"))


@dataclass(eq=False)
class Part:
    """A word, or a pair of brackets with the statements between them: fields, entries, arguments or items.

    The `role` of a word is name, text, number or mark. That of brackets is file, loop, block, record, list, index, call
    or group. `text` is the word, or the opening bracket.
    """

    role: str
    text: str
    start: int
    end: int
    parent: Part | None = None
    statement: list[Part] = field(default_factory=list, repr=False)  # that it stands in
    statements: list[list[Part]] = field(default_factory=list, repr=False)
    breaks: list[int] = field(default_factory=list, repr=False)  # where each of those starts
    inner_end: int = 0

    @property
    def holds_items(self) -> bool:
        return self.role in ("file", "loop")

    @property
    def before(self) -> list[Part]:
        return self.statement[: self.statement.index(self)] if self.parent else []

    @property
    def unquoted(self) -> str:
        return self.text[1:].removesuffix('"').replace('""', '"') if self.role == "text" else self.text

    def enclosing(self) -> Iterator[Part]:
        """Itself, and the brackets round it from the inside out."""
        part: Part | None = self
        while part:
            yield part
            part = part.parent

    def items(self) -> Iterator[list[Part]]:
        """The items of a file or a loop, with those of the loops in it."""
        for statement in filter(None, self.statements):
            yield statement
            if statement[-1].role == "loop":
                yield from statement[-1].items()


@dataclass(frozen=True)
class Place:
    """A place in a statement of `within`. `word` is the name or text that it touches, and `before` ends before that."""

    offset: int
    within: Part
    statement: list[Part]
    before: list[Part]
    word: Part | None


@lru_cache(maxsize=16)
def sketch(text: str) -> Part:
    file = inner = Part("file", "", 0, len(text), statements=[[]], breaks=[0], inner_end=len(text))
    depth = 0
    for found in _WORD.finditer(text):
        role, word, statement = found.lastgroup or "", found[0], inner.statements[-1]
        if role == "comment":
            continue
        if word == "\n":
            if (
                not inner.holds_items
                and ANY_ITEM_START.match(text, found.end())
                and not _goes_on(inner, text, found.end())
            ):
                while not inner.holds_items:
                    inner, depth = _closed(inner, found.start(), found.start()), depth - 1
                _break(inner, found.end())
                continue
            while inner.role in ("list", "index", "group") and _FIELD_START.match(text, found.end()):
                inner, depth = _closed(inner, found.start(), found.start()), depth - 1
            if inner.text in ("", "{") and _ends(inner.statements[-1], text, found.end()):
                _break(inner, found.end())
        elif word == ",":
            _break(inner, found.end())
        elif word in _OPENERS:
            opener = next(part for part in inner.enclosing() if part.text in (_OPENERS[word], "{", ""))
            while opener.text == _OPENERS[word] and inner is not opener.parent:
                end = found.end() if inner is opener else found.start()
                inner, depth = _closed(inner, found.start(), end), depth - 1
            if word == "}" and opener.role in ("block", "loop"):
                _break(inner, found.end())
        else:
            part = Part(role, word, found.start(), found.end(), inner, statement)
            if word in ("{", "[", "(") and depth < 200:
                part.role, part.statements, part.breaks = _role(part, inner, statement), [[]], [found.end()]
                part.end = part.inner_end = len(text)
                inner, depth = part, depth + 1
            statement.append(part)
    return file


def place_at(file: Part, offset: int) -> Place:
    within = file
    while True:
        statement = within.statements[sum(start <= offset for start in within.breaks) - 1]
        inner = next((part for part in statement if part.statements and part.start < offset <= part.inner_end), None)
        if inner is None:
            break
        within = inner
    word = next(
        (part for part in statement if part.role in ("name", "text") and part.start <= offset <= part.end), None
    )
    before = [part for part in statement if part.end <= (word.start if word else offset)]
    return Place(offset, within, statement, before, word)


def key_of(statement: list[Part]) -> str | None:
    """Of `key = value`."""
    return statement[0].unquoted if len(statement) > 1 and statement[1].text == "=" else None


def operand(before: list[Part]) -> list[Part]:
    """The parts at the end that make one value, such as `a.b["c"]`."""
    first = len(before) - 1
    while first > 0 and (
        before[first].role in ("index", "call") or "." in (before[first].text, before[first - 1].text)
    ):
        first -= 1
    return before[max(first, 0) :]


def loops_round(place: Place) -> list[tuple[Part, list[Part]]]:
    """The variable and the list of each loop that holds at a place, from the outside in."""
    loops: list[tuple[Part, list[Part]]] = []
    statements = [(place.statement, place.within)]
    statements += [(part.statement, part.parent) for part in place.within.enclosing() if part.parent]
    for statement, within in statements[::-1]:
        heads = [
            index
            for index, part in enumerate(statement[:-2])
            if part.text == "for" and statement[index + 1].role == "name" and statement[index + 2].text == "in"
        ]
        for head, end in zip(heads, [*heads[1:], len(statement)], strict=False):
            entries = [part for part in statement[head + 3 : end] if part.role != "loop"]
            is_item = not within.holds_items and place.offset < statement[heads[0]].start
            is_own = place.word is statement[head + 1]
            if entries and (is_item or is_own or place.offset > entries[-1].end):
                loops.append((statement[head + 1], entries))
    return loops


def _role(opener: Part, within: Part, before: list[Part]) -> str:
    last = before[-1] if before else Part("mark", "", -1, -1)
    is_value = not within.holds_items or (bool(before) and before[0].text in ("param", "for"))
    if opener.text == "(":
        return "call" if last.role == "name" and last.text != "in" and is_value else "group"
    if opener.text == "[":
        touches = last.end == opener.start and last.text != "in" and last.role not in ("mark", "number", "list")
        return "index" if touches else "list"
    if not is_value:
        return "block"
    return "loop" if within.holds_items and before[0].text == "for" and last.text not in OPERATORS else "record"


def _goes_on(inner: Part, text: str, start: int) -> bool:
    """A `for` that is not indented may still belong to a list."""
    return inner.role == "list" and text.startswith("for ", start) and "]" in text[start:].partition("\n")[0]


def _ends(statement: list[Part], text: str, start: int) -> bool:
    """Whether a line end ends a statement. One that lacks its value does not take the next one for it."""
    start = BLANK.match(text, start).end()  # type: ignore[union-attr]
    if _FIELD_START.match(text, start) or ANY_ITEM_START.match(text, text.rfind("\n", 0, start) + 1):
        return True
    in_record = bool(statement and statement[0].parent and statement[0].parent.role == "record")
    is_continued = text.startswith((*"+-*/<>={", *["for "] * in_record), start)
    return not (statement and (is_continued or statement[-1].text in OPERATORS))


def _break(within: Part, offset: int) -> None:
    within.statements.append([])
    within.breaks.append(offset)


def _closed(brackets: Part, inner_end: int, end: int) -> Part:
    brackets.inner_end, brackets.end = inner_end, end
    assert brackets.parent is not None
    return brackets.parent
