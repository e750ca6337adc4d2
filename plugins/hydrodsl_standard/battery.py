"""Batteries."""

import numpy as np

from hydrodsl.plugin import Builder, Connected, Context, Value, field
from hydrodsl_standard._checks import level, require_order, starting_level, warn_if_valued_twice


class Battery(Connected):
    """level[h] = level[h-1] + (stored[h] - self_discharge x level[h-1]) x hours;
    stored = charge_efficiency x charge - discharge / discharge_efficiency;  minimum <= level[h] <= capacity;
    cost = wear_cost x discharge x hours - final_value x (last level - minimum)

    Storage whose state of charge is kept within its limits in every step. The level is carried from stage to stage.
    With load blocks, its energy is balanced only once for each stage.
    """

    capacity: Value = field("The most energy that it can store.", "MWh", at_least=0)
    minimum: Value = field(
        "The lowest state of charge, as an energy or a share of capacity.", ("MWh", "%"), default=0, at_least=0
    )
    initial: Value | None = field(
        "The state of charge at the start, as an energy or a share of capacity. The default is `minimum`.",
        ("MWh", "%"),
        default=None,
        at_least=0,
        constant=True,
        start=True,
    )
    charge_limit: Value = field("The maximum charging power, measured at the bus.", "MW", at_least=0, unlimited=True)
    discharge_limit: Value = field(
        "The maximum discharging power, measured at the bus.", "MW", at_least=0, unlimited=True
    )
    charge_efficiency: float = field(
        "The share of the charging power that ends up in store.", "%", default=1.0, above=0, at_most=1
    )
    discharge_efficiency: float = field(
        "The share of the energy drawn from store that reaches the bus.", "%", default=1.0, above=0, at_most=1
    )
    wear_cost: Value = field("The degradation cost of each MWh that is discharged.", "money/MWh", default=0, at_least=0)
    self_discharge: Value = field(
        "The share of the stored energy that is lost over time.", "%/day", default=0, at_least=0
    )
    final_value: Value = field(
        "The value of each MWh that is left above the minimum at the end of the horizon.",
        "money/MWh",
        default=0,
        at_least=0,
        constant=True,
    )

    def _levels(self, context: Context) -> tuple[Value, float]:
        """The minimum and the initial level, as amounts."""
        minimum = level(context, self, "minimum", self.minimum, self.capacity)
        require_order(context, self, "minimum", minimum, "capacity", self.capacity)
        if self.initial is None:
            return minimum, float(context.extremes(minimum)[0][0, 0])
        return minimum, starting_level(context, self, self.initial, minimum, self.capacity)

    def check(self, context: Context) -> None:
        self._levels(context)
        calendar = context.calendar
        leaks = context.array(self.self_discharge) * calendar.hours
        if (too_fast := (leaks.sum(axis=1, keepdims=True) if calendar.load_blocks else leaks) > 1 + 1e-12).any():
            message = f"`{self.name}` would lose more than it holds in {context.moment(too_fast)}"
            raise self.error("self_discharge", message, "check the unit, or use shorter steps")
        if not self.final_value.is_zero and calendar.cyclic:
            raise self.error("final_value", "a cyclic horizon has no end, so `final_value` cannot apply", "remove it")
        if not self.final_value.is_zero:
            warn_if_valued_twice(context, self, "energy")

    def build(self, model: Builder) -> None:
        minimum, initial = self._levels(model.context)
        charge = model.variable("charge", "MW", upper=self.charge_limit)
        discharge = model.variable("discharge", "MW", upper=self.discharge_limit)
        hourly = not model.context.calendar.load_blocks
        state = model.store("level", "MWh", minimum, self.capacity, initial, hourly=hourly, value_name="energy_value")
        if not hourly and (is_absent := model.context.extremes(self.capacity)[1].max(axis=1) == 0).any():
            # No level stops one that is not built yet, or is retired, from moving energy between the blocks.
            model.require("no room", charge <= 0, where=model.by_stage(is_absent) > 0)
        after = model.quantity(self, "level")
        before = model.previous(after, state.incoming) if hourly else state.incoming
        model.add(self, "level", self.charge_efficiency * charge - discharge / self.discharge_efficiency)
        if not self.self_discharge.is_zero:
            model.add(self, "level", before * model.value(-self.self_discharge))
        model.consume("charge", charge, self.bus)
        model.supply("discharge", discharge, self.bus)
        model.cost(self.wear_cost, discharge)

        lowest = model.value(minimum)
        if not self.final_value.is_zero and model.context.calendar.has_final_values:
            model.lump_cost(-self.final_value, state.outgoing - model.last(lowest), final=True)
        # A level may start below a minimum that rises, and must not be refused for that.
        floor = model.by_step(np.full((1, 1), min(initial, model.context.extremes(minimum)[0].min())))
        usable = [self.discharge_efficiency * (held - least) for held, least in ((before, floor), (after, lowest))]
        model.offer_headroom(discharge - charge, [self.discharge_limit], usable)
