"""Sweeps: making the cuts of every stage anew, from the last to the first.

A pass raises the future cost along one path, and so leaves the older cuts of earlier stages too low: most soon count
for nothing. A sweep goes back through the points of all the cuts that are held, and through the states of many new
paths. A rough look at each tells whether a cut is needed there. So each stage rests on the whole of the next.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from hydrodsl.sddp.cuts import OPTIMALITY
from hydrodsl.sddp.graph import Flags, Floats, Ints
from hydrodsl.sddp.grouping import Groups
from hydrodsl.sddp.jobs import Report, Revisit, Visited
from hydrodsl.sddp.team import Team
from hydrodsl.sddp.worker import Worker

_FEWEST_STAGES = 12  # on a path; with fewer, a pass leaves few cuts behind it too low
_MOST_STATES = 16  # with many more, passes do better
_FIRST_SWEEP = 20  # passes, at the least
_GROWTH = 1.4  # of the passes, from one sweep to the next
_PATHS_A_PASS, _PATHS_A_PASS_WITHOUT_GROUPS = 12, 3
_FIRST_SIZE = 0.5  # of the first sweep, whose paths follow a policy that it will change much
_MOST_NUMBERS = 30_000_000  # in the states of a sweep's new paths
_FIRST_GAIN = 0.5  # as a share of the gap, over a whole path
_SHARE_BACKED_UP = 0.5  # of the trials; the least gain is steered towards it
_FEWEST_PATHS = 8  # that a worker moves through the stages together
_SHORTEST_ROUND, _LONGEST_ROUND = 2_000, 500_000  # work for each worker
_MOST_UNEVEN = 1.25  # the largest load over the mean


class Sweeper:
    """Says when to sweep, and leads the team through it. `passes` were made by earlier runs."""

    def __init__(
        self, team: Team, seed: tuple[int, ...], absorb: Callable[[Sequence[Report]], None], passes: int
    ) -> None:
        self._team, self._seed, self._absorb = team, seed, absorb
        self._graph = graph = team.plan.graph
        self._path_length = len(graph.stages) * graph.expected_cycles
        is_long = self._path_length >= _FEWEST_STAGES
        self.pays = is_long and 0 < graph.states <= _MOST_STATES
        self.has_too_many_states = is_long and graph.states > _MOST_STATES
        self.ended_at: int | None = None  # the passes made when the last sweep ended
        # With many states, passes take long to find where the policy should go, and sweeping before that is a waste.
        self.due_at, self._bound_before = passes + max(_FIRST_SWEEP, 1.5 * graph.states**2), -math.inf
        self._least_gain = self._trial_work = self._path_work = 0.0
        self._shares = np.linspace(0, 1, 2)
        self.was_idle = False  # the last sweep found few trials worth a cut

    def is_due(self, passes: int, bound: float) -> bool:
        return self.pays and passes >= self.due_at and self._has_risen(bound)

    def is_awaited(self, bound: float) -> bool:
        """Whether sweeps have begun, and another will come."""
        return self.ended_at is not None and self._has_risen(bound)

    def sweep(self, passes: int, bound: float, groups: Groups, gap: float) -> Iterator[float]:
        """Yields the work of each round that the team makes. `gap` is in scaled cost."""
        graph, is_screened = self._graph, groups.rough != groups.fine
        # A sweep with groups that does no good calls for finer ones, not for an end to sweeps.
        self.due_at, self._bound_before = _GROWTH * passes, -math.inf if groups.rough else bound
        count = (_PATHS_A_PASS if is_screened else _PATHS_A_PASS_WITHOUT_GROUPS) * passes * (1 - 1 / _GROWTH)
        count *= _FIRST_SIZE if self.ended_at is None else 1
        count = min(count, _MOST_NUMBERS / (graph.states + 2) / self._path_length)
        visited: dict[int, list[Visited]] = defaultdict(list)
        yield from self._explore(passes, math.ceil(count), visited)

        self._least_gain = (self._least_gain or _FIRST_GAIN * gap) if is_screened else 0.0
        gains = self._least_gain / (self._path_length * graph.present_worth[1:])
        counts: Counter[str] = Counter()
        waiting = list(range(len(graph.stages) - (not graph.cyclic)))
        while waiting:
            done = self._revisit(*self._next_round(waiting, visited), gains, groups)
            counts += done
            yield done["work"]
        excess = counts["backups"] / counts["trials"] / _SHARE_BACKED_UP
        self._least_gain *= min(max(excess, 0.2), 3) / math.sqrt(_GROWTH)
        self.ended_at, self.was_idle = passes, excess < 0.2

    def _has_risen(self, bound: float) -> bool:
        """Whether the last sweep, or any pass since, has done any good."""
        return bound - 1e-9 * abs(bound) > self._bound_before

    def _explore(self, passes: int, count: int, visited: dict[int, list[Visited]]) -> Iterator[float]:
        while count > 0:
            size = self._team.size
            most = max(_FEWEST_PATHS, int(_LONGEST_ROUND / (self._path_work or math.inf)))
            each = min(most, math.ceil(count / size))
            reports = self._team.run(Worker.explore, [((*self._seed, passes, count, k), each) for k in range(size)])
            self._absorb(reports)
            for report in reports:
                for t, found in report.visited.items():
                    visited[t].append(found)
            work = sum(report.counts["work"] for report in reports)
            count, self._path_work = count - each * size, work / (each * size)
            yield work

    def _next_round(
        self, waiting: list[int], visited: dict[int, list[Visited]]
    ) -> tuple[dict[int, Visited], list[Flags] | None]:
        """Take the stages for one round, and deal out the Markov states if that serves.

        Within a round, workers do not see one another's cuts, so rounds are short. But while the chain stands still,
        workers with Markov states of their own need nothing from one another.
        """
        team, stages = self._team, self._graph.stages
        held = team.cuts.future.pools.counts[OPTIMALITY::2].reshape(len(stages), -1)
        enough = max(_SHORTEST_ROUND, team.least_work / 10) if team.size > 1 else _LONGEST_ROUND / 10
        trials, work, hands = {}, 0.0, None
        while waiting:
            t = waiting.pop()
            trials[t] = new = Visited.joined(visited.pop(t))
            loads = held[t] + np.bincount(new.markov_states, minlength=held.shape[1])
            work += loads.sum() * (self._trial_work or math.inf) / team.size
            stands_still = (stages[t].transitions.diagonal() == 1).all()
            if stands_still and len(trials) == 1 and team.size > 1:
                hands = _deal(loads, team.size)
            if hands:
                # Going on past a move of the chain with stale cuts loses more than any latency does.
                enough = _LONGEST_ROUND if stands_still else _SHORTEST_ROUND
            if work >= enough:
                break
        return trials, hands

    def _revisit(
        self, trials: dict[int, Visited], hands: list[Flags] | None, gains: Floats, groups: Groups
    ) -> Counter[str]:
        team, everyone = self._team, np.ones(self._graph.markov_states, dtype=bool)
        if len(self._shares) != team.size + 1:
            self._shares = np.linspace(0, 1, team.size + 1)
        if hands:
            jobs = [Revisit(trials, hand, (0.0, 1.0), gains, groups) for hand in hands]
        else:
            jobs = [Revisit(trials, everyone, shares, gains, groups) for shares in pairwise(self._shares.tolist())]
        reports = team.run(Worker.revisit, jobs)
        self._absorb(reports)
        counts = sum((report.counts for report in reports), Counter[str]())
        self._trial_work = counts["work"] / counts["trials"]
        if not hands:
            # Some states take more work than others, so the shares move towards those that would have been even.
            work = np.cumsum([0, *(report.counts["work"] for report in reports)])
            even = np.interp(np.linspace(0, work[-1], len(work)), work, self._shares)
            self._shares[1:-1] = (self._shares + even)[1:-1] / 2
        return counts


def _deal(loads: Ints, workers: int) -> list[Flags] | None:
    """The Markov states of each worker, or None if their loads cannot be made nearly even."""
    hands = np.zeros((workers, len(loads)), dtype=bool)
    for state in np.argsort(-loads, kind="stable"):
        hands[np.argmin(hands @ loads), state] = True
    return list(hands) if (hands @ loads).max() <= _MOST_UNEVEN * loads.sum() / workers else None
