"""Sweeps: making the cuts of every stage anew, from the last to the first.

A pass raises the future cost along one path, and so leaves the older cuts of earlier stages too low: most soon count
for nothing. A sweep goes back through the points of all the cuts that are held, and through the states of many new
paths. A rough look at each tells whether a cut is needed there. So each stage rests on the whole of the next.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hydrodsl.sddp.jobs.sweeps import SweepPart, Visited, follow_paths, sweep_part
from hydrodsl.sddp.problem.graph import OPTIMALITY, Flags, Floats, Ints
from hydrodsl.sddp.problem.grouping import Groups
from hydrodsl.sddp.problem.paths import SWEEPING
from hydrodsl.sddp.training.contracts import (
    CheckTiming,
    GroupSchedule,
    Guidance,
    Status,
    Step,
)
from hydrodsl.sddp.training.passes import PassMaker
from hydrodsl.sddp.training.rounds import Rounds, total

_FIRST_SWEEP = 20  # passes, at the least
_GROWTH = 1.4  # of the passes, from one sweep to the next
_PATHS_A_PASS, _PATHS_A_PASS_WITHOUT_GROUPS = 12, 3
_FIRST_SIZE = 0.5  # of the first sweep, whose paths follow a policy that it will change much
_MOST_NUMBERS = 30_000_000  # in the states of a sweep's new paths
_FIRST_GAIN = 0.5  # as a share of the gap, over a whole path
_GAIN_BESIDE_GIVEN = 0.1  # likewise, for new paths in a sweep through given points
_SHARE_CUT = 0.5  # of the trial points; the least gain is steered towards it
_FEWEST_PATHS = 8  # that a worker moves through the stages together
_SHORTEST_ROUND, _LONGEST_ROUND = 2_000, 500_000  # work for each worker
_SLICE = 2  # an iteration of a sweep does the work of so many passes
_MOST_UNEVEN = 1.25  # the largest load over the mean


class PassesAndSweeps:
    """A `CutMaker` for long horizons with few states. It sweeps each time that the passes have grown enough."""

    def __init__(self, rounds: Rounds, seed: int, earlier_passes: int) -> None:
        self._rounds, self._passes, self._sweeper = rounds, PassMaker(rounds, seed), Sweeper(rounds, seed)
        # With many states, passes take long to find where the policy should go, and sweeping before that is a waste.
        self._due_at = earlier_passes + max(_FIRST_SWEEP, 1.5 * rounds.graph.states**2)
        self._bound_before = -math.inf
        self._sweep: Generator[float, None, bool] | None = None

    def step(self, status: Status, groups: GroupSchedule, guidance: Guidance) -> Step:
        if self._sweep is None and status.passes >= self._due_at and self._has_risen(status.bound):
            # A sweep with groups that does no good calls for finer ones, not for an end to sweeps.
            self._due_at = _GROWTH * status.passes
            self._bound_before = -math.inf if groups.of_sweeps.rough else status.bound
            self._sweep = self._sweeper.sweep(status, groups.of_sweeps, guidance.gap / self._rounds.graph.money)
        if self._sweep is not None:
            return self._slice(self._sweep, status)
        left = self._due_at - status.passes
        step = self._passes.step(status, groups, guidance, left if left > 0 else math.inf)
        is_sweep_awaited = status.sweeps and self._has_risen(max(status.bound, step.bound))
        return replace(step, check=CheckTiming.LATER) if is_sweep_awaited else step

    def _slice(self, sweep: Generator[float, None, bool], status: Status) -> Step:
        work = 0.0
        try:
            while not work or work < _SLICE * status.pass_work * self._rounds.executor.size:
                work += next(sweep)
        except StopIteration as end:
            self._sweep, bound = None, self._rounds.lower_bound()
            # Rough looks that see no need for cuts may be too rough to see it.
            return Step(work, bound, check=CheckTiming.NOW, needs_finer_groups=end.value or bound <= status.bound)
        return Step(work, check=CheckTiming.LATER)

    def _has_risen(self, bound: float) -> bool:
        """Whether the last sweep, or any pass since, has done any good."""
        return bound - 1e-9 * abs(bound) > self._bound_before


class Sweeper:
    """Leads the workers through a sweep."""

    def __init__(self, rounds: Rounds, seed: int) -> None:
        self._rounds, self._executor, self._graph, self._seed = rounds, rounds.executor, rounds.graph, (seed, SWEEPING)
        self._path_length = len(self._graph.stages) * self._graph.expected_cycles
        self._least_gain = self._trial_work = self._path_work = 0.0
        self._shares = np.linspace(0, 1, 2)

    def sweep(self, status: Status, groups: Groups, gap: float) -> Generator[float, None, bool]:
        """Yields the work of each round, and returns whether few points were worth a cut. `gap` is in scaled cost."""
        graph, is_screened = self._graph, groups.rough != groups.fine
        count = (_PATHS_A_PASS if is_screened else _PATHS_A_PASS_WITHOUT_GROUPS) * status.passes * (1 - 1 / _GROWTH)
        count *= 1 if status.sweeps else _FIRST_SIZE
        count = min(count, _MOST_NUMBERS / (graph.states + 2) / self._path_length)
        visited: dict[int, list[Visited]] = defaultdict(list)
        yield from self._forward(status.passes, math.ceil(count), visited)

        self._least_gain = (self._least_gain or _FIRST_GAIN * gap) if is_screened else 0.0
        gains = self._least_gain / (self._path_length * graph.present_worth[1:])
        counts: Counter[str] = Counter()
        waiting = list(range(len(graph.stages) - (not graph.cyclic)))
        while waiting:
            held = self._executor.cuts.future.pools.counts[OPTIMALITY::2].reshape(len(graph.stages), -1)
            done = self._backward(*self._next_round(waiting, visited, held), gains, groups)
            counts += done
            yield done["work"]
        excess = counts["backward_steps"] / counts["trial_points"] / _SHARE_CUT
        self._least_gain *= min(max(excess, 0.2), 3) / math.sqrt(_GROWTH)
        return excess < 0.2

    def through(self, points: dict[int, Visited], paths: int, groups: Groups, gap: float, seed: int) -> Iterator[float]:
        """A sweep from the last stage that has `points`. Each of them gets a cut, and new paths get a rough look."""
        graph, visited = self._graph, defaultdict[int, list[Visited]](list)
        yield from self._forward(seed, paths, visited)
        gain = _GAIN_BESIDE_GIVEN * gap if groups.rough != groups.fine else 0.0
        waiting, gains = list(range(max(points) + 1)), gain / (self._path_length * graph.present_worth[1:])
        held = np.zeros((len(graph.stages), graph.markov_states), dtype=np.int64)
        for t, found in points.items():
            held[t] = np.bincount(found.markov_states, minlength=graph.markov_states)
        while waiting:
            trials, assignment = self._next_round(waiting, visited, held)
            yield self._backward(trials, assignment, gains, groups, {t: points[t] for t in trials if t in points})[
                "work"
            ]

    def _forward(self, passes: int, count: int, visited: dict[int, list[Visited]]) -> Iterator[float]:
        while count > 0:
            size = self._executor.size
            most = max(_FEWEST_PATHS, int(_LONGEST_ROUND / (self._path_work or math.inf)))
            each = min(most, math.ceil(count / size))
            reports = self._rounds.run(follow_paths, [((*self._seed, passes, count, k), each) for k in range(size)])
            for report in reports:
                for t, found in report.visited.items():
                    visited[t].append(found)
            work = total(reports)
            count, self._path_work = count - each * size, work / (each * size)
            yield work

    def _next_round(
        self, waiting: list[int], visited: dict[int, list[Visited]], held: Ints
    ) -> tuple[dict[int, Visited], list[Flags] | None]:
        """Take the stages for one round, and assign the Markov states if that serves.

        Within a round, workers do not see one another's cuts, so rounds are short. But while the chain stands still,
        workers with Markov states of their own need nothing from one another.
        """
        executor, stages = self._executor, self._graph.stages
        enough = max(_SHORTEST_ROUND, executor.least_work / 10) if executor.size > 1 else _LONGEST_ROUND / 10
        trials, work, assignment = {}, 0.0, None
        while waiting:
            t = waiting.pop()
            trials[t] = new = Visited.joined(visited.pop(t))
            loads = held[t] + np.bincount(new.markov_states, minlength=held.shape[1])
            work += loads.sum() * (self._trial_work or math.inf) / executor.size
            stands_still = (stages[t].transitions.diagonal() == 1).all()
            if stands_still and len(trials) == 1 and executor.size > 1:
                assignment = _assign(loads, executor.size)
            if assignment:
                # Going on past a move of the chain with stale cuts loses more than any latency does.
                enough = _LONGEST_ROUND if stands_still else _SHORTEST_ROUND
            if work >= enough:
                break
        return trials, assignment

    def _backward(
        self,
        trials: dict[int, Visited],
        assignment: list[Flags] | None,
        gains: Floats,
        groups: Groups,
        given: dict[int, Visited] | None = None,
    ) -> Counter[str]:
        executor, everyone = self._executor, np.ones(self._graph.markov_states, dtype=bool)
        if len(self._shares) != executor.size + 1:
            self._shares = np.linspace(0, 1, executor.size + 1)
        if assignment:
            jobs = [SweepPart(trials, its, (0.0, 1.0), gains, groups, given) for its in assignment]
        else:
            jobs = [
                SweepPart(trials, everyone, shares, gains, groups, given) for shares in pairwise(self._shares.tolist())
            ]
        reports = self._rounds.run(sweep_part, jobs)
        counts = sum((report.counts for report in reports), Counter[str]())
        self._trial_work = counts["work"] / counts["trial_points"]
        if not assignment:
            # Some states take more work than others, so the shares move towards those that would have been even.
            work = np.cumsum([0, *(report.counts["work"] for report in reports)])
            even = np.interp(np.linspace(0, work[-1], len(work)), work, self._shares)
            self._shares[1:-1] = (self._shares + even)[1:-1] / 2
        return counts


def _assign(loads: Ints, workers: int) -> list[Flags] | None:
    """The Markov states of each worker, or None if their loads cannot be made nearly even."""
    assignment = np.zeros((workers, len(loads)), dtype=bool)
    for state in np.argsort(-loads, kind="stable"):
        assignment[np.argmin(assignment @ loads), state] = True
    return list(assignment) if (assignment @ loads).max() <= _MOST_UNEVEN * loads.sum() / workers else None
