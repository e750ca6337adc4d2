"""The same measures of a record, and of records of its length that the fitted process makes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.series.records import MONTH_STARTS
from hydrodsl.model.randomness import Past

Array = NDArray[np.float64]

FEWEST_YEARS = 10  # for measures of how years differ
DRY = 0.1  # the share of the record's years that count as dry
_SEED = 0
_RUNS, _YEARS, _NUMBERS = (20, 100), 5_000, 8_000_000  # how much is simulated
_ROUNDING = 1e-9


class Pair(NamedTuple):
    record: Array
    model: Array


@dataclass(frozen=True, eq=False)
class Runs:
    """Records of equal length. The first axis is over the total, if there is one, and then the series."""

    yearly: Array  # means, over (row, run, year)
    within_horizon: Array  # the same, of the part of the year that a shorter horizon covers
    spells: Array  # the longest, in days, over (row, run)
    products: Array  # of departures from the record's monthly means, summed, over (series, series)


@dataclass(frozen=True, eq=False)
class Fidelity:
    """Each measure is over the rows of `Runs`, and NaN where the record cannot give it."""

    past: Past
    record: Runs
    model: Runs

    @property
    def has_total(self) -> bool:
        return len(self.record.yearly) > len(self.past.recorded)

    @property
    def is_long(self) -> bool:
        return len(self.past.years) >= FEWEST_YEARS

    def _of_years(self, measure: Callable[[Array], Array]) -> Pair:
        if not self.is_long:
            return Pair(*np.full((2, len(self.record.yearly)), np.nan))
        return Pair(measure(self.record.yearly), measure(self.model.yearly))

    @property
    def mean(self) -> Pair:
        return Pair(self.record.yearly.mean(axis=(1, 2)), self.model.yearly.mean(axis=(1, 2)))

    @property
    def deviation(self) -> Pair:
        return self._of_years(deviation)

    @property
    def dry_years(self) -> Pair:
        """The share of years below the record's 10th percentile."""
        limit = np.quantile(self.record.yearly, DRY, axis=(1, 2), keepdims=True)
        return self._of_years(lambda yearly: (yearly < limit - _ROUNDING * np.abs(limit)).mean(axis=(1, 2)))

    @property
    def driest_year(self) -> Pair:
        return self._of_years(lambda yearly: np.median(yearly.min(axis=2), axis=1))

    @property
    def dry_spell(self) -> Pair:
        return Pair(self.record.spells[:, 0], np.median(self.model.spells, axis=1))

    @cached_property
    def correlation(self) -> Pair:
        """Each series' mean correlation with the others, and for the total that of all pairs."""
        return Pair(self._correlation(self.record), self._correlation(self.model))

    def _correlation(self, runs: Runs) -> Array:
        products = self._products(runs)
        varies = np.diag(self._products(self.record)) > 0
        varies &= np.diag(self._products(self.model)) > 0
        found = np.full(len(products), np.nan)
        if varies.sum() < 2:
            return np.full(len(runs.yearly), np.nan)
        sizes = np.sqrt(np.diag(products)[varies])
        found[varies] = ((products[varies][:, varies] / np.outer(sizes, sizes)).sum(axis=1) - 1) / (varies.sum() - 1)
        return np.append(found[varies].mean(), found) if self.has_total else found

    def _products(self, runs: Runs) -> Array:
        if not self.is_long:
            return runs.products
        yearly = runs.yearly[int(self.has_total) :]
        departures = (yearly - yearly.mean(axis=(1, 2), keepdims=True)) * (deviation(yearly) > 0)[:, None, None]
        departures = departures.reshape(len(yearly), -1)
        return departures @ departures.T


def deviation(yearly: Array) -> Array:
    """Over the last two axes; 0 where it is only rounding."""
    found = yearly.std(axis=(-2, -1))
    return np.where(found > _ROUNDING * np.abs(yearly).max(axis=(-2, -1)), found, 0.0)


def measure(past: Past, calendar: Calendar) -> Fidelity:
    ruler = _Ruler(past, calendar)
    record = ruler.runs({name: values[None] for name, values in past.recorded.items()})
    batches = [ruler.runs(batch) for batch in _simulated(past)]
    model = Runs(
        np.concatenate([batch.yearly for batch in batches], axis=1),
        np.concatenate([batch.within_horizon for batch in batches], axis=1),
        np.concatenate([batch.spells for batch in batches], axis=1),
        np.sum([batch.products for batch in batches], axis=0),
    )
    return Fidelity(past, record, model)


