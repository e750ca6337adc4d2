"""Refusing, before anything is built, a model that this machine cannot solve."""

from __future__ import annotations

import math
import os

import numpy as np

from hydrodsl.compile.joint import Joint
from hydrodsl.language.diagnostics import error
from hydrodsl.loading.system import System
from hydrodsl.model.contracts import Component
from hydrodsl.sddp.parallel import processes
from hydrodsl.sddp.parallel.machine import available_memory

MEMORY_VARIABLE = "HYDRODSL_MEMORY_GB"
LONGEST_PATH = 1_000_000  # stages that a path in a cycle may be expected to take

# Bytes: rough estimates from the peak memory of one system, models/uruguay/m3.hydro.
_LIBRARIES = 350e6
_COLUMN = 500  # in the linopy model and the stage problems
_SOLVER, _SOLVER_COLUMN = 150e3, 900  # in each worker's HiGHS instances
_SPAWNED, _SPAWNED_COLUMN = 200e6, 150  # the libraries and the stage problems of a worker that is not forked
_COLUMNS_A_COMPONENT = 1.2  # in each step


def estimated_memory(system: System, joint: Joint, workers: int) -> float:
    """Bytes, roughly."""
    calendar, states = system.context.calendar, joint.markov_states
    columns = _COLUMNS_A_COMPONENT * len(system.context.all(Component)) * float(calendar.steps.sum())
    tables = 0.0
    for t in range(calendar.stages):
        draws = [fitted.draws[t] for fitted in joint.fitted.values() if fitted.draws]
        outcomes = math.prod(draw.probabilities.shape[-1] for draw in draws)
        numbers = sum(series[0].size for draw in draws for series in draw.series.values())
        tables += 8 * (3 * outcomes * (1 + numbers + states) + 2 * states**2)
    solvers = calendar.stages * _SOLVER + columns * _SOLVER_COLUMN
    if workers > 1 and not processes.CAN_FORK:
        solvers += _SPAWNED + columns * _SPAWNED_COLUMN + tables
    return _LIBRARIES + columns * _COLUMN + tables + workers * solvers


def memory_limit() -> float:
    if given := os.environ.get(MEMORY_VARIABLE):
        try:
            return float(given) * 1e9
        except ValueError:
            raise error("usage", f"{MEMORY_VARIABLE} is `{given}`, not a number of gigabytes") from None
    return available_memory()


def require_room(needed: float, what: str, system: System, advice: str) -> None:
    if needed > (limit := memory_limit()):
        message = f"{what} would need about {needed / 1e9:,.1f} GB of memory, and the limit is {limit / 1e9:,.1f} GB"
        advice += f"; the limit is the memory of this machine or container, unless {MEMORY_VARIABLE} sets it"
        raise error("too-large", message, system.horizon.span(), advice)


def refuse_too_large(system: System, joint: Joint, workers: int) -> None:
    advice = "use fewer stages, outcomes or workers, or a longer step"
    require_room(estimated_memory(system, joint, workers), "solving this model", system, advice)
    calendar = system.context.calendar
    if calendar.cyclic and calendar.stages > LONGEST_PATH * (1 - float(np.prod(calendar.discount))):
        message = (
            f"with so little discounting, a path through this cyclic horizon would take over {LONGEST_PATH:,} stages"
        )
        raise error("too-large", message, system.horizon.span(), "discount more, or use longer stages")
