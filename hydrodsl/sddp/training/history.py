"""What training records: its iterations, and its estimates of the policy's cost."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

from scipy.special import stdtrit

from hydrodsl.sddp.problem.graph import Floats


def half_width(samples: Floats) -> float:
    """Of the 95 % interval of the mean."""
    count = len(samples)
    return float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count)) if count > 1 else math.inf


@dataclass(frozen=True)
class Estimate:
    """The policy's expected cost and the bound at that time, in the currency."""

    cost: float
    ci95: float
    bound: float
    paths: int

    @property
    def gap(self) -> float:
        # Rounding can leave a converged policy's cost a hair either side of the bound.
        gap = self.cost - self.bound
        return 0.0 if abs(gap) <= 1e-10 * abs(self.bound) else gap

    @property
    def relative(self) -> float | None:
        return self._share(self.gap)

    @property
    def upper95(self) -> float | None:
        return self._share(self.gap + self.ci95)

    def _share(self, amount: float) -> float | None:
        return amount / abs(self.cost) if self.cost else None if amount else 0.0


@dataclass(frozen=True)
class Iteration:
    """The state of training after an iteration, in which each worker has made a pass or a slice of a sweep."""

    number: int
    seconds: float
    lower_bound: float
    passes: int
    cuts: int
    estimate: Estimate | None = None  # made in this iteration


@dataclass(frozen=True)
class Outcome:
    history: list[Iteration]
    lower_bound: float
    estimate: Estimate | None  # None under risk, or where the policy can still be blocked
    stopped_by: str
    seconds: float
    checking_seconds: float
    counts: Counter[str]
