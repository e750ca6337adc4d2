"""A worker: the solvers and cuts that its jobs use. A job is a function of a worker and one argument."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydrodsl.sddp.cuts.store import CutStore
from hydrodsl.sddp.engines.contract import Engine, Guesses, Visits
from hydrodsl.sddp.engines.plan import Cuts, Future, NewCuts, Plan
from hydrodsl.sddp.engines.whole.engine import WholeEngine
from hydrodsl.sddp.engines.whole.guided import GuidedEngine
from hydrodsl.sddp.engines.whole.relaxed import RelaxedEngine
from hydrodsl.sddp.engines.whole.stage_solver import Blocked, Solution
from hydrodsl.sddp.problem.cancelling import end_if_cancelled
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.paths import Paths, Sampler

_OVERHEAD_OF_A_STAGE = 60  # microseconds of Python, counted as work
_ENOUGH_TO_START_COLD = 50  # paths


@dataclass(frozen=True, eq=False)
class Report:
    """What any job of training hands back, beside its own result."""

    cuts: NewCuts
    counts: Counter[str]


class Worker:
    """`engine` trains. `whole` solves whole stage problems, and may be the same object.

    The other engines solve them with another future cost or relaxed, and take no room until they are used.
    """

    def __init__(self, plan: Plan, shared: Cuts, host: Worker | None = None) -> None:
        """What is done for a `host` goes into that worker's reports."""
        self.plan, self.graph, self.shared, self._host = plan, plan.graph, shared, host
        self.sampler = Sampler(plan.graph)
        self.tally: Counter[str] = host.tally if host else Counter()
        self._fresh: Cuts = host._fresh if host else Cuts(plan)
        self._reported: Counter[str] = Counter()
        self.whole: WholeEngine = WholeEngine(plan, shared, self._fresh, host.whole.tally if host else None)
        self.following: dict[Future, WholeEngine] = {
            future: GuidedEngine(plan, shared, self._fresh, self.whole.tally, future) if future else self.whole
            for future in Future
        }
        self.relaxed = RelaxedEngine(plan, shared, self._fresh, self.whole.tally)
        self.engine: Engine = self.whole
        if plan.split:
            from hydrodsl.sddp.engines.split.engine import SplitEngine

            self.engine = SplitEngine(plan, shared, self._fresh, self.whole)

    @property
    def policy(self) -> WholeEngine:
        return self.following[self.shared.follows]

    @property
    def leader(self) -> Engine:
        """It makes most forward passes, which are steadied unless that has proved to be the worse policy."""
        is_plain = self.plan.split or self.shared.follows is Future.CUTS
        return self.engine if is_plain else self.following[Future.STEADIED_CUTS]

    @cached_property
    def in_blocks(self) -> Worker:
        """This worker on the stages in blocks, if the plan has any."""
        return Worker(self.plan.in_blocks, self.shared, self) if self.plan.in_blocks else self

    def load_kernels(self, _: None = None) -> None:
        """Compile the kernels, or read them from the cache, without changing this worker."""
        self.sampler.one(np.random.default_rng(0))
        CutStore.load_kernels()
        self.engine.load_kernels()
        if self.plan.in_blocks:
            self.in_blocks.load_kernels()

    def start(self) -> tuple[Ints, Floats]:
        """The parent and the state before the first stage."""
        return np.array([-1]), self.graph.initial_state[None].copy()

    def walk(self, paths: Paths, states: Floats) -> Iterator[tuple[int, Ints, Visits]]:
        """Move all paths on together, a stage at a time. The caller updates `states` in between."""
        for position in range(paths.lengths.max(initial=0)):
            self.go_on(1)
            alive = np.flatnonzero(paths.lengths > position)
            parents = paths.markov_states[alive, position - 1] if position else np.full(len(alive), -1)
            drawn = paths.markov_states[alive, position], paths.outcomes[alive, position]
            yield position % len(self.graph.stages), alive, Visits(parents, states[alive], *drawn)

    def decide(self, t: int, visits: Visits, guesses: Guesses | None) -> Iterator[tuple[int, Solution | Blocked]]:
        """The policy itself: the whole stage problem, for each visit."""
        yield from self.policy.decide(t, visits, guesses)
        # Unless training needs it, a warm instance saves too little to be worth its memory.
        if not self.graph.cyclic and (self.plan.engine != "highs" or len(visits.outcomes) >= _ENOUGH_TO_START_COLD):
            self.policy.release(t)

    def go_on(self, overhead: int = 0) -> None:
        """Count the Python of so many stages as work, and end the job if it has been cancelled."""
        end_if_cancelled()
        self.tally["work"] += overhead * _OVERHEAD_OF_A_STAGE

    def report(self) -> tuple[NewCuts, Counter[str]]:
        """The cuts made and the work done since the last report."""
        if self._host:
            return self._host.report()
        counts = self.engine.counts() + self.tally
        new, self._reported = counts - self._reported, counts
        return self._fresh.take(), new
