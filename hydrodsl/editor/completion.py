"""What may be written at a place: kinds, fields, units, names, members, columns and files."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, get_args, get_origin

from lsprotocol import types
from lsprotocol.types import CompletionItemKind as Icon

from hydrodsl.data.options import Options
from hydrodsl.editor import catalogue
from hydrodsl.editor.sketch import OPERATORS, key_of
from hydrodsl.editor.view import PARAM, READERS, Member, View, function_of
from hydrodsl.language import functions
from hydrodsl.language.evaluation import CONSTANTS
from hydrodsl.language.tabular.names import name_of
from hydrodsl.language.units import CURRENCIES, TABLE, Dimension, describe, is_unit, parse_unit, usual_unit
from hydrodsl.language.values import Reference, Route
from hydrodsl.loading.settings import SETTINGS

_UNIT_SO_FAR = re.compile(
    r'(?:(?<![\w.])[0-9][0-9.]*+(?:[eE][+-]?[0-9]+)?|[\])}]|(\.?)(\w++)(?= ))( *+)((?:[^\W\d]|%)[^\s,\[\]{}#=<>"]*+)?$'
)
_CURRENCY = re.compile(r"(?:[0-9\])}] ?|\w )[kM]?([A-Z]{3})\b")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet")
_OPTIONS = {option.name: option.metadata["wanted"] for option in dataclasses.fields(Options)}


class Offer(NamedTuple):
    label: str
    icon: Icon
    detail: str = ""
    about: str = ""  # in Markdown
    written: str | None = None  # if not the label
    start: int | None = None  # of what it replaces, if not the word at hand


def complete(view: View) -> list[types.CompletionItem]:
    """The likeliest come first."""
    place, source = view.place, view.text.source
    line = source.text[source.line_start(place.offset) : place.offset]
    if "#" in re.sub(r'"[^"]*"?', "", line):
        return []
    word = place.word
    items: dict[str, types.CompletionItem] = {}
    start = word.start if word else place.offset
    is_closed = word and word.role == "text" and len(word.text) > 1 and word.text.endswith('"')
    end = word.end if word and is_closed else place.offset
    ranges: dict[int, types.Range] = {}
    for offer in _offers(view, line):
        first = start if offer.start is None else offer.start
        ranges[first] = ranges.get(first) or view.text.between(first, end)
        written = offer.written or offer.label
        item = types.CompletionItem(offer.label, kind=offer.icon, detail=offer.detail or None)
        item.text_edit, item.filter_text = types.TextEdit(ranges[first], written), written.removesuffix(" = ")
        item.sort_text = f"{len(items):05}"
        item.documentation = types.MarkupContent(types.MarkupKind.Markdown, offer.about) if offer.about else None
        items.setdefault(offer.label, item)
    return list(items.values())


def _offers(view: View, line: str) -> Iterable[Offer]:
    place = view.place
    within, before, is_text = place.within, place.before, bool(place.word and place.word.role == "text")
    if before and before[-1].text == ".":
        return _members(view.members(before[:-1]), quoted=is_text)
    if within.role == "index" and not before:
        keys = _members(view.members(within.before), quoted=True)
        return keys if is_text else [*keys, *_values(view)]
    if within.holds_items and not before:
        return _items(view)
    if within.holds_items and before[0].text == "include":
        return _files(view, is_model=True)
    if within.holds_items and not any(part.text in ("=", "in") for part in before):
        return []
    if function_of(within) in READERS:
        position = within.statements.index(place.statement)
        if position == 0 and not before and is_text:
            return _files(view, is_model=False)
        if position and (_OPTIONS.get(key_of(before) or "", "").startswith("a column") or (is_text and not before)):
            return _members(view.columns(within), quoted=True)
        if position and not before:
            takes_column = position == 1 and function_of(within) == "csv"
            options = [Offer(name, Icon.Property, wanted, written=f"{name} = ") for name, wanted in _OPTIONS.items()]
            return [*_members(view.columns(within), quoted=True), *_values(view), *options] if takes_column else options
    if within.text == "{" and not within.holds_items and not before:
        if within.parent and function_of(within.parent) in READERS:
            return _members(view.columns(within.parent), quoted=is_text)
        return _fields(view)
    if is_text:
        return _choices(view)
    if (unit := _UNIT_SO_FAR.search(line[-200:])) and (unit[2] is None or unit[1] or view.variable(unit[2])):
        is_apart = unit[3] or unit[4]
        return _units(view, place.offset - len(unit[4] or "")) if is_apart else []
    return _values(view) if not before or before[-1].text in OPERATORS else []


def _items(view: View) -> Iterator[Offer]:
    is_top = view.place.within.role == "file"
    for kind in catalogue.kinds():
        if is_top or kind not in SETTINGS:
            yield Offer(kind, Icon.Class, about=catalogue.about_kind(kind))
    yield from (Offer(word, Icon.Keyword) for word in ("for", *(PARAM, "include") * is_top))


def _fields(view: View) -> Iterator[Offer]:
    place = view.place
    given = {key_of(statement) for statement in place.within.statements if statement is not place.statement}
    equals = "" if key_of(place.statement) else " = "
    for name, declared in sorted(catalogue.fields_in(place.within).items(), key=lambda pair: not pair[1].required):
        if name not in given:
            yield Offer(name, Icon.Field, catalogue.summary_of(declared), declared.description, name + equals)


def _choices(view: View) -> Iterator[Offer]:
    arms = catalogue.expected(view.place.within, view.place.statement)[1]
    choices = [choice for arm in arms if get_origin(arm) is Literal for choice in get_args(arm)]
    if function_of(view.place.within) in READERS:
        choices = re.findall(r'"([^"]+)"', _OPTIONS.get(key_of(view.place.before) or "", ""))
    return (Offer(choice, Icon.EnumMember, written=_quoted(choice)) for choice in choices)


def _values(view: View) -> Iterator[Offer]:
    declared, arms = catalogue.expected(view.place.within, view.place.statement)
    yield from _choices(view)
    yield from (Offer(word, Icon.Constant) for word in ("true", "false") if bool in arms)
    yield from (Offer(variable.text, Icon.Variable, "a loop's variable") for variable, _ in view.loops[::-1])
    wants_block = Reference in arms or Route in arms
    named_after = declared.spelling if declared else None

    def rank(name: str) -> tuple[bool, bool]:
        kind = view.declared[name].kind
        return kind != named_after, (kind == PARAM) == wants_block

    for name in sorted(view.declared, key=rank):
        found = view.declared[name]
        if found.kind == PARAM:
            yield Offer(name, Icon.Variable, " ".join(found.value[:60].split()))
        else:
            yield Offer(name, Icon.Reference, found.kind, written=name if name.isidentifier() else _quoted(name))
    yield from (Offer(name, Icon.Function) for name in functions.NAMES)
    yield from (Offer(name, Icon.Constant) for name in CONSTANTS)


def _members(members: Mapping[str, Member], *, quoted: bool) -> Iterator[Offer]:
    for name, member in members.items():
        plain = name if name.isidentifier() else name_of(name)
        # Headers that differ only in punctuation make the same name.
        is_clear = plain.isidentifier() and (plain == name or [*map(name_of, members)].count(plain) == 1)
        written = plain if is_clear and not quoted else _quoted(name)
        yield Offer(
            name if quoted else written, Icon.Property, member.detail or member.what, member.description, written
        )


def _units(view: View, start: int) -> Iterator[Offer]:
    """Those that fit the field come first, but any may be needed in arithmetic."""
    text = view.text.source.text
    texts = [text, *(view.snapshot.text(file).source.text for file in {f.span.file for f in view.declared.values()})]
    currency = next((code for one in texts for code in _CURRENCY.findall(one) if code in CURRENCIES), "USD")
    declared = catalogue.expected(view.place.within, view.place.statement)[0]
    own = [unit.replace("money", currency) for unit in (declared.units if declared else ()) if unit != "*"]
    usual = [f"{currency}/{unit}" for unit in ("MWh", "GJ", "MMBtu", "hm3", "t")]
    known = [
        *own,
        *TABLE,
        "m3/s",
        "MW/(m3/s)",
        "MW/h",
        "GJ/MWh",
        "t/GJ",
        *usual,
        currency,
        f"k{currency}",
        f"M{currency}",
    ]
    wanted: set[Dimension] = {parse_unit(unit).dimension for unit in own if is_unit(unit)}
    known += [usual_unit(dimension, currency) for dimension in wanted]
    head = re.sub(r"\w*$", "", text[start : view.place.offset])
    known += [head + unit for unit in (*TABLE, currency) if head]
    known += sorted(CURRENCIES) if start < view.place.offset else []
    for unit in sorted(filter(is_unit, filter(None, known)), key=lambda unit: parse_unit(unit).dimension not in wanted):
        yield Offer(unit, Icon.Unit, describe(parse_unit(unit).dimension, currency), start=start)


def _files(view: View, *, is_model: bool) -> Iterator[Offer]:
    word, file = view.place.word, view.text.file
    typed = view.text.source.text[word.start + 1 : view.place.offset] if word else ""
    folder = re.sub(r"[^/\\]*$", "", typed)
    view.files.origin.sources.setdefault(file, b"")
    place = view.files.find_source(file, folder) if is_model else view.files.find_data(file, folder)
    with suppress(OSError, ValueError):
        for path in sorted(place.iterdir()):
            if path.suffix.lower() in ((".hydro",) if is_model else _TABLES) and path != Path(file):
                yield Offer(path.name, Icon.File, written=_quoted(folder + path.name))
            elif path.is_dir() and not path.name.startswith("."):
                yield Offer(f"{path.name}/", Icon.Folder, written=_quoted(f"{folder}{path.name}/"))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
