"""The base of blocks, settings and nested records: fields with units, defaults and places in a file."""

from __future__ import annotations

import copy
import dataclasses
import keyword
import unicodedata
from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import pydantic

from hydrodsl.language.containers import BROKEN, Entries
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Span, did_you_mean, error, gather
from hydrodsl.language.formulas import Comparison
from hydrodsl.language.values import Reference, Route, Value
from hydrodsl.model.adoption import adopt
from hydrodsl.model.conversion import convert
from hydrodsl.model.declarations import Declaration, alternatives, declarations, field

__all__ = ["Declaration", "Fields", "declarations", "field", "parts", "walk"]


@dataclasses.dataclass(frozen=True)
class _Written:
    """What was written, by field name. It plays no part in whether two blocks are equal."""

    entries: Entries = dataclasses.field(default_factory=Entries, compare=False)


class Fields(pydantic.BaseModel):
    """A frozen set of fields, each declared with `field`. All its errors come together in one `ModelError`."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, protected_namespaces=(), defer_build=True
    )
    _written: _Written = pydantic.PrivateAttr(default_factory=_Written)

    def __init__(self, /, **fields: Any) -> None:
        name = fields.pop("name", None) if _is_named(type(self)) else None
        label = name if isinstance(name, str) else type(self).__name__
        entries, failures = Entries(), []
        by_key = _by_key(type(self))
        for key, given in fields.items():
            arms = alternatives(by_key[key].type) if key in by_key else [str]
            try:
                entries[key] = adopt(given, arms, f"{label}.{key}")
            except ModelError as failure:
                entries[key] = BROKEN
                failures += failure.diagnostics
        try:
            self._fill(entries, f"`{type(self).__name__}`", name)
        except ModelError as failure:
            raise ModelError(*failures, *(_owned(found, label) for found in failure.diagnostics)) from None

    @classmethod
    def from_entries(cls, entries: Entries, label: str, name: str | None = None) -> Self:
        """Make one from a record of language values. `label` is what messages call it."""
        made = cls.__new__(cls)
        made._fill(entries, label, name)
        return made

    def _fill(self, entries: Entries, label: str, name: str | None) -> None:
        cls = type(self)
        by_key = _by_key(cls)
        written = Entries(span=entries.span)
        values = {declared.name: copy.copy(declared.default) for declared in declarations(cls) if not declared.required}

        def take(key: str) -> None:
            if key not in by_key:
                advice = did_you_mean(key, (declared.spelling for declared in declarations(cls)), otherwise="it has")
                if keyword.iskeyword(word := key.rstrip("_")) and word in by_key and not entries.span:
                    advice = f"in Python, `{word}` is called `{by_key[word].name}`"
                raise error("unknown-field", f"{label} has no field `{key}`", entries.key_spans.get(key), advice)
            declared, span = by_key[key], entries.spans.get(key, entries.span)
            if declared.name in written:
                raise error("duplicate", f"`{declared.spelling}` is given twice", span, "keep one")
            if entries[key] is not None:
                written[declared.name], written.spans[declared.name] = entries[key], span
            values[declared.name] = convert(entries[key], declared.type, declared, span)

        gather([*(partial(take, key) for key in entries), partial(_check_complete, cls, entries, label, name)])
        if name is not None:
            values["name"] = unicodedata.normalize("NFC", name)
        try:
            self.__pydantic_validator__.validate_python(values, self_instance=self, context=_Written(written))
        except pydantic.ValidationError as failure:
            raise ModelError(*(_from_pydantic(problem, written) for problem in failure.errors())) from None

    @pydantic.model_validator(mode="after")
    def _remember(self, info: pydantic.ValidationInfo) -> Self:
        # Runs before the validators of subclasses, so that their errors have places.
        if isinstance(info.context, _Written):
            self._written = info.context
        return self

    def span(self, field: str | None = None) -> Span | None:
        """Where a field's value was written, or else where the block was."""
        entries = self._written.entries
        declared = _by_key(type(self)).get(field or "")
        return (declared and entries.spans.get(declared.name)) or entries.span

    def error(self, field: str | None, message: str, help: str | None = None) -> ModelError:
        """An error that points at a field, or at the block, ready to raise."""
        found = Diagnostic("field", message, self.span(field), help)
        return ModelError(_owned(found, getattr(self, "name", None)))

    def given(self) -> dict[str, Any]:
        """The fields that were written, by their Python names, as language values with their units."""
        return dict(self._written.entries)


def _is_named(cls: type[Fields]) -> bool:
    return "name" in cls.model_fields and "name" not in _by_key(cls)


def _by_key(cls: type[Fields]) -> dict[str, Declaration]:
    return {key: declared for declared in declarations(cls) for key in (declared.name, declared.spelling)}


def _owned(found: Diagnostic, owner: str | None) -> Diagnostic:
    """With no line to point at, a message names its block."""
    if found.span or not owner or found.message.startswith(f"in `{owner}`"):
        return found
    return dataclasses.replace(found, message=f"in `{owner}`: {found.message}")


def _check_complete(cls: type[Fields], entries: Entries, label: str, name: Any) -> None:
    spellings = [declared.spelling for declared in declarations(cls)]
    # A misspelt field is reported once, not also as missing.
    guesses = {did_you_mean(key, spellings) for key in entries.keys() - _by_key(cls).keys()}
    missing = [
        Diagnostic("missing-field", f"{label} needs `{declared.spelling}`", entries.span, _how_to_add(declared))
        for declared in declarations(cls)
        if declared.required
        and not entries.keys() & {declared.name, declared.spelling}
        and did_you_mean(declared.spelling, spellings) not in guesses
    ]
    if _is_named(cls) and not isinstance(name, str):
        missing.append(Diagnostic("missing-field", f"{label} needs a name", entries.span, 'pass name="..."'))
    if missing:
        raise ModelError(*missing)


def _how_to_add(declared: Declaration) -> str:
    unit = f" {declared.units[0].replace('money', 'USD')}" if declared.units and "*" not in declared.units else ""
    return f"add `{declared.spelling} = ...{unit}`. {declared.description}".strip()


def _from_pydantic(problem: Any, written: Entries) -> Diagnostic:
    span = written.spans.get(problem["loc"][0]) if problem["loc"] else None
    return Diagnostic("field", problem["msg"].removeprefix("Value error, "), span or written.span)


def parts(thing: Any) -> Iterator[Any]:
    """What the lists, records, paths and comparisons in a field's value hold. Nested `Fields` stay whole."""
    if isinstance(thing, list | dict):
        for part in thing.values() if isinstance(thing, dict) else thing:
            if isinstance(part, Value):  # spares a long list a generator for each number
                yield part
            else:
                yield from parts(part)
    elif isinstance(thing, Route):
        yield from thing.stops
    elif isinstance(thing, Comparison):
        yield from thing.formula.values
        yield from (Reference(term.component, term.span) for term in thing.formula.terms)
    else:
        yield thing


def walk(owner: Fields) -> Iterator[tuple[Fields, Declaration, Value | Reference]]:
    """Every value and reference in a block and its nested records, with the record and the field that hold it."""
    for declared in declarations(type(owner)):
        for part in parts(getattr(owner, declared.name)):
            if isinstance(part, Fields):
                yield from walk(part)
            elif isinstance(part, Value | Reference):
                yield owner, declared, part
