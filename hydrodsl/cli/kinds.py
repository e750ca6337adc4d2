"""What `plugins` says of the installed kinds, from their own declarations."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal, get_args, get_origin

from hydrodsl.cli.printing import columns, wrapped
from hydrodsl.language.units import NUMBER
from hydrodsl.language.values import PolicyFile, Reference, Route, Value
from hydrodsl.loading.settings import SETTINGS
from hydrodsl.model import registry
from hydrodsl.model.conversion import is_record, records_in
from hydrodsl.model.declarations import Declaration, alternatives, declarations
from hydrodsl.model.fields import Fields

_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "whole number",
    str: "text",
    datetime: "date",
    Reference: "name of a block",
    PolicyFile: 'policy("folder")',
    Route: "path, a -> b",
}


def list_kinds() -> list[str]:
    entries = registry.kinds()
    rows = [(e.kind, e.role, f"{e.package} {e.version}", _purpose(e.cls)) for e in entries if e.cls is not None]
    lines = ["Installed kinds", *columns(rows)]
    if broken := [entry for entry in entries if entry.failure]:
        lines += ["", "Kinds that cannot be used"]
        lines += columns([(entry.kind, f"{entry.package} {entry.version}", str(entry.failure)) for entry in broken])
    return [*lines, "", f"`hydrodsl plugins KIND` shows the fields of one, or of {', '.join(SETTINGS)}."]


def describe_kind(kind: str) -> list[str]:
    cls = SETTINGS.get(kind) or registry.find(kind)
    entry = registry.entry_of(cls)
    title = f"{kind}: a {entry.role} of {entry.package} {entry.version}" if entry else f"{kind}: a settings block"
    return [title, "", *_docstring(cls).splitlines(), "", "Fields", *_fields(cls, "  ", (cls,))]


def _docstring(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _purpose(cls: type) -> str:
    """The first sentence after the equations."""
    paragraphs = _docstring(cls).split("\n\n")
    sentence = " ".join(paragraphs[min(1, len(paragraphs) - 1)].split()).partition(". ")[0].rstrip(".")
    return sentence if len(sentence) <= 75 else sentence[:72].rpartition(" ")[0] + "..."


def _fields(cls: type[Fields], indent: str, enclosing: tuple[type, ...]) -> Iterator[str]:
    for declared in declarations(cls):
        yield from wrapped(f"{declared.spelling}: {'; '.join(_facts(declared))}", indent, indent + "    ")
        yield from wrapped(declared.description, indent + "    ", indent + "    ")
        for record in records_in(declared.type):
            if record not in enclosing:
                yield from _fields(record, indent + "    ", (*enclosing, record))


def _facts(declared: Declaration) -> Iterator[str]:
    yield _takes(declared.type, declared)
    if Value in alternatives(declared.type) and not declared.constant:
        yield "may vary"
    like = Value(0.0, (*declared.dimensions, NUMBER)[0])
    for words, limit, _ in declared.limits():
        yield f"{words} {_number(declared, limit, like)}"
    if declared.unlimited:
        yield "may be unlimited"
    if declared.start:
        yield "a starting condition"
    default = declared.default
    if declared.required or default is None:
        yield "required" if declared.required else "optional"
    elif isinstance(default, Value):
        yield f"default {_number(declared, default.number, default)}"
    elif isinstance(default, float):
        yield f"default {_number(declared, default, like)}"
    else:
        yield f'default "{default}"' if isinstance(default, str) else f"default {str(default).lower()}"


def _number(declared: Declaration, number: float, like: Value) -> str:
    return declared.show(number, like) if number else "0"


def _takes(annotation: Any, declared: Declaration) -> str:
    arms = [arm for arm in alternatives(annotation) if arm is not type(None)]
    return ", or ".join(dict.fromkeys(_one_form(arm, declared) for arm in arms))


def _one_form(arm: Any, declared: Declaration) -> str:
    if get_origin(arm) is Literal:
        return " or ".join(f'"{choice}"' for choice in get_args(arm))
    if get_origin(arm) in (list, dict):
        return f"{'list' if get_origin(arm) is list else 'record'} of {_takes(get_args(arm)[-1], declared)}"
    if is_record(arm):
        return "{ " + ", ".join(inner.spelling for inner in declarations(arm)) + " }"
    if arm in (Value, float, Any):
        return " or ".join({"*": "any unit", "": "number"}.get(unit, unit) for unit in declared.units or ("",))
    return _WORDS.get(arm) or getattr(arm, "__name__", str(arm)).lower()
