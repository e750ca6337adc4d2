"""Which strategies train a given problem."""

from __future__ import annotations

from hydrodsl.sddp.engines.plan import has_many_states, is_long
from hydrodsl.sddp.training.contracts import CutMaker, GapEstimator, GroupSchedule, Status
from hydrodsl.sddp.training.gap import GapMeter
from hydrodsl.sddp.training.groups import DoublingGroups
from hydrodsl.sddp.training.head_start import FromPoints, HeadStart
from hydrodsl.sddp.training.many_states.maker import ManyStates
from hydrodsl.sddp.training.passes import PassMaker
from hydrodsl.sddp.training.rounds import Rounds
from hydrodsl.sddp.training.sweeps import PassesAndSweeps
from hydrodsl.sddp.training.trails import AlongTrails


def choose_strategies(
    rounds: Rounds, seed: int, start: Status, head_start: HeadStart | None = None
) -> tuple[CutMaker, GroupSchedule, GapEstimator]:
    graph = rounds.graph
    with_sweeps = is_long(graph) and graph.states > 0 and not has_many_states(graph)
    maker: CutMaker
    if with_sweeps:
        maker = PassesAndSweeps(rounds, seed, start.passes)
    elif is_long(graph) and has_many_states(graph):
        maker = ManyStates(rounds, seed, start.iterations)
    else:
        maker = PassMaker(rounds, seed)
    groups: GroupSchedule = DoublingGroups.first(rounds.executor.plan, with_sweeps, isinstance(maker, ManyStates))
    if head_start:
        groups = head_start.groups(groups)
        maker = FromPoints(rounds, seed, head_start, maker) if head_start.points else maker
    return AlongTrails(rounds, maker), groups, GapMeter(rounds, seed, start.iterations)
