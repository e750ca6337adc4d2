"""From a language value to what a field's annotation asks for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import Any, Literal, get_args, get_origin

from hydrodsl.language.containers import BROKEN, Entries, Items, alike_numbers, numbers_of, placed_items, shape_of
from hydrodsl.language.diagnostics import Diagnostic, ModelError, Span, did_you_mean, error, gather
from hydrodsl.language.formulas import Comparison, Formula
from hydrodsl.language.tabular.members import as_block, names_a_block
from hydrodsl.language.tabular.rows import ANSWERS, Empty, Row
from hydrodsl.language.timing import by_load_block
from hydrodsl.language.values import ByStage, PolicyFile, Reference, Route, Value
from hydrodsl.model.declarations import Declaration, alternatives, declarations

# For each simple annotation: the language value that it takes, and what messages call it.
_SIMPLE: dict[Any, tuple[type, str]] = {
    Value: (Value, "a number"),
    float: (Value, "a number"),
    int: (Value, "a whole number"),
    bool: (bool, "`true` or `false`"),
    str: (str, "text in quotes"),
    date: (date, "a date such as 2018-01-01"),
    datetime: (date, "a date such as 2018-01-01"),
    Reference: (Reference, "the name of a block"),
    Route: (Route, "a path such as `upper -> lower`"),
    PolicyFile: (PolicyFile, 'a saved policy, as in `policy("results/year")`'),
    Comparison: (Comparison, "a comparison such as `a.power + b.power <= 400 MW`"),
    type(None): (type(None), ""),
}


def is_record(annotation: Any) -> bool:
    return isinstance(annotation, type) and hasattr(annotation, "from_entries")


def records_in(annotation: Any) -> Iterator[Any]:
    """The nested records that a field of this type may hold."""
    if is_record(annotation):
        yield annotation
    for inner in get_args(annotation):
        yield from records_in(inner)


def container_of(annotation: Any) -> Any:
    return get_origin(annotation) or annotation


def content_of(annotation: Any) -> Any:
    """X, of `list[X]` or `dict[str, X]`."""
    return (get_args(annotation) or (Any,))[-1]


def is_supported(annotation: Any) -> bool:
    """Whether a file can give a value of this type."""
    return all(
        is_supported(content_of(arm))
        if container_of(arm) in (list, dict)
        else arm is Any or arm in _SIMPLE or get_origin(arm) is Literal or is_record(arm)
        for arm in alternatives(annotation)
    )


def convert(given: Any, annotation: Any, declared: Declaration, span: Span | None) -> Any:
    if given is BROKEN:
        raise ModelError()
    given = _from_table(given, alternatives(annotation), declared, span)
    if isinstance(given, dict) and _is_by_load_block(given, alternatives(annotation), declared):
        return _number(by_load_block(given, span), Value, declared, span)
    arm = _choose(given, alternatives(annotation), declared, span)
    if isinstance(given, list):
        return _varying(given, declared, span) if arm is Value else _list(given, content_of(arm), declared, span)
    if isinstance(given, dict):
        entries = given if isinstance(given, Entries) else Entries(given, span)
        if is_record(arm):
            return arm.from_entries(filled_fields(entries, arm), f"`{declared.spelling}`")
        return _record(entries, content_of(arm), declared, span)
    if isinstance(given, Value):
        return _number(given, arm, declared, span)
    if get_origin(arm) is Literal and given not in get_args(arm):
        advice = did_you_mean(str(given), map(str, get_args(arm)))
        raise error("choice", f'`{declared.spelling}` must be {_wanted(arm)}, not "{given}"', span, advice)
    if arm is datetime and not isinstance(given, datetime):
        return datetime(given.year, given.month, given.day)
    return given


def filled_fields(entries: Entries, cls: Any) -> Entries:
    """An empty cell leaves its field out. One in a required or unknown field stays, to be refused."""
    if not any(isinstance(given, Empty) for given in entries.values()):
        return entries
    optional = {key for one in declarations(cls) if not one.required for key in (one.name, one.spelling)}
    return _only(entries, [key for key in entries if not (isinstance(entries[key], Empty) and key in optional)])


def _only(entries: Entries, keys: list[str]) -> Entries:
    kept = Entries({key: entries[key] for key in keys}, entries.span)
    kept.spans, kept.key_spans = entries.spans, entries.key_spans
    return kept


def _from_table(given: Any, arms: list[Any], declared: Declaration, span: Span | None) -> Any:
    """What a cell, a row or a text stands for in a field that takes any of `arms`."""
    if isinstance(given, Empty):
        advice = "fill it, or say what it stands for, as in `default(row.COLUMN, 0)`"
        raise error("empty-cell", f"`{declared.spelling}` needs a value, but its cell is empty", span, advice)
    if isinstance(given, Row):
        return given.entries(span or given.span)
    if not names_a_block(given):
        return given
    text = given if isinstance(given, str) else given.written
    if not any(_fits(given, arm, deep=True) for arm in arms):
        if Reference in arms:
            return as_block("", given, span)
        if bool in arms and text.casefold() in ANSWERS:
            return ANSWERS[text.casefold()]
        if any(_fits(text, arm, deep=True) for arm in arms):
            return text
    return str(given) if isinstance(given, str) else given


def _is_by_load_block(given: dict[str, Any], arms: list[Any], declared: Declaration) -> bool:
    """A record stands for a value that varies, unless the field takes such a record for something else."""
    if Value not in arms or declared.constant or any(arm is Any or container_of(arm) is dict for arm in arms):
        return False
    fields = (one for arm in filter(is_record, arms) for one in declarations(arm))
    return not any(one.name in given or one.spelling in given for one in fields)


def _choose(given: Any, arms: list[Any], declared: Declaration, span: Span | None) -> Any:
    """The arm that the value's shape fits: all the way down if any does, else on the outside."""
    if len(arms) > 1:
        for arm in sorted(arms, key=lambda arm: arm is Value and isinstance(given, list)):
            if _fits(given, arm, deep=True):
                return arm
    for arm in sorted(arms, key=lambda arm: arm is Value):
        if _fits(given, arm, deep=False):
            return arm
    raise _wrong_shape(given, arms, declared, span)


