"""An electrolyser with a hydrogen tank."""

from hydrodsl.plugin import Builder, Connected, Context, Value, field


class Electrolyser(Connected):
    """tank[h] = tank[h-1] + (power[h] / consumption - offtake + not_delivered[h]) x hours;
    0 <= tank <= capacity;  0 <= power <= max_power;  cost = shortfall_cost x not_delivered x hours

    Makes hydrogen for a customer. The tank lets it run when power is cheap, in this stage or an earlier one.
    """

    max_power: Value = field("Largest power taken.", "MW", at_least=0)
    consumption: float = field("Energy for each tonne made.", "MWh/t", above=0)
    capacity: float = field("Size of the tank.", "t", at_least=0)
    initial: float = field("Hydrogen in the tank at the start.", "t", default=0.0, at_least=0, start=True)
    offtake: Value = field("Hydrogen that the customer takes.", "t/h", at_least=0)
    shortfall_cost: Value | None = field(
        "Cost of hydrogen not delivered. Without it the offtake is firm.", "money/t", default=None, at_least=0
    )

    def check(self, context: Context) -> None:
        if self.initial > self.capacity:
            raise self.error("initial", "`initial` is above `capacity`", "start with no more than the tank holds")

    def build(self, model: Builder) -> None:
        power = model.variable("power", "MW", upper=self.max_power)
        model.consume("power", power, self.bus)
        production = power / self.consumption
        model.publish("production", production, "t/h")

        model.store("tank", "t", 0, self.capacity, self.initial, value_name="hydrogen_value")
        model.add(self, "tank", production - model.value(self.offtake))
        if self.shortfall_cost is not None:
            missing = model.variable("not delivered", "t/h", upper=self.offtake)
            model.add(self, "tank", missing)
            model.cost(self.shortfall_cost, missing)
            model.publish("not_delivered", missing, "t/h", role="violation")
