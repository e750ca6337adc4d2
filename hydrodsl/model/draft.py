"""The linopy model over (stage, hour) that builders write to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

import numpy as np
from linopy import LinearExpression, QuadraticExpression, Variable
from numpy.typing import NDArray
from xarray import DataArray

from hydrodsl.language.diagnostics import Span, did_you_mean, error
from hydrodsl.language.units import POWER, dimension_of
from hydrodsl.language.values import Leaf, RandomSeries, Reference, Tree, Value, leaves
from hydrodsl.model.algebra.grid import Grid
from hydrodsl.model.algebra.lazy import plain_terms
from hydrodsl.model.algebra.model import GridModel, lazy_rows
from hydrodsl.model.expressions import Polynomial, expand, terms_of
from hydrodsl.model.parts import (
    Balance,
    Cost,
    Entry,
    Expression,
    Family,
    Headroom,
    Holding,
    Link,
    Published,
    ShadowPrice,
    StateDeclaration,
    Watch,
    qualified,
)

if TYPE_CHECKING:
    from hydrodsl.model.context import Context
    from hydrodsl.model.contracts import Block

BUS = "power"


class Draft(ABC):
    """The linopy model of the whole horizon, and all that the blocks declared about it."""

    def __init__(self, context: Context) -> None:
        self.context = context
        calendar = context.calendar
        self.model = GridModel(Grid(calendar.shape))
        self.hours = self.labelled(calendar.hours, hourly=True)
        self.stage_hours = self.hours.sum("hour")
        self.ones = self.labelled(np.ones((1, 1)), hourly=True)
        self.is_first = self.ones * (self.hours.hour == 0)
        self.is_last = self.labelled(1.0 * (np.arange(calendar.shape[1]) == calendar.steps[:, None] - 1), hourly=True)

        self.variables: dict[str, Family] = {}
        self.constraints: dict[str, Family] = {}
        self.states: list[StateDeclaration] = []
        self.costs: list[Cost] = []
        self.published: dict[str, Published] = {}
        self.balances: dict[str, Balance] = {}
        self.factors: dict[Tree, Variable] = {}
        self.entries: list[tuple[str | None, str, Entry, Span | None]] = []
        self.shadow_prices: list[ShadowPrice] = []
        self.links: list[Link] = []
        self.watches: list[Watch] = []
        self.circles: list[Sequence[Expression]] = []
        self.upper_limits: list[tuple[Variable, Value | float | DataArray]] = []
        self.headrooms: dict[str, Headroom] = {}
        self.holdings: dict[str, list[Holding]] = {}
        self.one = self.add_variable(Family("", "one"), np.ones((1, 1)), np.ones((1, 1)), hourly=False)

    @abstractmethod
    def build(self, name: str, asked_at: Span | None = None) -> None:
        """Build a block, unless that has been done."""

    def find_published(self, block: Block | Reference, name: str, asker: str) -> Published:
        """What another block publishes, or the `asker` has so far."""
        span = block.span if isinstance(block, Reference) else None
        if block.name != asker or qualified(block.name, name) not in self.published:
            self.build(block.name, span)
        if found := self.published.get(qualified(block.name, name)):
            return found
        offered = [item.name for item in self.published.values() if item.owner == block.name]
        advice = did_you_mean(name, offered, otherwise="it publishes")
        raise error("unknown-name", f"`{block.name}` publishes no `{name}`", span, advice)

    def powers(self) -> dict[str, dict[str | None, list[Expression]]]:
        """What is published as a power, by block and role."""
        powers: dict[str, dict[str | None, list[Expression]]] = defaultdict(lambda: defaultdict(list))
        for item in self.published.values():
            if item.role and dimension_of(item.unit) == POWER:
                powers[item.owner][item.role].append(item.expression)
        return powers

    def labelled(self, array: NDArray[Any], hourly: bool) -> DataArray:
        """An array over (stage, step or 1), with the model's labels."""
        return self.model.grid.labelled(array, hourly)

    def unlabelled(self, array: DataArray) -> NDArray[Any]:
        """Over (stage, step), with NaN where the array has no label."""
        if plain := plain_terms(array, self.model.grid):
            return np.broadcast_to(plain.constant, self.context.calendar.shape)
        return array.broadcast_like(self.hours).transpose("stage", "hour").values

    def add_variable(self, family: Family, lower: NDArray[Any], upper: NDArray[Any], hourly: bool) -> Variable:
        return self.model.add_columns(_claim(self.variables, family), lower, upper, hourly)

    def constrain(self, family: Family, constraint: Any, where: DataArray | None = None) -> None:
        if not lazy_rows(constraint):
            _refuse_unfit(family.name, constraint)
        self.model.add_rows(_claim(self.constraints, family), constraint, where)

    def publish(self, published: Published) -> None:
        key = qualified(published.owner, published.name)
        if not published.name.isidentifier() or published.name == "cost":
            raise error("plugin", f"`{published.name}` cannot name a published quantity")
        if self.published.setdefault(key, published) is not published:
            raise error("plugin", f"`{key}` is published twice")

    def expression(self, value: Value) -> Expression:
        expression, finite = self.finite_expression(value)
        if not finite.values.all():
            raise error("not-finite", "this value cannot be unlimited", value.span)
        return expression

    def finite_expression(self, value: Value) -> tuple[Expression, DataArray]:
        """A value as an expression, 0 where it is unlimited, and where it is not."""
        parts, finite = [], np.ones((1, 1), dtype=bool)
        for factor, coefficient in self._polynomial(value).items():
            finite = finite & np.isfinite(coefficient)
            known = self.labelled(np.nan_to_num(coefficient, posinf=0, neginf=0), coefficient.shape[1] > 1)
            parts.append(known if factor is None else self._factor(factor, value.span) * known)
        return reduce(add, parts), self.labelled(finite, finite.shape[1] > 1)

    def price_polynomial(self, price: Value) -> Polynomial:
        polynomial = self._polynomial(price)
        for factor, coefficient in polynomial.items():
            if not np.isfinite(coefficient).all():
                raise error("not-finite", "a price cannot be unlimited", price.span)
            if factor is not None:
                self._refuse_carried(factor, "a price", price.span)
                self._factor(factor, price.span)
        return polynomial

    def extremes(self, expression: Expression) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least and the greatest that the bounds of its variables allow, over (stage, step or 1)."""
        terms = terms_of(expression, self.context.calendar.shape)
        parts = [self.model.flat_columns(key) for key in self.variables]
        bounds = np.zeros((2, max(part.places[0].max() for part in parts) + 2))
        for part in parts:
            bounds[:, part.places[0]] = part.lower, part.upper
        for factor, variable in self.factors.items():
            labels = terms_of(variable, self.context.calendar.shape).labels[..., 0]
            if np.isin(labels, terms.labels).any():
                for side, numbers in zip(bounds, self.context.extremes(Value(factor)), strict=True):
                    side[labels] = numbers
        ends = np.where(terms.coefficients == 0, 0.0, bounds[:, terms.labels]) * terms.coefficients
        return terms.constant + ends.min(axis=0).sum(axis=2), terms.constant + ends.max(axis=0).sum(axis=2)

    def varies_in_stage(self, factor: Tree) -> bool:
        return any(self._leaf_varies(leaf) for leaf in leaves(factor))

    def _leaf_varies(self, leaf: Leaf) -> bool:
        if isinstance(leaf, RandomSeries):
            return any(
                self.context.numbers.drawn(leaf, stage).ndim > 1 for stage in range(self.context.calendar.stages)
            )
        return self.context.array(Value(leaf)).shape[1] > 1

    def _polynomial(self, value: Value) -> Polynomial:
        return expand(
            self.context.numbers.exact(value).tree, lambda tree: self.context.array(Value(tree, span=value.span))
        )

    def _refuse_carried(self, factor: Tree, use: str, span: Span | None) -> None:
        for leaf in leaves(factor):
            if isinstance(leaf, RandomSeries) and self.context.is_endogenous(Value(leaf)):
                message = f"`{leaf.process}.{leaf.name}` depends on earlier stages, so it cannot be used in {use}"
                raise error("nonlinear", message, span, "that would make the future cost non-convex")

    def _factor(self, factor: Tree, span: Span | None) -> Expression:
        """The variable that each outcome fixes at the value of a random factor."""
        if isinstance(factor, RandomSeries) and self.context.is_endogenous(Value(factor)):
            return self.find_published(Reference(factor.process, span), factor.name, factor.process).expression
        if factor not in self.factors:
            self._refuse_carried(factor, "a product with a random value or in a divisor", span)
            if isinstance(factor, RandomSeries):
                family = Family(factor.process, f"{factor.name} as drawn", span=span)
            else:
                family = Family("", f"random value {len(self.factors)}", span=span)
            free = np.full((1, 1), np.inf)
            self.factors[factor] = self.add_variable(family, -free, free, self.varies_in_stage(factor))
        return self.factors[factor]

    def open(self, balance: Balance) -> None:
        if self.balances.setdefault(qualified(balance.owner, balance.name), balance) is not balance:
            raise error("plugin", f"`{balance.owner}` opens the balance `{balance.name}` twice")

    def enter(self, owner: str, name: str, entry: Entry, span: Span | None) -> None:
        self.entries.append((owner, name, entry, span))

    def connect(self, bus: Reference | None, entry: Entry) -> None:
        self.entries.append((bus.name if bus else None, BUS, entry, bus.span if bus else None))

    def linear(self, expression: Expression) -> LinearExpression:
        if isinstance(expression, DataArray):
            return self.one * (0 * expression) + expression
        return expression.to_linexpr() if isinstance(expression, Variable) else expression


def _refuse_unfit(name: str, constraint: Any) -> None:
    if isinstance(getattr(constraint, "lhs", None), QuadraticExpression):
        raise error("nonlinear", f"the constraint `{name}` multiplies two variables", help="SDDP needs it linear")
    if "stage" not in constraint.coords:
        message = f"the constraint `{name}` reaches across stages"
        raise error("across-stages", message, help="carry what a later stage needs in a state")


def _claim(families: dict[str, Family], family: Family) -> str:
    key = qualified(family.owner, family.name)
    if key in families:
        raise error("plugin", f"`{family.owner}` uses the name `{family.name}` twice")
    families[key] = family
    return key
