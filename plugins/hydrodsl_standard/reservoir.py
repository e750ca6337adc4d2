"""Reservoirs and their plants."""

from typing import Any, Literal, Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Component, Connected, Context, Expression, Reference, State, Value, field
from hydrodsl_standard._checks import level, require_order, starting_level
from hydrodsl_standard._water.lake_checks import check_every_field_applies, check_limits, check_plant, doubt_sizes
from hydrodsl_standard._water.lake_end import Step, check_end, doubt_end, value_what_is_left
from hydrodsl_standard._water.lake_limits import limit_level, limit_outflow, take_losses
from hydrodsl_standard._water.production import Production
from hydrodsl_standard._water.rivers import Reach, Waterway, check_reach, energy_of
from hydrodsl_standard._water.transit import check_states, receive_late_water

_LEVEL = ("hm3", "MWh", "%")
_FLOW = ("m3/s", "MW")
_PRICE = ("money/hm3", "money/MWh")


def _optional(description: str, unit: str | tuple[str, ...], **flags: Any) -> Any:
    return field(description, unit, default=None, at_least=0, **flags)


def _penalty(description: str, unit: tuple[str, ...] = _PRICE, **flags: Any) -> Any:
    return field(f"{description} Without it the limit is firm.", unit, default=None, above=0, **flags)


