"""Renaming a param, a block or a loop's variable, in every model that shares its files.

Text and cells can name blocks too, and names can make other names. So each model is read before and after the change,
and the change is refused unless the model is the same but for that name.
"""

from __future__ import annotations

import dataclasses
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydrodsl.editor.checking import build
from hydrodsl.editor.occurrences import Occurrence, occurrences
from hydrodsl.editor.texts import Text
from hydrodsl.editor.view import View
from hydrodsl.editor.workspace import Includes, Snapshot
from hydrodsl.language.diagnostics import Diagnostic, HydroError, Problems, Span
from hydrodsl.language.evaluation import CONSTANTS
from hydrodsl.language.formulas import Term
from hydrodsl.language.values import RandomSeries, Reference
from hydrodsl.loading.evaluator import Model
from hydrodsl.loading.loader import system_of
from hydrodsl.loading.system import System
from hydrodsl.model.fields import Fields, declarations
from hydrodsl.reuse import Memory, identity

_NAME = re.compile(r"[^\W\d]\w*")
_NAMING = {Reference: "name", RandomSeries: "process", Term: "component"}
Uses = dict[Text, list[Occurrence]]


class Refusal(Exception):
    """Says why a name is left as it is."""


def target(view: View) -> Occurrence:
    """The name at the view's place, if it is one that can be renamed."""
    offset = view.place.offset
    found = next((one for one in occurrences(view.text.source) if one.start <= offset <= one.end), None)
    if found is None or found.name in CONSTANTS:
        raise Refusal("Only a param, a block or a loop's variable can be renamed, in text that has no syntax error.")
    if found.loop is None and (block := view.project.blocks.get(found.name)) and block.computed:
        raise _computed(found.name, block.span)
    return found


def rename(snapshot: Snapshot, memory: Memory, text: Text, old: Occurrence, new: str) -> Uses:
    """The places at which to write the new name."""
    if not _NAME.fullmatch(new) or new in CONSTANTS:
        raise Refusal(
            f"`{new}` cannot be a name: a name is one word of letters, digits and `_`, which starts with a letter."
        )
    if new == old.name:
        return {}
    includes, before = Includes(snapshot, snapshot.search()), {}
    models = includes.models_of(text.file)
    uses: dict[str, tuple[Text, list[Occurrence]]] = {}
    for path in models:
        with memory.in_use(snapshot.unsaved):
            try:
                model, before[path] = _read(snapshot, path)
            except HydroError as failure:
                raise Refusal(f"Mend the errors of {Path(path).name} first. {_told(failure.diagnostics[0])}") from None
        for file, found in (
            _of_variable(text, old, new) if old.loop else _of_name(snapshot, model, old.name, new)
        ).items():
            uses[identity(file.file)] = file, found
            known = set(map(identity, models))
            models += [other for other in includes.models_of(file.file) if identity(other) not in known]
    changed = {key: _replaced(file.source.text, found, new) for key, (file, found) in uses.items()}
    for path, system in before.items():
        _verify(snapshot, memory, path, system, changed, {} if old.loop else {old.name: new})
    return dict(uses.values())


def composed(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


def _read(snapshot: Snapshot, path: str) -> tuple[Model, System]:
    model = Model(snapshot.files(path), Problems())
    return model, system_of(model, {})


def _of_variable(text: Text, old: Occurrence, new: str) -> Uses:
    found = list(occurrences(text.source))
    own = [one for one in found if one.loop == old.loop]
    hidden = [one for one in found if one.name == new and old.loop in one.loops.values()]
    if clashes := hidden + [one for one in own if new in one.loops]:
        raise Refusal(f"`{new}` is already used in this loop, at {_place(text.source.span(clashes[0].start))}.")
    return {text: own}


def _of_name(snapshot: Snapshot, model: Model, old: str, new: str) -> Uses:
    named = model.outline.named
    uses: Uses = {}
    if old in named and getattr(named[old], "computed", None):
        raise _computed(old, named[old].span)
    if new in named:
        raise Refusal(f"The name `{new}` is taken, at {_place(named[new].span)}.")
    for text in map(snapshot.text, model.files.origin.sources):
        found = [one for one in occurrences(text.source) if one.name == old and one.loop is None]
        if hidden := [one for one in found if new in one.loops]:
            raise Refusal(f"A loop's variable `{new}` would hide it, at {_place(text.source.span(hidden[0].start))}.")
        uses |= {text: found} if found else {}
    return uses


def _replaced(text: str, found: list[Occurrence], new: str) -> str:
    ordered = sorted(found, key=lambda one: one.start)
    starts, ends = [0, *(one.end for one in ordered)], [*(one.start for one in ordered), len(text)]
    return new.join(text[start:end] for start, end in zip(starts, ends, strict=True))


def _verify(
    snapshot: Snapshot, memory: Memory, path: str, before: System, changed: dict[str, str], names: dict[str, str]
) -> None:
    why = "since text, a table or a computed name depends on the name"
    try:
        with memory.in_use(snapshot.unsaved | changed):
            after = _read(snapshot, path)[1]
            was, now = _meaning(before, names), _meaning(after, {})
            if differing := sorted(name for name in was.keys() | now.keys() if was.get(name) != now.get(name)):
                raise Refusal(f"That would change `{differing[0]}` in {Path(path).name}, {why}.")
            if (broken := _failure_of(after)) and not _failure_of(before):
                raise broken
    except HydroError as failure:
        raise Refusal(f"That would break {Path(path).name}, {why}. {_told(failure.diagnostics[0])}") from None


def _failure_of(system: System) -> HydroError | None:
    try:
        build(system)
    except HydroError as failure:
        return failure
    return None


def _meaning(system: System, names: Mapping[str, str]) -> dict[str, Any]:
    """The fields of each block, with the `names` changed wherever they stand for a block."""

    def plain(thing: Any) -> Any:
        if isinstance(thing, Fields):
            return type(thing), [plain(getattr(thing, declared.name)) for declared in declarations(type(thing))]
        if dataclasses.is_dataclass(thing):
            parts = {one.name: getattr(thing, one.name) for one in dataclasses.fields(thing) if one.compare}
            if key := _NAMING.get(type(thing)):
                parts[key] = names.get(parts[key], parts[key])
            return type(thing), plain(parts)
        if isinstance(thing, dict):
            return [(key, plain(part)) for key, part in thing.items()]
        return [plain(part) for part in thing] if isinstance(thing, list | tuple) else thing

    settings = {"horizon {}": system.horizon, "training {}": system.training, "risk {}": system.risk}
    return {names.get(name, name): plain(block) for name, block in (settings | dict(system.blocks)).items()}


def _computed(name: str, span: Span) -> Refusal:
    source = f"comes from a table, at {_place(span.rows[-1])}" if span.rows else f"is computed, at {_place(span)}"
    return Refusal(f"The name `{name}` {source}. Change it there.")


def _place(span: Span) -> str:
    return f"{Path(span.file).name}:{span.line}"


def _told(found: Diagnostic) -> str:
    places = [_place(span) for span in (found.span, *found.span.rows[-1:])] if found.span else []
    return ": ".join([", from ".join(places), found.message] if places else [found.message])
