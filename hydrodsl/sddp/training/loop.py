"""The training loop, for every engine and executor. `contracts.py` says what it asks of its strategies."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from hydrodsl.sddp.engines.plan import given_cuts
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.sddp.training.clock import Clock
from hydrodsl.sddp.training.contracts import Check, CheckTiming, Status, Step, StoppingRule
from hydrodsl.sddp.training.head_start import HeadStart
from hydrodsl.sddp.training.history import Iteration, Outcome
from hydrodsl.sddp.training.rounds import Rounds
from hydrodsl.sddp.training.strategies import choose_strategies


class Trainer:
    """`observe` is told of each iteration, and of each long check before it starts; `interrupted` may end training."""

    def __init__(
        self,
        executor: Executor,
        rules: StoppingRule,
        seed: int,
        observe: Callable[[str, Iteration], None] = lambda phase, iteration: None,
        interrupted: Callable[[], bool] = lambda: False,
        history: Sequence[Iteration] = (),
        head_start: HeadStart | None = None,
    ) -> None:
        self._rules, self._observe, self._interrupted = rules, observe, interrupted
        if not history:
            executor.share([given_cuts(executor.plan)])
        self.history, self.rounds = list(history), Rounds(executor)
        before_the_first = Iteration(0, 0.0, -math.inf, head_start.passes if head_start else 0, 0)
        self._earlier = earlier = history[-1] if history else before_the_first
        self.status = Status(earlier.number, earlier.passes, earlier.lower_bound)
        self._maker, self._groups, self._gap = choose_strategies(self.rounds, seed, self.status, head_start)
        self._feasibility_cuts = 0
        self._checks: list[Check] = []
        self._measured: Check | None = None  # since the last iteration
        # Compiling happens once for all runs, so it does not count against this one's time.
        executor.run(Worker.load_kernels, [None] * executor.size)
        self._clock = Clock(rules.seconds)

    def run(self) -> Outcome:
        stopped_by = None
        while stopped_by is None:
            step = self._iterate()
            stopped_by = self._limit_reached() or (
                self._stop_if_met() if step.is_promising else self._check_gap(step.check)
            )
            self._observe("training", self.history[-1])
            if stopped_by is None and self._checks:
                self._read_clock()
                stopped_by = self._limit_reached()
        # A measurement that has just failed to meet the target is still one of this very policy.
        last = self._measured or self._measure(may_stop=False)
        figures = self._clock.seconds, self._clock.checking_seconds, self.rounds.counts, last.is_late
        return Outcome(self.history, self.status.bound, last.estimate, stopped_by, *figures)

    def _read_clock(self) -> None:
        self.status = self._clock.read(self.status, self.rounds.counts["work"], self._gap.work_of_measuring)

    def _iterate(self) -> Step:
        guidance, self._checks = replace(self._gap.guidance(self.status), checks=tuple(self._checks)), []
        # A stalled bound must not be the fault of an engine that thinks its own approximations good enough.
        if self._rules.stall and self.status.stalled:
            guidance = replace(guidance, gap=0.0)
        self._measured, self.rounds.deadline = None, self._clock.end_of_cuts(self.status)
        step = self._maker.step(self.status, self._groups, guidance)
        self._heed_feasibility_cuts()
        if step.needs_finer_groups:
            self._groups = self._groups.refined()
        self.status = replace(self.status.after(step), pass_groups=self._groups.of_passes)
        self._read_clock()
        status = self.status
        seconds, cuts = self._earlier.seconds + status.seconds, len(self.rounds.executor.cuts.future)
        self.history.append(Iteration(status.iterations, seconds, status.bound, status.passes, cuts))
        return step

    def _limit_reached(self) -> str | None:
        reason = "interrupt" if self._interrupted() else self._rules.reason(self.status)
        if reason == "stall" and self._groups.of_passes is not None:
            self._end_grouping()
            return None
        return reason

    def _check_gap(self, timing: CheckTiming) -> str | None:
        # Before a stall ends training, the rare states get their turn.
        is_last_chance = self.status.stalled + 1 == self._rules.stall
        if is_last_chance or self._gap.is_rough_check_due(self.status, timing):
            groups = self._groups
            check = self._checked(lambda: self._gap.check_roughly(self.status, groups))
            if check.estimate and groups.watched:
                self._groups = self._groups.after_loss(check.grouping_loss, check.estimate.gap)
        elif timing is CheckTiming.LATER:
            return None
        allowed = self._rules.allowed_gap(self.status.bound + self._gap.guidance(self.status).gap)
        if allowed is None or not self._gap.is_promising(self.status, allowed):
            return None
        return self._stop_if_met()

    def _stop_if_met(self) -> str | None:
        measured = self._measure(may_stop=True).estimate
        return self._rules.reason(self.status, measured) if measured else None

    def _measure(self, may_stop: bool) -> Check:
        self.rounds.deadline = self._clock.end_of_measuring()
        self.status = replace(self.status, bound=max(self.status.bound, self.rounds.lower_bound()))
        self.history[-1] = replace(self.history[-1], lower_bound=self.status.bound)
        self._observe("measuring", self.history[-1])
        self._measured = self._checked(lambda: self._gap.measure(self.status, may_stop))
        return self._measured

    def _checked(self, make: Callable[[], Check]) -> Check:
        started, check = time.perf_counter(), make()
        self._clock.note_check(check.work, time.perf_counter() - started)
        self.history[-1] = replace(self.history[-1], estimate=check.estimate)
        self._checks.append(check)
        self._heed_feasibility_cuts()
        return check

    def _heed_feasibility_cuts(self) -> None:
        # Means hide the extreme outcomes, which are the ones that decide what is feasible.
        if self._feasibility_cuts < (count := self.rounds.counts["feasibility_cuts"]):
            self._feasibility_cuts = count
            self._end_grouping()

    def _end_grouping(self) -> None:
        self._groups, self.status = self._groups.ended(), replace(self.status, stalled=0)
