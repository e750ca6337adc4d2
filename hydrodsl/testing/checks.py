"""The checks that every kind should pass."""

from __future__ import annotations

import math
from contextlib import closing
from os import PathLike
from typing import TypeAlias

import numpy as np

from hydrodsl.compile.assembly import Assembly
from hydrodsl.compile.compiler import compile_system
from hydrodsl.loading.loader import load
from hydrodsl.loading.system import System
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.split.structure import CannotSplit
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.extensive import MOST_COLUMNS, solve_extensive, tree_size
from hydrodsl.sddp.problem.graph import Graph
from hydrodsl.sddp.problem.highs import Status
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from hydrodsl.testing.dimensions import bare_defaults, unit_faults

Model: TypeAlias = System | str | PathLike[str]

_TOLERANCE = 1e-6
_ITERATIONS = 200
_STEADY = 5  # iterations for which a bound must stay at its target, to show that it does not pass it


def check_model(model: Model, *, iterations: int = _ITERATIONS) -> float:
    """Run every check on a model, or the path of one. Gives the optimum, to compare with one worked by hand."""
    system = _loaded(model)
    assembly = Assembly(system.context)
    _check_units(assembly)
    _check_states(assembly)
    graph = compile_system(system).graph
    optimum, bound = _check_optimum(graph, iterations)
    _check_split(graph, bound, iterations)
    return optimum


def check_units(model: Model) -> None:
    """Every constraint, bound, cost and published quantity of the components has the dimension that it claims."""
    _check_units(Assembly(_loaded(model).context))


def check_states(model: Model) -> None:
    """Every state has finite bounds in every stage, without which SDDP may never converge."""
    _check_states(Assembly(_loaded(model).context))


def check_optimum(model: Model, *, iterations: int = _ITERATIONS) -> float:
    """SDDP reaches the optimum of the extensive form, which is returned."""
    return _check_optimum(compile_system(_loaded(model)).graph, iterations)[0]


def check_engines(model: Model, *, iterations: int = _ITERATIONS) -> None:
    """The `split` engine takes the model, and reaches the same bound as `highs`."""
    graph = compile_system(_loaded(model)).graph
    _check_split(graph, _bound(graph, "highs", iterations), iterations)


def _loaded(model: Model) -> System:
    return model if isinstance(model, System) else load(model)


def _check_units(assembly: Assembly) -> None:
    kinds = dict.fromkeys(type(block) for block in assembly.context.blocks.values())
    if faults := [fault for kind in kinds for fault in bare_defaults(kind)]:
        raise AssertionError("\n".join(dict.fromkeys(faults)))
    if faults := unit_faults(assembly):
        advice = "look for a missing factor of hours, a wrong unit, or a constant with a unit that should be a field"
        raise AssertionError("\n".join([*faults, advice]))


def _check_states(assembly: Assembly) -> None:
    for state in assembly.states:
        for side in ("lower", "upper"):
            if not np.isfinite(getattr(state.variables.outgoing, side)).all():
                raise AssertionError(f"the state `{state.name}` of `{state.owner}` has no finite {side} bound")


def _check_optimum(graph: Graph, iterations: int) -> tuple[float, float]:
    if graph.cyclic or tree_size(graph)[1] > MOST_COLUMNS:
        raise AssertionError("the extensive form needs a finite horizon, with a few stages and a few outcomes")
    status, optimum = solve_extensive(graph)
    if status is not Status.OPTIMAL:
        raise AssertionError(f"the extensive form has no optimum: it is {status.name.lower()}")
    bound = _bound(graph, "highs", iterations, optimum)
    _require_close(graph, ("SDDP", bound), ("the extensive form", optimum))
    return optimum, bound


def _check_split(graph: Graph, bound: float, iterations: int) -> None:
    try:
        split = _bound(graph, "split", iterations, bound)
    except CannotSplit as obstacle:
        raise AssertionError(f"the `split` engine cannot take this model: {obstacle}") from None
    _require_close(graph, ("`split`", split), ("`highs`", bound))


def _bound(graph: Graph, engine: str, iterations: int, target: float = math.nan) -> float:
    def has_settled() -> bool:
        return len(trainer.history) > _STEADY and _is_close(graph, trainer.history[-_STEADY].lower_bound, target)

    with closing(Threads(make_plan(graph, engine), 1)) as executor:
        trainer = Trainer(executor, Rules(iterations=iterations), 0, interrupted=has_settled)
        return trainer.run().lower_bound


def _is_close(graph: Graph, first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE * graph.money)


def _require_close(graph: Graph, first: tuple[str, float], second: tuple[str, float]) -> None:
    if not _is_close(graph, first[1], second[1]):
        advice = "if the model is not tiny, allow more `iterations`"
        raise AssertionError(f"{first[0]} gives {first[1]:.9g}, but {second[0]} gives {second[1]:.9g}; {advice}")
