"""Batteries."""

from hydrodsl.plugin import Builder, Connected, Context, Value, field
from hydrodsl_standard._checks import level, require_order, starting_level


class Battery(Connected):
    """level[h] = level[h-1] + (charge_efficiency x charge[h] - discharge[h] / discharge_efficiency) x hours;
    minimum <= level[h] <= capacity;  cost = wear_cost x discharge x hours

    Storage whose level is bounded at each step and carried between stages.
    """

    capacity: Value = field("Top level.", "MWh", at_least=0)
    minimum: Value = field("Lowest level, or a share of capacity.", ("MWh", "%"), default=0, at_least=0)
    initial: Value | None = field(
        "Starting level, or a share of capacity; the minimum if left out.",
        ("MWh", "%"),
        default=None,
        at_least=0,
        constant=True,
        start=True,
    )
    charge_limit: Value = field("Largest charge, at the bus.", "MW", at_least=0, unlimited=True)
    discharge_limit: Value = field("Largest discharge, at the bus.", "MW", at_least=0, unlimited=True)
    charge_efficiency: float = field("Part of the charge that is stored.", "%", default=1.0, above=0, at_most=1)
    discharge_efficiency: float = field("Part of what is drawn that arrives.", "%", default=1.0, above=0, at_most=1)
    wear_cost: Value = field("Cost of the energy discharged.", "money/MWh", default=0, at_least=0)

    def _levels(self, context: Context) -> tuple[Value, float]:
        """The minimum and the initial level, as amounts."""
        minimum = level(context, self, "minimum", self.minimum, self.capacity)
        require_order(context, self, "minimum", minimum, "capacity", self.capacity)
        if self.initial is None:
            return minimum, float(context.extremes(minimum)[0][0, 0])
        return minimum, starting_level(context, self, self.initial, minimum, self.capacity)

    def check(self, context: Context) -> None:
        self._levels(context)

    def build(self, model: Builder) -> None:
        minimum, initial = self._levels(model.context)
        charge = model.variable("charge", "MW", upper=self.charge_limit)
        discharge = model.variable("discharge", "MW", upper=self.discharge_limit)
        model.store("level", "MWh", minimum, self.capacity, initial, value_name="energy_value")
        model.add(self, "level", self.charge_efficiency * charge - discharge / self.discharge_efficiency)
        model.consume("charge", charge, self.bus)
        model.supply("discharge", discharge, self.bus)
        model.cost(self.wear_cost, discharge)
