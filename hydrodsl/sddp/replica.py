"""What runs on a cluster's worker: a copy of the plan and the cuts, with warm solvers."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from hydrodsl.sddp.plan import Cuts, NewCuts
from hydrodsl.sddp.team import Threads


@dataclass(frozen=True, eq=False)
class Update:
    """New cuts, and whether the coordinator ran cut selection after them. Copies that do the same stay identical."""

    cuts: tuple[NewCuts, ...]
    select: bool

    @classmethod
    def applied(cls, new: Sequence[NewCuts], cuts: Cuts) -> Update:
        """Give the coordinator's store new cuts, and return what the copies must do."""
        for batch in new:
            cuts.add(batch)
        if select := cuts.future.needs_selection:
            cuts.future.select()
        return cls(tuple(new), select)

    def replay(self, cuts: Cuts, select: Callable[[], None]) -> None:
        for batch in self.cuts:
            cuts.add(batch)
        if self.select:
            select()


class Replica:
    """Dask holds it as the result of a task, and so frees it when the client goes, however that happens."""

    def __init__(self, team: Threads | None = None) -> None:
        self.team = team

    def __reduce__(self) -> tuple[Any, ...]:
        # Warm solvers cannot travel. Should Dask move this, an empty one arrives and the coordinator sets up anew.
        return Replica, ()


def set_up(message: bytes, threads: int) -> Replica:
    plan, cuts = pickle.loads(message)
    team = Threads(plan, threads)
    team.cuts.add(cuts)
    return Replica(team)


def work(replica: Replica, message: bytes) -> bytes | None:
    """Catch up with the cuts and do some jobs. None asks to be set up again."""
    if replica.team is None:
        return None
    updates, task, jobs = pickle.loads(message)
    for update in updates:
        update.replay(replica.team.cuts, replica.team.select)
    return pickle.dumps(replica.team.run(task, jobs), pickle.HIGHEST_PROTOCOL)
