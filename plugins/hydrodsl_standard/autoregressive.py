"""A periodic autoregressive model, fitted to historical records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from typing import Any, Self, cast

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Builder, Context, Dimension, Draw, Expression, History, Randomness, Value, field, usual_unit
from hydrodsl_standard._fitting.carried import Carried
from hydrodsl_standard._fitting.historical import FromRecords, WholeYears, display_unit, spans
from hydrodsl_standard._fitting.odds import Array, constants, counted, written_out
from hydrodsl_standard._fitting.ranked_years import Indices
from hydrodsl_standard._fitting.regression import Range, cycles_to_forget, reach, regress, shifting
from hydrodsl_standard._water.rivers import energy_of
from hydrodsl_standard.reservoir import Reservoir

_PENALTY_OVER_WORTH = 2.0
_MARGIN = 0.01  # keeps the lags off their bounds, where slopes are ambiguous
_WILDEST = 1e4  # times the record's largest value


@dataclass(frozen=True, eq=False)
class _Timing:
    """How the stages and the record's years meet."""

    positions: Indices  # each stage's period, counted on through the years
    entering: np.ndarray  # whether a stage is the first of its period
    usable: np.ndarray  # over (year asked, period): whether the value and all its lags are on record


@dataclass(frozen=True, eq=False)
class _Site:
    """One series' model, laid over the stages."""

    moves: Array  # over (stage, lag, lag before)
    noise: list[Array]  # of each stage, over (outcome,)
    initial: Array
    bounds: Range  # over (stage, lag)


@dataclass(frozen=True, eq=False)
class _Fitted(Randomness):
    sites: Mapping[str, _Site] = dataclass_field(default_factory=dict)


