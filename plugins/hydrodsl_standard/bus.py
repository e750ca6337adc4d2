"""The nodes of a network."""

from hydrodsl.plugin import Builder, Component


class Bus(Component):
    """supply + shedding + what lines deliver = consumption + what lines send, in each step

    A place where power balances. Its `price` is the cost of taking one more MWh there.
    """

    def build(self, model: Builder) -> None:
        model.balance("power", "MW", price_name="price")
