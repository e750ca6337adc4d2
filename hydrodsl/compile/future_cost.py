"""Valuing the end of a horizon by the future cost of a saved, longer policy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from hydrodsl.compile.saved_future import SavedFuture
from hydrodsl.data.calendar import Calendar
from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.loading.system import System, currency_of
from hydrodsl.sddp.cuts.store import pool_of
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY, FinalCost, Floats, Graph, Ints, LinearProgram
from hydrodsl.sddp.problem.highs import TOLERANCE, Solver, Status
from hydrodsl.storage import policy_file
from hydrodsl.storage.policy_file import Labelled, SavedPolicy
from hydrodsl.storage.policy_file.dates import NONE, matching_stages
from hydrodsl.wording import listed

_SMALL_GAP = 0.01


def final_cost(model: Labelled, stored: bool, compile_stored: Callable[[System], Graph]) -> FinalCost | None:
    """The cuts of `horizon.future_cost`, which stand after the last stage."""
    horizon = model.system.horizon
    if horizon.future_cost is None:
        return None
    try:
        with policy_file.opened(horizon.future_cost.path) as saved:
            return _final_cost(model, SavedFuture(model, saved, horizon.future_cost.path, compile_stored), stored)
    except ModelError as failure:
        raise ModelError(*(found.at(horizon.span("future_cost")) for found in failure.diagnostics)) from None


def _final_cost(model: Labelled, future: SavedFuture, stored: bool) -> FinalCost:
    graph, currency, saved = model.graph, currency_of(model.system), future.saved
    if saved.currency != currency:
        raise error("future", f"the saved policy is in {saved.currency}, but this model is in {currency}")
    stage = _matching_stage(model.system.context.calendar, saved)
    needed = saved.needed_states(model)
    places, last = _state_places(model, saved, needed), len(graph.stages) - 1
    future.check_numbered_states(stored)
    future.check_risk()
    future.check_guide(stage)
    pools, tables, batch = [], [], saved.of_stage(stage)
    for ours in np.flatnonzero(graph.reachable[last]).tolist():
        theirs = _matching_markov_state(model.markov_states[ours], saved, stage)
        for kind, worth in ((OPTIMALITY, graph.money), (FEASIBILITY, 1.0)):
            cuts = batch.cuts[batch.pools == pool_of(theirs, kind)]
            table = np.zeros((len(cuts), 1 + graph.states))
            table[:, 0], table[:, 1 + places] = cuts[:, 0], cuts[:, 1 + needed] * graph.state_scale[places]
            tables.append(table / worth)
            pools += [pool_of(graph.node(last, ours), kind)] * len(table)
    floor = _floor(model, future, stage, tables[OPTIMALITY::2])
    return FinalCost(np.array(pools, dtype=np.int64), np.concatenate(tables), floor)


def _matching_stage(calendar: Calendar, saved: SavedPolicy) -> int:
    """The saved stage that ends when this horizon does; in a cycle, at that point of any round."""
    if (calendar.start is None) != (saved.start is None):
        raise error("future", "only one of this model and the saved policy has a `start`", help="give both one")
    stage = int(matching_stages(saved, calendar)[-1])
    if stage == NONE or (stage == len(saved.stage_ends) - 1 and not saved.cyclic):
        when = (
            f"on {calendar.date(calendar.stages):%Y-%m-%d %H:%M}"
            if calendar.start
            else f"after {calendar.stage_edges[-1]:g} h"
        )
        advice = "end this horizon where one of the saved policy's stages ends, before its last"
        raise error("future", f"this horizon ends {when}, and the saved policy has no future cost then", help=advice)
    return stage


def _state_places(model: Labelled, saved: SavedPolicy, needed: Ints) -> Ints:
    """Where each needed saved state is among ours."""
    names = model.names()
    ours = list(zip(names["states"], names["state_units"], strict=True))
    theirs = [(saved.names("states")[place], saved.names("state_units")[place]) for place in needed]
    if missing := [f"`{name}` in {unit}" for name, unit in theirs if (name, unit) not in ours]:
        message = f"the saved policy's future cost depends on {listed(missing)}, which this model lacks"
        raise error("future", message, help="give each store the same name and dimension in both models")
    if extra := [f"`{name}`" for name, unit in ours if (name, unit) not in theirs]:
        message = f"the saved policy puts no value on {listed(extra)}"
        horizon, advice = model.system.horizon, None
        if horizon.replace_final_values:
            message += ", and no final value counts either"
            advice = (
                "to keep its final value, remove `replace_final_values`, and remove the final values of the other "
                "stores instead"
            )
        model.system.context.warn(horizon, "future_cost", message, advice)
    return np.array([ours.index(state) for state in theirs], dtype=np.int64)


def _matching_markov_state(label: str, saved: SavedPolicy, stage: int) -> int:
    labels = saved.names("markov_states")
    if len(labels) == 1:
        return 0
    if label not in labels or not saved.provenance.trained[stage, labels.index(label)]:
        advice = "give both models the same Markov states, and let the longer one reach them by then"
        raise error(
            "future", f"the saved policy has no future cost for the Markov state `{label}` on that date", help=advice
        )
    return labels.index(label)


def _floor(model: Labelled, future: SavedFuture, stage: int, nodes: list[Floats]) -> float:
    """What the cost after the end never goes below: the saved policy's own floor, or its cuts' if that is higher."""
    graph, last = model.graph, model.graph.stages[-1]
    box = last.program.lower[last.outgoing], last.program.upper[last.outgoing]
    of_cuts = min(_corner_floor(cuts, *box) for cuts in nodes)
    if future.floors is None:
        message = (
            "the saved policy is an older file without its model beside it, so its floor (the least possible future "
            "cost) is unknown"
        )
        advice = "name the whole folder that `hydrodsl solve` wrote, or solve its model again"
        if not np.isfinite(of_cuts):
            raise error("future", f"{message}, and no cut bounds the cost after that date", help=advice)
        future.warn(f"{message}, and `future_cost` may be far too low at levels that it never visited", advice)
        return of_cuts
    floor, summary = float(future.floors[stage]) / graph.money, future.saved.provenance.summary
    if floor > of_cuts and any(_dips_below(floor, cuts, *box) for cuts in nodes):
        model.system.context.corrected("future-floor", "`future_cost` now keeps the saved policy's floor.")
    if not all(map(len, nodes)) and summary.get("stopped_by") not in ("gap", "stall"):
        gap = (summary.get("gap") or {}).get("relative")
        if gap is None or gap > _SMALL_GAP:
            message = "the saved policy has no cut on that date and has not converged, so it puts no value on any store"
            future.warn(message, "train it longer")
    return max(floor, of_cuts)


def _corner_floor(cuts: Floats, lower: Floats, upper: Floats) -> float:
    """A number that the highest cut never goes below, within the states' bounds."""
    slopes = cuts[:, 1:]
    corners = np.where(slopes > 0, lower, upper)
    return float((cuts[:, 0] + (slopes * np.where(slopes == 0, 0, corners)).sum(axis=1)).max(initial=-np.inf))


def _dips_below(floor: float, cuts: Floats, lower: Floats, upper: Floats) -> bool:
    """Whether all the cuts lie below the floor somewhere within the states' bounds."""
    matrix = csr_array(np.column_stack([np.ones(len(cuts)), -cuts[:, 1:]]))
    bounds = np.append(floor - 1, lower), np.append(np.inf, upper)
    solver = Solver(LinearProgram(matrix, cuts[:, 0], np.full(len(cuts), np.inf), *bounds, np.eye(len(lower) + 1)[0]))
    is_solved = solver.solve() is Status.OPTIMAL
    return not is_solved or solver.highs.getObjectiveValue() < floor - 100 * TOLERANCE * (1 + abs(floor))
