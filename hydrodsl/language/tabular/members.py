"""Looking up an entry, a cell or a block by text, and going through a list or a record."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from hydrodsl.language.containers import placed_items, shape_of
from hydrodsl.language.diagnostics import Diagnostic, Span, did_you_mean, error
from hydrodsl.language.tabular.names import Names, block_named
from hydrodsl.language.tabular.rows import Absent, Row
from hydrodsl.language.values import Reference, Value

_MOST_COMPARED = 2_000  # names, for a suggestion


def key_in(names: Collection[str], key: str, lacking: str) -> str:
    """The name that a text means. `lacking` opens the message if there is none."""
    if (found := key if key in names else Names(names).find(key)) is None:
        advice = did_you_mean(key, names, otherwise="it has") if len(names) <= _MOST_COMPARED else None
        raise Absent(Diagnostic("unknown-name", f"{lacking} `{key}`", None, advice))
    return str(found)


def member_of(owner: dict[str, Any] | Row, key: str, called: str) -> tuple[Any, tuple[Span, ...]]:
    """An entry or a cell, and the cells of tables that it came from."""
    if isinstance(owner, Row):
        column = owner.table.column(key)
        return owner.table.cell(owner.index, column), (owner.table.span(owner.index, column),)
    key = key_in(owner, key, f"{called} has no entry")
    place = getattr(owner, "spans", {}).get(key)
    return owner[key], place.rows if place else ()


def names_a_block(thing: Any) -> bool:
    """Text may, and so may a cell that holds a number, since buses often go by numbers."""
    return isinstance(thing, str) or (isinstance(thing, Value) and thing.written is not None)


def as_block(needed: str, thing: Any, span: Span | None) -> Reference:
    if isinstance(thing, Reference):
        return thing
    if not names_a_block(thing):
        raise error("type", f"{needed}: it is {shape_of(thing)}, not a block", span)
    return Reference(block_named(thing if isinstance(thing, str) else thing.written), span)


def looped_over(given: Any, span: Span) -> list[tuple[Any, Span | None]]:
    """The entries of a list, or the keys of a record or a row, with their places."""
    if isinstance(given, list):
        return list(placed_items(given, span))
    if isinstance(given, dict):
        return [(getattr(given, "labels", {}).get(key, key), getattr(given, "spans", {}).get(key)) for key in given]
    if isinstance(given, Row):
        return [(name, None) for name in given.table.names if name]
    advice = 'loop over a list, a record or a table, as in `for plant in table("plants.csv")`'
    raise error("type", f"`for` needs a list, not {shape_of(given)}", span, advice)
