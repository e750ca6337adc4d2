"""The variants of a study, and their fixed costs, from what the user wrote."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.language.evaluation import read_value
from hydrodsl.language.units import MONEY, MONTHS
from hydrodsl.language.values import Value
from hydrodsl.wording import listed

Values: TypeAlias = str | Sequence[str | float]

_MOST_VARIANTS = 200
_NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PIECE = re.compile(r'"[^"]*"|.', re.DOTALL)
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Setting:
    """One value of each varied name. `place` counts along each list of values."""

    values: dict[str, str]
    place: tuple[int, ...]

    @property
    def name(self) -> str:
        return ", ".join(f"{name} = {text}" for name, text in self.values.items())

    @property
    def folder(self) -> str:
        """Safe on any system, and the same whatever other values the study has."""
        plain = re.sub(r"[^\w.]+", "-", self.name.replace(" = ", "-")).strip("-.")[:_LONGEST_NAME]
        return f"{plain}-{hashlib.sha256(self.name.encode()).hexdigest()[:6]}"

    def distance(self, other: Setting) -> int:
        return sum(abs(ours - theirs) for ours, theirs in zip(self.place, other.place, strict=True))


def settings(vary: Mapping[str, Values]) -> list[Setting]:
    """Every combination, with the last name changing fastest."""
    lists = {name: _values(name, given) for name, given in vary.items()}
    for name, values in lists.items():
        if len(set(values)) < len(values):
            raise error("usage", f"`{name}` has one value twice", help="keep one")
    count = math.prod(map(len, lists.values()))
    if not 2 <= count <= _MOST_VARIANTS:
        advice = 'list the values, as in --vary size="0, 500, 1000 MWh"'
        raise error("usage", f"a study takes 2 to {_MOST_VARIANTS} variants, but this has {count:,}", help=advice)
    places = product(*(range(len(values)) for values in lists.values()))
    return [Setting({name: lists[name][k] for name, k in zip(lists, place, strict=True)}, place) for place in places]


def fixed_costs(given: Values | Mapping[str, Values], variants: Sequence[Setting], currency: str) -> list[float]:
    """A year's fixed cost of each variant: a price for each unit of a varied name, or an amount for each value."""
    names = list(variants[0].values)
    if not isinstance(given, Mapping):
        if len(names) > 1:
            advice = f'say what it is for, as in --fixed-cost {names[0]}="..."'
            raise error("usage", "the study varies several things, so a fixed cost needs a name", help=advice)
        given = {names[0]: given}
    totals = [0.0] * len(variants)
    for name, costs in given.items():
        if name not in names:
            advice = f"it varies {listed([f'`{each}`' for each in names])}"
            raise error("usage", f"`{name}` has a fixed cost, but the study does not vary it", help=advice)
        texts, axis = _values(name, costs), names.index(name)
        count = 1 + max(variant.place[axis] for variant in variants)
        if len(texts) not in (1, count):
            message = f"`{name}` has {count} values, but {len(texts)} fixed costs"
            raise error("usage", message, help="give one price for each unit, or an amount for each value")
        for number, variant in enumerate(variants):
            factors = [texts[0], variant.values[name]] if len(texts) < count else [texts[variant.place[axis]]]
            totals[number] += _a_year(factors, currency)
    return totals


def _a_year(factors: list[str], currency: str) -> float:
    text, value = " * ".join(f"({factor})" for factor in factors), None
    with suppress(ModelError):
        value = read_value(text, "--fixed-cost")
    if (
        not isinstance(value, Value)
        or not value.is_constant
        or not (value.is_zero or value.dimension in (MONEY, MONEY / MONTHS))
    ):
        advice = f'give a price for each unit, such as "38000 {currency}/MWh", or amounts, such as "0, 2e6 {currency}"'
        raise error(
            "dimension", f"the fixed cost `{' x '.join(factors)}` is not an amount of money a year", help=advice
        )
    if value.currency not in (None, currency):
        raise error("currency", f"the fixed cost is in {value.currency}, but the model is in {currency}")
    if not math.isfinite(value.number):
        raise error("usage", f"the fixed cost `{' x '.join(factors)}` has no limit")
    return value.number * (12 if value.dimension == MONEY / MONTHS else 1)


def _values(name: str, given: Values) -> list[str]:
    """In text, the last value's unit goes for the bare numbers before it."""
    if not isinstance(given, str):
        return [str(value).strip() for value in given]
    values = _split(given)
    if not all(values):
        raise error("usage", f"`{given}` has an empty value for `{name}`", help="remove the stray comma")
    if re.search(r"\d,\d{3}\b", given) and ", " in given and not set(given) & set("[({"):
        raise error(
            "usage", f"a comma in `{given}` may stand for thousands", help="write 1000, and `, ` between values"
        )
    if unit := re.fullmatch(rf"{_NUMBER}\s*((?![eE][-+]?\d)(?:[^\W\d_]|%).*)", values[-1]):
        return [f"{value} {unit[1]}" if re.fullmatch(_NUMBER, value) else value for value in values]
    return values


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    return [value.strip() for value in values]
