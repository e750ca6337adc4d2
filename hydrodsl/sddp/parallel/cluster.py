"""An executor on a Dask cluster.

The coordinator holds every cut. A worker gets the plan once and after that only the cuts that it has not seen, so one
that dies takes nothing with it but the job in hand, and one that joins is brought up to date from the coordinator.
"""

from __future__ import annotations

import contextlib
import importlib.metadata
import math
import pickle
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hydrodsl.language.diagnostics import Diagnostic, SolveError, error
from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.parallel.executor import Job, Result
from hydrodsl.sddp.parallel.replica import pack, set_up, work

if TYPE_CHECKING:
    from distributed import Client, Future

_PAUSED = "is paused, as Dask does when memory nears its `--memory-limit`"
_MEND = "see the workers' logs, and give them more memory if they lack it; `--resume` goes on from a saved policy"
_ANSWER_SECONDS = 20
_POLL_SECONDS = 1.0
_PATIENCE_SECONDS = 600  # for a first worker, which may be waiting in a queue, or for a new one when all have died
_GRACE_SECONDS = 10  # of that patience, once the time limit has passed
_PAUSE_SECONDS = 5  # that a worker may be paused for memory before its work is moved
_MOST_TRIES = 4  # of one job
_MOST_FAULTS = 3  # of one worker in a row, before it is left out


@dataclass
class _Member:
    address: str
    threads: int
    replica: Future | None = None
    unseen: list[Sequence[NewCuts]] = field(default_factory=list)


@dataclass(frozen=True)
class _Assignment:
    member: _Member
    jobs: list[int]
    task: Future