def _fits(given: Any, arm: Any, deep: bool) -> bool:
    if arm is Any:
        return not isinstance(given, Formula | Comparison)
    if is_record(arm):
        spellings = {name for declared in declarations(arm) for name in (declared.name, declared.spelling)}
        return isinstance(given, arm) or (isinstance(given, dict) and (not deep or given.keys() <= spellings))
    if get_origin(arm) is Literal:
        return isinstance(given, str) and (not deep or given in get_args(arm))
    if arm is Value and isinstance(given, list):
        return not deep or all(isinstance(item, Value | list) for item in given)
    if container_of(arm) in (list, dict):
        if not isinstance(given, container_of(arm)):
            return False
        inner = alternatives(content_of(arm))
        parts = given.values() if isinstance(given, dict) else given
        return not deep or all(
            any(_fits(part, option, deep) for option in inner) for part in parts if not isinstance(part, Empty)
        )
    if deep and arm in (float, int) and isinstance(given, Value):
        return given.is_constant and (arm is float or given.number.is_integer())
    return arm in _SIMPLE and isinstance(given, _SIMPLE[arm][0])


def _wanted(arm: Any) -> str:
    if get_origin(arm) is Literal:
        return " or ".join(f'"{choice}"' for choice in get_args(arm))
    if is_record(arm):
        return "a record { " + ", ".join(f"{declared.spelling} = ..." for declared in declarations(arm)) + " }"
    containers = {list: "a list [ ... ]", dict: "a record { name = ... }"}
    return containers.get(container_of(arm)) or _SIMPLE.get(arm, (None, "a value"))[1]


