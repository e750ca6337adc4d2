"""What a worker does: its part of passes and sweeps, estimates of the policy's cost, and simulation."""

from __future__ import annotations

import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import CancelledError

import numpy as np

from hydrodsl.sddp.cuts import CutStore
from hydrodsl.sddp.engines.whole import EVERY, Trials, Visits, WholeEngine, likeness_order
from hydrodsl.sddp.failures import PolicyStuck
from hydrodsl.sddp.graph import Flags, Floats, Ints
from hydrodsl.sddp.grouping import Groups
from hydrodsl.sddp.jobs import Explored, Passes, Report, Revisit, Simulated, Survey, Surveyed, Trained, Visited
from hydrodsl.sddp.paths import Paths, Sampler
from hydrodsl.sddp.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.stage_solver import Blocked, Guesses, Solution

_OVERHEAD_OF_A_STAGE = 60  # microseconds of Python, counted as work
_ENOUGH_TO_START_COLD = 50  # paths


class Worker:
    def __init__(self, plan: Plan, shared: Cuts) -> None:
        self.graph = plan.graph
        self.cancelled = threading.Event()
        self._sampler = Sampler(plan.graph)
        self._reported: Counter[str] = Counter()
        self._overhead = 0
        self.engine = WholeEngine(plan, shared)
        if plan.split:
            from hydrodsl.sddp.engines.split import SplitEngine

            self.engine = SplitEngine(plan, shared)

    def load_kernels(self, _: None = None) -> None:
        """Compile the kernels, or read them from the cache, without changing this worker."""
        self._sampler.one(np.random.default_rng(0))
        CutStore.load_kernels()
        self.engine.load_kernels()

    def train(self, job: Passes) -> Trained:
        for number in range(job.count):
            self._check_cancelled()
            random = np.random.default_rng([*job.seed, number])
            markov_states, outcomes = self._sampler.one(random)
            states = self.engine.forward(markov_states, outcomes, job.gap)
            for stretch in job.stretches:
                self._retrace(stretch, markov_states, states, random)
                self._back_up(stretch, states, job.groups)
            if job.backward:
                self._back_up(range(len(states)), states, job.groups)
        self._overhead += 10 * _OVERHEAD_OF_A_STAGE
        bound = self.engine.evaluate(0, self._start()).expected[0]
        return Trained(*self._report(), float(bound))

    def explore(self, job: tuple[tuple[int, ...], int]) -> Explored:
        """Follow so many paths from a seed, and make no cut."""
        paths = self._sampler.many(*job)
        states, found = np.tile(self.graph.initial_state, (len(paths), 1)), defaultdict(list)
        for t, alive, visits in self._walk(paths, states):
            states[alive] = outgoing = self.engine.advance(t, visits)
            found[t].append((visits.markov_states, outgoing))
        return Explored(*self._report(), {t: Visited.joined(parts) for t, parts in found.items()})

    def revisit(self, job: Revisit) -> Report:
        """Make cuts where they are needed, among the new trials and the points of the cuts that there are."""
        for t, new in job.trials.items():
            self._check_cancelled()
            self._overhead += 2 * _OVERHEAD_OF_A_STAGE
            old = self.engine.shared.future.points(self.graph.node(t, 0), self.graph.markov_states)
            markov_states, states = _distinct(Visited.joined([new, old]), job.markov_states)
            ours = slice(*(round(share * len(states)) for share in job.shares))
            # Single precision can put a state a hair beyond its bounds.
            states = self.graph.stages[t].clip(states[ours])
            trials = Trials(np.full(len(states), t), markov_states[ours], states)
            self.engine.back_up(trials, job.groups, job.least_gains[t])
            self.engine.tally["trials"] += len(states)
        return Report(*self._report())

    def exact_bound(self, _: None = None) -> Trained:
        """The lower bound with the first stage solved whole, whichever the engine."""
        bound = WholeEngine.evaluate(self.engine, 0, self._start()).expected[0]
        return Trained(*self._report(), float(bound))

    def survey(self, job: Survey) -> Surveyed:
        """Sum, along each path, the policy's cost plus a term of mean zero that cancels most of its spread.

        With V the engine's value of a stage at what the path drew and E its expectation, that sum is of
        cost + (E - V). Regrouped, it is the lower bound, plus each Bellman residual E - (future cost predicted a stage
        earlier), plus what the whole stage problem costs beyond V. That last part is the error of the hourly cuts.
        """
        paths = job.paths
        costs, losses, predicted = np.zeros((3, len(paths)))
        residuals = np.zeros(len(self.graph.stages))
        states = np.tile(self.graph.initial_state, (len(paths), 1))
        for t, alive, visits in self._walk(paths, states):
            worth = self.graph.present_worth[t]
            expected, value, future, outgoing = self.engine.evaluate(t, visits)
            if not np.isfinite(expected).all():
                return Surveyed(*self._report(), np.full(len(paths), np.inf), losses, residuals)
            unforeseen = expected - predicted[alive]
            costs[alive] += worth * unforeseen
            residuals[t - 1] += worth * unforeseen[visits.parents >= 0].sum()
            if job.groups:
                losses[alive] += worth * (expected - self.engine.evaluate(t, visits, job.groups).expected)
            guesses = self.engine.guess(t, visits)
            if guesses and not job.exact:
                known = ~np.isnan(guesses.future)
                future[known], outgoing[known] = guesses.future[known], guesses.outgoing[known]
            if job.exact:
                guesses = guesses or Guesses(outgoing.copy(), value - self.graph.stages[t].discount * future, future)
                for index, answer in self._decide(t, visits, guesses):
                    if isinstance(answer, Blocked):
                        self.engine.learn_from(t, visits, index, answer)
                        return Surveyed(*self._report(), np.full(len(paths), np.inf), losses, residuals)
                    costs[alive[index]] += worth * (answer.value - value[index])
                    future[index], outgoing[index] = answer.future, answer.outgoing
            predicted[alive], states[alive] = future, outgoing
        return Surveyed(*self._report(), costs if job.exact else costs + self.engine.shortfall(), losses, residuals)

    def simulate(self, job: tuple[Paths, bool]) -> Simulated:
        paths, detailed = job
        stages, first = self.graph.stages, self.graph.stages[0].readout
        values, detail, costs = (
            np.zeros((len(paths), len(stages), width))
            for width in (first.summary.shape[0], first.detail.shape[0] * detailed, first.cost_by_payer.shape[0])
        )
        later = np.zeros(len(paths))
        states = np.tile(self.graph.initial_state, (len(paths), 1))
        for position, (t, alive, visits) in enumerate(self._walk(paths, states)):
            readout = stages[t].readout
            solutions = np.empty((len(alive), readout.summary.shape[1]))
            for index, answer in self._decide(t, visits, self.engine.guess(t, visits)):
                if isinstance(answer, Blocked):
                    raise PolicyStuck(answer.origin)
                solutions[index], states[alive[index]] = self.engine.solver(t).vector(answer), answer.outgoing
                if self.graph.final and t == len(stages) - 1:
                    later[index] = self.graph.present_worth[-1] * self.graph.money * answer.future
            noise = stages[t].noise[visits.outcomes]
            paid = (readout.cost_by_payer @ (solutions[:, readout.cost_columns] * noise[:, readout.cost_noise]).T).T
            if position >= len(stages):
                later[alive] += self.graph.present_worth[t] * paid.sum(axis=1)
                continue
            costs[:, t], values[:, t] = paid, (readout.summary @ solutions.T).T
            if detailed:
                detail[:, t] = (readout.detail @ solutions.T).T
        return Simulated(values, detail, costs, later)

    def _retrace(self, stretch: range, markov_states: Ints, states: Floats, random: np.random.Generator) -> None:
        """Follow part of a path again, with new outcomes and the newest cuts, and replace its `states` there."""
        for t in stretch:
            self._check_cancelled()
            self._overhead += 2 * _OVERHEAD_OF_A_STAGE
            parent, state = (markov_states[t - 1 : t], states[t - 1 : t]) if t else self._start()[:2]
            outcome = np.array([self._sampler.outcome(random, t, markov_states[t])])
            states[t] = self.engine.advance(t, Visits(parent, state, markov_states[t : t + 1], outcome))[0]

    def _back_up(self, stretch: range, states: Floats, groups: int | None) -> None:
        # Nothing follows the last stage, unless it is the first again.
        positions = np.arange(stretch.start, min(stretch.stop, len(states) - (not self.graph.cyclic)))[::-1]
        trials = Trials(positions % len(self.graph.stages), np.full(len(positions), EVERY), states[positions])
        self.engine.back_up(trials, Groups(groups, groups))

    def _start(self) -> Visits:
        nowhere = np.array([-1])
        return Visits(nowhere, self.graph.initial_state[None].copy(), nowhere, nowhere)

    def _walk(self, paths: Paths, states: Floats) -> Iterator[tuple[int, Ints, Visits]]:
        """Move all paths on together, a stage at a time. The caller updates `states` in between."""
        for position in range(paths.lengths.max(initial=0)):
            self._check_cancelled()
            self._overhead += _OVERHEAD_OF_A_STAGE
            alive = np.flatnonzero(paths.lengths > position)
            parents = paths.markov_states[alive, position - 1] if position else np.full(len(alive), -1)
            drawn = paths.markov_states[alive, position], paths.outcomes[alive, position]
            yield position % len(self.graph.stages), alive, Visits(parents, states[alive], *drawn)

    def _decide(self, t: int, visits: Visits, guesses: Guesses | None) -> Iterator[tuple[int, Solution | Blocked]]:
        """The policy itself: the whole stage problem, for each visit."""
        noise = self.graph.stages[t].noise[visits.outcomes]
        yield from self.engine.solver(t).solve_many(visits.markov_states, visits.states, noise, guesses)
        # Unless training needs it, a warm instance saves too little to be worth its memory.
        if not self.graph.cyclic and (self.engine.plan.split or len(noise) >= _ENOUGH_TO_START_COLD):
            self.engine.release(t)

    def _check_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise CancelledError

    def _report(self) -> tuple[NewCuts, Counter[str]]:
        counts = self.engine.counts()
        counts["work"] += self._overhead
        new, self._reported = counts - self._reported, counts
        return self.engine.fresh.take(), new


def _distinct(visited: Visited, wanted: Flags) -> tuple[Ints, Floats]:
    """Those in the wanted Markov states, in their order of likeness, without repeats."""
    kept = wanted[visited.markov_states]
    markov_states, states = visited.markov_states[kept], visited.states[kept].astype(float)
    order = likeness_order(markov_states, states)
    markov_states, states = markov_states[order], states[order]
    is_new = (np.diff(markov_states, prepend=-1) != 0) | np.diff(states, axis=0, prepend=0).any(axis=1)
    return markov_states[is_new], states[is_new]
