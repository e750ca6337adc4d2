"""Where a parsed file declares and uses names, and which loop's variable each is, if any."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields

from hydrodsl.editor.texts import Lines
from hydrodsl.language import syntax
from hydrodsl.language.diagnostics import Problems, Span
from hydrodsl.language.parser import parse

# A node's place takes in the brackets round it.
_OPENING = re.compile(r"(?:[\s(+]|#[^\n]*+)*+")


@dataclass(frozen=True)
class Occurrence:
    """`loops` has the offset of each variable that holds here, and `loop` that of the one which this is."""

    name: str
    start: int
    loops: Mapping[str, int]
    loop: int | None = None

    @property
    def end(self) -> int:
        return self.start + len(self.name)


def occurrences(source: Lines) -> Iterator[Occurrence]:
    def found(name: str, span: Span, after: str = "") -> int:
        start = source.offset(span.line, span.column) + len(after)
        start = _OPENING.match(source.text, start).end()  # type: ignore[union-attr]
        assert source.text.startswith(name, start)
        return start

    def walk(node: object, loops: Mapping[str, int]) -> Iterator[Occurrence]:
        match node:
            case syntax.Name(name=name):
                yield Occurrence(name, found(name, node.span), loops, loops.get(name))
            case syntax.Loop() | syntax.Comprehension():
                for each in (node,) if isinstance(node, syntax.Loop) else node.loops:
                    yield from walk(each.entries, loops)
                    start = found(each.variable, each.span, "for")
                    loops = {**loops, each.variable: start}
                    yield Occurrence(each.variable, start, loops, start)
                yield from walk(node.body if isinstance(node, syntax.Loop) else node.item, loops)
            case syntax.Node() if not isinstance(node, syntax.Literal):
                if isinstance(node, syntax.Param | syntax.Block) and node.name:
                    yield Occurrence(node.name, found(node.name, node.span, getattr(node, "kind", "")), {})
                yield from walk([getattr(node, part.name) for part in fields(node)], loops)
            case tuple() | list():
                for part in node:
                    yield from walk(part, loops)

    return walk(parse(source.text, source.file, Problems()).items, {})
