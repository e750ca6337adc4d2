"""Thermal plants."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Builder, Connected, Context, Expression, Fields, Value, field
from hydrodsl_standard._checks import require_order
from hydrodsl_standard._grid.ramps import Ramp


class Segment(Fields):
    up_to: Value = field(
        "Output, or share of capacity, up to which the price holds.",
        ("MW", "%"),
        above=0,
        constant=True,
        unlimited=True,
    )
    price: Value = field("Cost of the energy made in this segment.", "money/MWh")

    @model_validator(mode="after")
    def _is_no_more_than_all(self) -> Self:
        if not self.up_to.fits("MW") and self.up_to.number > 1:
            raise self.error("up_to", "a share of capacity is at most 100 %", "write its unit after it: `MW` or `%`")
        return self


class Thermal(Connected):
    """availability x minimum <= power <= availability x capacity;  |power[h] - power[h-1]| <= ramp x hours;
    cost = cost x power x hours, or the sum of price[k] x power in segment k x hours

    A plant, or a fleet, that burns fuel. The ramp holds across stage ends too. In a step where the plant's own limits
    move faster than the ramp, as in an outage, its output may move as fast as they do.
    """

    capacity: Value = field("Largest output.", "MW", at_least=0, unlimited=True)
    cost: list[Segment] | Value = field("Cost of the energy made: a price, or segments of rising prices.", "money/MWh")
    minimum: Value = field("Output that must run.", "MW", default=0, at_least=0)
    availability: Value = field(
        "Share in service; it scales `capacity`, `minimum` and the segments.", "%", default=1, at_least=0, at_most=1
    )
    ramp: Value | None = field("Fastest change of output.", "MW/h", default=None, at_least=0, unlimited=True)
    initial_power: float | None = field(
        "Output just before the start; the first step is free if left out.", "MW", default=None, at_least=0, start=True
    )

    @property
    def limits(self) -> tuple[Value, Value]:
        """The least and the most that the part in service makes."""
        lowest = self.minimum if self.minimum.is_zero else self.minimum * self.availability
        return lowest, self.capacity * self.availability

    @model_validator(mode="after")
    def _fields_go_together(self) -> Self:
        if self.initial_power is not None and self.ramp is None:
            raise self.error("initial_power", "`initial_power` has no effect without `ramp`", "add one, or remove it")
        if self.capacity.is_unlimited and not (self.availability.is_constant and self.availability.number == 1):
            raise self.error("availability", "an unlimited capacity has no share", "give a finite `capacity`")
        if self.cost == []:
            raise self.error("cost", "`cost` has no segment", "write, say, [{ up_to = 100 %, price = 50 USD/MWh }]")
        return self

    def check(self, context: Context) -> None:
        require_order(context, self, "minimum", self.minimum, "capacity", self.capacity)
        if isinstance(self.cost, list):
            self._check_segments(context, self.cost)
        if ramp := self._ramp():
            ramp.check(context)

    def build(self, model: Builder) -> None:
        power = model.variable("power", "MW", *self.limits)
        advice = None if self.minimum.is_zero else f"lower the `minimum` of `{self.name}`"
        model.supply("power", power, self.bus, advice=advice)
        if isinstance(self.cost, list):
            self._pay_by_segment(model, power, self.cost)
        else:
            model.cost(self.cost, power)
        if ramp := self._ramp():
            ramp.build(model, power)

    def _ramp(self) -> Ramp | None:
        if self.ramp is None or self.ramp.is_unlimited:
            return None
        return Ramp(self, self.ramp, self.initial_power, *self.limits)

    def _top(self, segment: Segment) -> Value:
        top = segment.up_to if segment.up_to.fits("MW") else self.capacity * segment.up_to
        return top if top.is_unlimited else top * self.availability

    def _check_segments(self, context: Context, segments: list[Segment]) -> None:
        for segment in segments[:-1]:
            if np.isinf(context.extremes(self._top(segment))[1]).any() and not context.is_endogenous(
                self._top(segment)
            ):
                raise segment.error("up_to", "only the last segment may be unlimited", "give an output in MW")
        for lower, upper in pairwise(segments):
            if _is_ever_below(context, self._top(upper), self._top(lower)):
                raise upper.error("up_to", "the outputs of the segments must rise", "`up_to` counts from 0 MW")
            if _is_ever_below(context, upper.price, lower.price):
                advice = "a linear model would use the cheaper segment first: give the two their mean price"
                raise upper.error("price", "the prices of the segments must rise", advice)
        if _is_ever_below(context, self._top(segments[-1]), self.limits[1]):
            raise segments[-1].error("up_to", "the segments stop short of `capacity`", "end with `up_to = 100 %`")

    def _pay_by_segment(self, model: Builder, power: Expression, segments: list[Segment]) -> None:
        tops = [self._top(segment) for segment in segments]
        widths = [tops[0], *(top if top.is_unlimited else top - bottom for bottom, top in pairwise(tops))]
        for number, (segment, width) in enumerate(zip(segments, widths, strict=True), start=1):
            part = model.variable(f"power in segment {number}", "MW", upper=width)
            model.cost(segment.price, part)
            power = power - part
        model.require("segments", power == 0)


def _is_ever_below(context: Context, value: Value, other: Value) -> bool:
    if value.is_unlimited or value == other:
        return False
    margin = context.extremes(value - other)[0]
    size = np.nan_to_num(np.abs(context.extremes(value)[1]), posinf=0)
    return bool((margin < -1e-9 * size).any()) and not context.is_endogenous(value - other)
