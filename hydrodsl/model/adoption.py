"""From what Python code passes to a block, to the values that a file would have given."""

from __future__ import annotations

import numbers
import unicodedata
import warnings
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import pydantic

from hydrodsl.language.diagnostics import ModelError, Problems
from hydrodsl.language.functions import policy_in
from hydrodsl.language.tabular.names import block_named
from hydrodsl.language.values import PolicyFile, Reference, Route, Value
from hydrodsl.model.conversion import container_of, content_of, is_record
from hydrodsl.model.declarations import alternatives, declarations


def adopt(given: Any, arms: list[Any], label: str) -> Any:
    """`given` as a language value, for a field that takes any of `arms`. `label` stands for the file in messages."""
    if PolicyFile in arms and isinstance(given, str | Path):
        return PolicyFile(Path(policy_in(str(given))))
    if isinstance(given, str):
        return _text(unicodedata.normalize("NFC", given), arms, label)
    if isinstance(given, pydantic.BaseModel):
        is_nested = any(is_record(arm) and isinstance(given, arm) for arm in arms)
        return given if is_nested or not hasattr(given, "name") else Reference(given.name)
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, timedelta):
        return Value.of(given / timedelta(hours=1), "h")
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        return Value(float(given))
    if isinstance(given, list | tuple | range):
        return _sequence(list(given), arms, label)
    if isinstance(given, Mapping):
        return {str(key): adopt(part, _entry_arms(arms, key), label) for key, part in given.items()}
    return given


def _text(text: str, arms: list[Any], label: str) -> Any:
    choices = [choice for arm in arms if get_origin(arm) is Literal for choice in get_args(arm)]
    readable = [arm for arm in arms if get_origin(arm) is not Literal and arm is not type(None)]
    if str in arms or text in choices or not readable:
        return text
    if readable == [Reference]:
        return Reference(text if text.isidentifier() else block_named(text))
    if Any not in arms:
        return _read(text, label)
    try:
        value = _read(text, label)
    except ModelError:
        if text.lstrip()[:1] in "[(0123456789":
            raise
        return text
    return text if isinstance(value, Reference) else value


def _read(text: str, label: str) -> Any:
    from hydrodsl.data.tables.shelf import Shelf
    from hydrodsl.language.evaluation import read_value

    problems = Problems()
    value = read_value(text, label, Shelf(problems))
    for warning in problems.warnings:
        warnings.warn(str(warning), stacklevel=2)
    return value


def _sequence(items: list[Any], arms: list[Any], label: str) -> Any:
    if Route in arms:
        stops = [adopt(item, [Reference], label) for item in items]
        if len(stops) > 1 and all(isinstance(stop, Reference) for stop in stops):
            return Route(tuple(stops))
    inner = [option for arm in arms if container_of(arm) is list for option in alternatives(content_of(arm))]
    inner += [arm for arm in arms if arm in (Value, Any)]
    return [adopt(item, inner, label) for item in items]


def _entry_arms(arms: list[Any], key: str) -> list[Any]:
    annotations = [content_of(arm) for arm in arms if container_of(arm) is dict or arm is Any]
    annotations += [Value] * (Value in arms and not annotations)  # a value for each load block
    for record in filter(is_record, arms):
        annotations += [declared.type for declared in declarations(record) if key in (declared.name, declared.spelling)]
    return [arm for annotation in annotations for arm in alternatives(annotation)]
