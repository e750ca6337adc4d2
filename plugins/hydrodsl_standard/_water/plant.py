"""power = productivity x flow, or power <= production(flow, level);  0 <= flow <= max_flow;
|power[h] - power[h-1]| <= ramp x hours

A hydro plant's turbines, whether they belong to a reservoir or stand apart from it.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from hydrodsl.plugin import Builder, Connected, Context, Expression, Value, field
from hydrodsl_standard._grid.ramps import Ramp
from hydrodsl_standard._water.production import Production

if TYPE_CHECKING:
    from hydrodsl_standard._water.places import Place

_METRES_OF_HEAD = 3600 / 9810  # for each MWh/hm3, with no losses


def optional(description: str, unit: str | tuple[str, ...], **flags: Any) -> Any:
    return field(description, unit, default=None, at_least=0, **flags)


class Plant(Connected):
    max_power: Value | None = optional("The plant's maximum output.", "MW", unlimited=True)
    max_flow: Value | None = optional("The maximum flow through the turbines.", "m3/s", unlimited=True)
    productivity: float | None = optional(
        "The power generated for each unit of turbine flow (the production factor).", "MW/(m3/s)"
    )
    production: Production | None = field(
        "The production function: a table of power by turbine flow and lake level.", default=None
    )
    ramp: Value | None = optional("The ramp rate: how fast the output may rise or fall.", "MW/h", unlimited=True)
    initial_power: float | None = optional(
        "The output just before the horizon starts, for `ramp`. If left out, the first step may have any output.",
        "MW",
        start=True,
    )

    @property
    def by_energy(self) -> bool:
        return False

    @property
    def has_turbines(self) -> bool:
        return any(given is not None for given in (self.max_power, self.max_flow, self.productivity, self.production))

    @property
    def has_head(self) -> bool:
        """Whether its power depends on its lake's level."""
        return self.production is not None and self.production.levels is not None

    @property
    def yield_per_unit(self) -> float:
        """MWh that this plant makes from one unit of water; a typical figure if it has a curve."""
        if self.by_energy:
            return 1.0
        if self.production is not None:
            return self.production.typical_yield
        if self.productivity is not None:
            return self.productivity
        assert self.max_power is not None and self.max_flow is not None
        return self.max_power.number / self.max_flow.number

    @property
    def best_yield(self) -> float:
        return self.production.best_yield if self.production else self.yield_per_unit

    @property
    def flow_limit(self) -> Value:
        if self.production is not None:
            return Value.of(self.production.flows[-1], "hm3/h")
        if self.max_flow is not None:
            return self.max_flow
        assert self.max_power is not None
        if self.by_energy:
            return self.max_power
        return self.max_power / Value.of(self.yield_per_unit, "MWh/hm3")

    @property
    def power_limit(self) -> Value:
        if self.max_power is not None:
            return self.max_power
        if self.production is not None:
            return Value.of(float(self.production.table.max()), "MW")
        return self.flow_limit * Value.of(self.yield_per_unit, "MWh/hm3") if self.yield_per_unit else Value.of(0, "MW")

    def require_definition(self) -> None:
        """Refuse fields that say too little about the turbines, or too much."""
        given = [name for name in ("max_power", "max_flow", "productivity") if getattr(self, name) is not None]
        if self.initial_power is not None and self.ramp is None:
            raise self.error("initial_power", "`initial_power` has no effect without `ramp`", "add one, or remove it")
        if self.by_energy:
            given += ["production"] * (self.production is not None)
            if given != ["max_power"]:
                message = "a reservoir whose capacity is an energy takes `max_power` alone"
                advice = "for a plant with a flow, or a lake with no plant, give the capacity in hm3"
                raise self.error(given[-1] if given else None, message, advice)
        elif self.production is not None:
            for name in {"max_flow", "productivity"}.intersection(given[-1:]):
                advice = "remove it; `max_power` can limit the plant further"
                raise self.error(name, f"`production` already gives the `{name}`", advice)
        elif len(given) != 2:
            message = f"give two of `max_power`, `max_flow` and `productivity`, not {len(given)}"
            raise self.error(given[-1] if given else None, message, "the third follows from the other two")
        elif self.productivity is None:
            for name in given:
                limit = getattr(self, name)
                if not limit.is_constant or limit.is_unlimited or (name == "max_flow" and limit.is_zero):
                    message = f"the productivity cannot be worked out from this `{name}`"
                    raise self.error(name, message, "give `productivity` and one limit, which may then vary")
        elif self.productivity == 0 and self.max_power is not None:
            raise self.error(
                "productivity",
                "with a productivity of 0, the largest flow cannot be worked out from `max_power`",
                "give `max_flow`",
            )

    def check_turbines(self, context: Context, source: Place) -> None:
        if self.production is not None:
            self.production.check(context, self, source)
        if ramp := self._ramp():
            highest = context.extremes(self.power_limit)[1].max()
            if math.isinf(highest):
                raise self.error("ramp", "a plant with a ramp needs finite limits", "give a finite `max_power`")
            if (self.initial_power or 0) > highest * (1 + 1e-12):
                raise self.error("initial_power", f"`initial_power` is above the plant's {highest:g} MW")
            ramp.check(context)
        if not self.by_energy:
            self._doubt_head(context)

    def generate(self, model: Builder, source: Place, mean_level: Expression | None) -> Expression:
        """Supply power, and give the flow that makes it."""
        flow = model.variable("flow", source.flow_unit, upper=self.flow_limit)
        if self.production is not None:
            power = self.production.output(model, source, self.max_power, flow, mean_level)
        else:
            power = self.yield_per_unit * flow
        model.supply("power", power, self.bus, capacity=self.power_limit)
        model.publish("flow", flow, source.flow_unit, description="through the turbines")
        if ramp := self._ramp():
            ramp.build(model, power)
        return flow

    def _ramp(self) -> Ramp | None:
        if self.ramp is None or self.ramp.is_unlimited:
            return None
        return Ramp(self, self.ramp, self.initial_power, Value.of(0, "MW"), self.power_limit)

    def _doubt_head(self, context: Context) -> None:
        head = self.yield_per_unit * _METRES_OF_HEAD
        name = next(name for name in ("production", "productivity", "max_power") if getattr(self, name) is not None)
        advice = "check the units: 100 m of head gives about 0.9 MW/(m3/s)"
        if head > 2000:
            context.warn(self, name, f"this plant would need a head of {head:,.0f} m, more than any on Earth", advice)
        elif 0 < head < 1:
            context.warn(self, name, f"this plant would have a head of only {head:.2g} m, too little for a dam", advice)
