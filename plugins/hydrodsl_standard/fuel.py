"""Fuels, and the plants that burn them."""

from functools import reduce
from operator import add
from typing import Self

from pydantic import model_validator

from hydrodsl.plugin import Builder, Component, Connected, Context, Expression, Reference, Value, field
from hydrodsl_standard._water.flow_limits import where_finite

# Heat for each unit of electricity. A figure in GJ/MWh that lacks its unit reads as more than the second.
_LEAST_HEAT_RATE, _GREATEST_HEAT_RATE = 1.0, 5.6


class Fuel(Component):
    """use = sum of heat_rate x power over the plants that burn it;  emissions = co2_content x use;
    each plant pays (price + co2_content x co2_price) x its use x hours;  use <= max_supply, as means over each stage

    A fuel, measured by its heat content. For a fuel that is sold by the tonne, write `price = 90 USD/t / (25 GJ/t)`.
    """

    price: Value = field("The price of the fuel, for each unit of heat.", "money/GJ")
    co2_content: Value = field(
        "The CO2 that is emitted for each unit of heat (the emission factor).", "t/GJ", default=0, at_least=0
    )
    co2_price: Value = field("The price of each tonne of CO2 that is emitted.", "money/t", default=0)
    max_supply: Value | None = field(
        "The most that all its plants together may burn, as a mean rate over each stage.",
        "GJ/h",
        default=None,
        at_least=0,
        unlimited=True,
    )

    @property
    def full_price(self) -> Value:
        """The price of its heat, with that of its CO2."""
        is_free_to_emit = self.co2_content.is_zero or self.co2_price.is_zero
        return self.price if is_free_to_emit else self.price + self.co2_content * self.co2_price

    @model_validator(mode="after")
    def _co2_price_has_a_content(self) -> Self:
        if self.co2_content.is_random:
            raise self.error("co2_content", "`co2_content` cannot be random", "give a constant, a list or data")
        if not self.co2_price.is_zero and "co2_content" not in self.given():
            advice = "add it, as in `co2_content = 0.056 t/GJ`; write 0 for a fuel that emits none"
            raise self.error("co2_price", "`co2_price` has no effect without `co2_content`", advice)
        return self

    def build(self, model: Builder) -> None:
        burners = [plant for plant in model.context.all(Burner) if plant.fuel and plant.fuel.name == self.name]
        use = reduce(add, [model.quantity(plant, "fuel_use") for plant in burners] or [model.value(0)])
        model.publish("use", use, "GJ/h", role="fuel")
        model.publish("emissions", use * model.value(self.co2_content), "t/h", role="emissions")
        if burners and self.max_supply is not None and not self.max_supply.is_unlimited:
            supply, is_finite = where_finite(model, self.max_supply)
            binds = None if is_finite is None else is_finite.all("hour")
            advice = f"raise the `max_supply` of `{self.name}`"
            model.require("max_supply", model.total(use) - model.total(supply) <= 0, where=binds, advice=advice)


class Burner(Connected):
    """A plant that may burn a `fuel`. Its `check` calls this one, and its `build` calls `burn`."""

    fuel: Reference | None = field("The `fuel` that it burns.", default=None)
    heat_rate: Value | None = field(
        "The heat rate: the fuel that is burnt for each MWh generated.", "GJ/MWh", default=None, at_least=0
    )

    @model_validator(mode="after")
    def _fuel_comes_with_a_heat_rate(self) -> Self:
        if self.fuel is not None and self.heat_rate is None:
            raise self.error("fuel", "`fuel` needs `heat_rate`", "add it, as in `heat_rate = 7.5 GJ/MWh`")
        if self.fuel is None and self.heat_rate is not None:
            raise self.error("heat_rate", "`heat_rate` needs `fuel`", "name the `fuel` block that gives the price")
        if self.heat_rate is not None and self.heat_rate.is_random:
            raise self.error("heat_rate", "`heat_rate` cannot be random", "give a constant, a list or data")
        if self.technology is None and self.fuel is not None:
            vars(self)["technology"] = self.fuel.name
        return self

    def check(self, context: Context) -> None:
        if self.fuel is None or self.heat_rate is None:
            return
        context.find(self.fuel, Fuel)
        rates = context.array(self.heat_rate)
        if (odd := rates[(rates > 0) & ((rates < _LEAST_HEAT_RATE) | (rates > _GREATEST_HEAT_RATE))]).size:
            message = f"this heat rate gives `{self.name}` an efficiency of {100 / odd[0]:.3g} %"
            advice = "write its unit, as in `7.5 GJ/MWh`; for an efficiency write `1 / (48 %)`"
            context.warn(self, "heat_rate", message, advice)

    def burn(self, model: Builder, power: Expression) -> None:
        """Pay for the fuel that this power takes, and publish `fuel_use` and `emissions`."""
        if self.fuel is None or self.heat_rate is None:
            return
        fuel = model.context.find(self.fuel, Fuel)
        heat = power * model.value(self.heat_rate)
        model.cost(fuel.full_price, heat)
        model.publish("fuel_use", heat, "GJ/h", role="burnt")
        model.publish("emissions", heat * model.value(fuel.co2_content), "t/h", role="emitted")


def dearest_fuel(context: Context) -> float:
    """The most that any plant pays for the fuel of one MWh. No single field holds that price."""
    prices = (
        context.find(plant.fuel, Fuel).full_price * plant.heat_rate
        for plant in context.all(Burner)
        if plant.fuel is not None and plant.heat_rate is not None
    )
    return max((float(context.extremes(price)[1].clip(min=0).max()) for price in prices), default=0.0)