class Cluster:
    """`notify` is told when workers come and go. `traffic` counts the bytes sent and received, and the rounds.

    No long wait for a worker goes past `time_limit`, which is in seconds from when the first worker is there.
    """

    least_work = 500_000.0

    def __init__(
        self,
        plan: Plan,
        client: Client,
        notify: Callable[[str], None] = lambda message: None,
        time_limit: float | None = None,
    ) -> None:
        self.plan, self.cuts = plan, Cuts(plan)
        self.traffic: Counter[str] = Counter()
        self._client, self._notify = client, notify
        self._members: dict[str, _Member] = {}
        self._refused: set[str] = set()
        self._faults: Counter[str] = Counter()
        self._paused_since: dict[str, float] = {}
        self._last_fault = ""
        self._polled_at, self._deadline = -math.inf, math.inf
        self._started = False
        self._wait_for_workers()
        self._started, self._deadline = True, time.monotonic() + (time_limit or math.inf)

    @property
    def size(self) -> int:
        return max(1, sum(member.threads for member in self._members.values()))

    def run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        results: dict[int, Result] = {}
        tries: Counter[int] = Counter()
        while waiting := [number for number in range(len(jobs)) if number not in results]:
            if max(tries[number] for number in waiting) >= _MOST_TRIES:
                raise _lost(
                    f"a job failed {_MOST_TRIES} times on the cluster; the last time, {self._last_fault}", _MEND
                )
            self._wait_for_workers()
            assignments = {}
            try:
                for member in sorted(self._members.values(), key=self._doubt):
                    share, waiting = waiting[: member.threads], waiting[member.threads :]
                    if share:
                        tries.update(share)
                        assignment = _Assignment(
                            member, share, self._send(member, task, [jobs[number] for number in share])
                        )
                        assignments[_fetch(assignment.task)] = assignment
                self._collect(assignments, results)
            finally:
                for assignment in assignments.values():
                    self._abandon(assignment)
        self.traffic["rounds"] += 1
        return [results[number] for number in range(len(jobs))]

    def share(self, new: Sequence[NewCuts]) -> None:
        self.cuts.absorb(new)
        for member in self._members.values():
            if member.replica is not None:
                member.unseen.append(new)

    def close(self) -> None:
        self._members.clear()

    def _doubt(self, member: _Member) -> tuple[bool, int]:
        return member.address in self._paused_since, self._faults[member.address]

    def _send(self, member: _Member, task: Callable[..., Any], jobs: list[Any]) -> Future:
        if member.replica is None:
            whole = pack(self.plan, self.cuts)
            self.traffic["setup_bytes"] += len(whole)
            member.replica = self._submit(member, set_up, whole, member.threads)
        message, member.unseen = pickle.dumps((member.unseen, task, jobs), pickle.HIGHEST_PROTOCOL), []
        self.traffic["sent_bytes"] += len(message)
        return self._submit(member, work, member.replica, message)

    def _submit(self, member: _Member, function: Callable[..., Any], *arguments: Any) -> Future:
        self._require_scheduler()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            return self._client.submit(function, *arguments, workers=[member.address], pure=False)

    def _collect(self, assignments: dict[futures.Future[bytes | None], _Assignment], results: dict[int, Any]) -> None:
        """Wait until every assignment is done or its worker is gone, taking each out of `assignments`."""
        from distributed import KilledWorker

        while assignments:
            done, _ = futures.wait(assignments, _POLL_SECONDS)
            for fetched in done:
                assignment = assignments.pop(fetched)
                cause = "lost its copy of the model, as it does when it is short of memory"
                try:
                    answer = fetched.result()
                except (KilledWorker, futures.CancelledError, OSError, MemoryError) as failure:
                    answer, cause = None, f"failed with {type(failure).__name__}: {failure}".rstrip(": ")
                    self._poll_workers()
                if answer is None:
                    assignment.member.replica, assignment.member.unseen = None, []
                    if assignment.member.address in self._members:
                        self._blame(assignment.member.address, cause)
                else:
                    del self._faults[assignment.member.address]
                    self.traffic["received_bytes"] += len(answer)
                    results.update(zip(assignment.jobs, pickle.loads(answer), strict=True))
            if assignments:
                self._poll_workers()
                for fetched, assignment in list(assignments.items()):
                    if self._members.get(assignment.member.address) is not assignment.member:
                        self._abandon(assignments.pop(fetched))

    def _blame(self, address: str, cause: str) -> None:
        self._faults[address] += 1
        self._last_fault = f"the worker at {address} {cause}"
        if self._faults[address] < _MOST_FAULTS:
            self._notify(f"{self._last_fault}; its work is handed out again")
        else:
            self._refused.add(address)
            self._members.pop(address, None)
            self._notify(f"{self._last_fault}; it is left out")

    def _abandon(self, assignment: _Assignment) -> None:
        # Whether the worker saw the assignment's cuts is unknown, so it starts anew.
        assignment.member.replica, assignment.member.unseen = None, []
        if self._client.status == "running":
            with contextlib.suppress(Exception):
                assignment.task.release()

    def _wait_for_workers(self) -> None:
        if time.monotonic() - self._polled_at > _POLL_SECONDS:
            self._poll_workers()
        patience = min(_PATIENCE_SECONDS, max(_GRACE_SECONDS, self._deadline - time.monotonic()))
        if not self._members:
            if max(self._faults.values(), default=0) >= _MOST_FAULTS:
                patience = _GRACE_SECONDS  # another would probably fail as those did
            self._notify(f"the cluster has no worker to use; waiting up to {patience:.0f} s for one")
        deadline = time.monotonic() + patience
        while not self._members:
            if time.monotonic() > deadline:
                if self._last_fault:
                    raise _lost(f"the cluster has no worker left to use: {self._last_fault}", _MEND)
                raise _lost("no worker came to the cluster", "start some with `dask worker ADDRESS`")
            time.sleep(0.2)
            self._poll_workers()

    def _poll_workers(self) -> None:
        self._require_scheduler()
        try:
            present = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
            running = self._client.sync(self._client.scheduler.ncores_running, callback_timeout=_ANSWER_SECONDS)
            newcomers = [
                address for address in present if address in running and address not in {*self._members, *self._refused}
            ]
            versions = {}
            if newcomers:
                versions = self._client.run(
                    importlib.metadata.version, "hydrodsl", workers=newcomers, on_error="return"
                )
        except Exception as failure:
            raise _lost_scheduler() from failure
        self._polled_at = time.monotonic()
        for address in set(self._members) - set(present):
            del self._members[address]
            self._last_fault = f"the worker at {address} is gone"
            self._notify(f"{self._last_fault}; the others take over its work")
        self._heed_pauses(set(present) - set(running))
        for address, version in sorted(versions.items()):
            self._admit(address, present[address], version)

    def _heed_pauses(self, paused: set[str]) -> None:
        """Dask starts no task on a worker that is short of memory. Dropping that worker frees its replica too."""
        self._paused_since = {address: self._paused_since.get(address, self._polled_at) for address in paused}
        for address, since in self._paused_since.items():
            if address in self._members and self._polled_at - since >= _PAUSE_SECONDS:
                del self._members[address]
                self._blame(address, _PAUSED)
            elif not self._members and not self._last_fault:
                self._last_fault = f"the worker at {address} {_PAUSED}"

    def _admit(self, address: str, threads: int, version: str | BaseException) -> None:
        ours = importlib.metadata.version("hydrodsl")
        if version == ours:
            self._members[address] = _Member(address, threads)
            if self._started:
                self._notify(f"the worker at {address} has joined")
        elif not isinstance(version, OSError):  # it died while being asked
            theirs = f"hydrodsl {version}" if isinstance(version, str) else "no hydrodsl"
            message = f"the worker at {address} has {theirs}, and this is hydrodsl {ours}"
            if not self._started:
                raise error("cluster", message, help="install the same version on every worker")
            self._refused.add(address)
            self._notify(f"{message}; it is left out")

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise _lost_scheduler()


def _fetch(task: Future) -> futures.Future[bytes | None]:
    """Wait for a task on a thread of its own, because one that is tied to a dead worker never ends."""
    fetched: futures.Future[bytes | None] = futures.Future()

    def wait() -> None:
        try:
            fetched.set_result(task.result())
        except BaseException as failure:
            fetched.set_exception(failure)

    threading.Thread(target=wait, daemon=True).start()
    return fetched


def _lost(message: str, advice: str) -> SolveError:
    return SolveError(Diagnostic("cluster", message, help=advice))


def _lost_scheduler() -> SolveError:
    return _lost(
        "the connection to the Dask scheduler was lost", "start it again; `--resume` goes on from a saved policy"
    )
