"""Learning from a check of the gap: making cuts at the states that it reached, the rare ones among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.sddp.engines.contract import TrialPoints, Visits
from hydrodsl.sddp.jobs.worker import Report, Worker
from hydrodsl.sddp.problem.cancelling import seconds_left
from hydrodsl.sddp.problem.graph import Floats, Graph, Ints
from hydrodsl.sddp.problem.grouping import Groups

_POINTS_AT_ONCE = 256  # between chances to cancel


@dataclass(frozen=True, eq=False)
class Trail:
    points: TrialPoints  # later stages first
    stages: Ints  # of the visits
    visits: Visits  # those that the engine most needs to know better come first


class TrailRecorder:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._layers: list[tuple[Ints, Floats, Floats, *tuple[np.ndarray, ...]]] = []

    def add(self, t: int, visits: Visits, outgoing: Floats, urgency: Floats) -> None:
        self._layers.append((np.full(len(outgoing), t), outgoing, urgency, *visits))

    def trail(self) -> Trail | None:
        if not self._layers:
            return None
        stages, outgoing, urgency, *columns = (np.concatenate(part) for part in zip(*self._layers[::-1], strict=True))
        visits = Visits(*columns)
        # Nothing follows the last stage, unless it is the first again.
        followed = np.flatnonzero(stages < len(self._graph.stages) - (not self._graph.cyclic))
        keys = np.column_stack([stages, visits.markov_states, outgoing.round(9)])[followed]
        kept = followed[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
        urgent = np.argsort(-urgency, kind="stable")[: np.count_nonzero(urgency > 0)]
        points = TrialPoints(stages[kept], visits.markov_states[kept], outgoing[kept])
        return Trail(points, stages[urgent], Visits._make(column[urgent] for column in visits))


def refine_along(worker: Worker, job: tuple[Ints, Visits, float]) -> Report:
    worker.engine.refine(*job)
    return Report(*worker.report())


def cut_along(worker: Worker, job: tuple[TrialPoints, int | None]) -> Report:
    points, groups = job
    for first in range(0, len(points.stages), _POINTS_AT_ONCE):
        if seconds_left() <= 0:
            break
        worker.go_on(1)
        some = TrialPoints._make(column[first : first + _POINTS_AT_ONCE] for column in points)
        worker.engine.backward(some, Groups(groups, groups))
    return Report(*worker.report())
