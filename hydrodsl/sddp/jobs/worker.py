"""A worker: the solvers and cuts that its jobs use. A job is a function of a worker and one argument."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hydrodsl.sddp.cuts.store import CutStore
from hydrodsl.sddp.engines.contract import Engine, Guesses, Visits
from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan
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

    def __init__(self, plan: Plan, shared: Cuts) -> None:
        self.plan, self.graph, self.shared = plan, plan.graph, shared
        self.sampler = Sampler(plan.graph)
        self.tally: Counter[str] = Counter()
        self._fresh = Cuts(plan)
        self._reported: Counter[str] = Counter()
        self.whole = WholeEngine(plan, shared, self._fresh)
        self.guided = GuidedEngine(plan, shared, self._fresh, self.whole.tally)
        self.drafted = GuidedEngine(plan, shared, self._fresh, self.whole.tally, is_draft=True)
        self.relaxed = RelaxedEngine(plan, shared, self._fresh, self.whole.tally)
        self.engine: Engine = self.whole
        if plan.split:
            from hydrodsl.sddp.engines.split.engine import SplitEngine

            self.engine = SplitEngine(plan, shared, self._fresh, self.whole)

    @property
    def policy(self) -> WholeEngine:
        return self.guided if self.shared.is_guided else self.whole

    def load_kernels(self, _: None = None) -> None:
        """Compile the kernels, or read them from the cache, without changing this worker."""
        self.sampler.one(np.random.default_rng(0))
        CutStore.load_kernels()
        self.engine.load_kernels()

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
        counts = self.engine.counts() + self.tally
        new, self._reported = counts - self._reported, counts
        return self._fresh.take(), new
