"""Running a policy along paths, at full hourly detail, on every worker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields

import numpy as np

from hydrodsl.sddp.jobs import Passes, Simulated
from hydrodsl.sddp.paths import Paths
from hydrodsl.sddp.team import Team
from hydrodsl.sddp.training import TRAINING
from hydrodsl.sddp.worker import Worker

# Paths move through a stage together, which keeps its solver warm; more than this gains little and delays progress.
_LARGEST_SHARE = 125
_WARM_UP_PASSES = 24


def simulate(team: Team, paths: Paths, detailed: bool, observe: Callable[[int], None] = lambda done: None) -> Simulated:
    """`observe` is told how many paths are done."""
    if team.plan.split and not len(team.cuts.hours) and len(paths) > 4 * _WARM_UP_PASSES:
        _price_hours(team)
    rounds = math.ceil(len(paths) / (team.size * _LARGEST_SHARE))
    shares = [share for share in np.array_split(np.arange(len(paths)), rounds * team.size) if len(share)]
    whole: dict[str, np.ndarray] = {}
    while shares:
        now, shares = shares[: team.size], shares[team.size :]
        parts = team.run(Worker.simulate, [(paths[share], detailed) for share in now])
        for share, part in zip(now, parts, strict=True):
            for name in (field.name for field in fields(Simulated)):
                array = getattr(part, name)
                if name not in whole:
                    whole[name] = np.empty((len(paths), *array.shape[1:]))
                whole[name][share] = array
        observe(int(now[-1][-1]) + 1)
    return Simulated(**whole)


def _price_hours(team: Team) -> None:
    """A saved policy has no hourly cuts. Making some pays, since the master then tells HiGHS which cuts to load."""
    for number in range(math.ceil(_WARM_UP_PASSES / team.size)):
        jobs = [Passes((0, TRAINING, number, worker), 1, None, None, backward=False) for worker in range(team.size)]
        team.share([report.cuts for report in team.run(Worker.train, jobs)])
