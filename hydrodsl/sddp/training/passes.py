"""Making cuts by forward and backward passes, each along one path."""

from __future__ import annotations

import math

from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.jobs.trial_points import SampledPath
from hydrodsl.sddp.problem.paths import TRAINING
from hydrodsl.sddp.training.contracts import (
    GroupSchedule,
    Guidance,
    Status,
    Step,
)
from hydrodsl.sddp.training.rounds import Rounds, total
from hydrodsl.sddp.training.windows import windows


class PassMaker:
    """A `CutMaker` that suits any model. `with_windows`, a pass goes again over the stages where the gap arises."""

    def __init__(self, rounds: Rounds, seed: int, with_windows: bool = False) -> None:
        self._rounds, self._seed, self._with_windows = rounds, seed, with_windows

    def step(self, status: Status, groups: GroupSchedule, guidance: Guidance, most: float = math.inf) -> Step:
        """`most` is the number of passes after which something else is due."""
        size, money = self._rounds.executor.size, self._rounds.graph.money
        count, gap = self._passes_a_job(status, most), guidance.gap / money if status.own_passes else None
        forward = SampledPath(windows(guidance.residuals) if self._with_windows else ())
        seeds = [(self._seed, TRAINING, status.iterations + 1, worker) for worker in range(size)]
        reports = self._rounds.run(make_passes, [Passes(seed, count, groups.of_passes, gap, forward) for seed in seeds])
        work, passes = total(reports), count * size
        bound = money * max(report.bound for report in reports)
        return Step(work, bound, passes, (work - total(reports, "pricing_work")) / passes)

    def _passes_a_job(self, status: Status, most: float) -> int:
        """Enough to hide the executor's latency, but few while cuts age fast."""
        if not status.pass_work:
            return 1
        executor = self._rounds.executor
        count = min(round(executor.least_work / status.pass_work), status.passes // (6 * executor.size))
        return max(1, math.ceil(min(count, most / executor.size)))
