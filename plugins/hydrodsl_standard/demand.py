"""Demand, firm or sheddable."""

from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Connected, Fields, Value, field


class Tier(Fields):
    share: float = field("The share of the demand that this tier may shed.", "%", above=0, at_most=1)
    cost: Value = field("The cost of each MWh that is shed in this tier.", "money/MWh", at_least=0)


class Demand(Connected):
    """0 <= shed[k] <= share[k] x power;  cost = sum of cost[k] x shed[k] x hours

    Load to be served. Without `shed_cost` or `shedding` it must be served in full, and the model is infeasible if it
    cannot be.
    """

    power: Value = field("The load to be served.", "MW", at_least=0)
    shed_cost: Value | None = field(
        "The cost of unserved energy: the value of lost load (VOLL), or deficit cost.",
        "money/MWh",
        default=None,
        at_least=0,
    )
    shedding: list[Tier] | None = field(
        "Tiers of rationing, each with its own cost. Any demand beyond their shares must always be served.",
        default=None,
    )

    @model_validator(mode="after")
    def _one_way_to_shed(self) -> Self:
        if self.shed_cost is not None and self.shedding is not None:
            raise self.error("shedding", "`shed_cost` and `shedding` are both given", "keep one of them")
        if (share := sum(tier.share for tier in self.shedding or ())) > 1 + 1e-9:
            raise self.error("shedding", f"the shares add up to {100 * share:g} %", "they may reach 100 % at most")
        return self

    def build(self, model: Builder) -> None:
        tiers = [(tier.share, tier.cost) for tier in self.shedding or ()]
        if self.shed_cost is not None:
            tiers = [(1.0, self.shed_cost)]
        advice, worth = None, []
        if not tiers:
            advice = f"`{self.name}` must be served in full: give it a `shed_cost` to allow rationing at that price"
        elif sum(share for share, _ in tiers) < 1 - 1e-9:
            advice = f"let the `shedding` tiers of `{self.name}` add up to 100 %"
        else:
            worth = list(dict.fromkeys(cost for _, cost in tiers))
        model.consume("power", model.value(self.power), self.bus, advice=advice, worth=worth)

        parts = []
        for number, (share, cost) in enumerate(tiers, start=1):
            parts.append(model.variable(f"shedding in tier {number}", "MW", upper=self.power * share))
            model.cost(cost, parts[-1])
        if parts:
            model.supply("shed", sum(parts[1:], parts[0].to_linexpr()), self.bus, role="shortfall")
