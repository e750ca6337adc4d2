"""What a kind says about each of its fields, and the checks of a number against that."""

from __future__ import annotations

import math
import operator
import re
import types
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import pydantic
from pydantic_core import core_schema

from hydrodsl.language.diagnostics import ModelError, Span, error
from hydrodsl.language.units import NUMBER, TIME, Dimension, describe, dimension_of, size_of, usual_unit
from hydrodsl.language.values import Value

_REQUIRED: Any = object()
_AMOUNT = re.compile(r"(unlimited|[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)")


@dataclass(frozen=True, eq=False)
class Declaration:
    """One field. `units` is empty for a plain number and `("*",)` for any dimension. Numbers are in base units."""

    name: str = ""
    spelling: str = ""
    type: Any = Any
    units: tuple[str, ...] = ()
    required: bool = True
    default: Any = None
    description: str = ""
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    unlimited: bool = False
    constant: bool = False
    start: bool = False
    bare_default: bool = False  # whether the default is a number that is not in the field's own unit

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        # Values are converted before pydantic sees them, so that errors keep their places.
        return core_schema.any_schema()

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        """The dimensions allowed; none stands for any."""
        if "*" in self.units:
            return ()
        return tuple(dimension_of(unit) for unit in self.units or ("",))

    def limits(self) -> Iterator[tuple[str, float, Any]]:
        """Each limit: its words, its number, and the test that a number which breaks it passes."""
        for words, limit, breaks in (
            ("at least", self.at_least, operator.lt),
            ("above", self.above, operator.le),
            ("at most", self.at_most, operator.gt),
        ):
            if limit is not None:
                yield words, limit, breaks

    def show(self, number: float, like: Value) -> str:
        """A number with the dimension of `like`, in this field's own unit."""
        if math.isinf(number):
            return "unlimited" if number > 0 else "-unlimited"
        own = (unit for unit in self.units if unit != "*" and like.fits(unit))
        unit = next(own, None) or usual_unit(like.dimension)
        size = size_of(unit)
        return f"{number / size:.10g} {unit.replace('money', like.currency or 'USD')}".strip()

    def check_dimension(self, value: Value, span: Span | None) -> None:
        allowed = self.dimensions
        if not allowed or any(value.fits(dimension) for dimension in allowed):
            return
        currency = value.currency or "USD"
        wanted = " or ".join(describe(dimension, currency) for dimension in allowed)
        unit = self.units[0].replace("money", currency) if self.units else ""
        if value.dimension == NUMBER:
            written = f"{value.number:.10g}" if value.is_constant else "..."
            advice = f"write its unit after it, as in `{written} {unit}`"
            raise error("missing-unit", f"`{self.spelling}` needs a unit: it is {wanted}", span, advice)
        message = f"`{self.spelling}` must be {wanted}, but this is {describe(value.dimension, currency)}"
        advice = "remove the unit" if allowed == (NUMBER,) else f"check the unit; `{unit}` is one that fits"
        if value.dimension / TIME in allowed and allowed != (NUMBER,):
            advice = "check the unit; an amount needs its period after it, such as `/day` or `/month`"
        raise error("dimension", message, span, advice)

    def check_number(self, number: float, like: Value, span: Span | None, when: str = "") -> None:
        if math.isnan(number):
            raise error("limit", f"`{self.spelling}` is not a number{when}", span)
        for words, limit, breaks in self.limits():
            if breaks(number, limit):
                raise self._broken_limit(f"{words} {self.show(limit, like)}", number, like, span, when)
        if math.isinf(number) and not self.unlimited:
            raise error("limit", f"`{self.spelling}` cannot be unlimited{when}", span, "give a finite number")

    def _broken_limit(self, limit: str, number: float, like: Value, span: Span | None, when: str) -> ModelError:
        forgot_percent = "%" in self.units and like.dimension == NUMBER and 1 < number <= 100
        advice = f"for a percentage write `{number:.10g} %`" if forgot_percent else None
        message = f"`{self.spelling}` must be {limit}, but is {self.show(number, like)}{when}"
        return error("limit", message, span, advice)


