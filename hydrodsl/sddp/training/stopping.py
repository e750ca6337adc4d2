"""When training ends."""

from __future__ import annotations

from dataclasses import dataclass

from hydrodsl.sddp.training.contracts import Status
from hydrodsl.sddp.training.history import Estimate


@dataclass(frozen=True)
class Rules:
    """A `StoppingRule`. Training stops at the first rule met; None is no rule."""

    relative_gap: float | None = None
    absolute_gap: float | None = None  # in the currency
    seconds: float | None = None
    iterations: int | None = None
    stall: int | None = None

    def allowed_gap(self, cost: float) -> float | None:
        return self.absolute_gap if self.relative_gap is None else self.relative_gap * abs(cost)

    def reason(self, status: Status, measured: Estimate | None = None) -> str | None:
        if measured is not None:
            allowed = self.allowed_gap(measured.cost)
            return "gap" if allowed is not None and 0 <= measured.gap + measured.ci95 <= allowed else None
        if self.iterations is not None and status.own_iterations >= self.iterations:
            return "iterations"
        if self.seconds is not None and status.seconds + status.reserved >= self.seconds:
            return "time_limit"
        return "stall" if self.stall is not None and status.stalled >= self.stall else None
