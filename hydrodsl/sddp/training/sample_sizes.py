"""How large a sample of the gap can be for its work, and how its paths are shared out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hydrodsl.sddp.engines.plan import has_many_states, work_of_stages
from hydrodsl.sddp.jobs.populations import rounds_followed
from hydrodsl.sddp.problem.highs import solve_work
from hydrodsl.sddp.training.contracts import Status
from hydrodsl.sddp.training.rounds import Rounds

USUAL_SIZE = 12  # of a population
FEWEST_PATHS = 4
_MOST_POPULATIONS = 16
_FEW_PATHS, _SCOUTS = 64, 4
_FEWEST_SUCCESSORS = 4
_BESIDE_A_SAMPLE = 3  # solves' worth of work for a path in a stage, which starts far from its answer
_FAR, _FAR_WITH_MANY_STATES = 1.3, 3.0  # likewise for the whole stage, in warm solves


class Size(NamedTuple):
    paths: float
    successors: int | None  # that each solves in a stage; None is all
    work: float


class Layout(NamedTuple):
    populations: int
    size: int
    plain: int  # of the populations; each is one path

    @property
    def members(self) -> int:
        return self.plain + (self.populations - self.plain) * self.size


class PathWork:
    """The work of following one path, from the last sample, or at first from the training so far."""

    def __init__(self, rounds: Rounds) -> None:
        self._rounds, self._graph, self._plan = rounds, rounds.graph, rounds.executor.plan
        graph, self._seen = rounds.graph, 0.0
        self._length = rounds_followed(graph) * len(graph.stages)
        self._successors = self._solves(None) / len(graph.stages)
        far = _FAR_WITH_MANY_STATES if self._plan.in_blocks else _FAR
        whole = far * rounds_followed(graph) * work_of_stages(graph)
        self.of_dispatch = whole if self._plan.split or self._plan.in_blocks else 0.0
        # With few states the gap gets too narrow for the noise of sampled successors. Risk needs their whole tail.
        self._may_thin = has_many_states(graph) and not self.of_dispatch and graph.risk.is_neutral

    def size(self, status: Status, paths: float, work: float, *, of_policy: bool) -> Size:
        """As near to so many paths as so much work allows. Fewer successors come before fewer paths."""
        each, successors = self.of_one_measured(status) if of_policy else self.of_one(status), None
        if self._may_thin and paths * each > work:
            wanted = work / paths / each * (self._successors + _BESIDE_A_SAMPLE) - _BESIDE_A_SAMPLE
            successors = max(int(wanted), _FEWEST_SUCCESSORS)
            successors = successors if successors < self._successors / 1.5 else None
            each *= self._share(successors)
        paths = max(min(paths, work / each), FEWEST_PATHS)
        return Size(paths, successors, paths * each)

    def of_one(self, status: Status) -> float:
        """With all its successors, and by the engine's own answers."""
        if self._seen:
            return self._seen
        graph, counts = self._graph, self._rounds.counts
        if self._may_thin or self._plan.in_blocks:
            of_a_solve = counts["work"] / max(counts["native_solves"] + counts["highs_solves"], 1)
            return max(min(of_a_solve, solve_work(graph.stages[0].program)), 1.0) * self._length * self._successors
        lengths, in_a_pass = rounds_followed(graph) / graph.expected_cycles, self._solves(status.pass_groups)
        return max(status.pass_work, 1.0) * 1.5 * lengths * self._solves(None) / in_a_pass / graph.markov_states

    def of_one_measured(self, status: Status) -> float:
        """With the policy's own dispatch too."""
        return self.of_one(status) + self.of_dispatch

    def note(self, work: float, paths: float, successors: int | None) -> None:
        self._seen = work / paths / self._share(successors)

    def _share(self, successors: int | None) -> float:
        return (successors + _BESIDE_A_SAMPLE) / (self._successors + _BESIDE_A_SAMPLE) if successors else 1.0

    def _solves(self, groups: int | None) -> int:
        return int(np.sum([len(node.weights) for node in self._plan.scenarios(groups)]))


def shared_out(paths: float, fewest_populations: int, workers: int, *, prefer_plain: bool) -> Layout:
    """Large populations reach rarer states, and many give a narrower interval.

    Where few paths can be had, most are plain, beside a few scouts.
    """
    if paths < 2 * fewest_populations or (prefer_plain and paths < _FEW_PATHS):
        scouts = math.ceil(min(_SCOUTS, paths // 6) / workers)
        each = max(round(paths / workers) - scouts, math.ceil(FEWEST_PATHS / workers), scouts)
        return Layout(each * workers, 2, (each - scouts) * workers)
    wanted = min(max(round(paths / 2 / USUAL_SIZE), fewest_populations), _MOST_POPULATIONS)
    count = workers * math.ceil(wanted / workers)
    return Layout(count, max(round(paths / count), 2), 0)
