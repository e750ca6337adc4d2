"""The settings blocks: `horizon`, `training` and `risk`."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import Self

import numpy as np
import pydantic

from hydrodsl.data.calendar import Calendar
from hydrodsl.language import limits
from hydrodsl.language.units import MONTHS, NUMBER, TIME
from hydrodsl.language.values import PolicyFile, Value
from hydrodsl.loading.stages import YEAR, doubt_load_blocks, lay_out
from hydrodsl.model.context import Context
from hydrodsl.model.fields import Fields, field


class Horizon(Fields):
    """The stages of the plan, the steps within each, and the discount between them."""

    stages: int = field(
        "The number of stages. It is needed unless `stage` is a list.", default=1, at_least=1, at_most=limits.STAGES
    )
    stage: Value | list[Value] | None = field(
        "The length of a stage, or a list with one for each stage. It is needed unless `load_blocks` are in hours.",
        ("h", "months"),
        default=None,
        above=0,
        constant=True,
    )
    step: Value | list[Value] = field(
        "The length of a step, or a list with one for each stage. A stage must be a whole number of steps.",
        ("h", "months"),
        default=1,
        above=0,
        constant=True,
    )
    load_blocks: dict[str, Value] | None = field(
        "Load blocks to use in place of `step`. Give the hours of each block, or its share of `stage`.",
        ("h", "%"),
        default=None,
        above=0,
    )
    start: datetime | None = field(
        "When the first stage starts. It is needed if any data follows the calendar.", default=None
    )
    discount_rate: float = field("The yearly discount rate.", "%", default=0, at_least=0, at_most=1)
    discount_factor: float | list[float] = field(
        "The factor by which a stage discounts all later cost, or a list with one for each stage.",
        "%",
        default=1,
        above=0,
        at_most=1,
    )
    cyclic: bool = field(
        "Whether the last stage is followed by the first again, which makes an infinite horizon.", default=False
    )
    nominal_length: float | None = field(
        "Treat every stage as having this length, whatever its length in the calendar.", "h", default=None, above=0
    )
    future_cost: PolicyFile | None = field(
        "A saved policy with a longer horizon, whose future cost function values what is left at the end.", default=None
    )
    replace_final_values: bool = field("Whether `future_cost` takes the place of all final values.", default=False)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        self._count_stages()
        if {"discount_rate", "discount_factor"} <= self.given().keys():
            raise self.error("discount_factor", "give `discount_rate` or `discount_factor`, not both")
        if self.start is not None and self.start.tzinfo is not None:
            raise self.error("start", "`start` cannot have a time zone", "give the local date and time")
        if self.cyclic and self.future_cost:
            raise self.error("future_cost", "a cyclic horizon has no end for a saved policy to value", "keep one")
        if self.replace_final_values and not self.future_cost:
            advice = 'add `future_cost = policy("...")`, or remove it'
            raise self.error("replace_final_values", "there is no saved policy to replace the final values", advice)
        calendar = self.calendar()
        if self.cyclic and calendar.discount.prod() >= 1:
            advice = "add a `discount_rate`, or a `discount_factor` below 1"
            raise self.error("cyclic", "a cyclic horizon needs a discount, or its cost is infinite", advice)
        return self

    def _count_stages(self) -> None:
        written = self.given()
        if self.stage is None and self.load_blocks is None:
            raise self.error(None, "`horizon` needs `stage`", "add `stage = 1 week`, or `load_blocks` in hours")
        if self.load_blocks is not None and "step" in written:
            raise self.error(
                "step", "load blocks take the place of steps, so the horizon cannot also have a `step`", "keep one"
            )
        if "stages" not in written:
            if not isinstance(self.stage, list) or not self.stage:
                raise self.error(None, "`horizon` needs `stages`", "add `stages = ...`, the number of stages")
            if len(self.stage) > limits.STAGES:
                raise self.error("stage", f"there are {len(self.stage):,} stages; the limit is {limits.STAGES:,}")
            vars(self)["stages"] = len(self.stage)

    def calendar(self) -> Calendar:
        """The stages and steps laid out."""
        calendar = lay_out(self)
        calendar = replace(calendar, discount=self._discount(calendar), cyclic=self.cyclic)
        return replace(
            calendar, has_future=self.future_cost is not None, has_final_values=not self.replace_final_values
        )

    def warn(self, context: Context) -> None:
        """Note what is legal but may surprise."""
        if self.load_blocks:
            doubt_load_blocks(self, context)
        stages, steps = (np.broadcast_to(np.asarray(given), self.stages) for given in (self.stage, self.step))
        pairs = zip(stages, steps, strict=True)
        if any(step.dimension == MONTHS and step.number >= 1 and step != stage for stage, step in pairs):
            message = "the steps of a stage are equal parts of it, so they differ from calendar months by a day or two"
            context.warn(self, "step", message, "for exact months, make each stage one month")

    def _discount(self, calendar: Calendar) -> np.ndarray:
        factor = self.discount_factor
        if isinstance(factor, list) and len(factor) != self.stages:
            message = f"`discount_factor` has {len(factor)} entries, but there are {self.stages} stages"
            raise self.error("discount_factor", message, "give one number, or one for each stage")
        hours = (
            np.diff(calendar.stage_edges) if self.nominal_length is None else np.full(self.stages, self.nominal_length)
        )
        return np.asarray(factor) * (1 + self.discount_rate) ** (-hours / YEAR)


class Training(Fields):
    """Defaults for the command-line options of the same names."""

    gap: Value | None = field(
        "Stop when the gap is this small, as a share of the cost or as an amount of money.",
        ("%", "money"),
        default=None,
        at_least=0,
        constant=True,
    )
    time_limit: Value | None = field(
        "Stop after this long. A plain number is in seconds.", ("s", ""), default=None, above=0, constant=True
    )
    iterations: int | None = field("Stop after this many iterations.", default=None, at_least=1)
    stall: int | None = field(
        "Stop when the lower bound has not improved for this many iterations.", default=None, at_least=1
    )
    simulations: int | None = field(
        "The number of paths (scenarios) on which to simulate the policy.", default=None, at_least=0
    )
    seed: int | None = field("The seed of the random numbers.", default=None, at_least=0, at_most=2**53)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.gap is not None and self.gap.dimension == NUMBER and self.gap.number >= 1:
            message = f"a gap of {100 * self.gap.number:g} % is so wide that any policy would meet it"
            raise self.error("gap", message, "write it with `%` or a currency, as in `1 %` or `1e6 USD`")
        return self

    @property
    def seconds(self) -> float | None:
        """The time limit."""
        if self.time_limit is None:
            return None
        return self.time_limit.number * (3600 if self.time_limit.dimension == TIME else 1)


class Risk(Fields):
    """Risk aversion. Each stage values the future as (1 - weight) x the mean cost + weight x the CVaR.

    The CVaR is the mean cost of the costliest `tail` share of the outcomes.
    """

    tail: float = field("The share of the costliest outcomes over which the CVaR is averaged.", "%", above=0, at_most=1)
    weight: float = field(
        "The weight on the CVaR. The rest of the weight is on the expected cost.", "%", at_least=0, at_most=1
    )


SETTINGS: dict[str, type[Fields]] = {"horizon": Horizon, "training": Training, "risk": Risk}
