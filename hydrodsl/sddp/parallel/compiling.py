"""Filling the cache of kernels in other processes, while this one loads, builds or trains interpreted."""

from __future__ import annotations

import math
import os
import subprocess
import threading
import time
from collections.abc import Callable
from typing import BinaryIO

import numpy as np
from scipy.sparse import csr_array

from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.jobs.worker import Worker
from hydrodsl.sddp.kernels import is_missing, tier
from hydrodsl.sddp.parallel import helpers
from hydrodsl.sddp.problem.graph import Graph, LinearProgram, Readout, RiskMeasure, Stage
from hydrodsl.sddp.problem.readings import Refinements

_LEAST_SIZE = 2_500  # in blocks times steps, of a model that is likely to need compiled kernels


class _Compiler:
    """A helper that runs at most once, unless it is stopped. Each kernel that it finishes stays in the cache."""

    def __init__(self, work: Callable[[BinaryIO, BinaryIO], None]) -> None:
        self._work, self._lock = work, threading.Lock()
        self._helper: subprocess.Popen[bytes] | None = None

    def start(self) -> bool:
        """Returns whether it is at work."""
        with self._lock:
            self._helper = self._helper or helpers.start(self._work)
        return self.is_working()

    def is_working(self) -> bool:
        return (helper := self._helper) is not None and helper.poll() is None

    def stop(self) -> None:
        with self._lock:
            if self._helper and self.is_working():
                helpers.stop(self._helper)
                self._helper = None


def _compile_tiered(parent: BinaryIO, _: BinaryIO) -> None:
    tier.is_compiled = True
    _compile("highs", parent)


def _compile_split(parent: BinaryIO, _: BinaryIO) -> None:
    _compile("split", parent)


def _compile_native(parent: BinaryIO, _: BinaryIO) -> None:
    _compile("native", parent)


def _compile(engine: str, parent: BinaryIO) -> None:
    _end_with(parent)
    rehearsal(engine).load_kernels()
    os._exit(0)


def _end_with(parent: BinaryIO) -> None:
    def wait() -> None:
        parent.read()
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


_TIERED, _OF_ENGINES = (
    _Compiler(_compile_tiered),
    {"split": _Compiler(_compile_split), "native": _Compiler(_compile_native)},
)
tier.compile_elsewhere = _TIERED.start


def compile_ahead(engine: str, size: float = math.inf) -> None:
    """Start on whatever the cache lacks and this engine may need, unless the model is small."""
    if size < _LEAST_SIZE and engine not in _OF_ENGINES:
        return
    tier.review()
    for name, compiler in _OF_ENGINES.items():
        if engine in (name, "auto") and _is_missing(name):
            compiler.start()


def await_kernels(plan: Plan, notify: Callable[[str], None]) -> None:
    """`highs` can start without its kernels. Any that no helper could compile are compiled on first use."""
    engines = _OF_ENGINES.keys() & {plan.engine, (plan.in_blocks or plan).engine}
    for name in _OF_ENGINES.keys() - engines:
        _OF_ENGINES[name].stop()
    if not engines:
        return
    for engine in engines:
        compile_ahead(engine)
    if any(map(_is_missing, engines)):
        notify("Compiling the solver's kernels. This takes a while, and only the first time.")
    while _TIERED.is_working() or any(_OF_ENGINES[engine].is_working() for engine in engines):
        time.sleep(0.05)
    tier.is_compiled = True


def compile_all() -> None:
    """Fill the cache for every engine, side by side."""
    compile_ahead("auto")
    while any(compiler.is_working() for compiler in (_TIERED, *_OF_ENGINES.values())):
        time.sleep(0.05)


def _is_missing(engine: str) -> bool:
    from hydrodsl.sddp.engines.native import solving
    from hydrodsl.sddp.engines.split import passes

    return any(
        map(is_missing, (passes.follow, passes.backward, passes.evaluate) if engine == "split" else [solving.solve])
    )


def rehearsal(engine: str) -> Worker:
    """A worker for one stage with one store and one hourly plant. Its arrays have the types of any model's."""
    # Columns: the incoming level, the noise's constant, the outgoing level, the plant. They meet a demand of 1.
    one, nothing, no_indices = np.ones(1), csr_array((0, 0)), np.zeros(0, dtype=np.int64)
    lower, cost = np.array([0.0, 1.0, 0.0, 0.0]), np.array([0.0, 0.0, 0.0, 1.0])
    stage = Stage(
        program=LinearProgram(csr_array([[1.0, 0.0, -1.0, 1.0]]), one, one, lower, np.ones(4), cost),
        states=1,
        noise=np.ones((1, 1)),
        price_terms=csr_array((4, 1)),
        probabilities=np.ones((1, 1)),
        transitions=np.ones((1, 1)),
        discount=1.0,
        column_steps=np.array([-1, -1, -1, 0]),
        row_steps=np.array([0]),
        column_families=np.arange(4),
        row_families=np.arange(1),
        readout=Readout(
            nothing, nothing, Refinements((), nothing, no_indices, nothing, nothing), no_indices, no_indices, nothing
        ),
    )
    plan = make_plan(Graph((stage, stage), one, 0, False, RiskMeasure(), 1.0, one), engine)
    return Worker(plan, Cuts(plan))
