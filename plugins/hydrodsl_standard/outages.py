"""Forced outages."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Comparison, Context, Dimension, Draw, Fields, Process, Randomness, Value, field
from hydrodsl_standard._fitting.odds import Array


class PlantRate(Fields):
    plant: str = field("The plant's name, which becomes the name of its series.")
    rate: Value = field(
        "The plant's forced outage rate: its share of the time out of service.", "%", at_least=0, at_most=1
    )


class Outages(Process):
    """P(series[p] = 0) = rate[p];  P(series[p] = 1) = 1 - rate[p];  plants and stages are independent

    Forced outages that each last one stage. Each series is the share of a plant that is in service. Give the plant
    `availability = forced.coal`, or multiply any limit by the series. If there are more combinations of outages than
    `outcomes`, each stage uses a sample of them. A plant may be partly out in one outcome of the sample, so that its
    mean availability is exact.
    """

    rates: dict[str, Value] | list[PlantRate] = field(
        "The forced outage rate of each plant, as a record by name or as a list.", "%", at_least=0, at_most=1
    )
    outcomes: int = field(
        "The largest number of outage combinations that a stage draws from.", default=20, at_least=1, at_most=10_000
    )
    seed: int = field("The seed that chooses the sample of combinations.", default=0, at_least=0)

    @cached_property
    def _rates(self) -> dict[str, Value]:
        return self.rates if isinstance(self.rates, dict) else {entry.plant: entry.rate for entry in self.rates}

    @model_validator(mode="after")
    def _names_each_plant_once(self) -> Self:
        if not self.rates:
            raise self.error("rates", "there is no plant", "write, say, rates = { coal = 8 %, gas = 5 % }")
        for entry in self.rates if isinstance(self.rates, list) else ():
            if self._rates[entry.plant] is not entry.rate:
                raise entry.error("plant", f"`{entry.plant}` has two rates", "keep one")
        return self

    def dimensions(self) -> dict[str, Dimension]:
        return dict.fromkeys(self._rates, Dimension())

    def check(self, context: Context) -> None:
        values = list(_random_values(list(context.blocks.values())))
        series = {name: self[name] for name in self._rates}
        if idle := [name for name in series if all(value.replacing({series[name]: 1}) == value for value in values)]:
            names = ", ".join(f"`{name}`" for name in idle[:5]) + ", ..." * (len(idle) > 5)
            advice = f'give the plant `availability = {self.name}["{idle[0]}"]`, or multiply its limit by that'
            context.warn(self, "rates", f"no block uses the outages of {names}, so they have no effect", advice)

    def fit(self, context: Context) -> Randomness:
        rates = np.column_stack([self._by_stage(context, name) for name in self._rates])
        draws = []
        for stage, row in enumerate(rates):
            uncertain = int(((row > 0) & (row < 1)).sum())
            in_service, chances = _all_of(row) if 2**uncertain <= self.outcomes else self._sample(row, stage)
            draws.append(Draw(dict(zip(self._rates, in_service.T, strict=True)), chances))
        return Randomness(draws)

    def _by_stage(self, context: Context, name: str) -> Array:
        """A rate that varies within a stage counts by its mean."""
        rate, hours = context.array(self._rates[name]), context.calendar.hours
        if (wrong := (rate < 0) | (rate > 1 + 1e-12)).any():
            message = f"the rate of `{name}` is {100 * rate[wrong][0]:g} % in {context.moment(wrong)}"
            raise self.error("rates", message, "a rate lies between 0 and 100 %; write `%` after a percentage")
        return ((rate * hours).sum(axis=1) / hours.sum(axis=1) if rate.shape[1] > 1 else rate[:, 0]).clip(max=1)

    def _sample(self, rates: Array, stage: int) -> tuple[Array, Array]:
        """Equally likely outcomes, among which each plant's outages are dealt out at random. Like ones are merged."""
        out = (rates * self.outcomes - np.arange(self.outcomes)[:, None]).round(12).clip(0, 1)
        for column, name in zip(out.T, self._rates, strict=True):
            # By its name, so that adding a plant leaves the others' outages as they were.
            np.random.default_rng([self.seed, stage, zlib.crc32(f"{self.name}.{name}".encode())]).shuffle(column)
        distinct, counts = np.unique(1 - out, axis=0, return_counts=True)
        return distinct, counts / self.outcomes


def _random_values(given: Any) -> Iterator[Value]:
    if isinstance(given, Value) and given.is_random:
        yield given
    elif isinstance(given, Comparison):
        yield from _random_values([*given.formula.constant, *(term.coefficient for term in given.formula.terms)])
    elif isinstance(given, Fields):
        yield from _random_values(given.given())
    elif isinstance(given, list | dict):
        for part in given.values() if isinstance(given, dict) else given:
            yield from _random_values(part)


def _all_of(rates: Array) -> tuple[Array, Array]:
    """Every combination, over (outcome, plant), and its chance."""
    uncertain = np.flatnonzero((rates > 0) & (rates < 1))
    is_out = (np.arange(2 ** len(uncertain))[:, None] >> np.arange(len(uncertain))) & 1
    in_service = np.tile(1 - rates, (len(is_out), 1))
    in_service[:, uncertain] = 1 - is_out
    return in_service, np.where(is_out, rates[uncertain], 1 - rates[uncertain]).prod(axis=1)
