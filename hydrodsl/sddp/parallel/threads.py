"""Workers on this machine's threads."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.parallel.executor import Job, Result, one_blas_thread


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
