"""Text to tokens, one top-level item at a time, with advice on characters that do not belong."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from lark import Token

from hydrodsl.language import limits
from hydrodsl.language.diagnostics import ModelError, Span, error
from hydrodsl.language.units import is_unit

_NAME = r"[^\W\d]\w*+"
_SPACE = r"[^\S\n]"
BLANK = re.compile(r"(?:\s++|#[^\n]*+)*+")
# A line that can only be the start of a top-level item. An indented `word {` is more likely a field that lacks its `=`.
ITEM_START = re.compile(
    rf"^(?:{_SPACE}*+(?:include{_SPACE}*+\"|param{_SPACE}++{_NAME}{_SPACE}*+=)"
    rf"|(?:{_SPACE}*+{_NAME}{_SPACE}++)?{_NAME}{_SPACE}*+\n?{_SPACE}*+\{{)",
    re.MULTILINE,
)
_FOR = re.compile(rf"\bfor{_SPACE}++({_NAME}){_SPACE}++in\b")
# After a syntax error, these start an item too. Before one, they may lie inside a list.
LOOP_START = re.compile(rf"^{_SPACE}*+{_FOR.pattern}", re.MULTILINE)
ANY_ITEM_START = re.compile(
    rf"{ITEM_START.pattern}|^for{_SPACE}++{_NAME}{_SPACE}++in\b|^{_NAME}{_SPACE}*+\([^\n{{]*+\{{", re.MULTILINE
)
_NO_BLOCK = re.compile(rf"include{_SPACE}*+\"|param{_SPACE}++{_NAME}{_SPACE}*+=")
_LINE_ENDS = re.compile(rf"{_SPACE}*+(?:[#\n*/+-]|$)")
_UNIT = re.compile(r"(?:[^\W\d_]|[%$€£])(?:(?!->)[^\s,;\[\]{}#=<>\"])*+")
# No comma here can be a decimal mark, and no number is too large to hold.
_PLAIN = r"-?[0-9]{1,99}+(?:\.[0-9]++)?+(?:[eE][+-]?[0-9]{1,2}+)?+"
_NUMBERS = re.compile(rf"{_PLAIN}(?:, {_PLAIN})++(?= *+\])")
_INVISIBLE = str.maketrans(dict.fromkeys("\u200b\u2060\ufeff", " "))
_CLOSERS = {"{": "}", "[": "]", "(": ")"}
_BEFORE_UNIT = {"NUMBER", "CLOSE_LIST", "CLOSE_GROUP"}
_OPERATORS = {"ADD", "MULTIPLY", "COMPARE", "_ARROW", "_EQUALS", "_COMMA", "OPEN_RECORD", "_IN"}
_ADVICE = {
    "“”„«»″": 'curly quotes do not count: write straight ones, as in "wet"',
    "'‘’`´": 'write text between straight double quotes, as in "wet"',
    '"': 'close the text with another straight `"` on the same line',
    "−–—‑": "write a plain minus sign, `-`",
    "×·": "write `*` to multiply",
    "÷": "write `/` to divide",
    "→": "write `->` between the stops of a path",
    "<>≤≥!": "compare with `<=`, `>=` or `==`",
    ":": "write `field = value`",
    ";": "separate with a comma; the decimal mark is a point",
    "$€£": "write the currency's ISO code after the number, as in `200 USD/MWh`",
    "%": "a unit follows a number, a list or a call on the same line",
    "^": "there are no powers: write `1e6` for a million, and `m3` for cubic metres",
    "∞": "write `unlimited`",
}


class Source:
    """The text of a file, and places in it."""

    def __init__(self, text: str, file: str) -> None:
        self.text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
        self.file = file
        self._lines = self.text.split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]

    @cached_property
    def loop_variables(self) -> frozenset[str]:
        return frozenset(_FOR.findall(self.text))

    def span(self, start: int, length: int = 1) -> Span:
        line = bisect_right(self._starts, start) - 1
        return Span(self.file, line + 1, start - self._starts[line] + 1, length, self._lines[line])

    def line_start(self, position: int) -> int:
        return self._starts[bisect_right(self._starts, position) - 1]

    def span_of(self, token: Token) -> Span:
        return self.span(token.start_pos or 0, len(token))


@dataclass
class _Bracket:
    token: Token
    tight_comma: int | None = None  # the first between two digits
    spaced_comma: bool = False
    is_value: bool = True  # unlike the body of a block or of a loop


class Lexer:
    """Reads one item from `position`, or with `whole`, all that is left as one value."""

    def __init__(self, source: Source, terminals: re.Pattern[str], position: int, *, whole: bool = False) -> None:
        self.source, self.position = source, position
        self._terminals, self._whole = terminals, whole
        self._open: list[_Bracket] = []
        self._closed: _Bracket | None = None  # the latest
        self._recent = ("", "")  # the types of the last two tokens
        self._in_value = whole  # of a param, or the list of a loop, outside any bracket of its own
        self._in_header = False  # between a loop's `for` and its body

    @property
    def bracket(self) -> str:
        """The innermost that is open."""
        return str(self._open[-1].token) if self._open else ""

    def __iter__(self) -> Iterator[Token]:
        text, previous = self.source.text, None
        while True:
            end = self.position
            self.position = BLANK.match(text, end).end()  # type: ignore[union-attr]
            new_line = text.find("\n", end, self.position) >= 0
            if self.position == len(text) or (new_line and self._at_next_item()):
                if self._open:
                    raise self._never_closed()
                return
            if new_line and previous and previous.type not in _OPERATORS and not self._continues():
                if not self._open and not self._whole:
                    return
                if self.bracket == "{" and not self._among_items and not _FOR.match(text, self.position):
                    yield Token("_LINE_END", "\n", end)
            token = self._next(previous, new_line)
            self._track(token, previous)
            self.position += len(token)
            self._recent = (self._recent[1], token.type)
            yield token
            if token.type == "CLOSE_RECORD" and not self._open and not self._whole and not self._value_goes_on():
                return
            previous = token

    @property
    def _among_items(self) -> bool:
        """At the top of the file, or directly in the body of a loop."""
        return not self._open or self._open[-1].token.type == "OPEN_BODY"

    def _value_goes_on(self) -> bool:
        """Whether the record that has just closed is followed by more than the next item."""
        if not self._in_value:
            return False
        text, start = self.source.text, BLANK.match(self.source.text, self.position).end()  # type: ignore[union-attr]
        if (unit := _UNIT.match(text, start)) and "\n" not in text[self.position : start]:
            return is_unit(unit[0]) and bool(_LINE_ENDS.match(text, unit.end()))
        return text[start : start + 1] in tuple("{[.*/+-") and not text.startswith("//", start)

    def _at_next_item(self) -> bool:
        if self._recent[1] == "_IN" or (self._open and self._among_items):
            return False
        return not self._whole and bool(ITEM_START.match(self.source.text, self.source.line_start(self.position)))

    def _continues(self) -> bool:
        """No field or item starts with an operator, so a line that does goes on with the one before."""
        return self.source.text[self.position] in "+-*/<>=,{}"

    def _next(self, previous: Token | None, new_line: bool) -> Token:
        text, start = self.source.text, self.position
        if text[start] == "f" and _FOR.match(text, start) and self._recent[1] != "_DOT":
            return Token("FOR", "for", start)
        if self._recent == ("FOR", "NAME"):
            return Token("_IN", "in", start)
        if previous and not new_line and self._takes_unit(previous) and (unit := _UNIT.match(text, start)):
            return Token("UNIT", _up_to_stray_bracket(unit[0]), start)
        if previous and previous.type == "OPEN_LIST" and (numbers := _NUMBERS.match(text, start)):
            return Token("NUMBERS", numbers[0], start)
        match = self._terminals.match(text, start)
        if match is None:
            character = text[start]
            advice = next((advice for characters, advice in _ADVICE.items() if character in characters), None)
            message = "this text has no closing quote" if character == '"' else f"unexpected character `{character}`"
            raise self._error(message, start, advice)
        if previous is None and not self._whole and match[0] in ("include", "param"):
            return Token(match[0].upper(), match[0], start)
        if self._open and self._among_items and not self._in_value and _NO_BLOCK.match(text, start):
            raise self._no_block(match[0])
        if match[0] == "[" and previous and self._is_indexed(previous):
            return Token("OPEN_INDEX", "[", start)
        if match[0] == "{" and self._among_items and self._in_header and self._recent[1] not in _OPERATORS:
            return Token("OPEN_BODY", "{", start)
        return Token(match.lastgroup or "", match[0], start)

    def _takes_unit(self, previous: Token) -> bool:
        if self._among_items and not self._in_value:
            return False
        if previous.type == "CLOSE_RECORD":
            return self._closed is not None and self._closed.is_value
        is_variable = previous.type == "NAME" and previous in self.source.loop_variables
        return previous.type in _BEFORE_UNIT or self._recent[0] == "_DOT" or is_variable

    def _is_indexed(self, previous: Token) -> bool:
        if (previous.start_pos or 0) + len(previous) != self.position:
            return False
        if previous == "]":
            return self._closed is not None and self._closed.token.type == "OPEN_INDEX"
        return previous.type in ("NAME", "STRING", "CLOSE_GROUP", "CLOSE_RECORD")

    def _no_block(self, word: str) -> ModelError:
        if self.source.line_start(self.position) == self.position:
            return self._never_closed()
        return self._error(
            f"a loop holds blocks only, so it cannot contain `{word}`", self.position, "move it out of the loop"
        )

    def _track(self, token: Token, previous: Token | None) -> None:
        if token.type in ("PARAM", "FOR", "OPEN_BODY") and self._among_items:
            self._in_value, self._in_header = token.type != "OPEN_BODY", token.type == "FOR"
        if token.type.startswith("OPEN_"):
            self._open.append(_Bracket(token, is_value=self._in_value or not self._among_items))
            if len(self._open) > limits.NESTING:
                raise self._error(f"brackets nest more than {limits.NESTING} deep", self.position)
        elif token.type.startswith("CLOSE_") and self._open:
            if _CLOSERS[self.bracket] != token:
                raise self._never_closed()
            self._closed = self._open.pop()
        elif token.type == "_COMMA":
            self._check_comma(previous)
        elif token.type == "ADD" and self.bracket == "[" and previous and previous.type not in _OPERATORS:
            before, after = self.source.text[self.position - 1], self.source.text[self.position + 1 : self.position + 2]
            if previous not in _CLOSERS and before.isspace() and not after.isspace():
                advice = f"put a comma before it for a new entry, or spaces round `{token}` for arithmetic"
                raise self._error(f"this `{token}` in a list can be read in two ways", self.position, advice)

    def _check_comma(self, previous: Token | None) -> None:
        after = self.source.text[self.position + 1 : self.position + 40]
        tight = previous is not None and previous.type == "NUMBER" and after[:1].isdigit()
        tight = tight and self.source.text[self.position - 1].isdigit()
        if tight and (self.bracket != "[" or re.match("0[0-9]", after)):
            raise self._comma_in_number("a number cannot hold a comma", self.position)
        if self.bracket == "[":
            bracket = self._open[-1]
            bracket.tight_comma = bracket.tight_comma or (self.position if tight else None)
            bracket.spaced_comma |= bool(re.match(r"[^\S\n]+[^\s#\]]", after))
            if bracket.tight_comma and bracket.spaced_comma:
                message = "this list mixes commas between digits with `, `, so its numbers are unclear"
                raise self._comma_in_number(message, bracket.tight_comma, "; put a space after a comma that separates")

    def _comma_in_number(self, message: str, comma: int, more: str = "") -> ModelError:
        whole = re.findall(r"[0-9.]+", self.source.text[max(0, comma - 20) : comma])[-1:] or [""]
        rest = re.findall(r"[0-9.]+", self.source.text[comma : comma + 20])[:1] or [""]
        advice = f"the decimal mark is a point: write `{whole[0].replace('.', '')}.{rest[0]}`"
        if len(rest[0].partition(".")[0]) == 3:
            advice = f"write thousands with no separator, `{whole[0]}{rest[0]}`; the decimal mark is a point"
        return self._error(message, comma, advice + more)

    def _never_closed(self) -> ModelError:
        opener = self._open[-1].token
        line = self.source.span(self.position).line
        where = "at the end" if self.position == len(self.source.text) else f"by line {line}"
        return self._error(
            f"this `{opener}` is never closed", opener.start_pos or 0, f"add `{_CLOSERS[opener]}` {where}"
        )

    def _error(self, message: str, start: int, advice: str | None = None) -> ModelError:
        return error("syntax", message, self.source.span(start), advice)


def _up_to_stray_bracket(unit: str) -> str:
    """`MW/(m3/s))` holds a bracket that closes the arithmetic round it."""
    depth = 0
    for index, character in enumerate(unit):
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return unit[:index]
    return unit
