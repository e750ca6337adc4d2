"""Workers that share one set of cuts, as the training loop sees them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.jobs.worker import Worker

Job = TypeVar("Job")
Result = TypeVar("Result")

WAKE_SECONDS = 0.1  # on Windows, Ctrl-C cannot interrupt a wait for a lock, so none may be long


class Executor(Protocol):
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


_native_libraries = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[object]:
    """Every core has a worker already. Threads of BLAS's own would spin, waiting for a core that is never free."""
    return _native_libraries().limit(limits=1, user_api="blas")
