"""The energy in several stores, as one total."""

from typing import Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Builder, Component, Context, Expression, Reference, Value, field
from hydrodsl_standard._checks import warn_if_valued_twice
from hydrodsl_standard._water.flow_limits import penalty, require_limit
from hydrodsl_standard._water.lake_checks import require_one_level_a_stage
from hydrodsl_standard._water.lake_end import Pool, Step, check_curve, earn, steps_of
from hydrodsl_standard._water.places import Place

_LEVEL = ("MWh", "%")


class StoredEnergy(Pool):
    """energy = sum of yield x (level - minimum), at each stage's end;  energy + shortfall >= min_level;
    cost = level_penalty x shortfall x days + V(counted_from) - V(last energy), where V is the area under `final_value`

    The total energy in several lakes or batteries. A lake's water counts for what it would generate on its most
    productive route to the sea. A percentage here is a share of the most that the stores can hold together.
    """

    of: list[Reference] = field("The stores: reservoirs, batteries, or any kind that stores energy.")
    min_level: Value | None = field(
        "A total energy to stay above, as an amount or a share of what the stores can hold.",
        _LEVEL,
        default=None,
        at_least=0,
    )
    level_penalty: Value | None = penalty("The cost per day of each MWh below `min_level`.", "money/(MWh*day)")
    final_value: list[Step] | Value = field(
        "The value of the energy that is left at the end: one price, or a curve of falling prices.",
        "money/MWh",
        default=0,
        at_least=0,
        constant=True,
    )
    counted_from: Value = field(
        "The energy, or share, whose final value counts as zero, so that ending with less is a cost. `unlimited` "
        "means the end of the curve.",
        _LEVEL,
        default=0,
        at_least=0,
        unlimited=True,
        constant=True,
    )

    @property
    def valued(self) -> list[Reference]:
        return self.of if "final_value" in self.given() else []

    @model_validator(mode="after")
    def _every_field_applies(self) -> Self:
        require_limit(self, "level_penalty", "min_level")
        if not self.of:
            raise self.error("of", "`of` names no store", "write, say, `of = [north, south]`")
        if not self.counted_from.is_zero and not steps_of(self.final_value):
            raise self.error("counted_from", "`counted_from` has no effect without `final_value`", "add one")
        seen = set()
        for store in self.of:
            if store.name in seen:
                raise self.error("of", f"`{store.name}` is counted twice", "name each store once")
            seen.add(store.name)
        for step in steps_of(self.final_value):
            for name, units in (("up_to", _LEVEL), ("price", ("money/MWh",))):
                if not any(map(getattr(step, name).fits, units)):
                    advice = "give `up_to` in MWh or %, and `price` for each MWh"
                    raise step.error(name, f"`{name}` is given by volume, but this total is an energy", advice)
        return self

    def check(self, context: Context) -> None:
        require_one_level_a_stage(context, self, "min_level")
        steps = steps_of(self.final_value)
        if steps and context.calendar.cyclic:
            raise self.error("final_value", "a cyclic horizon has no end, so `final_value` cannot apply", "remove it")
        if steps:
            warn_if_valued_twice(context, self, "energy")
        blocks = [context.find(store, Component) for store in self.of]
        twice = [f"`{block.name}`" for block in blocks if steps_of(getattr(block, "final_value", None))]
        if steps and twice and context.calendar.has_final_values:
            message = f"what is left in {', '.join(twice)} earns its own `final_value` and that of `{self.name}` too"
            context.warn(self, "final_value", message, "keep one of them")

    def build(self, model: Builder) -> None:
        energy, room = self._total(model)
        model.publish("energy", energy, "MWh", role="level", description="above the stores' minimum levels")

        def amount(given: Value) -> Value:
            return given if given.fits("MWh") else given * Value.of(float(room.max()), "MWh")

        if self.min_level is not None:
            self._keep_above(model, energy, amount(self.min_level), room)
        steps = steps_of(self.final_value)
        edges = [0.0, *(amount(step.up_to).number for step in steps)]
        check_curve(self, steps, edges)
        earn(model, "energy", "MWh", energy, steps, edges, amount(self.counted_from).number)

    def _total(self, model: Builder) -> tuple[Expression, np.ndarray]:
        """The energy, and the most that it can be in each stage."""
        parts = []
        for store in self.of:
            # A list of a river's dams may well have run-of-river plants in it.
            if not isinstance(block := model.context.blocks[store.name], Place) or block.stores:
                parts.append(model.energy_in(store))
        if not parts:
            raise self.error(
                "of", "none of these blocks can store anything", "name a reservoir with a `capacity`, or a battery"
            )
        return sum((held for held, _ in parts[1:]), parts[0][0]), np.sum([room for _, room in parts], axis=0)

    def _keep_above(self, model: Builder, energy: Expression, least: Value, room: np.ndarray) -> None:
        highest = model.context.extremes(least)[1]
        if np.isfinite(highest).all() and highest.max() > room.max() * (1 + 1e-9):
            raise self.error("min_level", f"`min_level` is above the {room.max():,.0f} MWh that these stores can hold")
        advice = None
        if self.level_penalty is None:
            advice = (
                f"give `{self.name}` a penalty, so that the limit may be broken at a price, such as `level_penalty = "
                "100 USD/(MWh*day)`"
            )
        else:
            missed = model.variable("level shortfall", "MWh", hourly=False)
            model.cost(self.level_penalty, missed)
            model.publish("level_shortfall", missed, "MWh", role="violation")
            energy = energy + missed
        model.require("min_level", energy - model.last(model.value(least)) >= 0, advice=advice)
