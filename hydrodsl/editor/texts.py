"""Places in a text, as the parser counts them and as the editor does.

The parser counts characters once accents are composed. The editor counts UTF-16 units, or others, in the text as it is.
"""

from __future__ import annotations

import unicodedata
from functools import cached_property

from lsprotocol.types import Position, Range
from pygls.workspace import PositionCodec

from hydrodsl.language.diagnostics import Span
from hydrodsl.language.lexer import Source
from hydrodsl.language.text import LINE_END


class Lines(Source):
    def offset(self, line: int, column: int) -> int:
        return min(self._starts[min(line, len(self._starts)) - 1] + column - 1, len(self.text))


class Text:
    """Offsets are into `source.text`."""

    def __init__(self, raw: str, file: str, codec: PositionCodec) -> None:
        self.raw, self.file, self._units = raw, file, codec.client_num_units
        self._lines = LINE_END.split(raw)

    @cached_property
    def source(self) -> Lines:
        return Lines("\n".join(self._lines).lstrip("\ufeff"), self.file)

    def offset(self, position: Position) -> int:
        if position.line >= len(self._lines):
            return len(self.source.text)
        line = self._lines[position.line]
        before = line[: position.character]
        while self._units(before) > position.character:
            before = before[:-1]
        return self.source.offset(position.line + 1, self._width(before, position.line) + 1)

    def between(self, start: int, end: int) -> Range:
        first, last = self.source.span(start), self.source.span(end)
        return Range(self._position(first.line, first.column), self._position(last.line, last.column))

    def range(self, span: Span) -> Range:
        return Range(self._position(span.line, span.column), self._position(span.line, span.column + span.length))

    @property
    def whole(self) -> Range:
        return Range(Position(0, 0), Position(len(self._lines) - 1, self._units(self._lines[-1])))

    def _position(self, number: int, column: int) -> Position:
        row = max(0, min(number, len(self._lines)) - 1)
        line = self._lines[row]
        count = min(column - 1, len(line))
        while not line.isascii() and count < len(line) and self._width(line[: count + 1], row) < column:
            count += 1
        return Position(row, self._units(line[:count]))

    @staticmethod
    def _width(part: str, row: int) -> int:
        return len(unicodedata.normalize("NFC", part if row else part.lstrip("\ufeff")))
