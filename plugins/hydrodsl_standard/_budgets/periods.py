"""Calendar days, months and years, laid over the stages and steps of a horizon."""

from __future__ import annotations

import numpy as np

from hydrodsl.plugin import Calendar
from hydrodsl_standard._fitting.odds import Array

_SECOND = 1 / 3600
_CODES = {"day": "D", "month": "M", "year": "Y"}


class Periods:
    """The periods that a horizon touches. A stage has a piece of each that it touches, numbered from 0."""

    def __init__(self, calendar: Calendar, each: str) -> None:
        stages = calendar.stage_edges
        self.edges = _edges(calendar, each)  # hours from the start; the outer two may lie beyond the horizon
        self.lengths = np.diff(self.edges)
        self.covered = np.diff(self.edges.clip(0, stages[-1])) / self.lengths
        self.first = np.searchsorted(self.edges, stages[:-1] + _SECOND) - 1  # the period in which each stage starts
        self.last = np.searchsorted(self.edges, stages[1:] - _SECOND) - 1
        self.ends_with_stage = self.edges[self.last + 1] < stages[1:] + _SECOND
        self.pieces = int((self.last - self.first).max()) + 1
        self._exists = calendar.exists
        if calendar.load_blocks:
            # A load block is spread evenly over its stage.
            self._starts, self._ends = stages[:-1, None], stages[1:, None]
        else:
            self._starts = calendar.step_starts
            self._ends = self._starts + (np.diff(stages) / calendar.steps)[:, None]

    def __len__(self) -> int:
        return len(self.lengths)

    def period_of(self, piece: int) -> np.ndarray:
        """By stage; a stage with fewer pieces gives its last period."""
        return np.minimum(self.first + piece, self.last)

    def shares(self, piece: int) -> Array:
        """The part of each step that lies in this piece of its stage, over (stage, step)."""
        period = self.period_of(piece)[:, None]
        inside = np.minimum(self._ends, self.edges[period + 1]) - np.maximum(self._starts, self.edges[period])
        shares = np.where(inside < _SECOND, 0.0, inside / (self._ends - self._starts))
        return shares * self._exists * (self.first + piece <= self.last)[:, None]

    def sums(self, amounts: Array) -> Array:
        """For each period, the sum of its part of some amounts over (stage, step)."""
        parts = ((self.period_of(piece), (self.shares(piece) * amounts).sum(axis=1)) for piece in range(self.pieces))
        return np.sum([np.bincount(period, sums, len(self)) for period, sums in parts], axis=0)

    def one_for_each(self, numbers: Array) -> Array | None:
        """Each period's own number, from numbers over (stage, step or 1); None if they vary within a period.

        A step that lies in two periods has the mean of their numbers, so it counts only for one that has no other.
        """
        if (numbers == numbers.flat[0]).all():
            return np.full(len(self), numbers.flat[0])
        numbers = np.broadcast_to(numbers, self._exists.shape)
        least, greatest = np.full(len(self), np.inf), np.full(len(self), -np.inf)
        for piece in range(self.pieces):
            stage, step = np.nonzero(self.shares(piece) > 1 - 1e-9)
            np.minimum.at(least, self.period_of(piece)[stage], numbers[stage, step])
            np.maximum.at(greatest, self.period_of(piece)[stage], numbers[stage, step])
        known = least <= greatest
        if not np.allclose(least[known], greatest[known], rtol=1e-9, atol=0):
            return None
        own = np.where(known, least, 0.0)
        if not known.all():
            rest, share = numbers.copy(), np.zeros(numbers.shape)
            for piece in range(self.pieces):
                rest -= self.shares(piece) * own[self.period_of(piece), None]
                share += self.shares(piece) * ~known[self.period_of(piece), None]
            means = np.divide(rest, share, out=np.zeros(share.shape), where=share > 0)
            own[~known] = (self.sums(means) / self.sums(np.ones(share.shape)))[~known]
        return own


def _edges(calendar: Calendar, each: str) -> Array:
    end = float(calendar.stage_edges[-1])
    if each == "horizon":
        return np.array([0.0, end])
    if calendar.start is None:
        return 24.0 * np.arange(np.ceil((end - _SECOND) / 24) + 1)
    start = np.datetime64(calendar.start, "s")
    first, last = np.array([start, start + round(3600 * end) - 1]).astype(f"datetime64[{_CODES[each]}]")
    return (np.arange(first, last + 2) - start) / np.timedelta64(1, "h")
