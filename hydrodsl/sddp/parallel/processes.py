"""An executor of processes on this machine.

Each HiGHS solve comes with some Python, so threads wait on one another for the GIL, and processes do not. Like a
cluster's workers, each keeps a replica of the cuts and is sent only the new ones.
"""

from __future__ import annotations

import multiprocessing
import pickle
import sys
from collections import Counter
from collections.abc import Callable, Sequence

from hydrodsl.language.diagnostics import Diagnostic, SolveError
from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan, work_of_stages
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.kernels import tier
from hydrodsl.sddp.parallel import replica
from hydrodsl.sddp.parallel.children import Child, Forked, spawn
from hydrodsl.sddp.parallel.executor import Executor, Job, Result
from hydrodsl.sddp.parallel.threads import Threads

CAN_FORK = sys.platform == "linux"  # on macOS the system's libraries do not survive it
_PROCESSES_PAY_FROM = 20_000  # of `work_of_stages`


def local_executor(plan: Plan, size: int, notify: Callable[[str], None] = lambda message: None) -> Executor:
    """Processes where they pay, or else threads. Forked, spawned or threads, workers give the same results."""
    pays = size > 1 and work_of_stages(plan.graph) >= _PROCESSES_PAY_FROM
    if not pays or multiprocessing.current_process().daemon:
        return Threads(plan, size)
    tier.review()
    if CAN_FORK:
        return Processes(plan, size)
    if children := spawn(size):
        return Processes(plan, size, children)
    notify("This program cannot start another Python, so the workers are threads, which is slower.")
    return Threads(plan, size)


class Processes:
    """At the first job the workers get the cuts that are known by then. Unless `spawned`, they are forked then."""

    least_work = 0.0

    def __init__(self, plan: Plan, size: int, spawned: Sequence[Child] = ()) -> None:
        self.plan, self.size, self.cuts = plan, size, Cuts(plan)
        self.traffic: Counter[str] = Counter()
        self.children = list(spawned)
        self._unseen: list[list[bytes]] = []

    def run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        try:
            if not self._unseen:
                self._set_up()
            for number, job in enumerate(jobs):
                self.children[number].send((self._unseen[number], task, job))
                self._unseen[number].clear()
            answers = [child.receive() for child in self.children[: len(jobs)]]
        except (EOFError, OSError) as failure:
            self.close()
            advice = "if memory ran out, use fewer workers; `--resume` goes on from a saved policy"
            cause = getattr(failure, "strerror", None)
            message = "a worker process was killed" + (f", or could not start: {cause}" if cause else "")
            raise SolveError(Diagnostic("worker", message, help=advice)) from None
        except BaseException:
            self.close()
            raise
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return answers

    def share(self, new: Sequence[NewCuts]) -> None:
        self.cuts.absorb(new)
        message = pickle.dumps(new, pickle.HIGHEST_PROTOCOL)
        for unseen in self._unseen:
            unseen.append(message)

    def close(self) -> None:
        while self.children:
            self.children.pop().stop()
        self._unseen.clear()

    def _set_up(self) -> None:
        if self.children:
            packed = replica.pack(self.plan, self.cuts)
            for child in self.children:
                child.send(packed)
        else:
            worker = Worker(self.plan, self.cuts)
            worker.load_kernels()
            for _ in range(self.size):
                self.children.append(Forked(worker))
        self._unseen = [[] for _ in self.children]