class Reservoir(Connected, Waterway):
    """level[t] = level[t-1] + (inflow + arrivals - flow - spill - withdrawal - evaporation) x hours;
    power = productivity x flow, or power <= production(flow, level);
    minimum <= level <= capacity;  0 <= flow <= max_flow;  min_outflow <= flow + spill <= max_outflow

    A lake and its plant. Give two of `max_power`, `max_flow` and `productivity`, or a `production` curve. A capacity in
    energy, with inflow in MW and `max_power` alone, makes an energy-equivalent reservoir. Capacity 0 is run-of-river.
    """

    capacity: Value = field("Top level.", ("hm3", "MWh"), at_least=0)
    minimum: Value = field("Lowest level, or a share of capacity.", _LEVEL, default=0, at_least=0)
    initial: Value | None = _optional("Starting level, or a share of capacity.", _LEVEL, constant=True, start=True)
    inflow: Value = field("Natural inflow, without what comes from upstream plants.", _FLOW, default=0)
    balance: Literal["stage", "hourly"] = field("Whether water balances once a stage or at each step.", default="stage")

    max_power: Value | None = _optional("Largest output.", "MW", unlimited=True)
    max_flow: Value | None = _optional("Largest turbine flow.", "m3/s", unlimited=True)
    productivity: float | None = _optional("Power for each unit of flow.", "MW/(m3/s)")
    production: Production | None = field("Power as a concave curve in flow and level.", default=None)

    spill_cost: Value = field("Cost of each unit spilled.", _PRICE, default=0, at_least=0)
    spill_to: Reference | Literal["away"] | None = field(
        'The reservoir that takes the spill, or "away"; if left out it follows the turbines\' water.', default=None
    )
    spill_travel_time: float = field("Time that spill takes to reach `spill_to`.", "h", default=0.0, at_least=0)

    min_outflow: Value | None = _optional("Least turbine flow plus spill, in each step.", _FLOW)
    max_outflow: Value | None = _optional("Largest turbine flow plus spill, in each step.", _FLOW, unlimited=True)
    outflow_penalty: Value | None = _penalty("Cost of each unit beyond an outflow limit.")
    min_level: Value | None = _optional("Level to keep above, or a share of capacity.", _LEVEL)
    max_level: Value | None = _optional("Level to keep below, or a share of capacity.", _LEVEL)
    level_penalty: Value | None = _penalty(
        "Cost of each unit beyond a level limit, for each day.", ("money/(hm3*day)", "money/(MWh*day)")
    )
    withdrawal: Value | None = _optional("Flow taken out for other uses.", _FLOW)
    withdrawal_penalty: Value | None = _penalty("Cost of each unit of withdrawal not delivered.")
    evaporation: Value | None = _optional("Flow lost at any level.", _FLOW)
    evaporation_by_level: Value | None = _optional("Further flow lost when full; it falls with the level.", _FLOW)
    evaporation_penalty: Value | None = _penalty("Cost of each unit of evaporation that the lake cannot cover.")

    final_value: list[Step] | Value = field(
        "Worth of what is left above the minimum: a price, or a curve of falling prices.",
        _PRICE,
        default=0,
        at_least=0,
        constant=True,
    )
    final_target: Value | None = _optional("Least level at the end, or a share of capacity.", _LEVEL, constant=True)
    final_penalty: Value | None = _penalty("Cost of each unit short of `final_target`.", constant=True)
    final_transit: bool = field(
        "Count the water still on its way here at the end as left in the lake, for its value and target.", default=False
    )

    @property
    def by_energy(self) -> bool:
        if self.capacity.is_zero:
            return self.max_flow is None and self.productivity is None and self.production is None
        return self.capacity.fits("MWh")

    @property
    def is_hourly(self) -> bool:
        return self.balance == "hourly" or self.capacity.is_zero

    @property
    def unit(self) -> str:
        return "MWh" if self.by_energy else "hm3"

    @property
    def flow_unit(self) -> str:
        return "MW" if self.by_energy else "m3/s"

    @property
    def yield_per_unit(self) -> float:
        """MWh that this plant makes from one unit of its store; a typical figure if it has a curve."""
        if self.by_energy:
            return 1.0
        if self.production is not None:
            return self.production.typical_yield
        if self.productivity is not None:
            return self.productivity
        assert self.max_power is not None and self.max_flow is not None
        return self.max_power.number / self.max_flow.number

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        check_plant(self)
        check_every_field_applies(self)
        return self

    def check(self, context: Context) -> None:
        check_limits(context, self)
        check_end(context, self)
        if self.production is not None:
            self.production.planes(context, self)
        if spillway := self.spillway(context):
            check_reach(context, self, "spill_to", "spill_travel_time", spillway)
            check_states(context, self, "spill_travel_time", spillway)
        doubt_sizes(context, self)
        doubt_end(context, self, context.all(Reservoir))

    def require_unit(self, block: Component, name: str, given: Value, unit: str) -> None:
        """Refuse a field, of this block or another, that is by volume where the lake is by energy, or the reverse."""
        if not given.fits(unit):
            message = f"`{name}` does not suit a reservoir by {'energy' if self.by_energy else 'volume'}"
            raise block.error(name, message, f"give it in {unit.replace('money', 'USD')} or the like")

    def limits(self, context: Context) -> tuple[Value, float]:
        """The minimum and the initial level, as amounts."""
        minimum = level(context, self, "minimum", self.minimum, self.capacity)
        require_order(context, self, "minimum", minimum, "capacity", self.capacity)
        if self.initial is None:
            return minimum, 0.0
        return minimum, starting_level(context, self, self.initial, minimum, self.capacity)

    def spillway(self, context: Context) -> Reach | None:
        if isinstance(self.spill_to, Reference):
            return Reach(self, context.find(self.spill_to, Reservoir), "spill", self.spill_travel_time)
        return None

    def reaches(self, context: Context) -> list[Reach]:
        return [spillway] if (spillway := self.spillway(context)) else []

    def receive(self, model: Builder, flow: Expression) -> None:
        """Add another block's flow to this lake."""
        model.add(self, "level", flow)

    def build(self, model: Builder) -> None:
        state = mean_level = None
        if self.capacity.is_zero:
            model.balance("level", self.flow_unit)
        else:
            state = self._store(model)
            mean_level = self._mean_level(model, state)

        flow = model.variable("flow", self.flow_unit, upper=self._flow_limit())
        # One spill for the stage keeps the problem small, but an outflow limit needs one that makes up for the flow.
        is_limited = self.min_outflow is not None or self.max_outflow is not None
        spill = model.variable("spill", self.flow_unit, hourly=self.is_hourly or is_limited)
        inflow = model.value(self.inflow)
        self.receive(model, inflow - flow - spill)
        power = self.production.output(model, self, flow, mean_level) if self.production else self.yield_per_unit * flow
        model.supply("power", power, self.bus)
        model.cost(self.spill_cost, spill)
        model.publish("inflow", inflow, self.flow_unit, role="inflow")
        model.publish("flow", flow, self.flow_unit, description="through the turbines")
        model.publish("spill", spill, self.flow_unit)
        model.publish("outflow", flow + spill, self.flow_unit)

        limit_outflow(model, self, flow + spill)
        take_losses(model, self, mean_level)
        receive_late_water(model, self)
        if state is not None:
            value_what_is_left(model, self, state.outgoing)
        if (spillway := self.spillway(model.context)) and not spillway.travel_time:
            spillway.lower.receive(model, spill)

    def _store(self, model: Builder) -> State:
        minimum, initial = self.limits(model.context)
        energy = energy_of(model.context, self)
        bounds = minimum, self.capacity, initial
        state = model.store("level", self.unit, *bounds, hourly=self.is_hourly, value_name="water_value", energy=energy)
        limit_level(model, self, model.quantity(self, "level"))
        return state

    def _mean_level(self, model: Builder, state: State) -> Expression | None:
        """The level's mean over each period, if head or evaporation depends on that."""
        if self.evaporation_by_level is None and not (self.production and self.production.levels):
            return None
        if self.is_hourly:
            held = model.quantity(self, "level")
            return (model.previous(held, state.incoming) + held) / 2
        # As one variable, the level ties the hours to the rest of the stage by one number and not two.
        top = float(model.context.extremes(self.capacity)[1].max())
        mean = model.variable("mean level", self.unit, upper=top, hourly=False)
        model.require("mean level", 2 * mean - state.incoming - state.outgoing == 0)
        return mean

    def _flow_limit(self) -> Value | float:
        if self.production is not None:
            return self.production.flows[-1]
        if self.max_flow is not None:
            return self.max_flow
        assert self.max_power is not None
        if self.by_energy or self.max_power.is_unlimited or self.max_power.is_zero:
            return self.max_power
        return self.max_power / Value.of(self.yield_per_unit, "MWh/hm3")
