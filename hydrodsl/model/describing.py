"""What a field takes, in words, from its own declaration."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal, get_args, get_origin

from hydrodsl.language.units import NUMBER
from hydrodsl.language.values import PolicyFile, Reference, Route, Value
from hydrodsl.model.conversion import is_record
from hydrodsl.model.declarations import Declaration, alternatives, declarations

_WORDS: dict[Any, str] = {
    bool: "true or false",
    int: "whole number",
    str: "text",
    datetime: "date",
    Reference: "name of a block",
    PolicyFile: 'policy("folder")',
    Route: "path, a -> b",
}


def facts_of(declared: Declaration) -> Iterator[str]:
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
