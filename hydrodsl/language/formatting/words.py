"""The tokens and comments of a file that parses, each with the part that it plays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from lark import Token

from hydrodsl.language.lexer import BLANK, Lexer, Source
from hydrodsl.language.parser import terminals

COMMENT = "COMMENT"
_TEXT_OR_COMMENT = re.compile(r'(?:"[^"\n]*")+|#[^\n]*')
_BEFORE_SIGN = {"ADD", "MULTIPLY", "COMPARE", "_ARROW", "_EQUALS", "_COMMA", "_IN"}


@dataclass(eq=False, slots=True)
class Word:
    """`kind` is the grammar's name for the token, or COMMENT, or SIGN for a `+` or `-` with nothing to its left."""

    kind: str
    text: str
    breaks: int  # line ends before it: 2 leaves an empty line
    within: Word | None = None  # the opening bracket round it; a pair of brackets is not within itself
    opener: Word | None = None  # of a closing bracket
    leads: bool = False  # it is the first of an item, a field, an argument or an entry of a list
    is_body: bool = False  # the `{` of a block or a loop
    hangs: bool = False  # an opening bracket whose contents have lines of their own

    @property
    def opens(self) -> bool:
        return self.kind.startswith("OPEN_")

    @property
    def starts_item(self) -> bool:
        return self.leads and _holds_items(self.within)


def comments_in(text: str) -> list[str]:
    return [found.rstrip() for found in _TEXT_OR_COMMENT.findall(text) if found[0] == "#"]


def words_of(text: str) -> list[Word]:
    source = Source(text, "")
    # The lexer composes accents and blanks out invisible characters. Texts and comments stay as they were typed.
    as_typed = iter(_TEXT_OR_COMMENT.findall(text))
    words: list[Word] = []
    previous: Word | None = None
    within: Word | None = None
    end = 0
    for token, leads in _tokens(source):
        *lines, last = source.text[end : token.start_pos].split("\n")
        breaks = 0
        for line in lines:
            if "#" in line:
                words.append(Word(COMMENT, next(as_typed).rstrip(), min(breaks, 2), within))
                breaks = 0
            breaks += 1
        if token.type == "$END":
            return words + [Word(COMMENT, next(as_typed).rstrip(), min(breaks, 2)) for _ in range("#" in last)]
        end = (token.start_pos or 0) + len(token)
        word = Word(token.type, next(as_typed) if token.type == "STRING" else str(token), min(breaks, 2), within)
        if within and word.kind.startswith("CLOSE_"):
            word.opener, word.within = within, within.within
        elif previous and not leads:
            _find_part(word, previous)
        else:
            word.leads = True
        words.append(word)
        previous, within = word, word if word.opens else word.within
    return words


def _tokens(source: Source) -> Iterator[tuple[Token, bool]]:
    """Each with whether a line end, or the end of an item, has made it the first of something."""
    position = 0
    while (start := BLANK.match(source.text, position).end()) < len(source.text):  # type: ignore[union-attr]
        lexer, leads = Lexer(source, terminals(), start), True
        for token in lexer:
            if token.type != "_LINE_END":
                yield token, leads
            leads = token.type == "_LINE_END"
        position = lexer.position
    yield Token("$END", "", len(source.text)), False


def _find_part(word: Word, previous: Word) -> None:
    after_operator = previous.opens or previous.kind in _BEFORE_SIGN
    after_body = previous.opener is not None and previous.opener.is_body
    word.leads = previous.opens or previous.kind == "_COMMA" or after_body
    if word.kind == "ADD" and after_operator:
        word.kind = "SIGN"
    # A record that is a value follows an operator, and the body of a block follows a name.
    word.is_body = word.text == "{" and not after_operator and previous.kind != "SIGN"


def _holds_items(bracket: Word | None) -> bool:
    return bracket is None or bracket.kind == "OPEN_BODY"
