"""A fading memory of earlier periods, by which years are ranked, and the years that the resulting chain makes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hydrodsl_standard._fitting.odds import Array
from hydrodsl_standard._fitting.ranked_years import Indices, RankedYears

HALF_LIVES = (0, 1, 2, 3, 5, 7, 10, 14, 21, 30, 45, 60, 90, 120, 180, 270, 365)  # days
_AS_GOOD = 0.01  # of the record's deviation


@dataclass(frozen=True, eq=False)
class Memory:
    years: Indices
    wetness: Array  # over (year, period)
    half_life: float  # days

    @property
    def _kept(self) -> float:
        """From one period to the next."""
        return float(0.5 ** (365.25 / self.wetness.shape[1] / self.half_life)) if self.half_life else 0.0

    @cached_property
    def index(self) -> Array:
        """The period's mean, plus the moving mean of departures from it. That starts from 0, and again after a gap."""
        if not self.half_life:
            return self.wetness
        usual, kept = self.wetness.mean(axis=0), self._kept
        moving = (1 - kept) * (self.wetness - usual)
        for period in range(1, len(usual)):
            moving[:, period] += kept * moving[:, period - 1]
        fading = kept ** np.arange(1, len(usual) + 1)
        for year in np.flatnonzero(np.diff(self.years) == 1):
            moving[year + 1] += fading * moving[year, -1]
        return np.asarray(usual + moving)

    def index_of(self, period: int, latest_first: Array) -> float:
        """In a period, from its wetness and that of those before it. Earlier ones count as usual."""
        usual, ago = self.wetness.mean(axis=0), np.arange(len(latest_first))
        departures = latest_first - usual[(period - ago) % len(usual)]
        return float(usual[period] + (1 - self._kept) * self._kept**ago @ departures)


@dataclass(frozen=True, eq=False)
class ChainOfYears:
    """Whole years, one after another, drawn stage by stage as a solve draws them."""

    ranked: RankedYears
    shares: Array  # of each stage in each period
    days: Indices  # of each stage

    @cached_property
    def _periods(self) -> list[int]:
        return list((self.shares > 0).argmax(axis=1).tolist())

    @cached_property
    def _states(self) -> Indices:
        """Over (year, stage)."""
        return self.ranked.states[:, self._periods]

    @cached_property
    def _moves(self) -> list[Array]:
        """Out of each stage."""
        return [self.ranked.move(*pair) for pair in pairwise([*self._periods, self.shares.shape[1]])]

    def by_stage(self, series: Mapping[str, Array]) -> dict[str, Array]:
        return {name: values @ self.shares.T for name, values in series.items()}

    def deviation_ratio(self, wetness: Array) -> float:
        """The exact standard deviation of the chain's yearly total, over the record's."""
        parts = (wetness - wetness.mean(axis=0)) @ self.shares.T * self.days
        member = self._states.T[:, None] == np.arange(self.ranked.state_count)[:, None]
        odds = member / member.sum(axis=2, keepdims=True)
        means, squares = (np.einsum("tsy,yt->ts", odds, parts**power) for power in (1, 2))
        # Each state's chance, and the first two moments of the total so far on the paths that are in it.
        chance, first, second = member[0].mean(axis=1), *np.zeros((2, self.ranked.state_count))
        for mean, square, move in zip(means, squares, self._moves, strict=True):
            added = [chance, first + chance * mean, second + 2 * first * mean + chance * square]
            chance, first, second = np.array(added) @ move
        recorded = parts.sum(axis=1).var()
        return float(np.sqrt(max(second.sum() - first.sum() ** 2, 0) / recorded)) if recorded else 1.0

    def simulate(self, random: np.random.Generator, runs: int) -> dict[str, Array]:
        """Over (run, year, stage). A run starts in the state of any year of the record."""
        years, stages = self._states.shape
        ladders = [move.cumsum(axis=1)[:, :-1] for move in self._moves]
        # Between stages of one period the state stays.
        moving = np.array([not np.array_equal(move, np.eye(len(move))) for move in self._moves])
        visited = [random.choice(self._states[:, 0], runs)]
        luck = random.random((years * stages, runs, 1))
        is_move = np.tile(moving, years)
        for time in np.flatnonzero(is_move).tolist():
            visited.append((ladders[time % stages][visited[-1]] <= luck[time]).sum(axis=1))
        states = np.array(visited).T.take(is_move.cumsum() - is_move, axis=1).reshape(runs, years, stages)
        sizes = np.bincount(self._states[:, 0])  # the same in every period
        ranks = (sizes.cumsum() - sizes)[states] + random.integers(sizes[states])
        places = self._states.argsort(axis=0, kind="stable")[ranks, np.arange(stages)] * stages + np.arange(stages)
        return {name: values.take(places) for name, values in self.by_stage(self.ranked.series).items()}


def fitted_half_life(ratio_at: Callable[[float], float]) -> float:
    """The shortest of those with which the yearly deviation comes about as near to the record's as with any."""
    misses = np.abs(np.array([ratio_at(days) for days in HALF_LIVES]) - 1)
    return HALF_LIVES[int(np.argmax(misses <= misses.min() + _AS_GOOD))]
