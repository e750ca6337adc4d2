"""What a run tells its caller as it goes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

Phase = Literal["compiling", "solving", "training", "measuring", "simulating", "writing", "note"]


@dataclass(frozen=True)
class Progress:
    """The latest figures. Each is None until it is known. The phase "note" carries a `message` for the user."""

    phase: Phase
    currency: str
    message: str = ""
    iteration: int | None = None
    seconds: float | None = None  # of training
    lower_bound: float | None = None
    policy_cost: float | None = None  # at the last check
    gap: float | None = None  # at the last check, as a share of the policy's cost
    paths_done: int | None = None
    paths: int | None = None
    rough: bool = False  # the last check was a quick look that steers training, and no measurement of the policy


Callback = Callable[[Progress], object]


class Reporter:
    """Keeps the figures from one call to the next."""

    def __init__(self, callback: Callback | None, currency: str) -> None:
        self._callback, self._latest = callback, Progress("compiling", currency)

    def tell(self, phase: Phase, message: str = "", **figures: Any) -> None:
        self._latest = replace(self._latest, phase=phase, message=message, **figures)
        if self._callback:
            self._callback(self._latest)

    def note(self, message: str) -> None:
        self.tell("note", message)
