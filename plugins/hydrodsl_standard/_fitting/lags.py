"""An autoregression, which moves a period at a time, laid over stages that may hold parts of several periods."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrodsl_standard._fitting.odds import Array
from hydrodsl_standard._fitting.ranked_years import Indices
from hydrodsl_standard._fitting.regression import Range
from hydrodsl_standard._fitting.seasons import Seasons


class Stretch(NamedTuple):
    """The periods of one stage, counted on through the years of the horizon."""

    positions: Indices
    weights: Array
    continues: bool  # whether the stage before has already drawn the first of them

    @property
    def entered(self) -> Indices:
        return self.positions[int(self.continues) :]


@dataclass(frozen=True, eq=False)
class Timing:
    """How the stages and the record's years meet."""

    seasons: Seasons
    usable: np.ndarray  # over (year asked, period): whether the value and all its lags are on record

    @cached_property
    def stretches(self) -> list[Stretch]:
        found: list[Stretch] = []
        for stage, shares in enumerate(self.seasons.shares):
            positions = self.seasons.position(stage) + np.arange(len(shares))
            continues = bool(found and found[-1].positions[-1] == positions[0])
            found.append(Stretch(positions, np.array([share.weight for share in shares]), continues))
        return found

    @cached_property
    def positions(self) -> Indices:
        """Every period that the horizon touches."""
        return np.arange(self.stretches[0].positions[0], self.stretches[-1].positions[-1] + 1)

    @cached_property
    def years(self) -> list[Indices]:
        """For each stage, the years that it may draw: those of the first period that it enters."""
        return [self.runs(stretch.entered) if len(stretch.entered) else np.zeros(1, int) for stretch in self.stretches]

    def places(self, years: Indices, positions: Indices) -> tuple[Indices, Indices]:
        """Indices into a table over (year, period), for each year's run of these periods."""
        years_on, periods = np.divmod(positions, self.seasons.count)
        return years[:, None] + years_on - years_on[0], periods

    def runs(self, positions: Indices) -> Indices:
        """The years from which the record has all these periods."""
        years = np.arange(len(self.usable) - np.ptp(positions // self.seasons.count))
        return years[self.usable[self.places(years, positions)].all(axis=1)]

    def outcomes(self, first_years: Indices) -> Indices:
        """Over (year, stage): the outcomes that replay the record from each of these years."""
        outcomes = np.zeros((len(first_years), len(self.stretches)), dtype=np.int64)
        for stage, stretch in enumerate(self.stretches):
            if len(stretch.entered):
                years = first_years + stretch.entered[0] // self.seasons.count
                outcomes[:, stage] = np.searchsorted(self.years[stage], years)
        return outcomes

    def means(self, by_period: Array) -> Array:
        """From (..., period of the horizon) to each stage's mean, over (..., stage)."""
        parts = [by_period[..., each.positions - self.positions[0]] @ each.weights for each in self.stretches]
        return np.stack(parts, axis=-1)


@dataclass(frozen=True, eq=False)
class Site:
    """One series' model, laid over the stages.

    lags after = moves @ lags before + noise
    the stage's mean = last_share x the latest lag after + earlier @ lags before + earlier_noise
    """

    moves: Array  # over (stage, lag, lag before)
    noise: list[Array]  # of each stage, over (outcome, lag)
    last_share: Array
    earlier: Array  # over (stage, lag before)
    earlier_noise: list[Array]  # of each stage, over (outcome,)
    initial: Array
    bounds: Range  # of the lags, over (stage, lag)
    extremes: Range  # of each stage's mean

    @classmethod
    def of(cls, timing: Timing, moves: Array, noise: Array, initial: Array, bounds: Range) -> Site:
        """`moves` and `bounds` are by period of the horizon, and `noise` is over (year asked, period of the year)."""
        first, order = timing.positions[0], len(initial)
        stages = []
        for stretch, years in zip(timing.stretches, timing.years, strict=True):
            move, drawn = np.eye(order), np.zeros((len(years), order))
            earlier, earlier_noise = np.zeros(order), np.zeros(len(years))
            shocks = iter(noise[timing.places(years, stretch.entered)].T if len(stretch.entered) else ())
            for position, weight in zip(stretch.positions, stretch.weights, strict=True):
                if position in stretch.entered:
                    move, drawn = moves[position - first] @ move, drawn @ moves[position - first].T
                    drawn[:, 0] += next(shocks)
                if position != stretch.positions[-1]:
                    earlier, earlier_noise = earlier + weight * move[0], earlier_noise + weight * drawn[:, 0]
            stages.append((move, drawn, stretch.weights[-1], earlier, earlier_noise))
        by_stage, draws, shares, weights, rests = (list(part) for part in zip(*stages, strict=True))
        lasts = [stretch.positions[-1] - first for stretch in timing.stretches]
        at_ends = Range(bounds.least[lasts], bounds.greatest[lasts])
        extremes = Range(timing.means(bounds.least[:, 0]), timing.means(bounds.greatest[:, 0]))
        return cls(np.array(by_stage), draws, np.array(shares), np.array(weights), rests, initial, at_ends, extremes)

    @cached_property
    def draws(self) -> dict[str, list[Array]]:
        """What is drawn in each stage, by the ending of its name. Most models need only the first."""
        parts = [[noise[:, lag] for noise in self.noise] for lag in range(len(self.initial))] + [self.earlier_noise]
        named = zip(noise_names(len(self.initial)), parts, strict=True)
        return {name: part for name, part in named if name == "_noise" or any(each.any() for each in part)}

    @cached_property
    def deficit(self) -> Array:
        """How far below zero the series can fall in each stage."""
        least = self.extremes.least
        return np.where(least < -1e-9 * np.abs(self.bounds).max(), -least * (1 + 1e-9), 0.0)


def noise_names(order: int) -> list[str]:
    """The endings that name the noise of each lag, and then that of a stage's earlier periods."""
    return ["_noise", *(f"_noise_lag_{lag}" for lag in range(2, order + 1)), "_noise_earlier"]
