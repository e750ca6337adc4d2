"""The kinds that are installed, and the fields that belong between a pair of brackets."""

from __future__ import annotations

import inspect
from functools import cache
from typing import Any

from hydrodsl.editor.sketch import Part, key_of
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.model import registry
from hydrodsl.model.conversion import container_of, content_of, is_record, records_in
from hydrodsl.model.declarations import Declaration, alternatives, declarations
from hydrodsl.model.describing import facts_of
from hydrodsl.model.fields import Fields


@cache
def kinds() -> dict[str, type[Fields]]:
    """Call this before any thread starts, since two threads must not have pydantic complete the same class."""
    found: dict[str, type[Fields]] = {entry.kind: entry.cls for entry in registry.kinds() if entry.cls} | dict(SETTINGS)
    classes = list(found.values())
    for cls in classes:
        classes += {record for declared in declarations(cls) for record in records_in(declared.type)}.difference(
            classes
        )
    return found


def fields_in(brackets: Part) -> dict[str, Declaration]:
    """Those of a block, or of the records that a field takes, by their spelling."""
    if brackets.role == "block":
        classes = [kinds()[head.text] for head in brackets.before[:1] if head.text in kinds()]
    else:
        arms = expected(brackets.parent, brackets.statement)[1] if brackets.parent and brackets.role == "record" else []
        classes = [arm for arm in arms if is_record(arm)]
    return {declared.spelling: declared for cls in classes for declared in declarations(cls)}


def expected(within: Part, statement: list[Part]) -> tuple[Declaration | None, list[Any]]:
    """The field that the value of a statement is for, and the types that it may have there."""
    if declared := fields_in(within).get(key_of(statement) or ""):
        return declared, alternatives(declared.type)
    if within.parent is None or within.role in ("block", "loop"):
        return None, []
    declared, arms = expected(within.parent, within.statement)
    container = {"list": list, "record": dict}.get(within.role)
    if container is None:
        return declared, arms if within.role == "group" else []
    return declared, [
        inner for arm in arms if container_of(arm) is container for inner in alternatives(content_of(arm))
    ]


def about_kind(kind: str) -> str:
    """In Markdown. A component's docstring opens with its equations."""
    cls = kinds()[kind]
    first, _, rest = inspect.cleandoc(cls.__doc__ or "").partition("\n\n")
    entry = registry.entry_of(cls)
    title = f"**{kind}**: " + (f"a {entry.role} of {entry.package}" if entry else "a settings block")
    return "\n\n".join(filter(None, (title, fenced(first) if entry and rest else first, rest)))


def summary_of(declared: Declaration) -> str:
    return "; ".join(facts_of(declared))


def about_field(declared: Declaration) -> str:
    return f"{fenced(f'{declared.spelling}: {summary_of(declared)}')}\n\n{declared.description}".strip()


def fenced(text: str) -> str:
    """Text that Markdown shows as it is, whatever it holds."""
    fence = "```"
    while fence in text:
        fence += "`"
    return f"{fence}text\n{text}\n{fence}"