class Autoregressive(FromRecords, Carried):
    """x[t] = sum over k = 1..order of a[period, k] x x[t-k] + noise[period, year drawn]
    series[t] = x[t] + made_up[t];  cost = penalty x made_up x hours

    A periodic autoregressive model, PAR(p), fitted to historical records. Each series is fitted to its own past by
    least squares, period by period, and its last `order` values are states. A new period draws one year with equal odds
    and takes that year's residual of every series, which keeps the correlation between sites. Stages shorter than the
    period share its value.

    x may fall below zero, and is never truncated. A negative inflow draws its lake down; where that cannot be done,
    the priced `made_up` fills in, and is reported as a violation.
    """

    order: int = field("How many earlier periods a value depends on.", default=1, at_least=1, at_most=12)
    initial: dict[str, Any] | None = field(
        "A series' values in the periods before the start, latest first. The record's means if left out.",
        "*",
        default=None,
        start=True,
    )
    penalty: dict[str, Value] | Value | None = field(
        "Price of what is made up: one, or one for each series. Twice the most that it could save if left out.",
        "*",
        default=None,
        above=0,
        constant=True,
    )
    never_negative: bool = field("Make up every value below zero, even where a lake could bear it.", default=False)

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        self._check_names("initial", self.initial or {})
        self._check_names("penalty", self.penalty if isinstance(self.penalty, dict) else {})
        for name in self.series:
            if clash := next((own for own in (f"{name}_noise", f"{name}_made_up") if own in self.series), None):
                raise self.error("series", f"`{clash}` is the name of a part of `{name}`", "rename the series")
            self._given_lags(name)
            price = self._given_penalty(name)
            if price is not None and not price.fits(unit := self._price_unit(name)):
                advice = f"give it in {unit.replace('money', 'USD')}, or write a record with a penalty for each series"
                raise self.error("penalty", f"this is not a price of `{name}`", advice)
        return self

    def _given_lags(self, name: str) -> Array | None:
        if name not in (self.initial or {}):
            return None
        written = written_out(self, "initial", self.initial)[name]
        lags = constants(self, "initial", f"`{name}`", [written] if isinstance(written, Value) else written)
        if len(lags) != self.order:
            message = f"`{name}` has {counted(len(lags), 'starting value')}, but `order` is {self.order}"
            raise self.error("initial", message, "give one for each lag, the latest first")
        if not all(lag.fits(self.series[name].dimension) for lag in lags):
            message = f"the starting values of `{name}` differ in dimension from its record"
            raise self.error("initial", message, f"give them in {display_unit(self.series[name])[0] or 'no unit'}")
        return np.array([lag.number for lag in lags])

    def _given_penalty(self, name: str) -> Value | None:
        return self.penalty.get(name) if isinstance(self.penalty, dict) else self.penalty

    def _price_unit(self, name: str) -> str:
        return usual_unit(Value.of(1, "money/h").dimension / self.series[name].dimension)

    def dimensions(self) -> dict[str, Dimension]:
        return {name + part: value.dimension for name, value in self.series.items() for part in ("", "_noise")}

    def fit(self, context: Context) -> Randomness:
        years, timing, sites = self._estimate(context)
        draws = []
        for stage in range(context.calendar.stages):
            noise = {f"{name}_noise": site.noise[stage] for name, site in sites.items()}
            count = len(next(iter(noise.values())))
            draws.append(Draw(noise, np.full(count, 1 / count)))

        years_on, periods = np.divmod(timing.positions, years.seasons.count)
        rows = np.arange(len(years.asked) - years_on[-1])[:, None] + years_on
        rows = rows[timing.usable[rows, periods].all(axis=1)]
        if not len(rows):
            return _Fitted(draws, sites=sites)
        outcomes = (np.cumsum(timing.usable, axis=0) - 1)[rows, periods] * timing.entering
        history = History(years.asked[rows[:, 0]].tolist(), outcomes)
        kept = np.searchsorted(years.kept, years.asked[rows])
        record = self._as_record(history.years, {name: values[kept, periods] for name, values in years.series.items()})
        return _Fitted(draws, history=history, record=record, sites=sites)

    def _sites(self, context: Context) -> Mapping[str, _Site]:
        return cast(_Fitted, context.randomness(self.name)).sites

    def ranges(self, context: Context) -> dict[str, tuple[float, float]]:
        """The least and the greatest that each series can ever be, with all that may be made up."""
        return {
            name: (float(site.bounds.least[:, 0].min()), float((site.bounds.greatest[:, 0] + _deficit(site)).max()))
            for name, site in self._sites(context).items()
        }

    def _estimate(self, context: Context) -> tuple[WholeYears, _Timing, dict[str, _Site]]:
        years = self._whole_years(context)
        positions = self._positions(context, years)
        tables = {name: self._with_lags(years, values) for name, values in years.series.items()}
        usable = np.asarray(np.isfinite(list(tables.values())).all(axis=(0, 3)))
        fewest = int(usable.sum(axis=0)[positions % years.seasons.count].min())
        if fewest < self.order + 2:
            message = (
                f"`{self.name}` has {counted(fewest, 'year')} in {spans(years.asked)} with a value and its lags, "
                f"but order {self.order} needs {self.order + 2}"
            )
            raise self.error("order", message, "use more years" + (", or lower `order`" if self.order > 1 else ""))
        timing = _Timing(positions, np.diff(positions, prepend=-1) > 0, usable)
        return years, timing, {name: self._site(context, name, table, timing) for name, table in tables.items()}

    def _positions(self, context: Context, years: WholeYears) -> Indices:
        seasons, stages = years.seasons, range(context.calendar.stages)
        positions = np.array([seasons.position(stage) for stage in stages])
        if (np.diff(positions) > 1).any() or any(len(seasons.shares(stage)) > 1 for stage in stages):
            message = f"`{self.name}` moves a {seasons.period} at a time, but a stage covers more than one"
            raise self.error(None, message, "use stages of one day, week or calendar month, or the `hydrology` process")
        if context.calendar.cyclic and (positions[-1] + 1 - positions[0]) % seasons.count:
            message = f"the cycle does not end with the {seasons.period} before its first, so the seasons jump"
            context.warn(self, None, message, f"let it cover whole years, from the start of a {seasons.period}")
        return positions

    def _with_lags(self, years: WholeYears, values: Array) -> Array:
        """Over (year asked, period, the value and then its lags); NaN where the record has none."""
        table = np.full((len(years.asked), years.seasons.count), np.nan)
        table[years.kept - years.asked[0]] = values
        padded = np.pad(table.ravel(), (self.order, 0), constant_values=np.nan)
        return np.lib.stride_tricks.sliding_window_view(padded, self.order + 1)[:, ::-1].reshape(*table.shape, -1)

    def _site(self, context: Context, name: str, table: Array, timing: _Timing) -> _Site:
        periods = timing.positions % table.shape[1]
        samples = {period: table[timing.usable[:, period], period] for period in set(periods)}
        fits = {period: regress(sample[:, 0], sample[:, 1:]) for period, sample in samples.items()}
        moves = np.array([shifting(fits[period][0]) for period in periods])
        moves[~timing.entering] = np.eye(self.order)
        noise = [fits[period][1] if new else np.zeros(1) for period, new in zip(periods, timing.entering, strict=True)]

        past, given = samples[periods[0]][:, 1:], self._given_lags(name)
        initial = past.mean(axis=0) if given is None else given
        # Bounds that cover every start on record stay the same when a saved policy is run from another.
        starts = np.vstack([past, initial])
        cycles = cycles_to_forget(moves) if context.calendar.cyclic else 0
        if cycles is not None:
            extremes = Range(np.array([min(each) for each in noise]), np.array([max(each) for each in noise]))
            with np.errstate(all="ignore"):
                bounds = reach(moves, extremes, Range(starts.min(axis=0), starts.max(axis=0)), cycles + 1)
            if np.abs(bounds).max() <= _WILDEST * max(np.nanmax(np.abs(table)), np.abs(initial).max()):
                return _Site(moves, noise, initial, bounds)
        message = f"the model fitted to `{name}` never forgets its past, so its values can grow without end"
        raise self.error("order", message, "lower `order`, use more years, or remove any trend from the record")

    def check(self, context: Context) -> None:
        self._penalties(context, self._sites(context))

    def _penalties(self, context: Context, sites: Mapping[str, _Site]) -> dict[str, float]:
        """For the series that can fall below zero."""
        return {name: self._penalty(context, name) for name, site in sites.items() if _deficit(site).any()}

    def _penalty(self, context: Context, name: str) -> float:
        given, worth = self._given_penalty(name), _most_worth(context, self.series[name])
        unit = self._price_unit(name).replace("money", (given and given.currency) or "USD")
        if given is None and not worth:
            message = f"`{name}` can fall below zero, and no price for making it up follows from the model"
            raise self.error(None, message, f"give a `penalty`, in {unit}, above all that the series could save")
        if given is not None and given.number < worth:
            message = f"`{name}` may be worth up to {worth:.6g} {unit}, so making it up at this price can pay"
            context.warn(self, "penalty", message, "raise `penalty`, or leave it out")
        return _PENALTY_OVER_WORTH * worth if given is None else given.number

    def build(self, model: Builder) -> None:
        sites = self._sites(model.context)
        penalties = self._penalties(model.context, sites)
        for name, site in sites.items():
            unit = usual_unit(self.series[name].dimension)
            series = self._carry(model, name, unit, site)
            if name in penalties:
                made_up = model.variable(f"{name} made up", unit, upper=model.by_stage(_deficit(site)), hourly=False)
                model.cost(penalties[name], made_up)
                description = "added to make up for a value below zero"
                model.publish(f"{name}_made_up", made_up, unit, role="violation", description=description)
                series = series + made_up
                if self.never_negative:
                    model.require(f"{name} is not negative", series >= 0)
            model.publish(name, series, unit)

    def _carry(self, model: Builder, name: str, unit: str, site: _Site) -> Expression:
        """The lags as states. Gives the latest, which is the stage's own value."""
        margin = _MARGIN * (np.abs(site.bounds).max() or 1.0)
        lower, upper = site.bounds.least - margin, site.bounds.greatest + margin
        lags = [
            model.state(f"{name} lag {k + 1}", unit, model.by_stage(lower[:, k]), model.by_stage(upper[:, k]), start)
            for k, start in enumerate(site.initial.tolist())
        ]
        for k, lag in enumerate(lags):
            rest = lag.outgoing - model.value(self[f"{name}_noise"]) if k == 0 else lag.outgoing.to_linexpr()
            for earlier in np.flatnonzero(site.moves[:, k].any(axis=0)):
                rest = rest - lags[earlier].incoming * model.by_stage(site.moves[:, k, earlier])
            model.require(f"{name} lag {k + 1}", rest == 0)
        return lags[0].outgoing


def _deficit(site: _Site) -> Array:
    """How far below zero the series can fall in each stage."""
    least = site.bounds.least[:, 0]
    return np.where(least < -1e-9 * np.abs(site.bounds).max(), -least * (1 + 1e-9), 0.0)


def _most_worth(context: Context, series: Value) -> float:
    """The most that one unit of a flow or a power saves, at the model's dearest prices; 0 if that is unknown."""
    energy = context.dearest("money/MWh")
    if not series.fits("m3/s"):
        return energy if series.fits("MW") else 0.0
    longest = max((energy_of(context, lake) for lake in context.all(Reservoir) if not lake.by_energy), default=0.0)
    return energy * longest + context.dearest("money/hm3")
