"""When training ends."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """Training stops at the first rule met; None is no rule."""

    relative_gap: float | None = None
    absolute_gap: float | None = None  # in the currency
    seconds: float | None = None
    iterations: int | None = None
    stall: int | None = None

    def allowed_gap(self, cost: float) -> float | None:
        """The gap, in the currency, that meets the rule for a policy of this cost."""
        return self.absolute_gap if self.relative_gap is None else self.relative_gap * abs(cost)


class StallCounter:
    """Counts the iterations since the bound last rose by more than rounding."""

    def __init__(self) -> None:
        self.iterations = 0
        self._best: float | None = None

    def note(self, bound: float) -> None:
        if self._best is None or bound > self._best + 1e-9 * abs(self._best):
            self._best, self.iterations = bound, 0
        else:
            self.iterations += 1
