"""The one style of .hydro files. docs/formatting.md describes it."""

from __future__ import annotations

from collections import Counter
from dataclasses import fields

from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import Problems, error
from hydrodsl.language.formatting.breaks import lines_of
from hydrodsl.language.formatting.layout import laid_out
from hydrodsl.language.formatting.words import comments_in, words_of
from hydrodsl.language.parser import parse
from hydrodsl.language.text import LINE_END


def formatted(text: str, file: str = "<text>") -> str:
    """A file's text in the one style, with its byte-order mark, if any, and its commonest line end.

    Raises ModelError on a syntax error, and rather than return a text that reads differently.
    """
    mark = "\ufeff" * text.startswith("\ufeff")
    line_end = next((end for end, _ in Counter(LINE_END.findall(text)).most_common(1)), "\n")
    old = LINE_END.sub("\n", text.lstrip("\ufeff"))
    problems = Problems()
    document = parse(old, file, problems)
    problems.raise_errors()
    new = laid_out(lines_of(words_of(old)))
    if new != old and not _reads_as(new, document, comments_in(old)):
        advice = "`hydrodsl check` may find a mistake in it; if it does not, please report this as a bug in hydrodsl"
        raise error("format", f"{file} is left as it is, because formatting would change how it reads", help=advice)
    return mark + new.replace("\n", line_end)


def _reads_as(text: str, document: syntax.Document, comments: list[str]) -> bool:
    problems = Problems()
    items = parse(text, "", problems).items
    return not problems.errors and _shape(items) == _shape(document.items) and comments_in(text) == comments


def _shape(part: object) -> object:
    """Syntax without its places."""
    match part:
        case syntax.Literal(value=value):
            return value
        case syntax.Negated(operand=syntax.Literal(value=float(number))):
            return -number  # as the parser reads it in a list of plain numbers
        case syntax.Node():
            return type(part), [_shape(getattr(part, each.name)) for each in fields(part) if each.type != "Span"]
        case tuple() | list():
            return [_shape(each) for each in part]
    return part
