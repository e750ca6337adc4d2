"""Holding all of training to its time limit, the last measurement of the gap included."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

from hydrodsl.sddp.training.contracts import Status

_MEASURING_SHARE = 0.13  # of the limit
_MARGIN = 1.3  # on the time that a measurement is expected to take
_BRIEF = 1.0  # seconds: a measurement that takes no more is made under any limit
_GRACE, _GRACE_SHARE = 3.0, 0.05  # seconds and a share of the limit, by which overrun a measurement is given up


class Clock:
    """Without a limit it decides nothing, so that a seed repeats."""

    def __init__(self, limit: float | None) -> None:
        self._limit, self._started = math.inf if limit is None else limit, time.perf_counter()
        self._checking_work = self.checking_seconds = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def note_check(self, work: float, seconds: float) -> None:
        self._checking_work, self.checking_seconds = self._checking_work + work, self.checking_seconds + seconds

    def read(self, status: Status, work_done: float, work_of_measuring: Callable[[Status], float]) -> Status:
        """With the time, the work that a measurement may take, and the time to keep for it."""
        status = replace(status, seconds=self.seconds)
        if math.isinf(self._limit):
            return status
        pace, allowed = max(work_done, 1.0) / status.seconds, _MEASURING_SHARE * self._limit
        # Work is only an estimate of time, and it errs differently for checks.
        pace = min(pace, self._checking_work / self.checking_seconds) if self._checking_work else pace / _MARGIN
        status = replace(status, room=pace * max(allowed, _BRIEF))
        work = work_of_measuring(status)
        return replace(status, reserved=_MARGIN * min(work / pace, allowed) if fits(work, status) else 0.0)

    def end_of_cuts(self, status: Status) -> float:
        return self._started + self._limit - status.reserved

    def end_of_measuring(self) -> float:
        return max(self._started + self._limit, time.perf_counter()) + _GRACE + _GRACE_SHARE * self._limit


def fits(work: float, status: Status) -> bool:
    return work <= _MARGIN * status.room
