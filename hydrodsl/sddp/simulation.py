"""Running a policy along paths, at full hourly detail, on every worker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields

import numpy as np

from hydrodsl.sddp.jobs.passes import Passes, make_passes
from hydrodsl.sddp.jobs.shortages import Search, Shortages, rate_scenarios, search_shortages
from hydrodsl.sddp.jobs.simulation import Simulated, simulate_paths
from hydrodsl.sddp.parallel.executor import Executor
from hydrodsl.sddp.problem.graph import Flags, Floats, Ints
from hydrodsl.sddp.problem.paths import TRAINING, Paths

# Paths move through a stage together, which keeps its solver warm; more than this gains little and delays progress.
_LARGEST_SHARE = 125
_WARM_UP_PASSES = 24
_MOST_POPULATIONS, _LEAST_SIZE = 8, 24
_DRY = 0.05  # quantile of the stored energy, at which scenarios are rated


def simulate(
    executor: Executor, paths: Paths, detailed: bool | Flags, observe: Callable[[int], None] = lambda done: None
) -> Simulated:
    """`detailed` is for all paths or for each. `observe` is told how many paths are done."""
    kept = np.broadcast_to(detailed, len(paths))
    if executor.plan.split and not len(executor.cuts.hours) and len(paths) > 4 * _WARM_UP_PASSES:
        _price_hours(executor)
    rounds = math.ceil(len(paths) / (executor.size * _LARGEST_SHARE))
    shares = [share for share in np.array_split(np.arange(len(paths)), rounds * executor.size) if len(share)]
    whole: dict[str, np.ndarray] = {}
    while shares:
        now, shares = shares[: executor.size], shares[executor.size :]
        parts = executor.run(simulate_paths, [(paths[share], kept[share]) for share in now])
        for share, part in zip(now, parts, strict=True):
            for name in (field.name for field in fields(Simulated)):
                array = getattr(part, name)
                first, count = (kept[: share[0]].sum(), kept.sum()) if name == "detail" else (share[0], len(paths))
                if name not in whole:
                    whole[name] = np.empty((count, *array.shape[1:]))
                whole[name][first : first + len(array)] = array
        observe(int(now[-1][-1]) + 1)
    return Simulated(**whole)


def weighted_shortages(
    executor: Executor, states: Floats, spans: Ints, members: int, seed: tuple[int, ...]
) -> Shortages:
    """From about `members` weighted paths. `states` are a simulation's, and `spans` the periods to give chances for."""
    graph = executor.plan.graph
    stored = states.sum(axis=2) if graph.tie_break is None else states @ graph.tie_break
    dry = np.argsort(stored, axis=0, kind="stable")[int(_DRY * len(states))]
    shares = np.array_split(np.arange(len(graph.stages)), executor.size)
    jobs = [({t: states[dry[t], t] for t in share.tolist()}, members // 2) for share in shares]
    dangers = [table for part in executor.run(rate_scenarios, jobs) for table in part.values()]
    count = min(_MOST_POPULATIONS, members // _LEAST_SIZE)
    shares = np.array_split(np.arange(count), min(executor.size, count))
    searches = [Search(seed, share, members // count, dangers, spans) for share in shares]
    parts = executor.run(search_shortages, searches)
    return Shortages(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Shortages)))


def _price_hours(executor: Executor) -> None:
    """A saved policy has no hourly cuts. Making some pays, since the master then tells HiGHS which cuts to load."""
    for number in range(math.ceil(_WARM_UP_PASSES / executor.size)):
        jobs = [Passes((0, TRAINING, number, worker), 1, None, None, backward=False) for worker in range(executor.size)]
        executor.share([report.cuts for report in executor.run(make_passes, jobs)])
