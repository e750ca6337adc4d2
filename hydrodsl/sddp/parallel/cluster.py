"""An executor on a Dask cluster.

The coordinator holds every cut. A worker gets the plan once and after that only the cuts that it has not seen, so one
that dies takes nothing with it but the job in hand, and one that joins is brought up to date from the coordinator.
"""

from __future__ import annotations

import contextlib
import importlib.metadata
import pickle
import ssl
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydrodsl.language.diagnostics import Diagnostic, SolveError, error
from hydrodsl.sddp.engines.plan import Cuts, NewCuts, Plan
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.parallel.executor import Job, Result
from hydrodsl.sddp.parallel.replica import set_up, work

if TYPE_CHECKING:
    from distributed import Client, Future, Security

_CONNECT_SECONDS = 5
_TLS_SETTINGS = "give `ca-file`, `client.cert` and `client.key` under `distributed.comm.tls` in Dask's configuration"
_ANSWER_SECONDS = 20
_POLL_SECONDS = 1.0
_PATIENCE_SECONDS = 600  # for a first worker, which may be waiting in a queue, or for a new one when all have died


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


@contextlib.contextmanager
def connect(address: str) -> Iterator[Client]:
    try:
        from distributed import Client
    except ImportError:
        advice = 'install hydrodsl with its `cluster` extra, as in `pip install ".[cluster]"`'
        raise error("cluster", "a cluster needs Dask distributed, which is not installed", help=advice) from None
    security = _security()
    # Made in two steps so that one that fails to connect is closed too. Left to the garbage collector, it can deadlock
    # the next client as that starts.
    client = Client.__new__(Client)
    try:
        try:
            Client.__init__(client, address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
        except (OSError, ValueError, TypeError, RuntimeError) as failure:
            message, advice = _why_not_connected(address, security, failure)
            raise error("cluster", message, help=advice) from None
        yield client
    finally:
        # Closing waits for the scheduler, which may be gone. A client that failed early lacks what `close` reads.
        with contextlib.suppress(OSError, futures.CancelledError, AttributeError):
            client.close(timeout=_CONNECT_SECONDS)


def _security() -> Security:
    """Dask's TLS settings, with their files tried: Dask's own errors name none of them."""
    from distributed import Security

    security = Security()
    try:
        security.get_connection_args("client")
    except OSError as failure:
        given = map(security.get_tls_config_for_role("client").get, ("ca_file", "cert", "key"))
        files = [name for name in given if name and "\n" not in name]  # a setting may hold the secret itself
        absent = [name for name in dict.fromkeys(files) if not Path(name).is_file()]
        cause = f"there is no file {', '.join(absent)}" if absent else f"{failure}, in {', '.join(files) or 'its text'}"
        advice = f"{_TLS_SETTINGS}: PEM files by their full paths, and the key that belongs to the certificate"
        raise error("cluster", f"Dask's TLS settings cannot be used: {cause}", help=advice) from None
    return security


def _why_not_connected(address: str, security: Security, failure: Exception) -> tuple[str, str]:
    from distributed.comm import CommClosedError

    is_tls, hung_up = address.startswith("tls://"), isinstance(failure, CommClosedError)
    if is_tls and security.get_connection_args("client")["ssl_context"] is None:
        return f"{address} needs a TLS certificate, and none is set", _TLS_SETTINGS
    if security.require_encryption and isinstance(failure, RuntimeError):
        return f"Dask's configuration requires encryption, which {address} lacks", "give a tls:// address"
    if isinstance(failure.__cause__, ssl.SSLCertVerificationError):
        message = f"the certificate of the scheduler at {address} is not trusted: {failure.__cause__.verify_message}"
        return message, "it must be in date, and signed by the authority in Dask's `distributed.comm.tls.ca-file`"
    if hung_up and is_tls:
        advice = "the scheduler must use TLS, and its `ca-file` must have signed your `client` certificate"
        return f"{address} refused the TLS connection", advice
    if hung_up:
        return f"{address} closed the connection", "if the scheduler uses TLS, give a tls:// address"
    advice = "start one with `dask scheduler`, and give the address that it prints"
    return f"no Dask scheduler answers at {address}: {failure}", advice


class Cluster:
    """`notify` is told when workers come and go. `traffic` counts the bytes sent and received, and the rounds."""

    least_work = 500_000.0

    def __init__(self, plan: Plan, client: Client, notify: Callable[[str], None] = lambda message: None) -> None:
        self.plan, self.cuts = plan, Cuts(plan)
        self.traffic: Counter[str] = Counter()
        self._client, self._notify = client, notify
        self._members: dict[str, _Member] = {}
        self._refused: set[str] = set()
        self._polled_at = 0.0
        self._started = False
        self._wait_for_workers()
        self._started = True

    @property
    def size(self) -> int:
        return max(1, sum(member.threads for member in self._members.values()))

    def run(self, task: Callable[[Worker, Job], Result], jobs: Sequence[Job]) -> list[Result]:
        results: dict[int, Result] = {}
        while waiting := [number for number in range(len(jobs)) if number not in results]:
            self._wait_for_workers()
            assignments = {}
            try:
                for member in self._members.values():
                    share, waiting = waiting[: member.threads], waiting[member.threads :]
                    if share:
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

    def _send(self, member: _Member, task: Callable[..., Any], jobs: list[Any]) -> Future:
        if member.replica is None:
            whole = self._pack((self.plan, self.cuts.copy(), self.cuts.future.compared), "setup_bytes")
            member.replica = self._submit(member, set_up, whole, member.threads)
        message, member.unseen = self._pack((member.unseen, task, jobs), "sent_bytes"), []
        return self._submit(member, work, member.replica, message)

    def _pack(self, content: Any, counter: str) -> bytes:
        message = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
        self.traffic[counter] += len(message)
        return message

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
                try:
                    answer = fetched.result()
                except (KilledWorker, futures.CancelledError, OSError):
                    answer = None
                    self._poll_workers()
                if answer is None:
                    assignment.member.replica, assignment.member.unseen = None, []
                else:
                    self.traffic["received_bytes"] += len(answer)
                    results.update(zip(assignment.jobs, pickle.loads(answer), strict=True))
            if assignments:
                self._poll_workers()
                for fetched, assignment in list(assignments.items()):
                    if self._members.get(assignment.member.address) is not assignment.member:
                        self._abandon(assignments.pop(fetched))

    def _abandon(self, assignment: _Assignment) -> None:
        # Whether the worker saw the assignment's cuts is unknown, so it starts anew.
        assignment.member.replica, assignment.member.unseen = None, []
        if self._client.status == "running":
            with contextlib.suppress(Exception):
                assignment.task.release()

    def _wait_for_workers(self) -> None:
        if time.monotonic() - self._polled_at > _POLL_SECONDS:
            self._poll_workers()
        if not self._members:
            self._notify(f"the cluster has no worker; waiting up to {_PATIENCE_SECONDS} s for one")
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not self._members:
            if time.monotonic() > deadline:
                raise _lost("no worker came to the cluster", "start some with `dask worker ADDRESS`")
            time.sleep(0.2)
            self._poll_workers()

    def _poll_workers(self) -> None:
        self._require_scheduler()
        try:
            present = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
            newcomers = [
                address for address in present if address not in self._members and address not in self._refused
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
            self._notify(f"the worker at {address} is gone; the others take over its work")
        for address, version in sorted(versions.items()):
            self._admit(address, present[address], version)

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
