"""Reservoirs and their plants."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Component, Context, Expression, Reference, State, Value, field
from hydrodsl_standard._checks import level, require_order, starting_level
from hydrodsl_standard._water.flow_limits import penalty
from hydrodsl_standard._water.lake_checks import check_every_field_applies, check_limits, check_outlets, doubt_sizes
from hydrodsl_standard._water.lake_end import Step, check_end, doubt_end, value_what_is_left
from hydrodsl_standard._water.lake_limits import evaporation_of, limit_level, limit_outflow, take_losses
from hydrodsl_standard._water.places import Place, Reach, Waterway, find_place
from hydrodsl_standard._water.plant import Plant, optional
from hydrodsl_standard._water.ponds import doubt_ponds
from hydrodsl_standard._water.rivers import rivers_of, send_on
from hydrodsl_standard._water.transit import check_travel_time, receive_late_water

_LEVEL = ("hm3", "MWh", "%")
_FLOW = ("m3/s", "MW")
_PRICE = ("money/hm3", "money/MWh")


class Reservoir(Plant, Place, Waterway):
    """level[t] = level[t-1] + (inflow + arrivals - outflow - withdrawal - evaporation) x hours;
    power = productivity x flow, or power <= production(flow, level);
    minimum <= level <= capacity;  0 <= flow <= max_flow;  min_outflow <= outflow <= max_outflow;
    outflow = flow + spill + what channels and other plants take

    A lake and its hydro plant. Give two of `max_power`, `max_flow` and `productivity`, or a `production` table. For an
    energy-equivalent reservoir, give the capacity as an energy, the inflow in MW, and only `max_power`. A capacity of 0
    makes a run-of-river plant. A lake with no plant of its own can release water only through its channels, the plants
    that draw from it, `downstream` or `spill_to`.
    """

    capacity: Value = field(
        "The maximum storage, as a volume or an energy. 0 makes a run-of-river plant.", ("hm3", "MWh"), at_least=0
    )
    minimum: Value = field(
        "The minimum storage, as an amount or a share of capacity. It must always hold.", _LEVEL, default=0, at_least=0
    )
    initial: Value | None = optional(
        "The storage at the start, as an amount or a share of capacity.", _LEVEL, constant=True, start=True
    )
    inflow: Value = field(
        "The natural (incremental) inflow, not counting the water from upstream plants.", _FLOW, default=0
    )
    balance: Literal["stage", "hourly"] = field(
        "Whether the water is balanced once for each stage, or in every step.", default="stage"
    )

    downstream: Reference | None = field("The reservoir or junction that its water enters next.", default=None)
    spill_cost: Value = field("The cost of each unit of water that is spilled.", _PRICE, default=0, at_least=0)
    spill_to: Reference | Literal["away"] | None = field(
        'The place that receives the spill, or "away". By default it goes where the turbined water goes.', default=None
    )
    spill_travel_time: float = field("The time that spill takes to reach `spill_to`.", "h", default=0.0, at_least=0)

    min_outflow: Value | None = optional(
        "The minimum total outflow in each step, such as an environmental flow.", _FLOW
    )
    max_outflow: Value | None = optional("The maximum total outflow in each step.", _FLOW, unlimited=True)
    outflow_penalty: Value | None = penalty(
        "The cost of each unit of water by which an outflow limit is broken.", _PRICE
    )
    min_level: Value | None = optional(
        "A level to stay above, such as a security curve, as an amount or a share of capacity.", _LEVEL
    )
    max_level: Value | None = optional(
        "A level to stay below, as for flood control, as an amount or a share of capacity.", _LEVEL
    )
    level_penalty: Value | None = penalty(
        "The cost per day of each unit beyond `min_level` or `max_level`.", ("money/(hm3*day)", "money/(MWh*day)")
    )
    withdrawal: Value | None = optional(
        "The flow that is taken out of the river for other uses, such as irrigation.", _FLOW
    )
    withdrawal_penalty: Value | None = penalty("The cost of each unit of `withdrawal` that is not delivered.", _PRICE)
    area: list[float] | float | None = optional(
        "The lake's surface when empty and when full, or a single area for all levels.", "km2"
    )
    evaporation: Value | None = optional(
        "The evaporation, as a flow that is lost at any level, or as a depth that is lost over the `area`.",
        (*_FLOW, "mm/day"),
    )
    evaporation_by_level: Value | None = optional(
        "The additional flow that is lost when the lake is full. It is proportional to the level.", _FLOW
    )
    evaporation_penalty: Value | None = penalty(
        "The cost of each unit of evaporation for which the lake has no water.", _PRICE
    )

    final_value: list[Step] | Value = field(
        "The value of the water that is left above the minimum at the end: one price, or a curve of falling prices.",
        _PRICE,
        default=0,
        at_least=0,
        constant=True,
    )
    final_target: Value | None = optional(
        "The lowest level allowed at the end of the horizon, as an amount or a share of capacity.",
        _LEVEL,
        constant=True,
    )
    final_penalty: Value | None = penalty("The cost of each unit short of `final_target`.", _PRICE, constant=True)
    final_transit: bool = field(
        "Whether water that is still on its way here at the end counts towards `final_value` and `final_target`.",
        default=False,
    )

    @property
    def by_energy(self) -> bool:
        if self.capacity.is_zero:
            return self.has_turbines and self.max_flow is None and self.productivity is None and self.production is None
        return self.capacity.fits("MWh")

    @property
    def stores(self) -> bool:
        return not self.capacity.is_zero

    @property
    def is_hourly(self) -> bool:
        return self.balance == "hourly" or not self.stores

    @property
    def own_plant(self) -> Plant | None:
        return self if self.has_turbines else None

    @property
    def most_held(self) -> Value:
        return self.capacity

    @property
    def most_released(self) -> Value | None:
        return self.max_outflow if self.outflow_penalty is None else None

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.has_turbines or self.by_energy:
            self.require_definition()
        check_every_field_applies(self)
        return self

    def check(self, context: Context) -> None:
        if self.stores and self.is_hourly:
            context.require_order(self, "balance", "a level that is bounded at each step")
        check_limits(context, self)
        check_end(context, self)
        if self.has_turbines:
            self.check_turbines(context, self)
        doubt_sizes(context, self)
        check_outlets(context, self)
        for reach in self.reaches(context):
            check_travel_time(context, "spill_travel_time", reach)
        doubt_end(context, self)
        doubt_ponds(context)

    def limits(self, context: Context) -> tuple[Value, float]:
        """The minimum and the initial level, as amounts."""
        minimum = level(context, self, "minimum", self.minimum, self.capacity)
        require_order(context, self, "minimum", minimum, "capacity", self.capacity)
        if self.initial is None:
            return minimum, 0.0
        return minimum, starting_level(context, self, self.initial, minimum, self.capacity)

    def course(self, block: Component, field: str, lower: Place | None) -> Reach:
        carries = ("flow",) * self.has_turbines + ("spill",) * (self.spill_to is None)
        return Reach(block, field, self, lower, self, carries, self.own_plant, is_course=True)

    def reaches(self, context: Context) -> list[Reach]:
        found = []
        if self.downstream is not None:
            found.append(self.course(self, "downstream", find_place(context, self, "downstream", self.downstream)))
        if self.spill_to is not None:
            to = find_place(context, self, "spill_to", self.spill_to) if isinstance(self.spill_to, Reference) else None
            spillway = Reach(self, "spill_to", self, to, self, ("spill",), travel_time=self.spill_travel_time)
            found.append(replace(spillway, is_spillway=self.has_turbines))
        return found

    def build(self, model: Builder) -> None:
        rivers = rivers_of(model.context)
        energy, leaving = rivers.energy[self.name], rivers.leaving[self.name]
        apart = [reach for reach in leaving if reach.carrier is not self]
        state = mean_level = None
        if self.stores:
            state = self._store(model, energy)
            mean_level = self._mean_level(model, state, [reach.plant for reach in leaving if reach.plant])
        else:
            model.balance("level", self.flow_unit)

        inflow = model.value(self.inflow)
        model.publish("inflow", inflow, self.flow_unit, role="inflow", energy=energy)
        outflows = [self._release(model, mean_level)] if len(apart) < len(leaving) else []
        self.receive(model, inflow - outflows[0] if outflows else inflow)
        send_on(model, self, self)
        if outflows := outflows + [reach.flow(model) for reach in apart]:
            outflow = sum(outflows[1:], outflows[0])
            model.publish("outflow", outflow, self.flow_unit)
            limit_outflow(model, self, outflow)

        take_losses(model, self, mean_level)
        receive_late_water(model, self)
        if state is not None:
            value_what_is_left(model, self, state.outgoing)

    def _store(self, model: Builder, energy: float) -> State:
        minimum, initial = self.limits(model.context)
        bounds = minimum, self.capacity, initial
        state = model.store("level", self.unit, *bounds, hourly=self.is_hourly, value_name="water_value", energy=energy)
        limit_level(model, self, model.quantity(self, "level"))
        return state

    def _release(self, model: Builder, mean_level: Expression | None) -> Expression:
        """What leaves by the lake's own turbines and spillway."""
        flow = self.generate(model, self, mean_level) if self.has_turbines else None
        # One spill for the stage keeps the problem small, but an outflow limit needs one that makes up for the flow.
        is_limited = self.min_outflow is not None or self.max_outflow is not None
        spill = model.variable("spill", self.flow_unit, hourly=self.is_hourly or is_limited or flow is None)
        model.cost(self.spill_cost, spill)
        model.publish("spill", spill, self.flow_unit)
        return spill if flow is None else flow + spill

    def _mean_level(self, model: Builder, state: State, plants: list[Plant]) -> Expression | None:
        """The level's mean over each period, if head or evaporation depends on that."""
        plants = [plant for plant in plants if plant.has_head]
        if evaporation_of(self)[1] is None and not plants:
            return None
        if self.is_hourly:
            held = model.quantity(self, "level")
            mean: Expression = (model.previous(held, state.incoming) + held) / 2
        else:
            # As one variable, the level ties the hours to the rest of the stage by one number and not two.
            top = float(model.context.extremes(self.capacity)[1].max())
            mean = model.variable("mean level", self.unit, upper=top, hourly=False)
            model.require("mean level", 2 * mean - state.incoming - state.outgoing == 0)
        for plant in plants:
            if plant is not self:
                model.require(f"head of {plant.name}", model.quantity(plant, "lake_level") - mean == 0)
        return mean
