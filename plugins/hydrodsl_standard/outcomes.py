"""Random outcomes that are written out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Context, Dimension, Draw, Process, Randomness, Reference, Value, did_you_mean, field
from hydrodsl_standard._fitting.odds import Array, constants, counted, odds, written_out
from hydrodsl_standard.markov import Markov


class Outcomes(Process):
    """P(outcome[t] = k | state[t] = s) = probabilities[s][t][k]
    series[t] = series[s][t][outcome[t]]

    Random values from a list. Each stage draws one outcome, independently of the other stages, and all the series take
    their values for that outcome. Give a list with a value for each outcome, or one such list for each stage. Stages
    may have different numbers of outcomes. With `given`, a series or the probabilities may be a record that has such a
    list for each Markov state.
    """

    series: dict[str, Any] = field(
        "The values of each series: a list with one for each outcome, or one such list for each stage.", "*"
    )
    probabilities: Any = field(
        "The probability of each outcome, as one list or one for each stage. By default they are equal.",
        "%",
        default=None,
    )
    chain: Reference | None = field(
        "A `markov` block on whose state the values or the probabilities depend.", default=None, spelling="given"
    )

    @cached_property
    def _series(self) -> dict[str, Any]:
        return written_out(self, "series", self.series)

    @cached_property
    def _probabilities(self) -> Any:
        return written_out(self, "probabilities", self.probabilities)

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if not self.series:
            raise self.error("series", "there is no series", "write, say, series = { inflow = [0, 50, 100] MW }")
        self.dimensions()
        if self.probabilities is not None:
            for place, written in _lists(self._probabilities):
                odds(self, "probabilities", f"the probabilities{place}", written)
        return self

    def dimensions(self) -> dict[str, Dimension]:
        return dict(self._dimensions)

    @cached_property
    def _dimensions(self) -> dict[str, Dimension]:
        return {name: self._dimension(name) for name in self.series}

    def _dimension(self, name: str) -> Dimension:
        lists = [constants(self, "series", f"`{name}`{place}", part) for place, part in _lists(self._series[name])]
        values = [value for part in lists for value in part]
        dimension = next((value.dimension for value in values if value.dimension != Dimension()), Dimension())
        if not all(value.dimension is dimension or value.fits(dimension) for value in values):
            raise self.error("series", f"the values of `{name}` differ in dimension", "give them all one unit")
        return dimension

    def fit(self, context: Context) -> Randomness:
        states = context.find(self.chain, Markov).states if self.chain else []
        stages = context.calendar.stages
        by_stage = False
        for field_name, label, written in self._tables():
            self._check_states(field_name, label, written, states)
            for place, part in _by_state(written):
                if _is_by_stage(part):
                    self._check_stages(field_name, label + place, part, stages)
                    by_stage = True
        if by_stage:
            draws = [self._draw(stage, states, f" in stage {stage + 1}") for stage in range(stages)]
        else:
            draws = [self._draw(0, states, "")] * stages
        if not any(isinstance(written, dict) for _, _, written in self._tables()) and self.chain:
            advice = "write a series or the probabilities as a record by state, or remove `given`"
            context.warn(self, "given", f"nothing in `{self.name}` depends on the state of `{self.chain.name}`", advice)
        return Randomness(draws=draws, given=self.chain.name if self.chain else None)

    def _tables(self) -> list[tuple[str, str, Any]]:
        """The field, the name in messages and the lists of each series, and of the probabilities."""
        tables = [("series", f"`{name}`", written) for name, written in self._series.items()]
        return [*tables, ("probabilities", "`probabilities`", self._probabilities)]

    def _check_states(self, field_name: str, label: str, written: Any, states: Sequence[str]) -> None:
        if not isinstance(written, dict):
            return
        if self.chain is None:
            advice = "name the `markov` block in `given`, or write a list"
            raise self.error(field_name, f"{label} is a record by state, but `given` is missing", advice)
        for state in written:
            if state not in states:
                message = f"`{state}` is not a state of `{self.chain.name}`"
                raise self.error(field_name, message, did_you_mean(state, states))
        if missing := [state for state in states if state not in written]:
            raise self.error(field_name, f"{label} lacks the state `{missing[0]}`", "give a list for every state")

    def _check_stages(self, field_name: str, label: str, lists: list[Any], stages: int) -> None:
        if len(lists) != stages:
            raise self.error(
                field_name,
                f"{label} has {counted(len(lists), 'list')}, but the horizon has {counted(stages, 'stage')}",
                "give a list of outcomes for each stage, or a single list for all",
            )

    def _draw(self, stage: int, states: Sequence[str], place: str) -> Draw:
        if not states:
            return self._draw_in_state(stage, "", place)
        draws = [self._draw_in_state(stage, state, f"{place} for `{state}`") for state in states]
        if any(isinstance(written, dict) for written in self.series.values()):
            return _side_by_side(draws)
        return Draw(draws[0].series, np.array([draw.probabilities for draw in draws]))

    def _draw_in_state(self, stage: int, state: str, place: str) -> Draw:
        series = {name: _numbers(written, stage, state) for name, written in self._series.items()}
        first = next(iter(series))
        count = len(series[first])
        equal = self.probabilities is None
        chances = np.full(count, 1 / count) if equal else _numbers(self._probabilities, stage, state)
        for (field_name, label, _), numbers in zip(self._tables(), [*series.values(), chances], strict=True):
            if len(numbers) != count:
                raise self.error(
                    field_name,
                    f"{label} has {counted(len(numbers), 'value')}{place}, but `{first}` has {count}",
                    "give one value for each outcome; series that are independent belong in separate blocks",
                )
        return Draw(series, chances)


def _is_by_stage(written: Any) -> bool:
    return isinstance(written, list) and any(isinstance(entry, list) for entry in written)


def _by_state(written: Any) -> list[tuple[str, Any]]:
    if isinstance(written, dict) and written:
        return [(f" for `{state}`", part) for state, part in written.items()]
    return [("", written)]


def _lists(written: Any) -> Iterator[tuple[str, Any]]:
    """Each innermost list, with its place as messages name it."""
    for place, part in _by_state(written):
        if _is_by_stage(part):
            yield from ((f" in stage {stage}{place}", _listed(entry)) for stage, entry in enumerate(part, 1))
        else:
            yield place, _listed(part)


def _listed(written: Any) -> Any:
    """A lone number is a single outcome."""
    return [written] if isinstance(written, Value) else written


def _numbers(written: Any, stage: int, state: str) -> Array:
    part = written[state] if isinstance(written, dict) else written
    return np.array([value.number for value in _listed(part[stage] if _is_by_stage(part) else part)])


def _side_by_side(draws: Sequence[Draw]) -> Draw:
    """One table of every state's outcomes, each with no chance in the other states."""
    owner = np.repeat(np.arange(len(draws)), [len(draw.probabilities) for draw in draws])
    chances = np.concatenate([draw.probabilities for draw in draws])
    series = {name: np.concatenate([draw.series[name] for draw in draws]) for name in draws[0].series}
    return Draw(series, chances * (owner == np.arange(len(draws))[:, None]))
