"""`csv`, `daily`, `monthly`, `during` and `policy`."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from hydrodsl.language.containers import Entries, Items, numbers_of, shape_of
from hydrodsl.language.diagnostics import Span, did_you_mean, error
from hydrodsl.language.timing import during
from hydrodsl.language.units import NUMBER, TIME
from hydrodsl.language.values import ByStage, Column, PolicyFile, Repeating, Value

CYCLES = {"daily": (24, "hour from midnight"), "monthly": (12, "month from January")}


def call(
    function: str, positional: Items, named: Entries, span: Span, locate: Callable[[str, Span], Path]
) -> Value | PolicyFile:
    if function == "csv":
        return _csv(positional, named, span, locate)
    if function == "policy":
        if named or len(positional) != 1 or not isinstance(positional[0], str):
            raise error("call", "`policy` takes the folder of a run", span, 'write `policy("results/year")`')
        return PolicyFile(locate(policy_in(positional[0]), span))
    if function == "during":
        return during(positional, named, span)
    if function in CYCLES:
        return _repeating(function, positional, named, span)
    advice = did_you_mean(function, ["csv", "policy", "during", *CYCLES], otherwise="the functions are")
    raise error("unknown-name", f"unknown function `{function}`", span, advice)


def policy_in(place: str) -> str:
    """The policy file that a folder holds, or the file itself."""
    return place if place.endswith(".nc") else place.rstrip("/\\") + "/policy.nc"


def _csv(positional: Items, named: Entries, span: Span, locate: Callable[[str, Span], Path]) -> Value:
    usage = 'write `csv("file.csv", "column")`, with any options after them as `name = value`'
    if len(positional) not in (1, 2):
        raise error("call", "`csv` takes a file and a column", span, usage)
    for argument, place in zip(positional, positional.spans, strict=True):
        if not isinstance(argument, str):
            raise error("call", f"`csv` needs text in quotes here, not {shape_of(argument)}", place, usage)
    options = tuple((key, _option(key, named[key], named.spans[key])) for key in sorted(named))
    column = positional[1] if len(positional) == 2 else None
    return Value(Column(positional[0], locate(positional[0], span), column, options, span), span=span)


def _option(key: str, given: Any, span: Span | None) -> Any:
    if isinstance(given, list):
        return tuple(_option(key, item, span) for item in given)
    if isinstance(given, Value) and given.is_constant and given.dimension in (NUMBER, TIME):
        return given.number
    if isinstance(given, str | bool | date):
        return given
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
