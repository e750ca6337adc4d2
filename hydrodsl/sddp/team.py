"""Workers that share one set of cuts, as the training loop sees them; and such a team on this machine's threads."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from typing import Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from hydrodsl.sddp.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.worker import Worker

Job = TypeVar("Job")
Result = TypeVar("Result")


class Team(Protocol):
    plan: Plan
    cuts: Cuts
    traffic: Counter[str]  # rounds and bytes, if anything is sent

    @property
    def size(self) -> int:
        """How many jobs can run at once."""

    @property
    def least_work(self) -> float:
        """The work that a job needs to be worth handing out."""

    def run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """Do up to `size` jobs, each on a worker of its own. The cuts stay frozen meanwhile."""

    def share(self, new: Sequence[NewCuts]) -> None:
        """Give cuts to every worker."""

    def close(self) -> None:
        """Let the workers go. The plan and the cuts remain."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_native_libraries = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[object]:
    """Every core has a worker already. Threads of BLAS's own would spin, waiting for a core that is never free."""
    return _native_libraries().limit(limits=1, user_api="blas")


class Threads:
    """Job i always goes to worker i, whose warm bases thus repeat from run to run."""

    least_work = 0.0

    def __init__(self, plan: Plan, size: int) -> None:
        self.plan, self.size, self.cuts = plan, size, Cuts(plan)
        self.traffic: Counter[str] = Counter()
        self._workers = [Worker(plan, self.cuts) for _ in range(size)]
        self._pool = ThreadPoolExecutor(size, thread_name_prefix="hydrodsl")

    def run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        with one_blas_thread():
            return self._run(task, jobs)

    def _run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        futures = [self._pool.submit(task, self._workers[number], job) for number, job in enumerate(jobs)]
        try:
            wait(futures)
        except BaseException:
            for worker in self._workers:
                worker.cancelled.set()
            wait(futures)
            raise
        finally:
            for worker in self._workers:
                worker.cancelled.clear()
        return [future.result() for future in futures]

    def share(self, new: Sequence[NewCuts]) -> None:
        self.cuts.absorb(new)

    def close(self) -> None:
        self._pool.shutdown()
        self._workers.clear()
