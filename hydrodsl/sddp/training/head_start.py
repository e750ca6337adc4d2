"""Starting from the trial points of an earlier run.

Most of training goes into finding where cuts are needed, and a model that has changed a little needs them in the same
places. A rough sweep through a few of the points makes a policy that can lead paths from the new start. A full sweep
then goes through all the points, and through those paths. Every cut is made anew from this model's own stages.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.jobs.sweeps import Visited, refine_stages
from hydrodsl.sddp.problem.grouping import Groups
from hydrodsl.sddp.problem.paths import SWEEPING
from hydrodsl.sddp.training.contracts import CheckTiming, CutMaker, GroupSchedule, Guidance, Status, Step
from hydrodsl.sddp.training.passes import PassMaker
from hydrodsl.sddp.training.rounds import Rounds, total
from hydrodsl.sddp.training.sweeps import Sweeper

_THINNING = 10  # points to one of the rough sweep
_PASSES_BETWEEN = 10
_LIKELY_GAP = 0.02  # after the full sweep; it sets how well the hours are priced, and what is worth a cut
# New paths in the full sweep, for each pass that the points stand for.
_PATHS_A_PASS, _PATHS_A_PASS_WITHOUT_GROUPS = 2.0, 0.5
_FEW_UNPRICED = 0.125  # of the stages
_PATHS_PRICED_IN_BLOCKS, _PATHS_PRICED = 20, 12
_MOST_ROUNDS = 30  # of a cycle
_SLICE = 500_000  # work of an iteration, for each worker
_PASSES_WITH_FIRST_GROUPS = 60


@dataclass(frozen=True, eq=False)
class HeadStart:
    points: dict[int, Visited]  # by stage
    passes: int  # that it would take to find them
    unpriced: frozenset[int] = frozenset()  # the stages whose hours the split engine knows too little of
    is_promising: bool = False  # the earlier run was well within the gap that is now asked for

    def groups(self, first: GroupSchedule) -> GroupSchedule:
        """About as fine as they were after so many passes."""
        return first.refined() if self.passes > _PASSES_WITH_FIRST_GROUPS else first


class FromPoints:
    """A `CutMaker` that sweeps through the given points, and then leaves the work to another."""

    def __init__(self, rounds: Rounds, seed: int, start: HeadStart, other: CutMaker) -> None:
        self._rounds, self._other, self._seed = rounds, other, (seed, SWEEPING, 0)
        self._passes, self._sweeper = PassMaker(rounds, seed), Sweeper(rounds, seed)
        self._steps = self._plan(start)

    def step(self, status: Status, groups: GroupSchedule, guidance: Guidance) -> Step:
        self._status, self._groups, self._guidance = status, groups, guidance
        return next(self._steps, None) or self._other.step(status, groups, guidance)

    def _plan(self, start: HeadStart) -> Iterator[Step]:
        graph = self._rounds.graph
        yield self._pass()
        few = {t: Visited._make(column[::_THINNING] for column in points) for t, points in start.points.items()}
        # Each sweep of a cycle adds the cost of one more round.
        for number in range(min(math.ceil(3 * graph.expected_cycles), _MOST_ROUNDS) if graph.cyclic else 1):
            rough = self._groups.of_sweeps.rough
            yield (yield from self._sweep(few, 1, Groups(rough, rough), number))
        if start.unpriced:
            yield Step(self._price(start.unpriced), check=CheckTiming.LATER)
        while self._status.own_passes < _PASSES_BETWEEN:
            yield self._pass()
        groups = self._groups.of_sweeps
        each = _PATHS_A_PASS if groups.rough != groups.fine else _PATHS_A_PASS_WITHOUT_GROUPS
        paths = math.ceil(each * start.passes / graph.expected_cycles) + 1
        last = yield from self._sweep(start.points, paths, groups, _MOST_ROUNDS)
        yield replace(last, check=CheckTiming.NOW, is_promising=start.is_promising)

    def _price(self, stages: frozenset[int]) -> float:
        """Passes spread their pricing evenly and slowly, and a sweep is no better than the cuts on the hours."""
        rounds, size, work = self._rounds, self._rounds.executor.size, 0.0
        are_many = len(stages) > _FEW_UNPRICED * len(rounds.graph.stages)
        for number in range(math.ceil(_PATHS_PRICED_IN_BLOCKS / size) if are_many else 0):
            seeds = [(*self._seed, 0, number, k) for k in range(rounds.executor.size)]
            work += total(rounds.run(make_passes, [Passes(seed, 1, None, None, backward=False) for seed in seeds]))
        each = 1 if are_many else 3  # following a path costs more than pricing a few stages on it
        for number in range(math.ceil(_PATHS_PRICED / each / size)):
            jobs = [((*self._seed, 1, number, k), each, stages) for k in range(rounds.executor.size)]
            work += total(rounds.run(refine_stages, jobs))
        return work

    def _pass(self) -> Step:
        guidance = replace(self._guidance, gap=min(self._guidance.gap, _LIKELY_GAP * abs(self._status.bound)))
        return replace(self._passes.step(self._status, self._groups, guidance, 1), check=CheckTiming.LATER)

    def _sweep(
        self, points: dict[int, Visited], paths: int, groups: Groups, number: int
    ) -> Generator[Step, None, Step]:
        """Yields all its steps but the last, which it returns."""
        work, gap = 0.0, _LIKELY_GAP * abs(self._status.bound) / self._rounds.graph.money
        for done in self._sweeper.through(points, paths, groups, gap, number):
            work += done
            if work >= _SLICE * self._rounds.executor.size:
                yield Step(work, check=CheckTiming.LATER)
                work = 0.0
        return Step(work, self._rounds.lower_bound(), check=CheckTiming.LATER)
