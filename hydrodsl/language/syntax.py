"""The syntax tree."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field, fields

from hydrodsl.language.diagnostics import Span


@dataclass(frozen=True, slots=True)
class Node:
    span: Span


@dataclass(frozen=True, slots=True)
class Literal(Node):
    value: float | str | datetime.date


@dataclass(frozen=True, slots=True)
class Name(Node):
    name: str


@dataclass(frozen=True, slots=True)
class Member(Node):
    """`owner.name`."""

    owner: Name
    name: str


@dataclass(frozen=True, slots=True)
class Measured(Node):
    """A number, a list or a call, with the unit after it."""

    amount: Node
    unit: str
    unit_span: Span


@dataclass(frozen=True, slots=True)
class Negated(Node):
    operand: Node


@dataclass(frozen=True, slots=True)
class Arithmetic(Node):
    """Operands joined from left to right by operators of one rank."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Compare(Node):
    left: Node
    sense: str
    right: Node


@dataclass(frozen=True, slots=True)
class Path(Node):
    stops: tuple[Name, ...]


@dataclass(frozen=True, slots=True)
class Listing(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Entry(Node):
    """`key = value`. The span is the key's."""

    key: str
    value: Node


@dataclass(frozen=True, slots=True)
class Record(Node):
    entries: tuple[Entry, ...]


@dataclass(frozen=True, slots=True)
class Call(Node):
    """Named arguments are entries."""

    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Include(Node):
    file: str


@dataclass(frozen=True, slots=True)
class Param(Node):
    name: str
    value: Node


@dataclass(frozen=True, slots=True)
class Block(Node):
    """A settings block has no name."""

    kind: str
    name: str | None
    body: Record


@dataclass
class Document:
    """The items that could be read, and the names of those that could not.

    Where it is not `complete`, text was lost that may have declared any name.
    """

    items: list[Include | Param | Block] = field(default_factory=list)
    broken: set[str] = field(default_factory=set)
    complete: bool = True


def names_in(root: Node) -> Iterator[Name | Member]:
    """Every name that an expression uses."""
    pending: list[object] = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, Name | Member):
            yield node
        elif isinstance(node, tuple):
            pending.extend(node)
        elif isinstance(node, Node) and not isinstance(node, Literal):
            pending.extend(getattr(node, part.name) for part in fields(node))
