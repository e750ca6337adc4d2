"""The nodes of a network."""

from hydrodsl.plugin import Builder, Component, Value, field


class Bus(Component):
    """supply + shedding + what lines deliver = consumption + what lines send + surplus, in each step

    A node of the network, at which supply must equal demand. Its `price` is the marginal cost of one more MWh there.
    """

    surplus_cost: Value | None = field(
        "The cost of dumping excess power, which may be 0. Without it, no power can be dumped.",
        "money/MWh",
        default=None,
        at_least=0,
    )

    def build(self, model: Builder) -> None:
        model.balance("power", "MW", price_name="price")
        if self.surplus_cost is not None:
            surplus = model.variable("surplus", "MW")
            model.add(self, "power", -surplus)
            model.cost(self.surplus_cost, surplus)
            model.publish("surplus", surplus, "MW", role="consumption", description="dumped")
