"""Thermal plants."""

from itertools import pairwise
from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Context, Expression, Value, field
from hydrodsl_standard._checks import require_order
from hydrodsl_standard._grid.ramps import Ramp
from hydrodsl_standard._grid.segments import Stretch, check_tops, is_ever_below, parts_up_to
from hydrodsl_standard.fuel import Burner


class Segment(Stretch):
    price: Value = field("The marginal cost of the output in this segment.", "money/MWh")


class Thermal(Burner):
    """availability x minimum <= power <= availability x capacity;  |power[h] - power[h-1]| <= ramp x hours;
    cost = (cost + heat_rate x price of the fuel and its CO2) x power x hours

    A plant, or a fleet, that burns fuel. Give its `cost`, or a `fuel` and a `heat_rate`, or all three. The ramp limit
    also holds from one stage to the next. In a step where the plant's own limits change faster than the ramp allows, as
    in an outage, its output may change as fast as they do.
    """

    capacity: Value = field("The installed capacity: the plant's maximum output.", "MW", at_least=0, unlimited=True)
    cost: list[Segment] | Value = field(
        "The variable cost, in addition to that of any `fuel`: one price, or segments with rising prices.",
        "money/MWh",
        default=0,
    )
    minimum: Value = field("The must-run output.", "MW", default=0, at_least=0)
    availability: Value = field(
        "The share of the plant that is in service, after maintenance and outages. It scales `capacity`, "
        "`minimum` and the segments of `cost`.",
        "%",
        default=1,
        at_least=0,
        at_most=1,
    )
    ramp: Value | None = field(
        "The ramp rate: how fast the output may rise or fall.", "MW/h", default=None, at_least=0, unlimited=True
    )
    initial_power: float | None = field(
        "The output just before the horizon starts, for `ramp`. If left out, the first step may have any output.",
        "MW",
        default=None,
        at_least=0,
        start=True,
    )

    @property
    def limits(self) -> tuple[Value, Value]:
        """The least and the most that the part in service makes."""
        lowest = self.minimum if self.minimum.is_zero else self.minimum * self.availability
        return lowest, self.capacity * self.availability

    @model_validator(mode="after")
    def _fields_go_together(self) -> Self:
        if self.fuel is None and "cost" not in self.given():
            advice = "add `cost = ... USD/MWh`, or a `fuel` and a `heat_rate`"
            raise self.error(None, f"`{self.name}` needs `cost`", advice)
        if self.initial_power is not None and self.ramp is None:
            raise self.error("initial_power", "`initial_power` has no effect without `ramp`", "add one, or remove it")
        if self.capacity.is_unlimited and not (self.availability.is_constant and self.availability.number == 1):
            raise self.error(
                "availability", "a segment cannot end at a share of an unlimited capacity", "give a finite `capacity`"
            )
        if self.cost == []:
            raise self.error("cost", "`cost` has no segment", "write, say, [{ up_to = 100 %, price = 50 USD/MWh }]")
        return self

    def check(self, context: Context) -> None:
        super().check(context)
        require_order(context, self, "minimum", self.minimum, "capacity", self.capacity)
        if isinstance(self.cost, list):
            self._check_segments(context, self.cost)
        if ramp := self._ramp():
            ramp.check(context)

    def build(self, model: Builder) -> None:
        power = model.variable("power", "MW", *self.limits)
        advice = None if self.minimum.is_zero else f"lower the `minimum` of `{self.name}`"
        model.supply("power", power, self.bus, advice=advice, capacity=self.capacity)
        if isinstance(self.cost, list):
            self._pay_by_segment(model, power, self.cost)
        else:
            model.cost(self.cost, power)
        self.burn(model, power)
        if ramp := self._ramp():
            ramp.build(model, power)

    def _ramp(self) -> Ramp | None:
        if self.ramp is None or self.ramp.is_unlimited:
            return None
        return Ramp(self, self.ramp, self.initial_power, *self.limits)

    def _tops(self, segments: list[Segment]) -> list[Value]:
        tops = (segment.top(self.capacity) for segment in segments)
        return [top if top.is_unlimited else top * self.availability for top in tops]

    def _check_segments(self, context: Context, segments: list[Segment]) -> None:
        check_tops(context, segments, self._tops(segments), self.limits[1], "output")
        for lower, upper in pairwise(segments):
            if is_ever_below(context, upper.price, lower.price):
                advice = (
                    "a linear model would use the cheaper segment first: merge the two segments, at their mean price"
                )
                raise upper.error("price", "the prices of the segments must rise", advice)

    def _pay_by_segment(self, model: Builder, power: Expression, segments: list[Segment]) -> None:
        for segment, part in zip(segments, parts_up_to(model, "power", self._tops(segments)), strict=True):
            model.cost(segment.price, part)
            power = power - part
        model.require("segments", power == 0)
