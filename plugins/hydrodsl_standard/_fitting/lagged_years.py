"""The years that a periodic autoregression makes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hydrodsl_standard._fitting.odds import Array
from hydrodsl_standard._fitting.ranked_years import Indices
from hydrodsl_standard._fitting.regression import cycles_to_forget, regress, shifting


class LaggedYears:
    """`tables` are over (year, period, the value and then its lags). Periods of one stage draw the same year."""

    def __init__(self, tables: Mapping[str, Array], usable: np.ndarray, stage_of_period: Indices) -> None:
        self._names, self._stages = list(tables), stage_of_period
        values = np.array(list(tables.values()))
        self._starts = values[:, usable[:, 0], 0, 1:].transpose(2, 1, 0)  # over (lag, year, series)
        self._years = {
            stage: np.flatnonzero(usable[:, stage_of_period == stage].all(axis=1))
            for stage in np.unique(stage_of_period).tolist()
        }
        sites, years, periods, width = values.shape
        self._weights, self._noise = np.zeros((periods, width - 1, sites)), np.zeros((periods, years, sites))
        for site, period in np.ndindex(sites, periods):
            sample = values[site, usable[:, period], period]
            fit = regress(sample[:, 0], sample[:, 1:])
            self._weights[period, :, site], self._noise[period, usable[:, period], site] = fit

    @property
    def can_run(self) -> bool:
        """Whether every stage has a year to draw, and no series grows without end."""
        moves = (np.array([shifting(each) for each in site]) for site in self._weights.transpose(2, 0, 1))
        return all(map(len, self._years.values())) and all(cycles_to_forget(each) is not None for each in moves)

    def simulate(self, random: np.random.Generator, runs: int, years: int, least: float) -> dict[str, Array]:
        """Over (run, year, period). A run starts from the lags of any year of the record."""
        periods, order, sites = self._weights.shape
        drawn = {stage: random.choice(own, (years, runs)) for stage, own in self._years.items()}
        noise = np.stack([self._noise[period][drawn[stage]] for period, stage in enumerate(self._stages)], axis=1)
        starts = self._starts[::-1, random.integers(self._starts.shape[1], size=runs)]
        values = np.concatenate([starts, noise.reshape(-1, runs, sites)])
        earliest_first = self._weights[:, ::-1, None]
        for time in range(years * periods):
            values[time + order] += (earliest_first[time % periods] * values[time : time + order]).sum(axis=0)
        by_site = np.maximum(values[order:].T, least, order="C").reshape(sites, runs, years, periods)
        return dict(zip(self._names, by_site, strict=True))
