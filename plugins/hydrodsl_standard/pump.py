"""Pumps between reservoirs."""

import math
from functools import reduce
from operator import add
from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Connected, Context, Expression, Reference, Value, field
from hydrodsl_standard._water.places import Feeder, Place, find_place, require_alike
from hydrodsl_standard._water.plant import Plant
from hydrodsl_standard._water.rivers import rivers_of, through_turbines


class Pump(Connected, Feeder):
    """power = consumption x flow;  0 <= flow <= max_flow;  the flow leaves `from` and enters `to` in the same step

    A pump that lifts water from one reservoir to another. Give either `max_power` or `max_flow`, and either
    `consumption` or `efficiency`.
    """

    source: Reference = field("The reservoir or junction that it draws from.", spelling="from")
    to: Reference = field("The reservoir or junction that it feeds.")
    max_power: Value | None = field(
        "The maximum power that the pump takes.", "MW", default=None, at_least=0, unlimited=True
    )
    max_flow: Value | None = field("The maximum flow that it lifts.", "m3/s", default=None, at_least=0, unlimited=True)
    consumption: float | None = field(
        "The power that it takes for each unit of flow.", "MW/(m3/s)", default=None, above=0
    )
    efficiency: float | None = field(
        "The round-trip efficiency: the share of the pumping energy that the lifted water generates again.",
        "%",
        default=None,
        above=0,
        at_most=1,
    )
    cost: Value = field(
        "The cost of each MWh of pumping, in addition to the price of the power.", "money/MWh", default=0, at_least=0
    )

    @model_validator(mode="after")
    def _is_defined(self) -> Self:
        for first, second in (("max_power", "max_flow"), ("consumption", "efficiency")):
            if (getattr(self, first) is None) == (getattr(self, second) is None):
                raise self.error(second, f"give one of `{first}` and `{second}`", "the other follows from it")
        if self.source == self.to:
            raise self.error("to", "a pump needs two different reservoirs")
        return self

    def _lakes(self, context: Context) -> tuple[Place, Place]:
        return find_place(context, self, "from", self.source), find_place(context, self, "to", self.to)

    def _gain(self, context: Context) -> float:
        """How many more MWh a unit of water makes for having been lifted: on its way back, or else to the sea."""
        (source, to), rivers = self._lakes(context), rivers_of(context)
        # Where a lake's spill goes says nothing of the height that a pump must overcome.
        if (way_back := rivers.best_routes(through_turbines, source)[to.name]) > -math.inf:
            return way_back
        to_sea = rivers.best_routes(through_turbines)
        return to_sea[to.name] - to_sea[source.name]

    def _energy_per_unit(self, context: Context) -> float:
        if self.efficiency is None:
            assert self.consumption is not None
            return self.consumption
        if (gain := self._gain(context)) <= 0:
            message = (
                f"pumping gains nothing: water generates no more energy from `{self.to.name}` than from "
                f"`{self.source.name}`"
            )
            advice = "check `from`, `to` and the cascade between them, or give `consumption`"
            raise self.error("efficiency", message, advice)
        return gain / self.efficiency

    def flow_limit(self, context: Context) -> Value:
        if self.max_power is None:
            assert self.max_flow is not None
            return self.max_flow
        per_unit = f"MWh/{self._lakes(context)[0].unit}"
        return self.max_power / Value.of(self._energy_per_unit(context), per_unit)

    def moves(self, context: Context) -> tuple[Place, Place, Value]:
        return *self._lakes(context), self.flow_limit(context)

    def check(self, context: Context) -> None:
        source, to = self._lakes(context)
        require_alike(self, "to", source, to)
        for name in ("max_flow", "consumption"):
            if source.by_energy and getattr(self, name) is not None:
                advice = "give `max_power` and `efficiency`"
                raise self.error(name, f"`{name}` cannot apply to reservoirs whose capacity is an energy", advice)
        self._doubt_round_trip(context, self._energy_per_unit(context))

    def _doubt_round_trip(self, context: Context, taken: float) -> None:
        source, to = self._lakes(context)
        way_back = rivers_of(context).best_routes(lambda reach: reach.plant.best_yield if reach.plant else 0.0, source)
        if (ratio := way_back[to.name] / taken) <= 0:
            return
        name = "consumption" if self.efficiency is None else "efficiency"
        message = f"the water gives back {100 * ratio:.3g} % of the energy that lifts it"
        if ratio > 1 + 1e-9:
            context.warn(
                self,
                name,
                message,
                "with the turbines at their best productivity, the model could make energy from nothing",
            )
        elif ratio < 0.05:
            context.warn(self, name, message, "check the units: pumped storage gives back about 75 %")

    def build(self, model: Builder) -> None:
        source, to = self._lakes(model.context)
        flow = model.variable("flow", source.flow_unit, upper=self.flow_limit(model.context))
        power = self._energy_per_unit(model.context) * flow
        source.receive(model, -flow)
        to.receive(model, flow)
        model.link(source, to)
        model.consume("power", power, self.bus)
        model.cost(self.cost, power)
        model.publish("flow", flow, source.flow_unit)
        if plants := self._plants_on_the_way_back(model.context):

            def both() -> list[Expression]:
                return [power, reduce(add, (model.quantity(plant, "power") for plant in plants))]

            message = f"`{self.name}` pumps and {' or '.join(f'`{plant.name}`' for plant in plants)} generates at once"
            advice = (
                "The model does this when it costs nothing, or to waste surplus power in the round trip's losses. Let "
                "the surplus be curtailed, or give the pump a small `cost`"
            )
            model.watch("pumped_while_generating", both, message, advice)

    def _plants_on_the_way_back(self, context: Context) -> list[Plant]:
        """Those that draw from `to`, and whose water comes back to `from`."""
        (source, to), rivers = self._lakes(context), rivers_of(context)
        to_source = rivers.best_routes(lambda reach: 0.0, source)
        back = (reach for reach in rivers.leaving[to.name] if reach.lower and to_source[reach.lower.name] == 0)
        return [reach.plant for reach in back if reach.plant and reach.plant.has_turbines]
