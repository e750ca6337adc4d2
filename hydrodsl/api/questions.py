"""From a user's dates, levels and values to a stage problem's numbers."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, TypeAlias

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.data.series.random_arithmetic import DerivedSeries
from hydrodsl.language.diagnostics import did_you_mean, error
from hydrodsl.language.evaluation import read_value
from hydrodsl.language.units import NUMBER, Dimension, describe, dimension_of, size_of, usual_unit
from hydrodsl.language.values import Leaf, RandomSeries, Tree, Value, fold, leaves
from hydrodsl.loading.system import currency_of
from hydrodsl.model.contracts import Process
from hydrodsl.results.labels import state_limits
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.wording import listed

When: TypeAlias = int | str | date | np.datetime64
Amount: TypeAlias = float | str

_ROUNDING = 1e-9


class Questions:
    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._graph, self._context = compiled, compiled.graph, compiled.system.context
        self._calendar = self._context.calendar

    def place(
        self, when: When, markov_state: str | int | None, levels: Mapping[str, Amount] | None
    ) -> tuple[int, int, Floats]:
        """The stage, the Markov state and the scaled incoming state."""
        t = self._stage(when)
        return (
            t,
            self._markov_state(t, markov_state),
            self._state(t, levels or {}, self._graph.initial_state, slice(self._graph.states)),
        )

    def closing(self, when: When, markov_state: str | int | None) -> tuple[int, list[int]]:
        """A stage that something follows, and the Markov state named or else all that it can be in."""
        t, graph = self._stage(when), self._graph
        if graph.following(t) is None and not graph.final:
            message = (
                f"nothing follows {self._calendar.label(t)}, so the policy has no future cost at the end of that stage"
            )
            raise error("usage", message, help="name an earlier stage")
        every = np.flatnonzero(graph.reachable[t]).tolist()
        return t, every if markov_state is None else [self._markov_state(t, markov_state)]

    def closing_levels(self, t: int, levels: Mapping[str, Amount]) -> Floats:
        """In base units. One that is left out is as near to its initial level as the stage allows."""
        stage = self._graph.stages[t]
        return self._state(t, levels, stage.clip(self._graph.initial_state), stage.outgoing) * self._graph.state_scale

    def _stage(self, when: When) -> int:
        calendar = self._calendar
        if isinstance(when, numbers.Integral):
            if not 1 <= when <= calendar.stages:
                raise error("usage", f"there is no stage {when}", help=f"they run from 1 to {calendar.stages}")
            return int(when) - 1
        if calendar.start is None:
            raise error("usage", "the horizon has no `start`, so it has no dates", help="give a stage's number, from 1")
        hours = (_moment(when) - calendar.start) / timedelta(hours=1)
        if not 0 <= hours < calendar.stage_edges[-1]:
            advice = f"it runs from {calendar.start} to just before {calendar.date(calendar.stages)}"
            raise error("usage", f"{when} is outside the horizon", help=advice)
        return int(np.searchsorted(calendar.stage_edges, hours + _ROUNDING, "right")) - 1

    def _markov_state(self, t: int, given: str | int | None) -> int:
        names = self._compiled.joint.labels
        reachable = {names[state]: int(state) for state in np.flatnonzero(self._graph.reachable[t])}
        if given is None and len(reachable) == 1:
            return next(iter(reachable.values()))
        if given is not None and str(given) in reachable:
            return reachable[str(given)]
        stage = self._calendar.label(t)
        message = f"`{given}` is not a Markov state that the policy can reach in {stage}"
        advice = f"choose from {listed([f'`{name}`' for name in reachable], most=20)}"
        raise error("usage", f"{stage} needs a `markov_state`" if given is None else message, help=advice)

    def _state(self, t: int, levels: Mapping[str, Amount], usual: Floats, columns: slice) -> Floats:
        states, scale, program = self._compiled.states, self._graph.state_scale, self._graph.stages[t].program
        owners = [state.owner for state in states]
        names = {state.key: i for i, state in enumerate(states)}
        names |= {owner: i for i, owner in enumerate(owners) if owners.count(owner) == 1}
        names |= {state.owner: i for i, state in enumerate(states) if self._is_only_store(i)}
        amounts = usual * scale
        for name, given in levels.items():
            if name not in names:
                raise error("unknown-name", f"the model has no store `{name}`", help=did_you_mean(name, names))
            amounts[names[name]] = self._level(name, given, names[name])
        lower, upper = program.lower[columns] * scale, program.upper[columns] * scale
        for state, amount, low, high in zip(states, amounts, lower, upper, strict=True):
            self._require_within(t, state.key, np.array(amount), low, high, state.unit)
        return amounts / scale

    def _is_only_store(self, i: int) -> bool:
        states = self._compiled.states
        return [state for state in states if state.is_store and state.owner == states[i].owner] == [states[i]]

    def _level(self, name: str, given: Amount, i: int) -> float:
        unit = self._compiled.states[i].unit
        if isinstance(given, str) and given.rstrip().endswith("%") and unit != "%":
            capacity = state_limits(self._compiled)[1][:, i].max()
            # The bounds of any other state, such as what is left of a budget, are the solver's and not the user's.
            if not (np.isfinite(capacity) and self._compiled.states[i].is_store):
                raise error(
                    "usage",
                    f"`{name}` has no capacity, so its level cannot be given as a percentage",
                    help=f"give it in {unit}",
                )
            return self._constant(name, given, NUMBER) * capacity
        if isinstance(given, str):
            return self._constant(name, given, dimension_of(unit))
        return float(_plain(name, given, 1)[0]) * size_of(unit)

    def _require_within(self, t: int, name: str, amounts: Floats, low: Any, high: Any, unit: str) -> None:
        margin = _ROUNDING * np.maximum(np.abs(amounts), 1.0)
        if not np.isfinite(amounts).all() or (amounts < low - margin).any() or (amounts > high + margin).any():
            span = f"{np.min(low) / size_of(unit):.10g} to {np.max(high) / size_of(unit):.10g} {unit}".strip()
            message = f"`{name}` is outside what the model allows in {self._calendar.label(t)}"
            raise error("usage", message, help=f"it may run from {span}")

    def noise(self, t: int, markov_state: int, values: Mapping[str, Any], outcome: int | None) -> Floats:
        """The scaled noise columns."""
        stage = self._graph.stages[t]
        if outcome is None and np.count_nonzero(stage.probabilities[markov_state]) == 1:
            outcome = int(stage.probabilities[markov_state].argmax()) + 1
        if outcome is not None and not (isinstance(outcome, numbers.Integral) and 1 <= outcome <= len(stage.noise)):
            raise error("usage", f"there is no outcome {outcome}", help=f"they run from 1 to {len(stage.noise)}")
        if outcome is not None and not values:
            return stage.noise[outcome - 1]
        series = self._series(t, values, outcome)

        def read(leaf: Leaf) -> Floats:
            if isinstance(leaf, DerivedSeries):
                if outcome is None or any(_key(part) in values for part in _series_in(leaf)):
                    return fold(leaf.tree, read)
                return self._compiled.joint.values(leaf, t, int(self._calendar.steps[t]))[outcome - 1]
            if isinstance(leaf, RandomSeries):
                return series[_key(leaf)]
            return self._context.array(Value(leaf))[t, : self._calendar.steps[t]]

        widths = [(factor.tree, factor.columns(self._calendar.steps[t])) for factor in self._compiled.factors]
        columns = [np.broadcast_to(np.atleast_1d(fold(tree, read))[:width], width) for tree, width in widths]
        units = self._compiled.column_units[stage.column_families[stage.states : stage.parameters]]
        return np.concatenate([[1.0], *columns]) / units

    def _series(self, t: int, values: Mapping[str, Any], outcome: int | None) -> dict[str, Floats]:
        """Each series that the model uses, over the stage's steps or as one number, in base units."""
        used = {_key(leaf): leaf for factor in self._compiled.factors for leaf in _series_in(factor.tree)}
        dimensions = {
            f"{process.name}.{name}": dimension
            for process in self._context.all(Process)
            for name, dimension in process.dimensions().items()
        }
        settable = used.keys() & dimensions.keys()
        for name in values.keys() - settable:
            advice = did_you_mean(name, settable) or "name an `outcome` instead"
            raise error("unknown-name", f"the model draws no random series `{name}`", help=advice)
        if outcome is None and (missing := sorted(used.keys() - values.keys())):
            message = f"the stage needs the value of {listed([f'`{name}`' for name in missing])}"
            raise error("usage", message, help="give it in `values`, or name an `outcome`")
        series = {}
        for name, leaf in used.items():
            drawn = self._compiled.joint.fitted[leaf.process].draws[t].series[leaf.name]
            drawn = drawn.reshape(len(drawn), -1)[:, : self._calendar.steps[t]]
            if name in values:
                series[name] = self._given_series(t, name, values[name], dimensions[name], drawn)
            elif outcome is not None:
                series[name] = drawn[self._compiled.joint.own_outcomes(t)[leaf.process][outcome - 1]]
        return series

    def _given_series(self, t: int, name: str, given: Any, dimension: Dimension, drawn: Floats) -> Floats:
        unit = usual_unit(dimension)
        if isinstance(given, str):
            amounts = np.array([self._constant(name, given, dimension)])
        else:
            amounts = _plain(name, given, drawn.shape[1]) * size_of(unit)
        # A random limit is built as wide as its widest outcome, so it would quietly cut off a value beyond them.
        self._require_within(t, name, amounts, drawn.min(axis=0), drawn.max(axis=0), unit)
        return amounts

    def _constant(self, name: str, text: str, dimension: Dimension) -> float:
        value, currency = read_value(text, name), currency_of(self._compiled.system)
        if not isinstance(value, Value) or not value.is_constant or not value.fits(dimension):
            advice = f"write a number and its unit, as in `10 {usual_unit(dimension, currency)}`"
            raise error("dimension", f"`{name}` must be {describe(dimension, currency)}, but is `{text}`", help=advice)
        if value.currency not in (None, currency):
            message = f"`{name}` is in {value.currency}, but the model is in {currency}"
            raise error("currency", message, help="a model has one currency: convert to it")
        return value.number


def _key(series: RandomSeries) -> str:
    return f"{series.process}.{series.name}"


def _series_in(tree: Tree) -> Iterator[RandomSeries]:
    for leaf in leaves(tree):
        if isinstance(leaf, RandomSeries):
            yield from _series_in(leaf.tree) if isinstance(leaf, DerivedSeries) else [leaf]


def _moment(when: Any) -> datetime:
    moment = when.astype("datetime64[s]").item() if isinstance(when, np.datetime64) else when
    with suppress(ValueError):
        moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    if isinstance(moment, date) and not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if not isinstance(moment, datetime) or moment.tzinfo is not None:
        raise error("usage", f"{when!r} is not a local date", help='write it as "2018-07-01", or number the stage')
    return moment


def _plain(name: str, given: Any, steps: int) -> Floats:
    with suppress(TypeError, ValueError):
        amounts = np.atleast_1d(np.asarray(given, dtype=float))
        if amounts.shape in ((1,), (steps,)):
            return amounts
    more = f", or a list of {steps}, one for each step" if steps > 1 else ""
    raise error("usage", f"`{name}` takes text with a unit, or a number{more}")
