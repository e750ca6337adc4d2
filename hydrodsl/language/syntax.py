"""The syntax tree."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from functools import cache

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
    """`owner.name`, or `owner[key]`."""

    owner: Node
    key: str | Node


@dataclass(frozen=True, slots=True)
class Joined(Node):
    """`(a, b)`: a name made of parts."""

    parts: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Measured(Node):
    """A number, a list, a cell or a call, with the unit after it."""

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
    stops: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Listing(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, slots=True)
class Entry(Node):
    """`key = value`. The span is the key's, which may be computed."""

    key: str | Node
    value: Node


@dataclass(frozen=True, slots=True)
class Record(Node):
    entries: tuple[Entry, ...]


@dataclass(frozen=True, slots=True)
class Each(Node):
    """`for variable in entries`."""

    variable: str
    entries: Node


@dataclass(frozen=True, slots=True)
class Comprehension(Node):
    """`[item for ...]`, or `{ item for ... }` where the item is an entry."""

    item: Node
    loops: tuple[Each, ...]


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
    """A settings block has no name. A `computed` name is worked out when loops are written out."""

    kind: str
    name: str | None
    body: Record
    computed: Node | None = None


@dataclass(frozen=True, slots=True)
class Loop(Each):
    body: tuple[Block | Loop, ...]


@dataclass
class Document:
    """The items that could be read, and the names of those that could not.

    Where it is not `complete`, text was lost that may have declared any name.
    """

    items: list[Include | Param | Block | Loop] = field(default_factory=list)
    broken: set[str] = field(default_factory=set)
    complete: bool = True


def names_in(root: Node, bound: Iterable[str] = ()) -> Iterator[tuple[Name, bool]]:
    """Every name that an expression uses, other than the variables of loops, and whether a member of it is taken."""
    pending: list[tuple[object, frozenset[str]]] = [(root, frozenset(bound))]
    while pending:
        node, hidden = pending.pop()
        if isinstance(node, Name):
            if node.name not in hidden:
                yield node, False
        elif isinstance(node, Member) and isinstance(node.owner, Name):
            pending.append((node.key, hidden))
            if node.owner.name not in hidden:
                yield node.owner, True
        elif isinstance(node, Comprehension):
            for loop in node.loops:
                pending.append((loop.entries, hidden))
                hidden |= {loop.variable}
            pending.append((node.item, hidden))
        elif isinstance(node, tuple):
            pending.extend((part, hidden) for part in node)
        elif isinstance(node, Node) and not isinstance(node, Literal):
            kind: type = type(node)
            pending += [(getattr(node, name), hidden) for name in _branches(kind)]


def is_numbers(node: Node) -> bool:
    """Whether a value is made of numbers and dates alone, in lists and records, with no key given twice."""
    match node:
        case Literal(value=value):
            return not isinstance(value, str)
        case Measured(amount=inner) | Negated(operand=inner) | Entry(key=str(), value=inner):
            return is_numbers(inner)
        case Listing(items=items):
            return all(map(is_numbers, items))
        case Record(entries=entries):
            return all(map(is_numbers, entries)) and len({entry.key for entry in entries}) == len(entries)
    return False


@cache
def _branches(kind: type) -> tuple[str, ...]:
    """The fields that may hold other nodes."""
    return tuple(part.name for part in fields(kind) if re.search("Node|Entry|Record", str(part.type)))
