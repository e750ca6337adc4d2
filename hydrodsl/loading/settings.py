"""The settings blocks: `horizon`, `training` and `risk`."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import Self

import numpy as np
import pydantic

from hydrodsl.data.calendar import Calendar
from hydrodsl.language import limits
from hydrodsl.language.units import MONTHS, NUMBER, TIME
from hydrodsl.language.values import PolicyFile, Value
from hydrodsl.model.fields import Fields, field

_YEAR = 365 * 24
_SECOND = 1 / 3600


class Horizon(Fields):
    """The stages of the plan, the steps within each, and the discount between them."""

    stages: int = field("Number of stages.", at_least=1, at_most=limits.STAGES)
    stage: Value = field("Length of a stage.", ("h", "months"), above=0, constant=True)
    step: Value = field(
        "Length of a step, which divides the stage.", ("h", "months"), default=1, above=0, constant=True
    )
    start: datetime | None = field("When the first stage starts. Calendar data needs it.", default=None)
    discount_rate: float = field("Discount rate a year.", "%", default=0, at_least=0, at_most=1)
    discount_factor: float | list[float] = field(
        "Factor on all cost after a stage: one, or one for each stage.", "%", default=1, above=0, at_most=1
    )
    cyclic: bool = field("Whether the last stage leads to the first.", default=False)
    nominal_length: float | None = field(
        "Count every stage as this long, whatever the calendar says.", "h", default=None, above=0
    )
    future_cost: PolicyFile | None = field("A longer policy, whose future cost values the end.", default=None)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if {"discount_rate", "discount_factor"} <= self.given().keys():
            raise self.error("discount_factor", "give `discount_rate` or `discount_factor`, not both")
        if self.start is not None and self.start.tzinfo is not None:
            raise self.error("start", "`start` cannot have a time zone", "give the local date and time")
        if self.cyclic and self.future_cost:
            raise self.error("future_cost", "a cyclic horizon has no end for a saved policy to value", "keep one")
        calendar = self.calendar()
        if self.cyclic and calendar.discount.prod() >= 1:
            advice = "add a `discount_rate`, or a `discount_factor` below 1"
            raise self.error("cyclic", "a cyclic horizon needs a discount, or its cost has no end", advice)
        return self

    def calendar(self) -> Calendar:
        """The stages and steps laid out."""
        months = self._whole_months("stage")
        edges = self._edges(months)
        lengths = np.diff(edges) if months else np.full(self.stages, self.stage.number)
        steps = self._steps(lengths, months)
        discount, has_future = self._discount(lengths), self.future_cost is not None
        return Calendar(self.start, edges, steps, discount, months, self.nominal_length, self.cyclic, has_future)

    def _whole_months(self, name: str) -> int:
        length: Value = getattr(self, name)
        if length.dimension == TIME:
            if length.number < _SECOND:
                raise self.error(name, f"`{name}` must be at least 1 s")
            return 0
        if not length.number.is_integer():
            raise self.error(name, f"`{name}` must be a whole number of calendar months", "or give it in days")
        return int(length.number)

    def _edges(self, months: int) -> np.ndarray:
        years = self.stages * self.stage.number / (12 if months else _YEAR)
        if (self.start.year if self.start else 0) + years > 9998:
            raise self.error("stages", f"the horizon is too long: {years:.6g} years", "check `stages` and `stage`")
        if not months:
            return np.arange(self.stages + 1) * self.stage.number
        if self.start is None:
            if self.nominal_length is None:
                advice = "add `start = 2018-01-01`, or `nominal_length = 730 h` for equal months"
                raise self.error("stage", "stages of calendar months need a `start`", advice)
            return np.arange(self.stages + 1) * self.nominal_length
        if self.start.day > 28:
            raise self.error("start", f"not every month has a day {self.start.day}", "start on a day from 1 to 28")
        first = 12 * self.start.year + self.start.month - 1
        counts = range(first, first + months * self.stages + 1, months)
        dates = [self.start.replace(year=count // 12, month=count % 12 + 1) for count in counts]
        return np.array([(date - self.start) / timedelta(hours=1) for date in dates])

    def _steps(self, lengths: np.ndarray, months: int) -> np.ndarray:
        if self.step.dimension == MONTHS:
            counts = np.full(self.stages, months / self._whole_months("step"))
        else:
            self._whole_months("step")
            counts = lengths / self.step.number
        if counts.min() < 0.5 or not np.allclose(counts, counts.round(), rtol=1e-9, atol=0):
            default = "" if "step" in self.given() else ", which is 1 h unless given,"
            advice = "give a `step` that goes into every stage a whole number of times, or the same as `stage`"
            raise self.error("step", f"`step`{default} does not divide `stage`", advice)
        if (total := self.stages * counts.max()) > limits.STEPS:
            message = f"the horizon has {total:,.0f} steps; the limit is {limits.STEPS:,}"
            raise self.error("step", message, "use a longer `step` or fewer stages")
        return counts.round().astype(np.int64)

    def _discount(self, lengths: np.ndarray) -> np.ndarray:
        factor = self.discount_factor
        if isinstance(factor, list) and len(factor) != self.stages:
            message = f"`discount_factor` has {len(factor)} entries, but there are {self.stages} stages"
            raise self.error("discount_factor", message, "give one number, or one for each stage")
        hours = lengths if self.nominal_length is None else np.full(self.stages, self.nominal_length)
        return np.asarray(factor) * (1 + self.discount_rate) ** (-hours / _YEAR)


class Training(Fields):
    """Defaults for the flags of the same names."""

    gap: Value | None = field(
        "Stop at this gap: a share of the cost, or an amount.", ("%", "money"), default=None, at_least=0, constant=True
    )
    time_limit: Value | None = field(
        "Stop after this long. A plain number is in seconds.", ("s", ""), default=None, above=0, constant=True
    )
    iterations: int | None = field("Stop after this many iterations.", default=None, at_least=1)
    stall: int | None = field("Stop after this many iterations with no better bound.", default=None, at_least=1)
    simulations: int | None = field("Paths on which to simulate the policy.", default=None, at_least=0)
    seed: int | None = field("Seed of the random numbers.", default=None, at_least=0, at_most=2**53)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.gap is not None and self.gap.dimension == NUMBER and self.gap.number >= 1:
            message = f"a gap of {100 * self.gap.number:g} % is no test of a policy"
            raise self.error("gap", message, "write it with `%` or a currency, as in `1 %` or `1e6 USD`")
        return self

    @property
    def seconds(self) -> float | None:
        """The time limit."""
        if self.time_limit is None:
            return None
        return self.time_limit.number * (3600 if self.time_limit.dimension == TIME else 1)


class Risk(Fields):
    """Each stage values what follows as (1 - weight) x mean + weight x mean of the costliest `tail` share."""

    tail: float = field("Share of the outcomes that count as the costliest.", "%", above=0, at_most=1)
    weight: float = field("Weight on the mean of that share.", "%", at_least=0, at_most=1)


SETTINGS: dict[str, type[Fields]] = {"horizon": Horizon, "training": Training, "risk": Risk}
