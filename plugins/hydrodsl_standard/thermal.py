"""Thermal plants."""

from hydrodsl.plugin import Builder, Connected, Context, Value, field
from hydrodsl_standard.checks import require_order


class Thermal(Connected):
    """minimum <= power <= capacity;  cost = cost x power x hours

    A plant, or a fleet, that burns fuel.
    """

    capacity: Value = field("Largest output.", "MW", at_least=0, unlimited=True)
    cost: Value = field("Cost of the energy made.", "money/MWh")
    minimum: Value = field("Output that must run.", "MW", default=0, at_least=0)

    def check(self, context: Context) -> None:
        require_order(context, self, "minimum", self.minimum, "capacity", self.capacity)

    def build(self, model: Builder) -> None:
        power = model.variable("power", "MW", self.minimum, self.capacity)
        advice = None if self.minimum.is_zero else f"lower the `minimum` of `{self.name}`"
        model.supply("power", power, self.bus, advice=advice)
        model.cost(self.cost, power)
