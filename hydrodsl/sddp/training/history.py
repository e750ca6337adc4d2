"""What training records: its iterations, and its estimates of the policy's cost."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hydrodsl.sddp.problem.graph import Floats


def half_widths(samples: Floats) -> Floats:
    """Of the 95 % intervals of the means along the first axis; NaN where there is only one sample."""
    from scipy.special import stdtrit  # slow to import, and `check` never comes here

    if (count := len(samples)) < 2:
        return np.full(samples.shape[1:], np.nan)
    return np.asarray(stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count))


def half_width(samples: Floats) -> float:
    """Of the 95 % interval of the mean."""
    return float(half_widths(samples)) if len(samples) > 1 else math.inf


class Basis(IntEnum):
    """What an estimate rests on. The numbers are stored in policy.nc."""

    ROUGH = 0  # a small sample of the engine's own answers, which can lie below the optimum
    SAMPLED = 1  # a fresh sample of the policy itself
    EXACT = 2  # every state that the policy can reach


@dataclass(frozen=True)
class Estimate:
    """The policy's expected or risk-adjusted cost, and the bound at that time, in the currency."""

    cost: float
    ci95: float
    bound: float
    paths: int  # or the states, if they were all visited
    basis: Basis

    @property
    def is_rough(self) -> bool:
        return self.basis is Basis.ROUGH

    @property
    def gap(self) -> float:
        return self.cost - self.bound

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
    estimate: Estimate | None  # None where the policy can still be blocked, or where there was no time to measure it
    stopped_by: str
    seconds: float
    checking_seconds: float
    counts: Counter[str]
    is_unmeasured: bool = False  # for want of time
