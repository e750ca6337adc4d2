"""Operating reserve."""

from functools import reduce
from operator import add
from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Component, Expression, Reference, Value, field


class Reserve(Component):
    """sum of held[p] + shortfall = requirement;  power[p] + held[p] <= capacity[p], for each provider p;
    held[p] x duration <= energy stored, for a battery;  cost = shortfall_cost x shortfall x hours

    Capacity that plants keep free, to raise their output at short notice. Each MW of a plant's headroom counts towards
    only one reserve.
    """

    requirement: Value = field("The reserve that must be held in each step.", "MW", at_least=0)
    providers: list[Reference] = field("The plants and batteries that may hold it.")
    shortfall_cost: Value | None = field(
        "The cost of each MW of reserve that is lacking, for each hour. Without it, the requirement must always "
        "be met.",
        "money/MWh",
        default=None,
        above=0,
    )
    duration: float = field(
        "The time for which a battery must be able to deliver its reserve.", "h", default="1 h", at_least=0
    )

    @model_validator(mode="after")
    def _has_providers(self) -> Self:
        names = [provider.name for provider in self.providers]
        if not names:
            raise self.error("providers", f"`{self.name}` has no provider", "name some, as in `[gas, lake]`")
        if twice := [name for name in names if names.count(name) > 1]:
            raise self.error("providers", f"`{twice[0]}` is named twice", "keep one")
        return self

    def build(self, model: Builder) -> None:
        is_firm = self.shortfall_cost is None
        advice = f"give `{self.name}` a `shortfall_cost`, to allow a lack of reserve at that price" if is_firm else None
        parts: list[Expression] = []
        for provider in self.providers:
            parts.append(held := model.variable(f"reserve of {provider.name}", "MW"))
            model.hold_headroom(provider, held, self.duration, advice=advice)
            model.publish(f"held_by_{provider.name}", held, "MW")
        if self.shortfall_cost is not None:
            parts.append(shortfall := model.variable("shortfall", "MW"))
            model.cost(self.shortfall_cost, shortfall)
            model.publish("shortfall", shortfall, "MW", role="violation", description="reserve that is not held")
        model.require("requirement", reduce(add, parts) - model.value(self.requirement) == 0, advice=advice)
        an_hour = 1 / model.hours.where(model.hours > 0, 1.0)
        model.shadow_price(
            "price", "money/MWh", {"requirement": an_hour}, description="cost of holding one more MW for an hour"
        )
