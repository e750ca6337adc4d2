"""The years of a record, ranked into hydrologic states period by period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hydrodsl.plugin import Draw
from hydrodsl_standard._fitting.odds import Array
from hydrodsl_standard._fitting.seasons import Share

Indices = NDArray[np.int64]
_DIGITS = 12  # sums that differ only by the rounding of a change of units are ties


@dataclass(frozen=True, eq=False)
class RankedYears:
    """Arrays are over (year, period). States count from 0, the driest."""

    years: Indices  # ascending, less those left out
    series: Mapping[str, Array]
    wetness: Array
    state_count: int

    @cached_property
    def states(self) -> Indices:
        scale = np.abs(self.wetness).max(axis=0)
        order = np.round(self.wetness / np.where(scale > 0, scale, 1), _DIGITS).argsort(axis=0, kind="stable")
        return order.argsort(axis=0) * self.state_count // len(self.years)

    @cached_property
    def matrices(self) -> Array:
        """The odds of moving into each period from the one before, over (period, state left, state entered)."""
        periods = self.states.shape[1]
        counts = np.zeros((periods, self.state_count, self.state_count))
        np.add.at(counts, (np.arange(1, periods), self.states[:, :-1], self.states[:, 1:]), 1)
        followed = np.flatnonzero(np.diff(self.years) == 1)
        np.add.at(counts[0], (self.states[followed, -1], self.states[followed + 1, 0]), 1)
        counts[counts.sum(axis=2) == 0] = 1
        return counts / counts.sum(axis=2, keepdims=True)

    def move(self, left: int, entered: int) -> Array:
        """The odds of moving between two periods, which are counted on through the years."""
        odds = np.eye(self.state_count)
        for position in range(left + 1, entered + 1):
            odds = odds @ self.matrices[position % len(self.matrices)]
        return odds

    def state_of(self, period: int, wetness: float) -> int:
        """That of the year nearest in wetness."""
        return int(self.states[np.abs(self.wetness[:, period] - wetness).argmin(), period])

    def state_after(self, period: int, state: int) -> int:
        """The median of the states that follow one in the next period."""
        return int(np.argmax(self.move(period, period + 1)[state].cumsum() >= 0.5 - 1e-9))

    def later(self, years_on: int) -> Indices:
        """For each year, the index of the one so much later; its own where the record lacks that one."""
        wanted = self.years + years_on
        return np.searchsorted(self.years, np.where(np.isin(wanted, self.years), wanted, self.years))

    def draw(self, shares: Sequence[Share]) -> Draw:
        """An outcome for each year, open to the state that the year had where the stage starts."""
        rows = np.array([self.later(share.years_on) for share in shares]).T
        periods, weights = [share.period for share in shares], [share.weight for share in shares]
        series = {name: values[rows, periods] @ weights for name, values in self.series.items()}
        member = self.states[:, periods[0]] == np.arange(self.state_count)[:, None]
        return Draw(series, member / member.sum(axis=1, keepdims=True))

    def runs(self, length: int) -> Indices:
        """The indices of the years that begin a run of so many consecutive years."""
        firsts = np.arange(len(self.years) - length + 1)
        return firsts[self.years[firsts + length - 1] - self.years[firsts] == length - 1]
