"""Making cuts along the trails of the last check of the gap, which reach the rare states that passes miss."""

from __future__ import annotations

from dataclasses import replace

from hydrodsl.sddp.jobs.trails import cut_along, refine_along
from hydrodsl.sddp.training.contracts import Check, CutMaker, GroupSchedule, Guidance, Status, Step
from hydrodsl.sddp.training.rounds import Rounds, total

_REFINING_SHARE = 0.5  # of the check's own work


class AlongTrails:
    """A `CutMaker` that first learns from the last check, if that is new, and then lets another take its step."""

    def __init__(self, rounds: Rounds, other: CutMaker) -> None:
        self._rounds, self._other = rounds, other

    def step(self, status: Status, groups: GroupSchedule, guidance: Guidance) -> Step:
        # Cuts do not steer a guided policy, unless they are to keep it feasible.
        checks = [each for each in guidance.checks if not (each.estimate and self._rounds.executor.cuts.is_guided)]
        work = sum(self._learn(check, groups.of_sweeps.fine) for check in checks)
        step = self._other.step(status, groups, guidance)
        return replace(step, work=step.work + work)

    def _learn(self, check: Check, groups: int | None) -> float:
        work, waiting = 0.0, list(check.trails)
        while waiting:
            size = self._rounds.executor.size  # a cluster may have shrunk since the check
            trails, waiting = waiting[:size], waiting[size:]
            rounds = self._rounds.in_blocks() if check.is_in_blocks else self._rounds
            if rounds is self._rounds and rounds.executor.plan.split:
                budget = _REFINING_SHARE * check.work / len(check.trails)
                work += total(self._rounds.run(refine_along, [(each.stages, each.visits, budget) for each in trails]))
            work += total(rounds.run(cut_along, [(trail.points, groups) for trail in trails]))
        return work
