"""A periodic autoregressive model, fitted to historical records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from functools import partial
from typing import Any, Self, cast

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import (
    Builder,
    Context,
    Dimension,
    Draw,
    Expression,
    History,
    Past,
    Randomness,
    Value,
    field,
    usual_unit,
)
from hydrodsl_standard._fitting.carried import Carried
from hydrodsl_standard._fitting.historical import FromRecords, WholeYears, display_unit, spans
from hydrodsl_standard._fitting.lagged_years import LaggedYears
from hydrodsl_standard._fitting.lags import Site, Timing, noise_names
from hydrodsl_standard._fitting.odds import Array, constants, counted, written_out
from hydrodsl_standard._fitting.regression import Range, cycles_to_forget, reach, regress, shifting
from hydrodsl_standard._fitting.usual_year import period_edges, stage_edges
from hydrodsl_standard._water.rivers import greatest_yields
from hydrodsl_standard.fuel import dearest_fuel

_PENALTY_OVER_WORTH = 2.0
_MARGIN = 0.01  # keeps the lags off their bounds, where slopes are ambiguous
_WILDEST = 1e4  # times the record's largest value


@dataclass(frozen=True, eq=False)
class _Fitted(Randomness):
    sites: Mapping[str, Site] = dataclass_field(default_factory=dict)


class Autoregressive(FromRecords, Carried):
    """x[t] = sum over k = 1..order of a[period, k] x x[t-k] + noise[period, year drawn]
    series[t] = x[t] + made_up[t];  cost = penalty x made_up x hours

    A periodic autoregressive model, PAR(p), fitted to historical records. Each series is regressed on its own past by
    least squares, for each period of the year, and its last `order` values are states. Each new period draws one year
    at random and takes that year's residuals for all the series, which keeps the correlation between sites. Stages that
    are shorter than the period share its value. A stage that spans several periods takes the mean over its own days.

    x may fall below zero, and is never truncated. A negative inflow takes water out of its lake. If there is none to
    take, `made_up` supplies it at the price `penalty`, and is reported as a violation.
    """

    order: int = field(
        "The p of PAR(p): the number of earlier periods that each value depends on.", default=1, at_least=1, at_most=12
    )
    initial: dict[str, Any] | None = field(
        "Each series' values in the periods before the start, latest first. The default is the record's means.",
        "*",
        default=None,
        start=True,
    )
    penalty: dict[str, Value] | Value | None = field(
        "The price of what is added to make up for a negative value: one price, or one for each series. The "
        "default is twice the most that it could save.",
        "*",
        default=None,
        above=0,
        constant=True,
    )
    never_negative: bool = field(
        "Whether to make up every negative value to zero, even when a lake could supply the water.", default=False
    )

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        self._check_names("initial", self.initial or {})
        self._check_names("penalty", self.penalty if isinstance(self.penalty, dict) else {})
        parts = [*noise_names(self.order), "_made_up"]
        for name in self.series:
            if clash := next((name + part for part in parts if name + part in self.series), None):
                raise self.error(
                    "series",
                    f"the name `{clash}` is already used for a part of the series `{name}`",
                    "rename the series",
                )
            self._given_lags(name)
            price = self._given_penalty(name)
            if price is not None and not price.fits(unit := self._price_unit(name)):
                advice = f"give it in {unit.replace('money', 'USD')}, or write a record with a penalty for each series"
                raise self.error("penalty", f"this penalty has the wrong unit for `{name}`", advice)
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
        parts = ["", *noise_names(self.order)]
        return {name + part: value.dimension for name, value in self.series.items() for part in parts}

    def fit(self, context: Context) -> Randomness:
        years, timing, sites = self._estimate(context)
        drawn = {name + part: stages for name, site in sites.items() for part, stages in site.draws.items()}
        draws = [
            Draw({name: stages[stage] for name, stages in drawn.items()}, np.full(len(own), 1 / len(own)))
            for stage, own in enumerate(timing.years)
        ]
        past = self._past(context, years, timing)
        if not len(firsts := timing.runs(timing.positions)):
            return _Fitted(draws, sites=sites, past=past)
        history = History(years.asked[firsts].tolist(), timing.outcomes(firsts))
        rows, periods = timing.places(firsts, timing.positions)
        kept = np.searchsorted(years.kept, years.asked[rows])
        means = {name: timing.means(values[kept, periods]) for name, values in years.series.items()}
        return _Fitted(draws, history=history, record=self._as_record(history.years, means), sites=sites, past=past)

    def _past(self, context: Context, years: WholeYears, timing: Timing) -> Past | None:
        """None where the record fits the horizon's periods, but not the whole year."""
        if timing.usable.sum(axis=0).min() < self.order + 2:
            return None
        edges = period_edges(years.seasons.period)
        tables = {name: self._with_lags(years, values) for name, values in years.series.items()}
        lagged = LaggedYears(tables, timing.usable, np.searchsorted(stage_edges(context.calendar), edges[:-1], "right"))
        if not lagged.can_run:
            return None
        return Past(
            years.kept.tolist(),
            np.diff(edges).tolist(),
            years.series,
            partial(lagged.simulate, years=len(years.kept), least=0 if self.never_negative else -np.inf),
            self._equal_weights("m3/s") or self._equal_weights("MW"),
            note=f"order {self.order}, by {years.seasons.period}",
            advice='raise `order`, or use `hydrology` with `memory = "fitted"`',
            mended_by="order",
        )

    def _sites(self, context: Context) -> Mapping[str, Site]:
        return cast(_Fitted, context.randomness(self.name)).sites

    def ranges(self, context: Context) -> dict[str, tuple[float, float]]:
        """The least and the greatest that each series can ever be, with all that may be made up."""
        return {
            name: (float(site.extremes.least.min()), float((site.extremes.greatest + site.deficit).max()))
            for name, site in self._sites(context).items()
        }

    def _estimate(self, context: Context) -> tuple[WholeYears, Timing, dict[str, Site]]:
        years = self._whole_years(context)
        tables = {name: self._with_lags(years, values) for name, values in years.series.items()}
        timing = Timing(years.seasons, np.asarray(np.isfinite(list(tables.values())).all(axis=(0, 3))))
        fewest = int(timing.usable.sum(axis=0)[timing.positions % years.seasons.count].min())
        if fewest < self.order + 2:
            message = (
                f"`{self.name}` has {counted(fewest, 'year')} in {spans(years.asked)} with a value and its lags, "
                f"but order {self.order} needs {self.order + 2}"
            )
            raise self.error("order", message, "use more years" + (", or lower `order`" if self.order > 1 else ""))
        self._check_stages(context, timing)
        return years, timing, {name: self._site(context, name, table, timing) for name, table in tables.items()}

    def _check_stages(self, context: Context, timing: Timing) -> None:
        period = timing.seasons.period
        if empty := [stage for stage, years in enumerate(timing.years) if not len(years)]:
            message = f"the record has no unbroken run of {period}s as long as {context.calendar.label(empty[0])}"
            raise self.error("series", message, "use more years, or shorter stages")
        if context.calendar.cyclic and len(timing.positions) % timing.seasons.count:
            message = f"the cycle does not end with the {period} before its first, so the seasons jump"
            context.warn(self, None, message, f"let it cover whole years, from the start of a {period}")

    def _with_lags(self, years: WholeYears, values: Array) -> Array:
        """Over (year asked, period, the value and then its lags); NaN where the record has none."""
        table = np.full((len(years.asked), years.seasons.count), np.nan)
        table[years.kept - years.asked[0]] = values
        padded = np.pad(table.ravel(), (self.order, 0), constant_values=np.nan)
        return np.lib.stride_tricks.sliding_window_view(padded, self.order + 1)[:, ::-1].reshape(*table.shape, -1)

    def _site(self, context: Context, name: str, table: Array, timing: Timing) -> Site:
        periods = timing.positions % table.shape[1]
        samples = {period: table[timing.usable[:, period], period] for period in set(periods)}
        fits = {period: regress(sample[:, 0], sample[:, 1:]) for period, sample in samples.items()}
        moves = np.array([shifting(fits[period][0]) for period in periods])
        noise = np.full(timing.usable.shape, np.nan)
        for period, (_, residuals) in fits.items():
            noise[timing.usable[:, period], period] = residuals

        past, given = samples[periods[0]][:, 1:], self._given_lags(name)
        initial = past.mean(axis=0) if given is None else given
        # Bounds that cover every start on record stay the same when a saved policy is run from another.
        starts = np.vstack([past, initial])
        cycles = cycles_to_forget(moves) if context.calendar.cyclic else 0
        if cycles is not None:
            extremes = Range(np.nanmin(noise[:, periods], axis=0), np.nanmax(noise[:, periods], axis=0))
            with np.errstate(all="ignore"):
                bounds = reach(moves, extremes, Range(starts.min(axis=0), starts.max(axis=0)), cycles + 1)
            if np.abs(bounds).max() <= _WILDEST * max(np.nanmax(np.abs(table)), np.abs(initial).max()):
                return Site.of(timing, moves, noise, initial, bounds)
        message = (
            f"the model fitted to `{name}` never forgets its past (it is not stationary), so its values can grow "
            "without end"
        )
        raise self.error("order", message, "lower `order`, use more years, or remove any trend from the record")

    def check(self, context: Context) -> None:
        self._penalties(context, self._sites(context))

    def _penalties(self, context: Context, sites: Mapping[str, Site]) -> dict[str, float]:
        """For the series that can fall below zero."""
        return {name: self._penalty(context, name) for name, site in sites.items() if site.deficit.any()}

    def _penalty(self, context: Context, name: str) -> float:
        given, worth = self._given_penalty(name), _most_worth(context, self.series[name])
        unit = self._price_unit(name).replace("money", (given and given.currency) or "USD")
        if given is None and not worth:
            message = (
                f"`{name}` can fall below zero, and the model has no price from which to work out a default `penalty`"
            )
            raise self.error(None, message, f"give a `penalty`, in {unit}, above all that the series could save")
        if given is not None and given.number < worth:
            message = (
                f"`{name}` may be worth up to {worth:.6g} {unit}, so at this penalty the solver may add more of it "
                "just to save cost"
            )
            context.warn(self, "penalty", message, "raise `penalty`, or leave it out")
        if given is None and self.series[name].fits("m3/s") and len(set(greatest_yields(context))) > 1:
            message = f"The default `penalty` of `{self.name}` now counts the plants below a lake's `spill_to`."
            context.corrected("yield-by-best-route", message)
        return _PENALTY_OVER_WORTH * worth if given is None else given.number

    def build(self, model: Builder) -> None:
        sites = self._sites(model.context)
        penalties = self._penalties(model.context, sites)
        for name, site in sites.items():
            unit = usual_unit(self.series[name].dimension)
            series = self._carry(model, name, unit, site)
            if name in penalties:
                made_up = model.variable(f"{name} made up", unit, upper=model.by_stage(site.deficit), hourly=False)
                model.cost(penalties[name], made_up)
                description = "added to make up for a value below zero"
                model.publish(f"{name}_made_up", made_up, unit, role="violation", description=description)
                series = series + made_up
                if self.never_negative:
                    model.require(f"{name} is not negative", series >= 0)
            model.publish(name, series, unit)

    def _carry(self, model: Builder, name: str, unit: str, site: Site) -> Expression:
        """The lags as states. Gives the stage's own value: the latest lag, or the mean over its periods."""
        margin = _MARGIN * (np.abs(site.bounds).max() or 1.0)
        lower, upper = site.bounds.least - margin, site.bounds.greatest + margin
        lags = [
            model.state(f"{name} lag {k + 1}", unit, model.by_stage(lower[:, k]), model.by_stage(upper[:, k]), start)
            for k, start in enumerate(site.initial.tolist())
        ]

        def plus(start: Expression, sign: float, noise: str, weights: Array) -> Expression:
            total = start + sign * model.value(self[name + noise]) if noise in site.draws else start
            for k in np.flatnonzero(weights.any(axis=0)):
                total = total + lags[k].incoming * model.by_stage(sign * weights[:, k])
            return total

        *of_lags, of_earlier = noise_names(self.order)
        for k, (lag, noise) in enumerate(zip(lags, of_lags, strict=True)):
            model.require(f"{name} lag {k + 1}", plus(lag.outgoing, -1, noise, site.moves[:, k]) == 0)
        if (site.last_share == 1).all():
            return lags[0].outgoing
        return plus(lags[0].outgoing * model.by_stage(site.last_share), 1, of_earlier, site.earlier)


def _most_worth(context: Context, series: Value) -> float:
    """The most that one unit of a flow or a power saves, at the model's dearest prices; 0 if that is unknown."""
    energy = context.dearest("money/MWh") + dearest_fuel(context)
    if not series.fits("m3/s"):
        return energy if series.fits("MW") else 0.0
    return energy * greatest_yields(context)[0] + context.dearest("money/hm3")
