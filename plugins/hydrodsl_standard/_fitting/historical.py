"""What the processes that are fitted to past years share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Context, Dimension, Process, Record, Value, did_you_mean, field, usual_unit
from hydrodsl_standard._fitting.odds import Array, counted
from hydrodsl_standard._fitting.ranked_years import Indices
from hydrodsl_standard._fitting.seasons import Seasons, coarsest, stage_period

if TYPE_CHECKING:
    import xarray as xr

_TAKEN_NAMES = ("state", "year", "stage", "cost")


class FromThePast(Process):
    """A process whose series are read from tables of the past."""

    series: dict[str, Value] = field("The historical record of each series.", "*")

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if not self.series:
            advice = 'write, say, series = { river = csv("inflows.csv", "river") m3/s }'
            raise self.error("series", "there is no series", advice)
        for name in self.series:
            if name in _TAKEN_NAMES:
                raise self.error("series", f"the results use the name `{name}` for something else", "rename the series")
        return self

    def dimensions(self) -> dict[str, Dimension]:
        return {name: value.dimension for name, value in self.series.items()}

    def _check_names(self, field_name: str, names: Mapping[str, object]) -> None:
        for name in names:
            if name not in self.series:
                raise self.error(field_name, f"`{self.name}` has no series `{name}`", did_you_mean(name, self.series))

    def _need_start(self, context: Context) -> None:
        if context.calendar.start is None:
            message = f"`{self.name}` follows the seasons, but the horizon has no `start`"
            raise self.error(None, message, "add a date to `horizon`, such as start = 2025-01-01")

    def _equal_weights(self, unit: str) -> dict[str, float]:
        return {name: 1.0 for name, value in self.series.items() if value.fits(unit)}

    def _as_record(self, years: Sequence[int], series: Mapping[str, Array]) -> xr.Dataset:
        """Arrays over (year, stage), in the units that results show."""
        import xarray as xr

        variables = {}
        for name, values in series.items():
            unit, size = display_unit(self.series[name])
            variables[name] = (("year", "stage"), values / size, {"units": unit})
        return xr.Dataset(variables, coords={"year": list(years)})


class WholeYears(NamedTuple):
    seasons: Seasons
    asked: Indices
    kept: Indices  # those with no gap
    series: dict[str, Array]  # over (year kept, period)


class FromRecords(FromThePast):
    """A process fitted to the whole years of historical records."""

    first_year: int | None = field("The first year of the record to use.", default=None)
    last_year: int | None = field("The last year of the record to use.", default=None)

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if self.first_year is not None and self.last_year is not None and self.first_year > self.last_year:
            raise self.error("first_year", f"{self.first_year} comes after `last_year`, {self.last_year}", "swap them")
        return self

    def _whole_years(self, context: Context) -> WholeYears:
        self._need_start(context)
        records = {name: context.record(value) for name, value in self.series.items()}
        own = stage_period(context.calendar)
        period = coarsest([own, *(record.period for record in records.values())])
        if finer := [name for name, record in records.items() if coarsest([own, record.period]) != period]:
            message = f"`{finer[0]}` is averaged to {period}s, since another series has only those"
            context.warn(self, "series", message, "give every series a record of the same periods")
        asked = self._years_asked(records)
        kept = self._without_gaps(context, records, asked)
        series = {name: record.coarsened(period).values[kept - record.years[0]] for name, record in records.items()}
        seasons = Seasons(context.calendar, period)
        if seasons.has_short_straddling_stage():
            message = (
                "A stage that lies in two periods of a record now takes its own days' mean, not the first's value."
            )
            context.corrected("stage-across-periods", message)
        return WholeYears(seasons, asked, kept, series)

    def _without_gaps(self, context: Context, records: Mapping[str, Record], asked: Indices) -> Indices:
        whole = {name: record.years[np.isfinite(record.values).all(axis=1)] for name, record in records.items()}
        gaps = {name: lacking for name, years in whole.items() if len(lacking := np.setdiff1d(asked, years))}
        kept = np.array([year for year in asked if not any(year in lacking for lacking in gaps.values())], np.int64)
        if gaps:
            where = "; ".join(f"`{name}` in {spans(lacking)}" for name, lacking in gaps.items())
            message = f"`{self.name}` leaves out {counted(len(asked) - len(kept), 'year')} with gaps: {where}"
            context.warn(self, "series", message, "complete the record to use them")
        return kept

    def _years_asked(self, records: Mapping[str, Record]) -> Indices:
        first = min(int(record.years[0]) for record in records.values())
        last = max(int(record.years[-1]) for record in records.values())
        for field_name, year in (("first_year", self.first_year), ("last_year", self.last_year)):
            if year is not None and not first <= year <= last:
                message = f"{year} is outside the record, which runs from {first} to {last}"
                raise self.error(field_name, message, f"choose one of those years, or remove `{field_name}`")
        return np.arange(self.first_year or first, (self.last_year or last) + 1)


def display_unit(value: Value) -> tuple[str, float]:
    """A unit that planners use for such a value, and its size in base units."""
    unit = usual_unit(value.dimension, value.currency or "money")
    return unit, Value.of(1, unit).number


def spans(years: Indices) -> str:
    """`1931-1934, 1983`."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
