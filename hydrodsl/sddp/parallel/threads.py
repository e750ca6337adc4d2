"""Workers on this machine's threads."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.parallel.executor import WAKE_SECONDS, Job, Result, one_blas_thread
from hydrodsl.sddp.problem import cancelling


class Threads:
    """Job i always goes to worker i, whose warm bases thus repeat from run to run."""

    least_work = 0.0

    def __init__(self, plan: Plan, size: int, cuts: Cuts | None = None) -> None:
        self.plan, self.size, self.cuts = plan, size, cuts or Cuts(plan)
        self.traffic: Counter[str] = Counter()
        self._workers = [Worker(plan, self.cuts) for _ in range(size)]
        self._cancelled = threading.Event()
        self._pool = ThreadPoolExecutor(size, "hydrodsl", cancelling.watch, (self._cancelled,))

    def run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        futures = []
        with one_blas_thread():
            try:
                for number, job in enumerate(jobs):
                    futures.append(self._pool.submit(task, self._workers[number], job))
                while wait(futures, WAKE_SECONDS).not_done:
                    pass
            except BaseException:
                self._cancelled.set()
                wait(futures)
                self._cancelled.clear()
                raise
        return [future.result() for future in futures]

    def share(self, new: Sequence[NewCuts]) -> None:
        self.cuts.absorb(new)

    def close(self) -> None:
        self._pool.shutdown()
        self._workers.clear()
