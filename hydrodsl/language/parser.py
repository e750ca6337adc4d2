"""Tokens to a syntax tree. After a syntax error, reading goes on at the next top-level item."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from importlib import resources
from itertools import accumulate
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedToken

from hydrodsl.language import limits, syntax
from hydrodsl.language.advice import Placed, explain
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Problems, Span, error
from hydrodsl.language.lexer import ANY_ITEM_START, BLANK, LOOP_START, Lexer, Source
from hydrodsl.reuse import reused

_HEADING = re.compile(r"^[^\S\n]*+(\w++)(?:[^\S\n]++(\w++)|(?![^\S\n]*+=))", re.MULTILINE)
_LOOP_END = re.compile(r"^\}", re.MULTILINE)
_COMPUTED = re.compile(r"\w++[^\S\n]*+\(")


def parse(text: str, file: str, problems: Problems) -> syntax.Document:
    """The items of a file. Syntax errors go to `problems`."""
    source, document = Source(text, file), syntax.Document()
    position = failures = 0
    known: dict[Span, tuple[str, int, Any]] = reused(dict, "blocks", file, source.loop_variables)
    earlier = dict(known)
    known.clear()
    while (start := BLANK.match(source.text, position).end()) < len(source.text):  # type: ignore[union-attr]
        place = source.span(start)
        if place in earlier and source.text.startswith(earlier[place][0], start):
            _, length, item = known[place] = earlier[place]
            document.items.append(item)
            position = start + length
            continue
        lexer = Lexer(source, terminals(), start)
        try:
            document.items.append(item := _parse(lexer, "item"))
            position = lexer.position
            # These end at their brace whatever follows, but their places quote the rest of its line.
            if isinstance(item, syntax.Block | syntax.Loop) and (end := source.text.find("\n", position) + 1):
                known[place] = source.text[start:end], position - start, item
        except ModelError as failure:
            problems.add(failure.diagnostics[0])
            position = _skip_item(source, start, lexer.position, document)
            failures += 1
            if failures == limits.SYNTAX_ERRORS and position < len(source.text):
                message = f"reading stopped here, after {failures} syntax errors"
                problems.add(Diagnostic("syntax", message, source.span(position)))
                document.complete = False
                break
    return document


def parse_value(text: str, file: str, start: int = 0) -> syntax.Node:
    """One value, which is all of `text` from `start` on."""
    node: syntax.Node = _parse(Lexer(Source(text, file), terminals(), start, whole=True), "value")
    return node


def _skip_item(source: Source, start: int, failed_at: int, document: syntax.Document) -> int:
    """Where the next item starts. Whatever looks like a name on the way is noted as broken."""
    following = ANY_ITEM_START.search(source.text, max(start + 1, source.line_start(failed_at)))
    if LOOP_START.match(source.text, source.line_start(start)):
        # The blocks of a loop mean nothing outside it, and may have had any names.
        closed = _LOOP_END.search(source.text, start)
        one_line = source.span(start).text.partition("#")[0].rstrip().endswith("}")
        following = ANY_ITEM_START.search(source.text, start + 1) if one_line else None
        if not one_line and closed:
            following = ANY_ITEM_START.search(source.text, max(closed.end(), source.line_start(failed_at)))
        document.complete = False
    document.complete &= not _COMPUTED.match(source.text, start)
    end = following.start() if following else len(source.text)
    for kind, name in _HEADING.findall(source.text[start:end]):
        document.broken.add(name or kind)
        document.complete &= kind != "include"
    return end


@cache
def _lark() -> Lark:
    grammar = resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", lexer="basic", start=["item", "value"], transformer=_Builder())


@cache
def terminals() -> re.Pattern[str]:
    return re.compile("|".join(f"(?P<{found.name}>{found.pattern.to_regexp()})" for found in _lark().terminals))


def _parse(lexer: Lexer, start: str) -> Any:
    parser = _lark().parse_interactive("", start=start)
    seen: list[Placed] = []
    try:
        for raw in lexer:
            token = Placed(raw.type, raw.value)
            token.span = lexer.source.span_of(raw)
            seen = [*seen[-2:], token]
            parser.feed_token(token)
        last = seen[-1].span if seen else lexer.source.span(lexer.position, 0)
        seen.append(Placed("$END", ""))
        seen[-1].span = replace(last, column=last.column + last.length, length=1)
        return parser.feed_token(seen[-1])
    except UnexpectedToken as failure:
        raise explain(seen, failure.expected, lexer.bracket) from None


def _from_to(first: Any, last: Any) -> Span:
    """From one token or node to another, as far as the first's line goes."""
    start: Span = first.span
    same_line = last.span.line == start.line
    end = last.span.column + last.span.length if same_line else len(start.text) + 1
    return Span(start.file, start.line, start.column, end - start.column, start.text)


def _unquoted(token: Token) -> str:
    return token[1:-1].replace('""', '"') if token.type == "STRING" else str(token)


def _member(owner: syntax.Node, key: str | syntax.Node, last: Any) -> syntax.Member:
    inner, depth = owner, 1
    while isinstance(inner, syntax.Member):
        inner, depth = inner.owner, depth + 1
    if depth > limits.MEMBERS:
        raise error("too-large", f"this takes more than {limits.MEMBERS} members in a row", owner.span)
    return syntax.Member(_from_to(owner, last), owner, key)


