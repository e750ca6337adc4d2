"""Users' own linear constraints."""

from __future__ import annotations

import math
from functools import reduce
from operator import add
from typing import Literal, NamedTuple

from xarray import DataArray

from hydrodsl.plugin import Builder, Comparison, Component, Dimension, Expression, Reference, Value, field, usual_unit

_HOUR = Dimension(time=1)
_MONEY = Dimension(money=1)
# The signs with which a penalised amount may be added to the left side.
_WAYS_OUT = {"<=": {"excess": -1.0}, ">=": {"shortfall": 1.0}, "==": {"excess": -1.0, "shortfall": 1.0}}


class _Part(NamedTuple):
    label: str
    expression: Expression
    dimension: Dimension


class Rule(Component):
    """left side - right side <= violation, for `<=`;  cost = penalty x violation x hours, or once a stage

    A linear limit on what components publish. An example is `bonete.power + palmar.power <= 400 MW`. With `each =
    "stage"`, rates are summed over the stage's hours, so power becomes energy, and levels are read at its end.
    """

    require: Comparison = field("A comparison with `<=`, `>=` or `==`.", "*")
    each: Literal["step", "stage"] = field("Whether it holds in each step, or summed over each stage.", default="step")
    penalty: Value | None = field(
        "Cost of each unit by which it is broken. Without one it always holds.", "*", default=None, above=0
    )

    def build(self, model: Builder) -> None:
        parts = self._quantities(model)
        dimension = parts[0].dimension
        limits = [self._limit(model, value, parts[0]) for value in self.require.formula.constant]
        if any(limit is None for limit in limits):
            return
        terms = [part.expression for part in parts] + [limit for limit in limits if limit is not None]
        if self.penalty is not None:
            terms.append(self._way_out(model, self.penalty, dimension, any("hour" in term.dims for term in terms)))
        decided = [term for term in terms if not isinstance(term, DataArray)]
        if not decided:
            message = f"`{parts[0].label}` is given, so this comparison holds nothing that the solve decides"
            raise self.error("require", message, "use a decision, such as the power of a plant")
        left = reduce(add, decided) + sum(term for term in terms if isinstance(term, DataArray))
        constraint = left <= 0 if self.require.sense == "<=" else left >= 0 if self.require.sense == ">=" else left == 0
        advice = f"give `{self.name}` a `penalty`, so that it may be broken at a price"
        model.require("requirement", constraint, advice=advice if self.penalty is None else None)

    def _quantities(self, model: Builder) -> list[_Part]:
        terms = self.require.formula.terms
        parts = [self._quantity(model, t.coefficient, Reference(t.component, t.span), t.quantity) for t in terms]
        for part in parts:
            if part.dimension != parts[0].dimension:
                message = f"{self._described(parts[0])}, but {self._described(part)}"
                raise self.error("require", message, "multiply one of them by a factor with a unit")
        return parts

    def _quantity(self, model: Builder, coefficient: Value, block: Reference, name: str) -> _Part:
        label, quantity = f"{block.name}.{name}", model.quantity(block, name)
        if not coefficient.is_random:
            expression = quantity * model.value(coefficient)
        elif isinstance(quantity, DataArray):
            expression = model.value(coefficient) * quantity
        else:
            advice = "a random value may be added to either side, but may not multiply what the solve works out"
            raise self.error("require", f"a random value multiplies `{label}`", advice)
        dimension = coefficient.dimension * Value.of(1, model.unit_of(block, name)).dimension
        if self.each == "step":
            return _Part(label, expression, dimension)
        if model.role_of(block, name) == "level":
            return _Part(label, model.last(expression), dimension)
        return _Part(label, model.total(expression), dimension * _HOUR)

    def _limit(self, model: Builder, value: Value, like: _Part) -> Expression | None:
        """One of the given values of the comparison; None if it is unlimited, so that the rule always holds."""
        is_rate = self.each == "stage" and not value.fits(like.dimension) and value.fits(like.dimension / _HOUR)
        if not (is_rate or value.fits(like.dimension)):
            summed = self.each == "step" and value.fits(like.dimension * _HOUR)
            advice = 'add `each = "stage"` to sum it over a stage' if summed else "give both sides the same dimension"
            message = f"{self._described(like)}, but its limit is {_in_unit(value.dimension)}"
            raise self.error("require", message, advice)
        if value.is_constant and value.number == {"<=": -math.inf, ">=": math.inf}.get(self.require.sense):
            return None
        expression = model.value(value)
        if is_rate:
            return model.total(expression)
        if self.each == "stage" and "hour" in expression.dims:
            advice = f"give one value for each stage, or a rate to be summed, {_in_unit(like.dimension / _HOUR)}"
            raise self.error("require", "this limit varies within a stage, but the rule holds once a stage", advice)
        return expression

    def _way_out(self, model: Builder, penalty: Value, dimension: Dimension, hourly: bool) -> Expression:
        """What may be added to the left side at a price."""
        by_hour, once = _MONEY / (dimension * _HOUR), _MONEY / dimension
        paid_once = not hourly and penalty.fits(once)
        if not (paid_once or (self.each == "step" and penalty.fits(by_hour))):
            is_rate = dimension.power > dimension.time
            wanted = by_hour if self.each == "step" and (hourly or is_rate) else once
            message = f"`penalty` is {_in_unit(penalty.dimension)}, but the rule is {_in_unit(dimension)}"
            raise self.error("penalty", message, f"give it {_in_unit(wanted)} or the like")
        unit = usual_unit(dimension) or "%"
        signs = _WAYS_OUT[self.require.sense]
        amounts = {name: model.variable(name, unit, hourly=hourly) for name in signs}
        violation = reduce(add, amounts.values())
        (model.lump_cost if paid_once else model.cost)(penalty, violation)
        model.publish("violation", violation, unit, role="violation", description="by how much the rule is broken")
        return reduce(add, (sign * amounts[name] for name, sign in signs.items()))

    def _described(self, part: _Part) -> str:
        return f"the term with `{part.label}` is {_in_unit(part.dimension)}" + " over a stage" * (self.each == "stage")


def _in_unit(dimension: Dimension) -> str:
    unit = usual_unit(dimension, "USD")
    return f"in {unit}" if unit else "a plain number"
