"""Linear rules on what components do, such as `bonete.power + 2 * palmar.power <= 400 MW`.

The dimension of `bonete.power` is known only once the model is built, so nothing here checks dimensions.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

from hydrodsl.language.diagnostics import Span, error
from hydrodsl.language.values import Value


@dataclass(frozen=True)
class Term:
    """`coefficient * component.quantity`."""

    coefficient: Value
    component: str
    quantity: str
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Formula:
    """The sum of all its terms and of all the values in `constant`."""

    terms: tuple[Term, ...] = ()
    constant: tuple[Value, ...] = ()
    shape_name: ClassVar[str] = "a quantity of a component"

    @property
    def values(self) -> tuple[Value, ...]:
        return (*(term.coefficient for term in self.terms), *self.constant)

    def scaled(self, symbol: str, factor: Value) -> Formula:
        terms = (replace(term, coefficient=term.coefficient.combine(symbol, factor)) for term in self.terms)
        return Formula(tuple(terms), tuple(part.combine(symbol, factor) for part in self.constant))


@dataclass(frozen=True)
class Comparison:
    """`formula sense 0`, where `formula` is the left side minus the right, and `sense` is `<=`, `>=` or `==`."""

    formula: Formula
    sense: str
    span: Span | None = field(default=None, compare=False)
    on_left: int | None = field(default=None, compare=False)  # how many terms, from the first, stand on the left
    period: str | None = field(default=None, compare=False)  # "month" or "year", if a limit is an amount for each
    shape_name: ClassVar[str] = "a comparison"


def combine(symbol: str, left: Formula | Value, right: Formula | Value) -> Formula:
    """Arithmetic that keeps a rule linear."""
    if symbol in "+-":
        first, second = _as_formula(left), _as_formula(right)
        second = second.scaled("*", Value(-1.0)) if symbol == "-" else second
        return Formula(first.terms + second.terms, first.constant + second.constant)
    if isinstance(right, Value):
        return _as_formula(left).scaled(symbol, right)
    if isinstance(left, Value) and symbol == "*":
        return right.scaled(symbol, left)
    action = "multiplies two quantities of components" if symbol == "*" else "divides by a quantity of a component"
    advice = "multiply quantities by numbers or data only: write `a.power <= 2 * b.power` for a ratio"
    raise error("non-linear", f"a rule must be linear, but this {action}", help=advice)


def _as_formula(side: Formula | Value) -> Formula:
    return side if isinstance(side, Formula) else Formula(constant=(side,))