class _Builder(Transformer[Token, Any]):
    """A method for each rule of the grammar. Lark calls them as it parses, so nothing recurses."""

    def include(self, parts: list[Any]) -> syntax.Include:
        return syntax.Include(parts[1].span, _unquoted(parts[1]))

    def param(self, parts: list[Any]) -> syntax.Param:
        return syntax.Param(parts[1].span, str(parts[1]), parts[2])

    def block(self, parts: list[Any]) -> syntax.Block:
        kind, name, body = parts
        if isinstance(name, syntax.Node):
            return syntax.Block(_from_to(kind, name), str(kind), None, body, name)
        return syntax.Block(_from_to(kind, name or kind), str(kind), name and str(name), body)

    def each(self, parts: list[Any]) -> syntax.Each:
        if parts[1] in ("true", "false", "unlimited"):
            raise error(
                "name", f"`{parts[1]}` is a value, so it cannot be a name", parts[1].span, "choose another name"
            )
        return syntax.Each(_from_to(parts[0], parts[2]), str(parts[1]), parts[2])

    def loop(self, parts: list[Any]) -> syntax.Loop:
        return syntax.Loop(parts[0].span, parts[0].variable, parts[0].entries, tuple(parts[2:-1]))

    def comprehension(self, parts: list[Any]) -> syntax.Comprehension:
        if len(parts) - 3 > limits.NESTING:
            raise error("too-large", f"this has more than {limits.NESTING} loops", parts[0].span)
        return syntax.Comprehension(_from_to(parts[0], parts[-1]), parts[1], tuple(parts[2:-1]))

    def joined(self, parts: list[Any]) -> syntax.Joined:
        return syntax.Joined(_from_to(parts[0], parts[-1]), tuple(parts[1:-1]))

    def comparison(self, parts: list[Any]) -> syntax.Compare:
        return syntax.Compare(_from_to(parts[0], parts[2]), parts[0], str(parts[1]), parts[2])

    def path(self, parts: list[Any]) -> syntax.Path:
        return syntax.Path(_from_to(parts[0], parts[-1]), tuple(parts))

    def sum(self, parts: list[Any]) -> syntax.Arithmetic:
        span = _from_to(parts[0], parts[-1])
        if len(parts) > 2 * limits.CHAIN:
            raise error("too-large", f"this arithmetic joins more than {limits.CHAIN:,} values", span)
        return syntax.Arithmetic(span, tuple(parts[::2]), tuple(map(str, parts[1::2])))

    product = sum

    def signed(self, parts: list[Any]) -> Any:
        return syntax.Negated(_from_to(*parts), parts[1]) if parts[0] == "-" else parts[1]

    def measured(self, parts: list[Any]) -> syntax.Measured:
        return syntax.Measured(_from_to(*parts), parts[0], str(parts[1]), parts[1].span)

    def number(self, parts: list[Any]) -> syntax.Literal:
        if math.isinf(number := float(parts[0])):
            raise error(
                "arithmetic", "this number is too large to hold", parts[0].span, "write `unlimited` for no limit"
            )
        return syntax.Literal(parts[0].span, number)

    def listing(self, parts: list[Any]) -> syntax.Listing:
        return syntax.Listing(_from_to(parts[0], parts[-1]), tuple(parts[1:-1]))

    def numbers(self, parts: list[Any]) -> syntax.Listing:
        whole, words = parts[1].span, parts[1].split(", ")
        columns = accumulate((len(word) + 2 for word in words[:-1]), initial=whole.column)
        file, line, text = whole.file, whole.line, whole.text
        items = [
            syntax.Literal(Span(file, line, column, len(word), text), float(word))
            for column, word in zip(columns, words, strict=True)
        ]
        return syntax.Listing(_from_to(parts[0], parts[2]), tuple(items))

    def call(self, parts: list[Any]) -> syntax.Call:
        return syntax.Call(_from_to(parts[0], parts[-1]), str(parts[0]), tuple(parts[2:-1]))

    def group(self, parts: list[Any]) -> Any:
        return replace(parts[1], span=_from_to(parts[0], parts[2]))

    def text(self, parts: list[Any]) -> syntax.Literal:
        return syntax.Literal(parts[0].span, _unquoted(parts[0]))

    def date(self, parts: list[Any]) -> syntax.Literal:
        numbers: list[Any] = [int(digits) for digits in re.findall("[0-9]+", parts[0])]
        try:
            return syntax.Literal(parts[0].span, date(*numbers) if len(numbers) == 3 else datetime(*numbers))
        except ValueError as failure:
            advice = "write year-month-day, as in 2018-01-31 or 2018-01-31 06:00"
            raise error("date", f"`{parts[0]}` is not a date: {failure}", parts[0].span, advice) from None

    def name(self, parts: list[Any]) -> syntax.Name:
        return syntax.Name(parts[0].span, str(parts[0]))

    def member(self, parts: list[Any]) -> syntax.Member:
        return _member(parts[0], _unquoted(parts[1]), parts[1])

    def index(self, parts: list[Any]) -> syntax.Member:
        return _member(parts[0], parts[2], parts[3])

    def record(self, parts: list[Any]) -> syntax.Record:
        return syntax.Record(_from_to(parts[0], parts[-1]), tuple(parts[1:-1]))

    def entry(self, parts: list[Any]) -> syntax.Entry:
        key = parts[0] if isinstance(parts[0], syntax.Node) else _unquoted(parts[0])
        return syntax.Entry(parts[0].span, key, parts[1])
