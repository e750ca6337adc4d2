"""The word under the cursor: what it means, and where it is declared."""

from __future__ import annotations

import re
from datetime import date
from typing import Any

from lsprotocol import types

from hydrodsl.editor import catalogue
from hydrodsl.editor.catalogue import fenced
from hydrodsl.editor.sketch import Part, key_of, operand
from hydrodsl.editor.view import PARAM, READERS, Declared, View, function_of
from hydrodsl.language.containers import shape_of
from hydrodsl.language.diagnostics import HydroError
from hydrodsl.language.tabular.names import Names
from hydrodsl.language.tabular.rows import Row
from hydrodsl.language.units import describe, is_unit, parse_unit, size_of, usual_unit
from hydrodsl.language.values import Value
from hydrodsl.wording import counted, listed

_UNIT = re.compile(r"(?:[\w%*/]|\([\w%*/]*\))+")
_LONGEST = 300  # characters of a param's text


def hover(view: View) -> types.Hover | None:
    word = view.place.word
    if word is None or not (about := _about(view, word)):
        return None
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, about), view.text.between(word.start, word.end))


def definition(view: View) -> types.Location | None:
    place, snapshot = view.place, view.snapshot
    if (word := place.word) is None:
        return None
    is_include = place.within.holds_items and [part.text for part in place.before] == ["include"]
    is_table = function_of(place.within) in READERS and place.within.statements[0] == [word]
    if word.role == "text" and (is_include or is_table):
        view.files.origin.sources.setdefault(view.text.file, b"")
        path = (view.files.find_source if is_include else view.files.find_data)(view.text.file, word.unquoted)
        top = types.Position(0, 0)
        return types.Location(snapshot.uri(str(path)), types.Range(top, top)) if path.is_file() else None
    if is_name(view, word) and (variable := view.variable(word.text)):
        return types.Location(snapshot.uri(view.text.file), view.text.between(variable.start, variable.end))
    if (found := _declared(view, word)) is None:
        return None
    return types.Location(snapshot.uri(found.span.file), snapshot.text(found.span.file).range(found.span))


def is_name(view: View, word: Part) -> bool:
    """Whether a word is a param, a block or a loop's variable, and no kind, key, member, function or unit."""
    before, after = view.place.before, word.statement[len(view.place.before) + 1 :]
    if word.role != "name" or (after and after[0].role == "call") or _unit_round(view, word):
        return False
    if not before:
        return not (view.place.within.holds_items or view.place.within.role == "block" or key_of(word.statement))
    return before[-1].text != "."


def _unit_round(view: View, word: Part) -> str | None:
    """The whole unit that a word is part of. That follows a value with no operator between them, and has no spaces."""
    for part in word.enclosing():
        parts = [*part.before, part]
        while (
            len(parts) > 2 and parts[-2].text in ("/", "*") and parts[-3].end == parts[-2].start == parts[-1].start - 1
        ):
            parts = parts[:-2]
        if part.parent is None or (part is not word and part.role != "group"):
            break
        is_heading = part.parent.holds_items and not any(one.text in ("=", "in") for one in parts)
        follows_value = len(parts) > 1 and parts[-2].role != "mark" and parts[-2].text not in ("for", "in")
        if follows_value and parts[-1].role == "name" and parts[-1].text not in ("for", "in") and not is_heading:
            run = _UNIT.match(view.text.source.text, parts[-1].start)
            return run[0] if run else None
    return None


def _declared(view: View, word: Part) -> Declared | None:
    if word.role == "text" and view.place.within.role not in ("call", "index") and word.statement[0] is not word:
        found = view.declared.get(_among(view.declared, word.unquoted) or "")
        return found if found and found.kind != PARAM else None
    return view.declared.get(word.text) if is_name(view, word) else None


def _among(names: Any, text: str) -> str | None:
    try:
        return text if text in names else Names(names).find(text)
    except HydroError:
        return None


def _about(view: View, word: Part) -> str | None:
    within, before = view.place.within, view.place.before
    if not before and within.holds_items:
        return catalogue.about_kind(word.text) if word.text in catalogue.kinds() else None
    if not before and (declared := catalogue.fields_in(within).get(word.text)):
        return catalogue.about_field(declared)
    if before and before[-1].text == ".":
        return _about_member(view, before[:-1], word, [*operand(before[:-1]), word])
    if within.role == "index" and word.role == "text":
        return _about_member(view, within.before, word, [*operand(within.before), within])
    if (written := _unit_round(view, word)) and is_unit(written):
        unit = parse_unit(written)
        usual = _shown(Value(unit.size, unit.dimension, unit.currency))
        equal = "" if usual == f"1 {written}" else f"\n1 {written} = {usual}"
        return fenced(describe(unit.dimension, unit.currency or "USD") + equal)
    if is_name(view, word) and view.variable(word.text):
        value = view.value(word.text)
        return fenced(f"{word.text}: a loop's variable" + ("" if value is None else f"\nat first, {_shown(value)}"))
    found = _declared(view, word)
    if found is None:
        return None
    if found.kind != PARAM:
        about = catalogue.about_kind(found.kind) if found.kind in catalogue.kinds() else ""
        return f"{fenced(f'{found.kind} {word.unquoted}')}\n\n{about}".strip()
    written = found.value if len(found.value) <= _LONGEST else found.value[:_LONGEST] + " ..."
    value = view.value(word.text)
    shown = written if value is None else _shown(value, percent="%" in written)
    return fenced(f"param {word.text} = {written}" + ("" if shown == written else f"\nwhich is {shown}"))


def _about_member(view: View, before: list[Part], word: Part, whole: list[Part]) -> str | None:
    members = view.members(before)
    if (name := _among(members, word.unquoted)) is None:
        return None
    member = members[name]
    lines = [f"{name}: {member.what}" + (f", in {member.detail}" if member.detail else "")]
    if not member.detail and (value := view.value(view.written(whole))) is not None:
        lines.append(f"{'in the first row, ' * (member.what == 'column')}{_shown(value)}")
    return (fenced("\n".join(lines)) + f"\n\n{member.description}").strip()


def _shown(value: Any, percent: bool = False) -> str:
    if isinstance(value, Value) and value.is_constant:
        unit = usual_unit(value.dimension) or "%" * percent
        number = f"{value.number / size_of(unit):.10g}".replace("inf", "unlimited")
        return f"{number} {unit.replace('money', value.currency or 'USD')}".strip()
    if isinstance(value, Row):
        return f"a row with the columns {listed([name for name in value.table.names if name], most=20)}"
    if isinstance(value, list) and value and isinstance(value[0], Row):
        return _shown(value[0]).replace("a row", f"a table of {counted(len(value), 'row')},", 1)
    if isinstance(value, list):
        return f"[{', '.join([*(_shown(item, percent) for item in value[:12]), *['...'] * (len(value) > 12)])}]"
    if isinstance(value, dict):
        return f"a record with {listed(list(value), most=20)}" if value else "an empty record"
    if isinstance(value, bool | date):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else shape_of(value)
