"""Jobs for tests of executors, in a module that another process can import cheaply."""

import os
import time

from threadpoolctl import threadpool_info


def blas_threads(*_):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def solve_for_ever(worker, folder):
    (folder / "started").touch()
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        worker.whole.solver(0).solve(0, worker.graph.initial_state, worker.graph.stages[0].noise[0])
    (folder / "gave up").touch()


def fail_in(worker, processes):
    if os.getpid() in processes:
        raise OSError(28, "No space left on device")
    return os.getpid()