def field(
    description: str,
    unit: str | tuple[str, ...] | None = None,
    *,
    default: Any = _REQUIRED,
    at_least: float | None = None,
    above: float | None = None,
    at_most: float | None = None,
    unlimited: bool = False,
    constant: bool = False,
    start: bool = False,
    spelling: str | None = None,
) -> Any:
    """Declare a field. Its annotation says what it takes.

    `unit` is a unit such as "money/MWh", several alternatives, "*" for any dimension, or None for a plain number.
    Write a default with its unit, as in "0.056 t/GJ": a bare number is in base units, as the limits are. `unlimited`
    allows infinity, and `constant` refuses a `Value` that varies. `start` marks a starting condition, which may change
    when a saved policy is run again. `spelling` is the name in files, where Python cannot use it.
    """
    required = default is _REQUIRED
    info: Any = pydantic.Field(... if required else default, description=description)
    declaration = Declaration(
        spelling=spelling or "",
        units=(unit,) if isinstance(unit, str) else tuple(unit or ()),
        description=description,
        at_least=at_least,
        above=above,
        at_most=at_most,
        unlimited=unlimited,
        constant=constant,
        start=start,
    )
    info.metadata.append(declaration)
    return info


def declarations(cls: type[pydantic.BaseModel]) -> list[Declaration]:
    """The fields that a file may give, in the order of the class. A block's name is not one of them."""
    return list(_declarations(cls))


@cache
def _declarations(cls: type[pydantic.BaseModel]) -> tuple[Declaration, ...]:
    cls.model_rebuild()
    found = []
    for name, info in cls.model_fields.items():
        declared = next((entry for entry in info.metadata if isinstance(entry, Declaration)), None)
        if declared is None and name == "name":
            continue
        declared = declared or Declaration(description=info.description or "")
        declared = replace(declared, name=name, spelling=declared.spelling or name, type=info.annotation)
        if not info.is_required():
            written = info.get_default(call_default_factory=True)
            default = _typed_default(declared, _with_units(declared, written, alternatives(declared.type)))
            declared = replace(declared, required=False, default=default, bare_default=_is_bare(declared, written))
        found.append(declared)
    return tuple(found)


def _with_units(declared: Declaration, default: Any, arms: list[Any]) -> Any:
    """A default that is written with its unit, as the number or the `Value` that its field takes."""
    if isinstance(default, list | dict):
        inner = [
            option for arm in arms if get_origin(arm) is type(default) for option in alternatives(get_args(arm)[-1])
        ]
        if isinstance(default, list):
            return [_with_units(declared, part, inner) for part in default]
        return {key: _with_units(declared, part, inner) for key, part in default.items()}
    is_choice = any(get_origin(arm) is Literal and default in get_args(arm) for arm in arms)
    if not any(arm in arms for arm in (Value, float, int)) or str in arms or is_choice:
        return default
    if isinstance(default, str) and (written := _AMOUNT.fullmatch(default.strip())):
        amount = Value.of(float(written[1].replace("unlimited", "inf")), written[2])
    elif isinstance(default, Value) and default.is_constant and Value not in arms:
        amount = default
    else:
        return default
    declared.check_dimension(amount, None)
    declared.check_number(amount.number, amount, None, " in its default")
    if len(declared.dimensions) == 1:
        amount = replace(amount, dimension=declared.dimensions[0])
    # A plugin cannot know its model's currency, so any stands for that.
    return replace(amount, currency=None) if Value in arms else (float if float in arms else int)(amount.number)


def _is_bare(declared: Declaration, default: Any) -> bool:
    if isinstance(default, list | dict):
        return any(_is_bare(declared, part) for part in (default.values() if isinstance(default, dict) else default))
    if isinstance(default, bool) or not isinstance(default, int | float) or default == 0 or math.isinf(default):
        return False
    unit = (*declared.units, "*")[0]
    # A share of at most 1 is plainly not a percentage.
    return unit != "*" and not math.isclose(size_of(unit), 1) and not (unit == "%" and abs(default) <= 1)


def _typed_default(declared: Declaration, default: Any) -> Any:
    arms = alternatives(declared.type)
    if isinstance(default, bool) or not isinstance(default, int | float) or int in arms:
        return default
    if Value not in arms or float in arms:
        return float(default)
    # Where several dimensions are allowed, a bare 0 or `unlimited` goes with any of them.
    allowed = declared.dimensions
    settled = len(allowed) == 1 or (allowed and default not in (0, math.inf))
    return Value(float(default), allowed[0] if settled else NUMBER)


def alternatives(annotation: Any) -> list[Any]:
    """The arms of a union, or the annotation alone."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        return [arm for part in get_args(annotation) for arm in alternatives(part)]
    return [annotation]
