"""Reservoirs and their plants."""

import math
from itertools import pairwise
from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Connected, Context, Expression, Fields, State, Value, field
from hydrodsl_standard.checks import level, require_order, starting_level
from hydrodsl_standard.rivers import downstream_of

_AMOUNT = ("hm3", "MWh")
_PRICE = ("money/hm3", "money/MWh")


class Step(Fields):
    up_to: Value = field("Level, or share of capacity, up to which the price holds.", (*_AMOUNT, "%"), constant=True)
    price: Value = field("Worth of each unit left in this step.", _PRICE, constant=True)


class Reservoir(Connected):
    """level[t] = level[t-1] + (inflow + arrivals - flow - spill) x hours;  power = productivity x flow;
    minimum <= level <= capacity;  0 <= flow <= max_flow

    A lake and its plant. Give two of `max_power`, `max_flow` and `productivity`. A capacity in energy, with inflow in MW
    and `max_power` alone, makes an energy-equivalent reservoir.
    """

    capacity: Value = field("Top level.", _AMOUNT, at_least=0)
    minimum: Value = field("Lowest level, or a share of capacity.", (*_AMOUNT, "%"), default=0, at_least=0)
    initial: Value | None = field(
        "Starting level, or a share of capacity.", (*_AMOUNT, "%"), default=None, at_least=0, constant=True, start=True
    )
    inflow: Value = field("Natural inflow, without what comes from upstream plants.", ("m3/s", "MW"), default=0)
    max_power: Value | None = field("Largest output.", "MW", default=None, at_least=0, unlimited=True)
    max_flow: Value | None = field("Largest turbine flow.", "m3/s", default=None, at_least=0, unlimited=True)
    productivity: float | None = field("Power for each unit of flow.", "MW/(m3/s)", default=None, at_least=0)
    spill_cost: Value = field("Cost of each unit spilled.", _PRICE, default=0, at_least=0)
    final_value: list[Step] | Value = field(
        "Worth of what is left above the minimum: a price, or a curve of falling prices.",
        _PRICE,
        default=0,
        constant=True,
    )

    @property
    def by_energy(self) -> bool:
        if self.capacity.is_zero:
            return self.max_flow is None and self.productivity is None
        return self.capacity.fits("MWh")

    @property
    def unit(self) -> str:
        return "MWh" if self.by_energy else "hm3"

    @property
    def flow_unit(self) -> str:
        return "MW" if self.by_energy else "m3/s"

    @property
    def yield_per_unit(self) -> float:
        """MWh that this plant makes from one unit of its store."""
        if self.by_energy:
            return 1.0
        if self.productivity is not None:
            return self.productivity
        assert self.max_power is not None and self.max_flow is not None
        return self.max_power.number / self.max_flow.number

    @model_validator(mode="after")
    def _plant_is_defined(self) -> Self:
        given = [name for name in ("max_power", "max_flow", "productivity") if getattr(self, name) is not None]
        if self.by_energy and given != ["max_power"]:
            message = "a reservoir whose capacity is an energy takes `max_power` alone"
            raise self.error(given[-1] if given else None, message, "for a plant with a flow, give the capacity in hm3")
        if not self.by_energy and len(given) != 2:
            message = f"give two of `max_power`, `max_flow` and `productivity`, not {len(given)}"
            raise self.error(given[-1] if given else None, message, "the third follows from the other two")
        if not self.by_energy and self.productivity is None:
            for name in given:
                limit = getattr(self, name)
                if not limit.is_constant or limit.is_unlimited or (name == "max_flow" and limit.is_zero):
                    message = f"the productivity cannot be worked out from this `{name}`"
                    raise self.error(name, message, "give `productivity` and one limit, which may then vary")
        if self.productivity == 0 and self.max_power is not None:
            raise self.error("productivity", "a productivity of 0 gives no flow for `max_power`", "give `max_flow`")
        if self.initial is None and not self.capacity.is_zero:
            raise self.error(None, f"`{self.name}` needs `initial`", "add a starting level, such as `initial = 50 %`")
        return self

    def check(self, context: Context) -> None:
        prices = [step.price for step in self._final_steps()]
        for name, values, unit in (
            ("inflow", [self.inflow], self.flow_unit),
            ("spill_cost", [self.spill_cost], f"money/{self.unit}"),
            ("final_value", prices, f"money/{self.unit}"),
        ):
            if not all(value.fits(unit) for value in values):
                message = f"`{name}` does not suit a reservoir by {'energy' if self.by_energy else 'volume'}"
                raise self.error(name, message, f"give it in {unit.replace('money', 'USD')} or the like")
        if any(later.number > earlier.number for earlier, later in pairwise(prices)):
            raise self.error("final_value", "the prices of a curve must fall", "the first water kept is worth most")
        self._levels(context)
        if not self.by_energy and (head := self.yield_per_unit * 3600 / 9810) > 2000:
            name = "productivity" if self.productivity is not None else "max_power"
            message = f"this plant would need a head of {head:,.0f} m, more than any on Earth"
            context.warn(self, name, message, "check the units: 100 m of head gives about 0.9 MW/(m3/s)")
        if context.extremes(self.inflow)[0].min() < 0 and math.isfinite(context.extremes(self.inflow)[0].min()):
            context.warn(self, "inflow", "this inflow is negative at times, and then draws the lake down")

    def _levels(self, context: Context) -> tuple[Value, float]:
        """The minimum and the initial level, as amounts."""
        minimum = level(context, self, "minimum", self.minimum, self.capacity)
        require_order(context, self, "minimum", minimum, "capacity", self.capacity)
        if self.initial is None:
            return minimum, 0.0
        return minimum, starting_level(context, self, self.initial, minimum, self.capacity)

    def _final_steps(self) -> list[Step]:
        if isinstance(self.final_value, list):
            return self.final_value
        return [] if self.final_value.is_zero else [Step(up_to=Value(1.0), price=self.final_value)]

    def receive(self, model: Builder, flow: Expression) -> None:
        """Add another block's flow to this lake."""
        model.add(self, "level", flow)

    def build(self, model: Builder) -> None:
        run_of_river = self.capacity.is_zero
        if run_of_river:
            model.balance("level", self.flow_unit)
        else:
            minimum, initial = self._levels(model.context)
            river = [self, *downstream_of(model.context, self)]
            energy = sum(lake.yield_per_unit for lake in river)
            state = model.store(
                "level",
                self.unit,
                minimum,
                self.capacity,
                initial,
                hourly=False,
                value_name="water_value",
                energy=energy,
            )
            self._value_what_is_left(model, state, minimum)

        limit = self.max_flow if self.max_flow is not None else self._flow_at_full_power()
        flow = model.variable("flow", self.flow_unit, upper=limit)
        spill = model.variable("spill", self.flow_unit, hourly=run_of_river)
        inflow = model.value(self.inflow)
        self.receive(model, inflow - flow - spill)
        model.supply("power", self.yield_per_unit * flow, self.bus)
        model.cost(self.spill_cost, spill)
        model.publish("inflow", inflow, self.flow_unit, role="inflow")
        model.publish("flow", flow, self.flow_unit, description="through the turbines")
        model.publish("spill", spill, self.flow_unit)
        model.publish("outflow", flow + spill, self.flow_unit)

    def _flow_at_full_power(self) -> Value:
        assert self.max_power is not None
        if self.by_energy or self.max_power.is_unlimited or self.max_power.is_zero:
            return self.max_power
        return self.max_power / Value.of(self.yield_per_unit, "MWh/hm3")

    def _value_what_is_left(self, model: Builder, state: State, minimum: Value) -> None:
        steps = self._final_steps()
        if not steps:
            return
        floor = bottom = float(model.context.extremes(minimum)[0][-1, -1])
        parts = []
        for number, step in enumerate(steps, start=1):
            top = level(model.context, self, "final_value", step.up_to, self.capacity).number
            if top < bottom:
                raise step.error("up_to", "the levels of a curve must rise, from the minimum")
            parts.append(model.variable(f"water valued in step {number}", self.unit, upper=top - bottom, hourly=False))
            model.lump_cost(-step.price, parts[-1], final=True)
            bottom = top
        is_last = model.stage_hours.stage == model.context.calendar.stages - 1
        model.require("final value", state.outgoing - sum(parts[1:], parts[0].to_linexpr()) >= floor, where=is_last)
