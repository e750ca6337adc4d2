"""Assembling a system's blocks into one linopy model over (stage, hour)."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

import linopy
import numpy as np
import pandas as pd
from linopy import LinearExpression, Variable
from numpy.typing import NDArray
from xarray import DataArray

from hydrodsl.language.diagnostics import Diagnostic, ModelError, Span, did_you_mean, error
from hydrodsl.language.values import Leaf, RandomSeries, Reference, Tree, Value, leaves
from hydrodsl.model.blame import blame
from hydrodsl.model.builder import Builder
from hydrodsl.model.expressions import Polynomial, expand, is_hourly
from hydrodsl.model.parts import Balance, Cost, Entry, Expression, Family, Published, StateDeclaration, qualified

if TYPE_CHECKING:
    from hydrodsl.model.context import Context
    from hydrodsl.model.contracts import Block

BUS = "power"


class Assembly:
    """The linopy model of the whole horizon, and all that the blocks declared about it."""

    def __init__(self, context: Context) -> None:
        self.context = context
        calendar = context.calendar
        self.stage = pd.RangeIndex(calendar.stages, name="stage")
        self.hour = pd.RangeIndex(calendar.shape[1], name="hour")
        self.hours = self.labelled(calendar.hours, hourly=True)
        self.stage_hours = self.hours.sum("hour")
        self.ones = self.labelled(np.ones((1, 1)), hourly=True)
        self.is_first = self.ones * (self.hours.hour == 0)
        self.is_last = self.labelled(1.0 * (self.hour.to_numpy() == calendar.steps[:, None] - 1), hourly=True)

        self.variables: dict[str, Family] = {}
        self.constraints: dict[str, Family] = {}
        self.states: list[StateDeclaration] = []
        self.costs: list[Cost] = []
        self.published: dict[str, Published] = {}
        self.balances: dict[str, Balance] = {}
        self.factors: dict[Tree, Variable] = {}
        self._entries: list[tuple[str | None, str, Entry, Span | None]] = []
        self._started: set[str] = set()
        self._finished: dict[str, ModelError | None] = {}

        # Under linopy's default semantics, NaN and mismatched labels are filled silently.
        with linopy.options:
            linopy.options["semantics"] = "v1"
            self.model = linopy.Model()
            self.one = self.add_variable(Family("", "one"), np.ones((1, 1)), np.ones((1, 1)), hourly=False)
            for name, block in context.blocks.items():
                with context.problems.catch(block.span()):
                    self.build(name)
            context.problems.raise_errors()
            self._close_balances()
            context.problems.raise_errors()

    def build(self, name: str, asked_at: Span | None = None) -> None:
        """Build a block, once; a block that uses another's quantity has that one built first."""
        if name not in self.context.blocks:
            raise error("unknown-name", f"unknown name `{name}`", asked_at, did_you_mean(name, self.context.blocks))
        if name not in self._finished:
            if name in self._started:
                raise error("cycle", f"the quantities of `{name}` depend on themselves", asked_at)
            self._started.add(name)
            block = self.context.blocks[name]
            try:
                with blame(block):
                    block.build(Builder(self, block))
                self._refuse_foreign_parts()
                self._finished[name] = None
            except ModelError as failure:
                self._finished[name] = ModelError(*(_placed(found, block) for found in failure.diagnostics))
        if failure_of_block := self._finished[name]:
            raise failure_of_block

    def _refuse_foreign_parts(self) -> None:
        variables = [name for name in self.model.variables if name not in self.variables]
        constraints = [name for name in self.model.constraints if name not in self.constraints]
        whole = [name for name in variables if name not in self.model.continuous]
        self.variables.update(dict.fromkeys(variables, Family("", "")))
        self.constraints.update(dict.fromkeys(constraints, Family("", "")))
        if whole:
            raise error("integer", f"`{whole[0]}` is an integer variable", help="SDDP needs continuous variables")
        if foreign := variables + constraints:
            advice = "make variables with `model.variable` and constraints with `model.require`"
            raise error("plugin", f"`{foreign[0]}` was added straight to the linopy model", help=advice)

    def labelled(self, array: NDArray[Any], hourly: bool) -> DataArray:
        """An array over (stage, step or 1), with the model's labels."""
        if hourly:
            return DataArray(np.broadcast_to(array, self.context.calendar.shape).copy(), (self.stage, self.hour))
        return DataArray(np.broadcast_to(array, (len(self.stage), 1))[:, 0].copy(), (self.stage,))

    def add_variable(self, family: Family, lower: NDArray[Any], upper: NDArray[Any], hourly: bool) -> Variable:
        key = _claim(self.variables, family)
        return self.model.add_variables(self.labelled(lower, hourly), self.labelled(upper, hourly), name=key)

    def constrain(self, family: Family, constraint: Any, where: DataArray | None = None) -> None:
        if "stage" not in constraint.coords:
            message = f"the constraint `{family.name}` reaches across stages"
            raise error("across-stages", message, help="carry what a later stage needs in a state")
        self.model.add_constraints(constraint, name=_claim(self.constraints, family), mask=where)

    def publish(self, published: Published) -> None:
        key = qualified(published.owner, published.name)
        if not published.name.isidentifier() or published.name == "cost":
            raise error("plugin", f"`{published.name}` cannot name a published quantity")
        if self.published.setdefault(key, published) is not published:
            raise error("plugin", f"`{key}` is published twice")

    def expression(self, value: Value) -> Expression:
        expression, finite = self.finite_expression(value)
        if not finite.all():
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

    def varies_in_stage(self, factor: Tree) -> bool:
        return any(self._leaf_varies(leaf) for leaf in leaves(factor))

    def _leaf_varies(self, leaf: Leaf) -> bool:
        if isinstance(leaf, RandomSeries):
            return any(draw.series[leaf.name].ndim > 1 for draw in self.context.randomness(leaf.process).draws)
        return self.context.array(Value(leaf)).shape[1] > 1

    def _polynomial(self, value: Value) -> Polynomial:
        return expand(value.tree, lambda tree: self.context.array(Value(tree, span=value.span)))

    def _refuse_carried(self, factor: Tree, use: str, span: Span | None) -> None:
        for leaf in leaves(factor):
            if isinstance(leaf, RandomSeries) and self.context.is_endogenous(Value(leaf)):
                message = f"`{leaf.process}.{leaf.name}` depends on earlier stages, so it cannot stand in {use}"
                raise error("nonlinear", message, span, "that would make the future cost non-convex")

    def _factor(self, factor: Tree, span: Span | None) -> Expression:
        """The variable that each outcome fixes at the value of a random factor."""
        if isinstance(factor, RandomSeries) and self.context.is_endogenous(Value(factor)):
            process = self.context.blocks[factor.process]
            return Builder(self, process).quantity(Reference(factor.process, span), factor.name)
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
        self._entries.append((owner, name, entry, span))

    def connect(self, bus: Reference | None, entry: Entry) -> None:
        self._entries.append((bus.name if bus else None, BUS, entry, bus.span if bus else None))

    def _close_balances(self) -> None:
        buses = [balance.owner for balance in self.balances.values() if balance.name == BUS]
        if not buses:
            self.open(Balance("", BUS, "MW", hourly=True, price_name="price"))
        for owner, name, entry, span in self._entries:
            with self.context.problems.catch(span or entry.span):
                self._balance_for(owner, name, entry, buses).entries.append(entry)
        for balance in self.balances.values():
            self._close(balance)

    def _balance_for(self, owner: str | None, name: str, entry: Entry, buses: list[str]) -> Balance:
        if owner is None:
            if len(buses) > 1:
                advice = f"add a field such as `bus = {buses[0]}`"
                raise error("bus", f"the model has several buses, and `{entry.owner}` names none", help=advice)
            owner = buses[0] if buses else ""
        if balance := self.balances.get(qualified(owner, name)):
            return balance
        if name == BUS:
            advice = did_you_mean(owner, buses) or "declare the bus, or leave the field out"
            raise error("bus", f"`{owner}` is not a bus", help=advice)
        raise error("unknown-name", f"`{owner}` has no store or balance `{name}` for `{entry.owner}` to add to")

    def _close(self, balance: Balance) -> None:
        # The zero term keeps a balance of known numbers alone a constraint, which may be infeasible.
        zero = self.one * (0 * self.ones if balance.hourly else 0 * self.stage_hours)
        parts: list[Any] = [zero] if balance.change is None else [-balance.change]
        for entry in balance.entries:
            rate = entry.rate
            if not balance.hourly:
                parts.append((rate * self.hours).sum("hour") if is_hourly(rate) else rate * self.stage_hours)
            elif balance.change is not None:
                parts.append(rate * self.hours)
            else:
                parts.append(rate if is_hourly(rate) else rate * self.ones)
        known = sum(part for part in parts if isinstance(part, DataArray))
        unknown = [self.linear(part) for part in parts if not isinstance(part, DataArray)]
        span = self.context.blocks[balance.owner].span() if balance.owner else None
        family = Family(balance.owner, f"{balance.name} balance", balance.unit, span)
        self.constrain(family, linopy.merge(unknown, cls=LinearExpression) == -known)

    def linear(self, expression: Expression) -> LinearExpression:
        if isinstance(expression, DataArray):
            return self.one * (0 * expression) + expression
        return expression.to_linexpr() if isinstance(expression, Variable) else expression


def _placed(found: Diagnostic, block: Block) -> Diagnostic:
    """A block made in Python has no line to point at, so it is named."""
    found = found.at(block.span())
    return found if found.span or found.notes else replace(found, notes=((f"in the block `{block.name}`", None),))


def _claim(families: dict[str, Family], family: Family) -> str:
    key = qualified(family.owner, family.name)
    if key in families:
        raise error("plugin", f"`{family.owner}` uses the name `{family.name}` twice")
    families[key] = family
    return key
