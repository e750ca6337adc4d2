"""The contracts between the training loop and its strategies.

A strategy is given frozen values and returns frozen values. It may keep notes of its own, but it never reads or sets
those of another, so each can be read, tested or dropped alone. Trial points are chosen on the workers, so their
contract, `ForwardPass`, is in `jobs/trial_points.py`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol, Self

from hydrodsl.sddp.jobs.trails import Trail
from hydrodsl.sddp.problem.graph import Floats
from hydrodsl.sddp.problem.grouping import Groups
from hydrodsl.sddp.training.history import Estimate


@dataclass(frozen=True)
class Status:
    """How far training has come. `iterations` and `passes` count earlier runs too; the rest is this run's."""

    iterations: int = 0
    passes: int = 0
    bound: float = -math.inf  # in the currency
    own_iterations: int = 0
    own_passes: int = 0
    sweeps: int = 0
    seconds: float = 0.0
    work: float = 0.0  # of making cuts, in estimated microseconds
    pass_work: float = 0.0  # of one recent pass, without its pricing
    pass_groups: int | None = None  # of the outcomes in a pass; None is every outcome
    stalled: int = 0  # iterations of passes since they last raised the bound
    record: float | None = None  # the bound when they last did
    room: float = math.inf  # the most work that the time limit allows a measurement
    reserved: float = 0.0  # the seconds kept for the last one

    def after(self, step: Step) -> Status:
        bound, stalled, record = max(self.bound, step.bound), self.stalled, self.record
        if step.passes and step.may_stall:
            has_risen = record is None or bound > record + 1e-9 * abs(record)
            stalled, record = (0, bound) if has_risen else (stalled + 1, record)
        return replace(
            self,
            iterations=self.iterations + 1,
            own_iterations=self.own_iterations + 1,
            passes=self.passes + step.passes,
            own_passes=self.own_passes + step.passes,
            sweeps=self.sweeps + (step.check is CheckTiming.NOW),
            work=self.work + step.work,
            pass_work=step.pass_work or self.pass_work,
            bound=bound,
            stalled=stalled,
            record=record,
        )


class CheckTiming(Enum):
    """When the gap is worth checking, as the maker of cuts sees it."""

    NOW = auto()  # a sweep has ended
    WHEN_DUE = auto()
    LATER = auto()  # a sweep is under way, or will come


@dataclass(frozen=True)
class Step:
    """What one iteration did."""

    work: float
    bound: float = -math.inf
    passes: int = 0
    pass_work: float = 0.0
    check: CheckTiming = CheckTiming.WHEN_DUE
    needs_finer_groups: bool = False
    may_stall: bool = True  # or else a bound that has not risen says nothing
    is_promising: bool = False  # the gap is probably met, more surely than a rough check could tell


@dataclass(frozen=True)
class Check:
    """An estimate, which is None if the policy can still run into an infeasible stage, or if the check `is_late`."""

    estimate: Estimate | None
    work: float
    trails: tuple[Trail, ...]  # the states that it reached
    grouping_loss: float = 0.0
    is_late: bool = False  # the time limit left no room for it
    is_in_blocks: bool = False  # the stages in blocks stood in for the engine


@dataclass(frozen=True, eq=False)
class Guidance:
    """What is known of the gap, to steer the making of cuts."""

    gap: float  # in the currency; a guess until there is an estimate
    residuals: Floats  # each stage's share of it
    checks: tuple[Check, ...] = ()  # made since the last iteration
    share_of_blocks: float = 0.0  # of the gap, that the stages in blocks cannot see


class CutMaker(Protocol):
    def step(self, status: Status, groups: GroupSchedule, guidance: Guidance) -> Step:
        """Do one iteration's work. Every cut must be valid, whatever the guidance."""


class GroupSchedule(Protocol):
    """How coarsely outcomes are grouped for cuts. None is every outcome. Each change returns a new schedule."""

    @property
    def of_passes(self) -> int | None: ...

    @property
    def of_sweeps(self) -> Groups: ...

    @property
    def watched(self) -> int | None:
        """The groups whose loss a rough check should measure."""

    def after_loss(self, loss: float, gap: float) -> Self:
        """Given how much of the gap the watched groups cause."""

    def refined(self) -> Self: ...

    def ended(self) -> Self:
        """With no more groups."""


class GapEstimator(Protocol):
    def guidance(self, status: Status) -> Guidance: ...

    def is_rough_check_due(self, status: Status, timing: CheckTiming) -> bool: ...

    def check_roughly(self, status: Status, groups: GroupSchedule) -> Check:
        """A cheap estimate, which steers training and never stops it."""

    def is_promising(self, status: Status, allowed: float) -> bool:
        """Whether a measurement would probably show a gap of at most `allowed`."""

    def work_of_measuring(self, status: Status) -> float: ...

    def measure(self, status: Status, may_stop: bool) -> Check:
        """The figure to report: the cost of the policy itself, on paths that it was not trained on.

        The measurements that `may_stop` training share one chance of being wrong among them.
        """


class StoppingRule(Protocol):
    @property
    def seconds(self) -> float | None:
        """The time limit, if there is one."""

    @property
    def stall(self) -> int | None:
        """The iterations without progress that end training, if any do."""

    def allowed_gap(self, cost: float) -> float | None:
        """The gap, in the currency, that ends training for a policy of this cost; None if no gap does."""

    def reason(self, status: Status, measured: Estimate | None = None) -> str | None:
        """Why training ends here, or None. `measured` is given just after a measurement."""