def _wrong_shape(given: Any, arms: list[Any], declared: Declaration, span: Span | None) -> ModelError:
    if isinstance(given, Formula) and Comparison not in arms:
        term = given.terms[0]
        message = f"`{declared.spelling}` cannot use `{term.component}.{term.quantity}`: it is not a random series"
        advice = "what a component does is decided in the solve, so it may be used only in a rule's comparison"
        advice += "; to use a field's value twice, make it a `param`"
        return error("formula", message, term.span or span, advice)
    wanted = " or ".join(dict.fromkeys(filter(None, map(_wanted, arms))))
    mend = None
    if isinstance(given, str) and PolicyFile in arms:
        mend = f'write `policy("{given}")`'
    elif isinstance(given, str) and any(arm in _SIMPLE for arm in arms):
        mend = f'correct the cell, which holds "{given[:40]}"' if span and span.rows else "remove the quotes"
    elif isinstance(given, Reference) and any(_fits("", arm, deep=False) for arm in arms):
        mend = f'write "{given.name}"'
    elif isinstance(given, Reference) and any(container_of(arm) is list for arm in arms):
        mend = f"write `[{given.name}]`"
    elif isinstance(given, dict) and Reference in arms:
        mend = "give the cell that names it, as in `[row.name for row in rows]`"
    elif isinstance(given, list) and Reference in arms:
        mend = "`unique(LIST, LIST)` makes one list of names out of several"
    return ModelError(
        Diagnostic("type", f"`{declared.spelling}` takes {wanted} here, not {shape_of(given)}", span, mend)
    )


def _list(given: list[Any], content: Any, declared: Declaration, span: Span | None) -> Items:
    if content in (Any, Value) and _needs_no_change(given, content, declared):
        return Items(given, (item.span for item in given), span)
    placed = list(placed_items(given, span))
    items = gather(partial(convert, item, content, declared, place) for item, place in placed)
    return Items(items, (place for _, place in placed), span)


def _needs_no_change(given: list[Any], content: Any, declared: Declaration) -> bool:
    """Whether a long list of numbers is right as it stands. Its least and its greatest answer for all of them."""
    numbers = alike_numbers(given)
    if not numbers or not all(item.span and item.span is place for item, place in placed_items(given, None)):
        return False
    ends = [given[numbers.index(end(numbers))] for end in (min, max)]
    try:
        return all(_number(end, content, declared, None).dimension == end.dimension for end in ends)
    except ModelError:
        return False


def _record(given: Entries, content: Any, declared: Declaration, span: Span | None) -> Entries:
    given = _only(given, [key for key in given if not isinstance(given[key], Empty)])
    values = gather(partial(convert, given[key], content, declared, given.spans.get(key, span)) for key in given)
    record = Entries(dict(zip(given, values, strict=True)), span)
    record.spans, record.key_spans = given.spans, given.key_spans
    return record


def _varying(given: list[Any], declared: Declaration, span: Span | None) -> Value:
    value = _number(numbers_of(given, span), Value, declared, span)
    for item, place in placed_items(given, span) if isinstance(value.tree, ByStage) else ():
        for step, step_place in placed_items(item, place) if isinstance(item, list) else [(item, place)]:
            declared.check_number(step.number, value, step_place)
    return value


def _number(value: Value, arm: Any, declared: Declaration, span: Span | None) -> Any:
    if value.dimension.months and value.dimension not in declared.dimensions:
        for dimension in declared.dimensions:
            value = value.spread_to(dimension)
    if arm is not Any or declared.units:
        declared.check_dimension(value, span)
    if value.is_constant:
        declared.check_number(value.number, value, span)
    elif declared.constant or arm in (float, int):
        raise error("constant", f"`{declared.spelling}` must be a constant, but this varies", span, "give one number")
    if arm is int and not value.number.is_integer():
        raise error("type", f"`{declared.spelling}` must be a whole number, not {value.number:.10g}", span)
    if arm in (float, int):
        return arm(value.number)
    allowed = declared.dimensions
    dimension = allowed[0] if len(allowed) == 1 and declared.units else value.dimension
    return replace(value, dimension=dimension, span=span or value.span, written=None)
