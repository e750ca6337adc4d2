"""Wind, sun and other power that comes when it comes."""

from hydrodsl.plugin import Builder, Connected, Value, field


class Renewable(Connected):
    """0 <= output <= power, or output = power if it is not curtailable;  cost = cost x output x hours

    Wind, solar or any other source whose available power is given.
    """

    power: Value = field("The power that the wind, sun or other source makes available.", "MW", at_least=0)
    curtailable: bool = field("Whether some of the available power may be curtailed.", default=True)
    cost: Value = field("The cost of each MWh that is used.", "money/MWh", default=0)

    def build(self, model: Builder) -> None:
        available = model.value(self.power)
        if self.curtailable:
            output = model.variable("power", "MW", upper=self.power)
            model.supply("power", output, self.bus)
            model.publish("curtailed", available - output, "MW", role="curtailment")
            model.cost(self.cost, output)
        else:
            model.supply("power", available, self.bus, advice=f"set `curtailable = true` on `{self.name}`")
            model.cost(self.cost, available)
