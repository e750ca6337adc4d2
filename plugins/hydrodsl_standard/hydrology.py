"""A Markov chain of hydrologic states, fitted to historical records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import (
    Chain,
    Context,
    Dimension,
    Draw,
    History,
    Process,
    Randomness,
    Record,
    Value,
    did_you_mean,
    field,
)
from hydrodsl_standard._odds import Array, counted
from hydrodsl_standard._ranked_years import Indices, RankedYears
from hydrodsl_standard._seasons import Seasons, Share, coarsest, stage_period

if TYPE_CHECKING:
    import xarray as xr

_RECORD_NAMES = ("state", "year", "stage")


class Hydrology(Process):
    """wetness[year, period] = sum over series of weight * value[year, period]
    state[year, period] = 1 + floor(rank of wetness among the years * states / years)
    P(j in period | i in the period before) = years that moved from i to j / years that left i
    P(year | state, period) = 1 / years that had the period in that state

    Each stage draws one of the years that had its period in its state, and takes that year's value of every series.
    Ranks count from 0, and of two equal years the earlier is the drier. The state moves on entering a new period and
    stands still within one. A state never seen to be left moves to each with equal odds. A year with a gap in any
    series is left out of all, with a warning.

    The period is the record's day, week or month, or the longest of these that fits in a stage, if that is longer. A
    stage of several periods, such as 2 weeks, has the state of its first and the drawn year's mean over all of them.
    """

    series: dict[str, Value] = field("The historical record of each series.", "*")
    weights: dict[str, float] | None = field(
        "The weight of each series in the ranking of years. Equal if left out.", default=None, at_least=0
    )
    states: int = field("How many hydrologic states; 1 draws years independently.", default=5, at_least=1)
    initial: int | None = field(
        "The first stage's state; 1 is the driest. The middle if left out.", default=None, at_least=1
    )
    first_year: int | None = field("The first year of the record to use.", default=None)
    last_year: int | None = field("The last year of the record to use.", default=None)
    known: dict[str, Value] | None = field(
        "The first stage's value of some or all series.", "*", default=None, constant=True, start=True
    )

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if not self.series:
            advice = 'write, say, series = { river = csv("inflows.csv", "river") m3/s }'
            raise self.error("series", "there is no series", advice)
        for name in _RECORD_NAMES:
            if name in self.series:
                raise self.error("series", f"the results use the name `{name}` themselves", "rename the series")
        if self.initial is not None and self.initial > self.states:
            message = f"the initial state is {self.initial}, but the chain has {counted(self.states, 'state')}"
            raise self.error("initial", message, f"choose from 1, the driest, to {self.states}")
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            raise self.error("first_year", f"{self.first_year} comes after `last_year`, {self.last_year}", "swap them")
        self._check_weights()
        self._check_known()
        return self

    def _check_names(self, field_name: str, names: Mapping[str, object]) -> None:
        for name in names:
            if name not in self.series:
                raise self.error(field_name, f"`{self.name}` has no series `{name}`", did_you_mean(name, self.series))

    def _check_weights(self) -> None:
        if self.weights is None:
            return
        self._check_names("weights", self.weights)
        if missing := [name for name in self.series if name not in self.weights]:
            advice = "give every series a weight; 0 leaves it out of the ranking"
            raise self.error("weights", f"`{missing[0]}` has no weight", advice)
        if not any(self.weights.values()):
            raise self.error("weights", "every weight is 0, so the years cannot be ranked", "make one of them positive")

    def _check_known(self) -> None:
        self._check_names("known", self.known or {})
        for name, value in (self.known or {}).items():
            if not value.fits(self.series[name].dimension):
                unit, _ = _display_unit(self.series[name])
                message = f"the known value of `{name}` differs in dimension from its record"
                raise self.error("known", message, f"give it in {unit}" if unit else "give the two the same unit")

    def dimensions(self) -> dict[str, Dimension]:
        return {name: value.dimension for name, value in self.series.items()}

    def fit(self, context: Context) -> Randomness:
        self._check_horizon(context)
        seasons, ranked = self._rank(context)
        stages = range(context.calendar.stages)
        positions, shares = [seasons.position(stage) for stage in stages], [seasons.shares(stage) for stage in stages]
        self._warn_of_new_year(context, ranked, shares)
        by_shares = {covered: ranked.draw(covered) for covered in set(shares)}
        draws = [by_shares[covered] for covered in shares]

        years_on, periods = np.divmod(positions, seasons.count)
        firsts = ranked.runs(int(years_on[-1]) + shares[-1][-1].years_on + 1)
        rows = firsts[:, None] + years_on
        history = History(ranked.years[firsts].tolist(), rows.copy(), ranked.states[rows, periods])
        record = self._record(history, draws)
        if self.known:
            draws[0], merged = _with_known(draws[0], self.known)
            history.outcomes[:, 0] = merged[firsts]
        chain = self._chain(context, seasons, ranked, positions)
        return Randomness(draws, chain, history=history, record=record) if len(firsts) else Randomness(draws, chain)

    def _check_horizon(self, context: Context) -> None:
        if context.calendar.start is None:
            message = f"`{self.name}` follows the seasons, but the horizon has no `start`"
            raise self.error(None, message, "add a date to `horizon`, such as start = 2025-01-01")
        if self.known and context.calendar.cyclic:
            message = "a cyclic horizon returns to its first stage, so the values there cannot be known"
            raise self.error("known", message, "remove `known`, or make the horizon finite")

    def _rank(self, context: Context) -> tuple[Seasons, RankedYears]:
        records = {name: context.record(value) for name, value in self.series.items()}
        own = stage_period(context.calendar)
        period = coarsest([own, *(record.period for record in records.values())])
        if finer := [name for name, record in records.items() if coarsest([own, record.period]) != period]:
            message = f"`{finer[0]}` is averaged to {period}s, since another series has only those"
            context.warn(self, "series", message, "give every series a record of the same periods")
        years = self._whole_years(context, records)
        series = {name: record.coarsened(period).values[years - record.years[0]] for name, record in records.items()}
        ranked = RankedYears(years, series, self._wetness(context, series), self.states)
        return Seasons(context.calendar, period), ranked

    def _whole_years(self, context: Context, records: Mapping[str, Record]) -> Indices:
        asked = self._years_asked(records)
        whole = {name: record.years[np.isfinite(record.values).all(axis=1)] for name, record in records.items()}
        gaps = {name: lacking for name, years in whole.items() if len(lacking := np.setdiff1d(asked, years))}
        kept = np.array([year for year in asked if not any(year in lacking for lacking in gaps.values())], np.int64)
        if gaps:
            where = "; ".join(f"`{name}` in {_spans(lacking)}" for name, lacking in gaps.items())
            message = f"`{self.name}` leaves out {counted(len(asked) - len(kept), 'year')} with gaps: {where}"
            context.warn(self, "series", message, "complete the record to use them")
        if len(kept) < self.states:
            raise self.error(
                "states" if len(kept) else "series",
                f"`{self.name}` has {counted(len(kept), 'year')} without gaps in {_spans(asked)}, "
                f"too few for {counted(self.states, 'state')}",
                "each state needs a year at least: use more years" + (", or lower `states`" if len(kept) else ""),
            )
        return kept

    def _years_asked(self, records: Mapping[str, Record]) -> Indices:
        first = min(int(record.years[0]) for record in records.values())
        last = max(int(record.years[-1]) for record in records.values())
        for field_name, year in (("first_year", self.first_year), ("last_year", self.last_year)):
            if year is not None and not first <= year <= last:
                message = f"{year} is outside the record, which runs from {first} to {last}"
                raise self.error(field_name, message, f"choose one of those years, or remove `{field_name}`")
        return np.arange(self.first_year or first, (self.last_year or last) + 1)

    def _wetness(self, context: Context, series: Mapping[str, Array]) -> Array:
        weights = self.weights or dict.fromkeys(series, 1.0)
        units = {name: _display_unit(self.series[name]) for name in sorted(series) if weights[name]}
        if self.states > 1 and len({self.series[name].dimension for name in units}) > 1:
            listed = ", ".join(f"`{name}` in {unit or 'base units'}" for name, (unit, _) in units.items())
            message = f"the years are ranked by a sum of unlike quantities: {listed}"
            context.warn(self, "series", message, "give a weight of 0 to the series that should not count")
        return np.sum([weights[name] * series[name] / size for name, (_, size) in units.items()], axis=0)

    def _warn_of_new_year(self, context: Context, ranked: RankedYears, shares: Sequence[Sequence[Share]]) -> None:
        crossing = next((stage for stage, covered in enumerate(shares) if covered[-1].years_on), None)
        if crossing is not None:
            unfollowed = ranked.years[~np.isin(ranked.years + 1, ranked.years)]
            context.warn(
                self,
                "series",
                f"{context.calendar.label(crossing)} runs across New Year, but no year follows {_spans(unfollowed)} "
                "in the record: the same year's first periods stand in",
                "to avoid this, choose stages that end at New Year",
            )

    def _chain(self, context: Context, seasons: Seasons, ranked: RankedYears, positions: Sequence[int]) -> Chain:
        restart = positions[-1]
        if context.calendar.cyclic:
            restart = seasons.restart()
            if not seasons.covers_whole_years():
                message = "the cycle is not a whole number of years, so the seasons jump where it starts again"
                context.warn(self, None, message, "let the horizon cover whole years")
        moves = [ranked.move(*pair) for pair in [(positions[-1], restart), *pairwise(positions)]]
        initial = self.initial or (self.states + 1) // 2
        return Chain([str(state + 1) for state in range(self.states)], initial - 1, np.array(moves))

    def _record(self, history: History, draws: Sequence[Draw]) -> xr.Dataset:
        import xarray as xr

        assert history.states is not None
        over = ("year", "stage")
        record = xr.Dataset({"state": (over, history.states + 1)}, {"year": list(history.years)})
        for name, value in self.series.items():
            unit, size = _display_unit(value)
            by_stage = [draw.series[name][rows] for draw, rows in zip(draws, history.outcomes.T, strict=True)]
            record[name] = (over, np.transpose(by_stage) / size, {"units": unit})
        return record


def _with_known(draw: Draw, known: Mapping[str, Value]) -> tuple[Draw, Indices]:
    """The draw with the known values in place and equal outcomes merged, and what became of each outcome."""
    count = draw.probabilities.shape[1]
    series = {**draw.series, **{name: np.full(count, value.number) for name, value in known.items()}}
    distinct: dict[tuple[float, ...], int] = {}
    merged = np.array([distinct.setdefault(row, len(distinct)) for row in zip(*series.values(), strict=True)])
    chances = draw.probabilities @ np.eye(len(distinct))[merged]
    return Draw(dict(zip(series, np.array(list(distinct)).T, strict=True)), chances), merged


def _display_unit(value: Value) -> tuple[str, float]:
    """A unit that planners use for such a value, and its size in base units."""
    money = value.currency or "USD"
    for unit in ("m3/s", "MW", "hm3", "MWh", f"{money}/MWh", f"{money}/hm3"):
        if (one := Value.of(1, unit)).dimension == value.dimension:
            return unit, one.number
    return "", 1.0


def _spans(years: Indices) -> str:
    """`1931-1934, 1983`."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