def _simulated(past: Past) -> Iterator[Mapping[str, Array]]:
    shape, random = (len(past.years), len(past.days)), np.random.default_rng(_SEED)
    at_once = max(_NUMBERS // (len(past.recorded) * shape[0] * shape[1]), 1)
    runs = int(np.clip(min(at_once, _YEARS // shape[0]), *_RUNS))
    for done in range(0, runs, at_once):
        count = min(at_once, runs - done)
        batch = past.simulate(random, count)
        for name in past.recorded:
            if np.shape(batch.get(name, ())) != (count, *shape) or not np.isfinite(batch[name]).all():
                raise ValueError(f"simulate() must give `{name}` as finite numbers of shape {(count, *shape)}")
        yield batch


class _Ruler:
    def __init__(self, past: Past, calendar: Calendar) -> None:
        self._past, self._days = past, np.asarray(past.days, dtype=float)
        self._edges = np.append(0, np.cumsum(self._days))
        middles = (self._edges[:-1] + self._days / 2) * 365 / self._edges[-1]
        months = np.searchsorted(MONTH_STARTS, middles, side="right")
        same_month = (months[:, None] == months) * self._days
        self._monthly = same_month / same_month.sum(axis=1, keepdims=True)
        self._followed = np.diff(past.years) == 1
        self._covered = self._days_covered(calendar)

    def _days_covered(self, calendar: Calendar) -> Array | None:
        """By a horizon shorter than a year, over (its first year and the next, part)."""
        length = calendar.stage_edges[-1] / 24
        if calendar.cyclic or calendar.start is None or length >= 364:
            return None
        start = calendar.start.timetuple().tm_yday - 1
        return np.diff((self._edges + np.array([[0], [self._edges[-1]]])).clip(start, start + length))

    def runs(self, series: Mapping[str, Array]) -> Runs:
        rows = [(series[name], recorded) for name, recorded in self._past.recorded.items()]
        if self._past.weights:
            rows.insert(0, (self._total(series), self._total(self._past.recorded)))
        usual = [self._monthly @ recorded.mean(axis=0) for _, recorded in rows]
        yearly = np.array([values @ (self._days / self._days.sum()) for values, _ in rows])
        within = yearly if self._covered is None else np.array([self._within_horizon(values) for values, _ in rows])
        limits = [(values, mean - _ROUNDING * np.abs(mean)) for (values, _), mean in zip(rows, usual, strict=True)]
        spells = np.array([self._longest(values < limit) for values, limit in limits])
        products = np.zeros((len(self._past.recorded),) * 2)
        if len(self._past.years) < FEWEST_YEARS:
            departures = [
                np.where(np.isclose(values, mean, rtol=_ROUNDING, atol=0), 0, values - mean).ravel()
                for (values, _), mean in zip(rows, usual, strict=True)
            ]
            own = np.array(departures[-len(products) :])
            products = own @ own.T
        return Runs(yearly, within, spells, products)

    def _total(self, series: Mapping[str, Array]) -> Array:
        weights = self._past.weights
        return np.asarray(sum(weight * series[name] for name, weight in weights.items()) / max(weights.values()))

    def _within_horizon(self, values: Array) -> Array:
        assert self._covered is not None
        first, second = self._covered / self._covered.sum()
        if not second.any() or not self._followed.any():
            return values @ (first + second)
        return np.asarray((values[:, :-1] @ first + values[:, 1:] @ second)[:, self._followed])

    def _longest(self, dry: NDArray[np.bool_]) -> Array:
        """The days of each run's longest spell. One ends where the record skips a year, in the model's runs too."""
        ends = (self._edges[-1] * np.arange(dry.shape[1])[:, None] + self._edges[1:]).ravel()
        began = np.where(dry.reshape(len(dry), -1), 0, ends)
        after_gap = (np.flatnonzero(~self._followed) + 1) * dry.shape[2]
        began[:, after_gap] = np.maximum(began[:, after_gap], ends[after_gap - 1])
        return np.asarray((ends - np.maximum.accumulate(began, axis=1)).max(axis=1))
