"""An executor of forked processes on this machine.

Each HiGHS solve comes with some Python, so threads wait on one another for the GIL. Forked workers do not, and they
share the plan's memory. Like a cluster's, each keeps a replica of the cuts and is sent only the new ones.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from hydrodsl.language.diagnostics import Diagnostic, SolveError
from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.parallel.executor import Executor, Job, Result, one_blas_thread
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.highs import solve_work

_FORKING_PAYS_FROM = 20_000  # work of solving each stage once


def local_executor(plan: Plan, size: int) -> Executor:
    """Processes where they pay and forking is safe, or else threads. Both give the same results."""
    can_fork = sys.platform == "linux" and not multiprocessing.current_process().daemon
    pays = size > 1 and sum(solve_work(stage.program) for stage in plan.graph.stages) >= _FORKING_PAYS_FROM
    return Processes(plan, size) if can_fork and pays else Threads(plan, size)


class Processes:
    """The workers are forked at the first job, and so inherit the cuts that are known by then."""

    least_work = 0.0

    def __init__(self, plan: Plan, size: int) -> None:
        self.plan, self.size, self.cuts = plan, size, Cuts(plan)
        self.traffic: Counter[str] = Counter()
        self._children: list[tuple[BaseProcess, Connection, list[bytes]]] = []

    def run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        try:
            busy = (self._children or self._fork())[: len(jobs)]
            for (_, pipe, unseen), job in zip(busy, jobs, strict=True):
                pipe.send((unseen, task, job))
                unseen.clear()
            answers = [pipe.recv() for _, pipe, _ in busy]
        except (EOFError, ConnectionError):
            self.close()
            advice = "if memory ran out, use fewer workers; `--resume` goes on from a saved policy"
            raise SolveError(Diagnostic("worker", "a worker process was killed", help=advice)) from None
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
        for _, _, unseen in self._children:
            unseen.append(message)

    def close(self) -> None:
        for process, pipe, _ in self._children:
            process.kill()
            process.join()
            pipe.close()
        self._children.clear()

    def _fork(self) -> list[tuple[BaseProcess, Connection, list[bytes]]]:
        worker, context = Worker(self.plan, self.cuts), multiprocessing.get_context("fork")
        worker.load_kernels()
        for _ in range(self.size):
            ours, theirs = context.Pipe()
            process = context.Process(target=_live, args=(worker, self.cuts, theirs), daemon=True)
            with warnings.catch_warnings(), one_blas_thread():
                # Other threads, such as a progress display, hold no lock that a worker takes.
                warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
                process.start()
            theirs.close()
            self._children.append((process, ours, []))
        return self._children


def _live(worker: Worker, cuts: Cuts, pipe: Connection) -> None:
    """Serve until the parent dies, however it does. Ctrl-C is the parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On a new thread, because HiGHS keeps helper threads for each thread that has used it, and a fork copies none.
    threading.Thread(target=_serve, args=(worker, cuts, pipe), daemon=True).start()
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(0)


def _serve(worker: Worker, cuts: Cuts, pipe: Connection) -> None:
    try:
        while True:
            unseen, task, job = pipe.recv()
            try:
                for message in unseen:
                    cuts.absorb(pickle.loads(message))
                answer = task(worker, job)
            except Exception as failure:
                answer = failure
            pipe.send(answer)
    finally:
        os._exit(1)
