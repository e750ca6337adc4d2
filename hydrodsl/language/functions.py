"""Calls: `csv`, `daily`, `monthly` and `policy` here, and the way to the others."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from hydrodsl.language.containers import Entries, Items, numbers_of, shape_of
from hydrodsl.language.diagnostics import Span, did_you_mean, error
from hydrodsl.language.tabular.lists import FUNCTIONS, READERS
from hydrodsl.language.tabular.members import names_a_block
from hydrodsl.language.tabular.rows import Empty, TableReader, Where, text_of
from hydrodsl.language.timing import during
from hydrodsl.language.units import NUMBER, TIME
from hydrodsl.language.values import ByStage, Column, PolicyFile, Reference, Repeating, Value

CYCLES = {"daily": (24, "hour from midnight"), "monthly": (12, "month from January")}
NAMES = ("csv", "policy", "during", "sum", "default", *CYCLES, *READERS, *FUNCTIONS)


def call(
    function: str,
    positional: Items,
    named: Entries,
    span: Span,
    locate: Callable[[str, Span], Path],
    tables: TableReader | None,
) -> Any:
    if function == "csv":
        return _column(function, positional, named, span, locate).value()
    if function in READERS:
        if tables is None:
            raise error("call", f"`{function}` cannot be used here", span)
        return READERS[function](_column(function, positional, named, span, locate), tables)
    if function in FUNCTIONS:
        return FUNCTIONS[function](positional, named, span)
    if function == "policy":
        if named or len(positional) != 1 or not isinstance(positional[0], str):
            raise error("call", "`policy` takes the folder of a run", span, 'write `policy("results/year")`')
        return PolicyFile(locate(policy_in(str(positional[0])), span))
    if function == "during":
        return during(positional, named, span)
    if function in CYCLES:
        return _repeating(function, positional, named, span)
    advice = did_you_mean(function, NAMES, otherwise="the functions are")
    raise error("unknown-name", f"unknown function `{function}`", span, advice)


def policy_in(place: str) -> str:
    """The policy file that a folder holds, or the file itself."""
    return place if place.endswith(".nc") else place.rstrip("/\\") + "/policy.nc"


def _column(
    function: str, positional: Items, named: Entries, span: Span, locate: Callable[[str, Span], Path]
) -> Column:
    takes, example = ("a file and a column", ', "column"') if function == "csv" else ("one file", "")
    usage = f'write `{function}("file.csv"{example})`, with any options after that as `name = value`'
    if not 1 <= len(positional) <= 1 + bool(example):
        raise error("call", f"`{function}` takes {takes}", span, usage)
    for argument, place in zip(positional, positional.spans, strict=True):
        if not (names_a_block(argument) or isinstance(argument, Reference)) or isinstance(positional[0], Reference):
            raise error("call", f"`{function}` needs text in quotes here, not {shape_of(argument)}", place, usage)
    file, *column = (str(text_of(argument)) for argument in positional)
    options = tuple((key, _option(key, named[key], named.spans[key])) for key in sorted(named))
    return Column(file, locate(file, span), column[0] if column else None, options, span)


def _where(given: Entries) -> Where:
    wanted = []
    for key, values in given.items():
        listed = values if isinstance(values, list) else [values]
        if not listed:
            raise error("call", f"`where` has an empty list for `{key}`, so no row can match", given.spans[key])
        wanted.append((given.labels.get(key, key), tuple(_cell(value, given.spans[key]) for value in listed)))
    return Where(tuple(wanted))


def _cell(given: Any, span: Span | None) -> str | float | bool | date:
    if isinstance(given, Value) and given.is_constant and given.dimension == NUMBER:
        return given.number
    if isinstance(given, bool | date):
        return given
    if isinstance(given, str | Reference | Empty):
        return "" if isinstance(given, Empty) else str(text_of(given))
    advice = "give text, a plain number, a date, true or false, or a list of them"
    raise error(
        "call",
        f"`where` compares cells as they are written, so it cannot compare them with {shape_of(given)}",
        span,
        advice,
    )


def _option(key: str, given: Any, span: Span | None) -> Any:
    if key == "where" and isinstance(given, Entries):
        return _where(given)
    if isinstance(given, list):
        return tuple(_option(key, item, span) for item in given)
    if isinstance(given, Value) and given.is_constant and given.dimension in (NUMBER, TIME):
        return given.number
    if isinstance(given, str | bool | date):
        return str(given) if isinstance(given, str) else given
    raise error(
        "call",
        f"the option `{key}` cannot be {shape_of(given)}",
        span,
        "give text, a number, a duration up to weeks, a date or a list",
    )


def _repeating(cycle: str, positional: Items, named: Entries, span: Span) -> Value:
    count, each = CYCLES[cycle]
    advice = f"write `{cycle}([...]) UNIT`, with a number for each {each}"
    if named or len(positional) != 1 or not isinstance(positional[0], list):
        raise error("call", f"`{cycle}` takes one list of {count} numbers", span, advice)
    if len(positional[0]) != count:
        raise error("call", f"`{cycle}` needs {count} numbers, but has {len(positional[0])}", span, advice)
    value = numbers_of(positional[0], span)
    assert isinstance(value.tree, ByStage)
    numbers = tuple(entry for entry in value.tree.entries if isinstance(entry, float))
    if len(numbers) != count:
        raise error("call", f"`{cycle}` takes numbers, not lists of them", span, advice)
    return Value(Repeating(cycle, numbers, span), value.dimension, value.currency, span)
