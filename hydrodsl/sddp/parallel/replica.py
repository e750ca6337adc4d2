"""A copy of the plan and the cuts in another process, and what a cluster's worker does with one."""

from __future__ import annotations

import pickle
from typing import Any

from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.parallel.threads import Threads


def pack(plan: Plan, cuts: Cuts) -> bytes:
    return pickle.dumps((plan, cuts.copy(), cuts.future.compared), pickle.HIGHEST_PROTOCOL)


def unpack(message: bytes) -> tuple[Plan, Cuts]:
    plan, known, compared = pickle.loads(message)
    cuts = Cuts(plan)
    cuts.add(known)
    cuts.future.compared[:] = compared
    return plan, cuts


class Replica:
    """Dask holds it as the result of a task, and so frees it when the client goes, however that happens."""

    def __init__(self, executor: Threads | None = None) -> None:
        self.executor = executor

    def __reduce__(self) -> tuple[Any, ...]:
        # Warm solvers cannot travel. Should Dask move this, an empty one arrives and the coordinator sets up anew.
        return Replica, ()


def set_up(message: bytes, threads: int) -> Replica:
    plan, cuts = unpack(message)
    return Replica(Threads(plan, threads, cuts))


def work(replica: Replica, message: bytes) -> bytes | None:
    """Catch up with the cuts and do some jobs. None asks to be set up again."""
    if replica.executor is None:
        return None
    unseen, task, jobs = pickle.loads(message)
    for new in unseen:
        replica.executor.share(new)
    return pickle.dumps(replica.executor.run(task, jobs), pickle.HIGHEST_PROTOCOL)
