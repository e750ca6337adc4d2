"""Choosing the engine."""

from __future__ import annotations

from typing import Literal, get_args

from hydrodsl.sddp.engines.plan import Plan, fits_native, has_many_states, work_of_stages
from hydrodsl.sddp.engines.split.structure import CannotSplit, Parts, build_split
from hydrodsl.sddp.problem.floors import future_floors, stage_floors
from hydrodsl.sddp.problem.graph import Graph

EngineName = Literal["auto", "highs", "native", "split"]
ENGINES: tuple[str, ...] = get_args(EngineName)

_LARGEST_MASTER = 400  # variables; a pivot costs their square
# Where `split` stops paying. The benchmark's case `choice` compares the engines.
_FEWEST_SOLVES = 200  # in a pass
_FEWEST_SOLVES_A_LINK = 0.5  # for each variant, which has to learn its own cuts in all its links
_FEWEST_HOURLY_A_LINK = 28  # variables, where `native` could take the model
_FEW_LINKS = 6  # in which the cost of the hours is soon learnt, however small they are
_FEWEST_NATIVE_SOLVES, _LEAST_NATIVE_WORK = 120, 100_000  # of a pass; either is enough


def make_plan(graph: Graph, engine: str, *, trains: bool = True) -> Plan:
    """Raises CannotSplit if `split` was asked for and does not apply. Only a plan that `trains` may have blocks."""
    least = stage_floors(graph)
    floors = future_floors(graph, least)
    if engine in ("highs", "native"):
        return Plan(graph, floors, reason="it was asked for", is_native=engine == "native")
    is_native = _native_pays(graph)
    try:
        parts = [Parts(stage) for stage in graph.stages]
        size, links = max(part.master_size for part in parts), max(part.links for part in parts)
        if not any(len(part.decisions) for part in parts):
            raise CannotSplit("no stage has an hourly decision")
        if size > _LARGEST_MASTER:
            raise CannotSplit(f"its master would have {size} variables, and the limit is {_LARGEST_MASTER}")
        if engine == "split":
            return Plan(
                graph, floors, build_split(graph, least, floors, parts), "it was asked for", may_use_blocks=trains
            )
        _require_benefit(graph, parts)
        has_small_hours = max(len(part.decisions) for part in parts) < _FEWEST_HOURLY_A_LINK * links
        if is_native and has_small_hours and (links > _FEW_LINKS or has_many_states(graph)):
            raise CannotSplit("the hours are small for their links")
        reason = f"the hours meet the rest of a stage through {links} number{'s' * (links != 1)} only"
        return Plan(graph, floors, build_split(graph, least, floors, parts), reason, may_use_blocks=trains)
    except CannotSplit as obstacle:
        if engine == "split":
            raise
        reason = f"`split` does not suit: {obstacle}"
        return Plan(graph, floors, reason=reason, is_native=is_native, may_use_blocks=trains and not is_native)


def _solves(graph: Graph) -> int:
    stages = zip(graph.stages, graph.reachable, strict=True)
    return sum(int((stage.probabilities[reached] > 0).sum()) for stage, reached in stages)


def _native_pays(graph: Graph) -> bool:
    """A small model is solved before the kernels would be loaded."""
    solves = _solves(graph) * graph.expected_cycles
    work = solves * work_of_stages(graph) / len(graph.stages)
    return fits_native(graph) and graph.is_random and (solves >= _FEWEST_NATIVE_SOLVES or work >= _LEAST_NATIVE_WORK)


def _require_benefit(graph: Graph, parts: list[Parts]) -> None:
    solves = _solves(graph)
    if solves < _FEWEST_SOLVES:
        raise CannotSplit("the model is too small to gain from it")
    if solves < sum(len(part.examples) * max(2, _FEWEST_SOLVES_A_LINK * part.links) for part in parts):
        raise CannotSplit("too few outcomes share the same hours to repay learning their cost")
