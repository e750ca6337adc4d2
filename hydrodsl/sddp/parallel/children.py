"""A worker in a process of its own, forked or spawned: the parent's end, and the child's."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, BinaryIO, Protocol

from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.kernels import tier
from hydrodsl.sddp.parallel import helpers, replica
from hydrodsl.sddp.parallel.executor import WAKE_SECONDS, one_blas_thread

_READY = b"hydrodsl is ready\n"


class Child(Protocol):
    """Sending and receiving raise EOFError or OSError once the process is dead."""

    pid: int

    def send(self, message: Any) -> None: ...

    def receive(self) -> Any: ...

    def stop(self) -> None: ...


class Forked:
    """It shares the memory of the plan, and inherits the worker as it stands."""

    def __init__(self, worker: Worker) -> None:
        context = multiprocessing.get_context("fork")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_live_forked, args=(worker, theirs), daemon=True)
        with warnings.catch_warnings(), one_blas_thread():
            # Other threads, such as a progress display, hold no lock that a worker takes.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            self._process.start()
        theirs.close()
        self.pid = self._process.pid or 0

    def send(self, message: Any) -> None:
        self._pipe.send(message)

    def receive(self) -> Any:
        return self._pipe.recv()

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


class Spawned:
    """A new Python, whose first message is a packed replica."""

    def __init__(self, helper: subprocess.Popen[bytes]) -> None:
        assert helper.stdin and helper.stdout
        self._helper, self._requests, self.pid = helper, helper.stdin, helper.pid
        self._answers: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        # A thread reads the pipe, because on Windows Ctrl-C cannot interrupt that.
        threading.Thread(target=self._listen, args=(helper.stdout,), daemon=True).start()

    def _listen(self, pipe: BinaryIO) -> None:
        with suppress(OSError, ValueError):
            # Python's own start may have printed something.
            if any(line.endswith(_READY) for line in pipe):
                self._answers.put(_READY)
                _read_all(pipe, self._answers)
        self._answers.put(None)

    def has_started(self) -> bool:
        return self._next() == _READY

    def send(self, message: Any) -> None:
        _write(self._requests, message)

    def receive(self) -> Any:
        if (answer := self._next()) is None:
            raise EOFError
        return pickle.loads(answer)

    def _next(self) -> bytes | None:
        while True:
            with suppress(queue.Empty):
                return self._answers.get(timeout=WAKE_SECONDS)

    def stop(self) -> None:
        helpers.stop(self._helper)


def spawn(count: int) -> list[Spawned]:
    """As many children, ready for their replicas; or none, if any of them cannot start."""
    children: list[Spawned] = []
    try:
        while len(children) < count and (helper := helpers.start(_live_spawned)):
            children.append(Spawned(helper))
        if len(children) == count and all(child.has_started() for child in children):
            started, children = children, []
            return started
        return []
    finally:
        for child in children:
            child.stop()


def _write(pipe: Any, message: Any) -> None:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(content).to_bytes(8))
    pipe.write(content)
    pipe.flush()


def _read_all(pipe: BinaryIO, messages: queue.SimpleQueue[Any]) -> None:
    while (size := int.from_bytes(pipe.read(8))) and len(content := pipe.read(size)) == size:
        messages.put(content)
        del content  # a replica is large, and the next read may be long in coming


def _live_forked(worker: Worker, pipe: Connection) -> None:
    """Serve until the parent dies, however it does. Ctrl-C is the parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On a new thread, because HiGHS keeps helper threads for each thread that has used it, and a fork copies none.
    threading.Thread(target=_serve, args=(lambda: worker, pipe.recv, pipe.send), daemon=True).start()
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(0)


def _live_spawned(incoming: BinaryIO, outgoing: BinaryIO) -> None:
    """Serve until the pipe closes, as it does when the parent dies, even in the middle of a job."""
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            _read_all(incoming, requests)
        finally:
            os._exit(0)

    def receive() -> Any:
        return pickle.loads(requests.get())

    def set_up() -> Worker:
        return Worker(*replica.unpack(receive()))

    outgoing.write(_READY)
    outgoing.flush()
    threading.Thread(target=listen, daemon=True).start()
    _serve(set_up, receive, lambda answer: _write(outgoing, answer))


def _serve(set_up: Callable[[], Worker], receive: Callable[[], Any], send: Callable[[Any], None]) -> None:
    try:
        tier.compile_elsewhere = lambda: True  # the parent has seen to that
        tier.review()
        worker = set_up()
        while True:
            unseen, task, job = receive()
            try:
                for message in unseen:
                    worker.shared.absorb(pickle.loads(message))
                answer = task(worker, job)
            except Exception as failure:
                answer = failure
            send(answer)
    finally:
        os._exit(1)
