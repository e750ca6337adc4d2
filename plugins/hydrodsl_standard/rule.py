"""Users' own linear constraints."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce
from operator import add
from typing import Literal, NamedTuple

import numpy as np
from xarray import DataArray

from hydrodsl.plugin import (
    Builder,
    Comparison,
    Component,
    Context,
    Dimension,
    Expression,
    Reference,
    Value,
    field,
    usual_unit,
)
from hydrodsl_standard._budgets.budget import COMPARE, Budget
from hydrodsl_standard._budgets.limits import allowances, check_periods, ends_of_periods
from hydrodsl_standard._budgets.periods import Periods

_HOUR = Dimension(time=1)
_MONEY = Dimension(money=1)
# The signs with which a penalised amount may be added to the left side.
_WAYS_OUT = {"<=": {"excess": -1.0}, ">=": {"shortfall": 1.0}, "==": {"excess": -1.0, "shortfall": 1.0}}
_BROKEN = "by how much the rule is broken"

_Pricing = tuple[Mapping[str, float | DataArray], Dimension]  # each constraint's weight in the price, and its dimension


class _Part(NamedTuple):
    """`dimension` is that of its sum, where `is_summed`."""

    label: str
    expression: Expression
    dimension: Dimension
    is_summed: bool


class Rule(Component):
    """left side - right side <= violation, for `<=`;  cost = penalty x violation x hours, or once a stage or period

    A linear constraint on the quantities that components publish. An example is
    `bonete.power + palmar.power <= 400 MW`. If the rule applies to a stage or a longer period, rates are summed over
    it, so that power becomes energy, and levels are read at its end. What is left of a period's limit is carried from
    stage to stage.
    """

    require: Comparison = field("A comparison with `<=`, `>=` or `==`.", "*")
    each: Literal["step", "stage", "day", "month", "year", "horizon"] = field(
        "Whether the rule holds in each step, or for the total over each stage, each calendar period or the horizon.",
        default="step",
    )
    penalty: Value | None = field(
        "The cost of each unit by which the rule is broken. Without it, the rule must always hold.",
        "*",
        default=None,
        above=0,
    )
    initial: Value | None = field(
        "What is left of the first period's limit when the horizon starts. The default is in proportion to the "
        "part of the period that the horizon covers.",
        "*",
        default=None,
        constant=True,
        start=True,
    )

    @property
    def _is_by_period(self) -> bool:
        return self.each not in ("step", "stage")

    def check(self, context: Context) -> None:
        if self._is_by_period:
            check_periods(context, self, self.each)
        elif self.initial is not None:
            raise self.error(
                "initial",
                f"`initial` is for a budget, but a rule on each {self.each} has nothing left over from before the "
                "start",
                "remove `initial`",
            )
        if (period := self.require.period) and "each" not in self.given():
            message = f"`{self.name}` holds in each step, with its limit spread evenly over the {period}"
            context.warn(
                self,
                "require",
                message,
                f'for a budget, add `each = "{period}"`; if you do mean every step, add `each = "step"`',
            )

    def build(self, model: Builder) -> None:
        parts = self._quantities(model)
        dimension, on_left = parts[0].dimension, self.require.on_left
        limits = [value for value in self.require.formula.constant if self._limits(value, parts[0])]
        if all(isinstance(part.expression, DataArray) for part in parts) and self.penalty is None:
            self._require_a_decision(parts[0], limits)
        left = reduce(add, (self._by_stage(model, part) for part in parts[: on_left or None]))
        model.publish("left_side", -left if on_left == 0 else left, _unit(dimension))
        if len(limits) < len(self.require.formula.constant):
            return
        violations: list[Expression] = []
        weights, per = (self._each_period if self._is_by_period else self._each_stage)(model, parts, violations)
        if violations:
            broken = reduce(add, violations)
            model.publish("violation", broken, _unit(dimension), role="violation", description=_BROKEN)
        sign = 1.0 if self.require.sense == ">=" else -1.0
        description = "cost saved by relaxing the limit by one unit"
        model.shadow_price(
            "price", usual_unit(per), {name: sign * weight for name, weight in weights.items()}, description=description
        )

    def _each_stage(self, model: Builder, parts: list[_Part], violations: list[Expression]) -> _Pricing:
        """In each step or each stage, or on levels at the ends of periods."""
        dimension, where = parts[0].dimension, None
        terms = [self._by_stage(model, part) for part in parts]
        terms += [self._limit(model, value, parts[0]) for value in self.require.formula.constant]
        hourly = any("hour" in term.dims for term in terms)
        if self._is_by_period:
            where = ends_of_periods(model, self.each, hourly)
        by_hour = self.each == "step" and (hourly or dimension.power > dimension.time)
        if self.penalty is not None:
            terms.append(self._way_out(model, "", dimension, hourly, where, violations))
        decided = [term for term in terms if not isinstance(term, DataArray)]
        left = reduce(add, decided) + sum(term for term in terms if isinstance(term, DataArray))
        model.require("requirement", COMPARE[self.require.sense](left, 0), where=where, advice=self._advice)
        if not by_hour:
            return {"requirement": 1.0}, _MONEY / dimension
        hours = model.hours.where(model.hours > 0, 1.0) if hourly else model.stage_hours
        return {"requirement": 1 / hours}, _MONEY / (dimension * _HOUR)

    def _each_period(self, model: Builder, parts: list[_Part], violations: list[Expression]) -> _Pricing:
        dimension, levels = parts[0].dimension, [part for part in parts if not part.is_summed]
        if levels and (len(levels) < len(parts) or self.initial is not None):
            message = (
                f"`{levels[0].label}` is a level, read at the period's end, so it cannot be part of a sum over the "
                "period"
            )
            raise self.error("require", message, "give levels a rule of their own, with no `initial`")
        if levels:
            return self._each_stage(model, parts, violations)
        if self.initial is not None and not self.initial.fits(dimension):
            message = f"`initial` is {_in_unit(self.initial.dimension)}, but the rule is {_in_unit(dimension)}"
            raise self.error("initial", message, "give the amount that is left")

        def way_out(name: str, where: DataArray) -> Expression:
            return self._way_out(model, f" in {name}", dimension, False, where, violations)

        periods = Periods(model.context.calendar, self.each)
        known, drawn = allowances(model.context, self, self.each, periods, self.require.formula.constant, dimension)
        use = reduce(add, [*(part.expression for part in parts), *map(model.value, drawn)])
        initial = None if self.initial is None else self.initial.number
        # With all its quantities on the right, the rule reads the other way round.
        turn = -1.0 if self.require.on_left == 0 else 1.0
        sense = {"<=": ">=", ">=": "<="}.get(self.require.sense, "==") if turn < 0 else self.require.sense
        budget = Budget(model, periods, sense, turn * known, initial, self.each == "horizon")
        paid = None if self.penalty is None else lambda name, where: turn * way_out(name, where)
        weights = budget.build(turn * model.each_step(use), _unit(dimension), paid, self._advice)
        return {name: turn * weight for name, weight in weights.items()}, _MONEY / dimension

    @property
    def _advice(self) -> str | None:
        return None if self.penalty else f"give `{self.name}` a `penalty`, so that it may be broken at a price"

    def _require_a_decision(self, first: _Part, limits: list[Value]) -> None:
        if len(limits) == len(self.require.formula.constant) and not any(limit.is_random for limit in limits):
            message = f"`{first.label}` is given, so this comparison holds nothing that the solve decides"
            raise self.error("require", message, "use a decision, such as the power of a plant")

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
        is_summed = self.each != "step" and model.role_of(block, name) != "level"
        return _Part(label, expression, dimension * _HOUR if is_summed else dimension, is_summed)

    def _by_stage(self, model: Builder, part: _Part) -> Expression:
        if part.is_summed:
            return model.total(part.expression)
        return model.last(part.expression) if self.each == "stage" else part.expression

    def _is_rate(self, value: Value, like: _Part) -> bool:
        may_sum = self.each == "stage" or like.is_summed
        return may_sum and not value.fits(like.dimension) and value.fits(like.dimension / _HOUR)

    def _limits(self, value: Value, like: _Part) -> bool:
        """Check one of the comparison's given values. False if it is unlimited, so that the rule always holds."""
        if not (self._is_rate(value, like) or value.fits(like.dimension)):
            summed = self.each == "step" and value.fits(like.dimension * _HOUR)
            advice = 'add `each = "stage"` to sum it over a stage' if summed else "give both sides the same dimension"
            message = f"{self._described(like)}, but its limit is {_in_unit(value.dimension)}"
            raise self.error("require", message, advice)
        return not (value.is_constant and value.number == {"<=": -math.inf, ">=": math.inf}.get(self.require.sense))

    def _limit(self, model: Builder, value: Value, like: _Part) -> Expression:
        expression = model.value(value)
        if self._is_rate(value, like):
            return model.total(expression)
        if self.each == "stage" and "hour" in expression.dims:
            advice = f"give one value for each stage, or a rate to be summed, {_in_unit(like.dimension / _HOUR)}"
            raise self.error("require", "this limit varies within a stage, but the rule holds once a stage", advice)
        return expression

    def _way_out(
        self,
        model: Builder,
        place: str,
        dimension: Dimension,
        hourly: bool,
        where: DataArray | None,
        violations: list[Expression],
    ) -> Expression:
        """What may be added to the left side at a price. Its size joins `violations`."""
        assert self.penalty is not None
        by_hour, once = _MONEY / (dimension * _HOUR), _MONEY / dimension
        paid_once = (self._is_by_period or not hourly) and self.penalty.fits(once)
        if not (paid_once or (self.each == "step" and self.penalty.fits(by_hour))):
            is_rate = dimension.power > dimension.time
            wanted = by_hour if self.each == "step" and (hourly or is_rate) else once
            message = f"`penalty` is {_in_unit(self.penalty.dimension)}, but the rule is {_in_unit(dimension)}"
            raise self.error("penalty", message, f"give it {_in_unit(wanted)} or the like")
        signs = _WAYS_OUT[self.require.sense]
        most = math.inf if where is None else where.copy(data=np.where(where, np.inf, 0.0))
        amounts = {name: model.variable(name + place, _unit(dimension), upper=most, hourly=hourly) for name in signs}
        violations.append(reduce(add, amounts.values()))
        (model.lump_cost if paid_once else model.cost)(self.penalty, violations[-1])
        return reduce(add, (sign * amounts[name] for name, sign in signs.items()))

    def _described(self, part: _Part) -> str:
        over = {"step": "", "horizon": " over the horizon"}.get(self.each, f" over a {self.each}")
        return f"the term with `{part.label}` is {_in_unit(part.dimension)}{over}"


def _unit(dimension: Dimension) -> str:
    return usual_unit(dimension) or "%"


def _in_unit(dimension: Dimension) -> str:
    unit = usual_unit(dimension, "USD")
    return f"in {unit}" if unit else "a plain number"
