"""Valuing the end of a horizon by the future cost of a saved, longer policy."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from hydrodsl.compile.compiler import Compiled
from hydrodsl.data.calendar import Calendar
from hydrodsl.language.diagnostics import ModelError, error
from hydrodsl.results import policy_file
from hydrodsl.results.labels import currency_of
from hydrodsl.results.policy_file import SavedPolicy
from hydrodsl.results.wording import listed
from hydrodsl.sddp.cuts import FEASIBILITY, OPTIMALITY, pool_of
from hydrodsl.sddp.graph import FinalCost, Floats, Graph, Ints

_SECOND = 1 / 3600


def with_future(compiled: Compiled) -> Compiled:
    """The same model, with the cuts of `horizon.future_cost` after its last stage."""
    horizon = compiled.system.horizon
    if horizon.future_cost is None:
        return compiled
    try:
        with policy_file.opened(horizon.future_cost.path) as saved:
            final = _final_cost(compiled, saved)
    except ModelError as failure:
        raise ModelError(*(found.at(horizon.span("future_cost")) for found in failure.diagnostics)) from None
    return replace(compiled, graph=replace(compiled.graph, final=final))


def _final_cost(compiled: Compiled, saved: SavedPolicy) -> FinalCost:
    graph, currency = compiled.graph, currency_of(compiled.system)
    if saved.currency != currency:
        raise error("future", f"the saved policy is in {saved.currency}, but this model is in {currency}")
    stage = _matching_stage(compiled.system.context.calendar, saved)
    needed = saved.needed_states(compiled)
    places, last = _state_places(compiled, saved, needed), len(graph.stages) - 1
    pools, tables, floors = [], [], []
    for ours in np.flatnonzero(graph.reachable[last]).tolist():
        theirs = _matching_markov_state(compiled.joint.labels[ours], saved, stage)
        for kind, worth in ((OPTIMALITY, graph.money), (FEASIBILITY, 1.0)):
            intercepts, slopes = saved.cuts_of(stage, theirs, kind)
            table = np.zeros((len(intercepts), 1 + graph.states))
            table[:, 0], table[:, 1 + places] = intercepts, slopes[:, needed] * graph.state_scale[places]
            tables.append(table / worth)
            pools += [pool_of(graph.node(last, ours), kind)] * len(table)
        floors.append(_floor(graph, tables[-2]))
    return FinalCost(np.array(pools, dtype=np.int64), np.concatenate(tables), min(floors))


def _matching_stage(calendar: Calendar, saved: SavedPolicy) -> int:
    """The saved stage that ends when this horizon does; in a cycle, at that point of any round."""
    ends, length = saved.stage_ends, float(calendar.stage_edges[-1])
    if (calendar.start is None) != (saved.start is None):
        raise error("future", "only one of this model and the saved policy has a `start`", help="give both one")
    when = f"after {length:g} h"
    if calendar.start is not None and saved.start is not None:
        end = calendar.date(calendar.stages)
        when, length = f"on {end:%Y-%m-%d %H:%M}", (end - saved.start) / timedelta(hours=1)
        last = saved.start + timedelta(hours=float(ends[-1]))
        if saved.cyclic and _anniversary(last) == _anniversary(saved.start):
            # A cycle of whole years follows the calendar, leap days or not.
            years = last.year - saved.start.year
            dates = [saved.start + timedelta(seconds=round(3600 * hours)) for hours in ends]
            alike = [_anniversary(date) == _anniversary(end) and (date.year - end.year) % years == 0 for date in dates]
            length = float(ends[alike][0]) if any(alike) else np.nan
    if saved.cyclic:
        length = (length - _SECOND) % ends[-1] + _SECOND
    matches = np.flatnonzero(np.abs((ends if saved.cyclic else ends[:-1]) - length) < _SECOND)
    if not len(matches):
        advice = "end this horizon where one of the saved policy's stages ends, before its last"
        raise error("future", f"this horizon ends {when}, and the saved policy has no future cost then", help=advice)
    return int(matches[0])


def _anniversary(moment: datetime) -> tuple[object, ...]:
    return moment.month, moment.day, moment.time()


def _state_places(compiled: Compiled, saved: SavedPolicy, needed: Ints) -> Ints:
    """Where each needed saved state is among ours."""
    names = policy_file.names_of(compiled)
    ours = list(zip(names["states"], names["state_units"], strict=True))
    theirs = [(saved.names("states")[place], saved.names("state_units")[place]) for place in needed]
    if missing := [f"`{name}` in {unit}" for name, unit in theirs if (name, unit) not in ours]:
        message = f"the saved policy's future cost depends on {listed(missing)}, which this model lacks"
        raise error("future", message, help="give each store the same name and dimension in both models")
    if extra := [f"`{name}`" for name, unit in ours if (name, unit) not in theirs]:
        message = f"the saved policy puts no value on {listed(extra)}"
        compiled.system.context.warn(compiled.system.horizon, "future_cost", message)
    return np.array([ours.index(state) for state in theirs], dtype=np.int64)


def _matching_markov_state(label: str, saved: SavedPolicy, stage: int) -> int:
    labels = saved.names("markov_states")
    if len(labels) == 1:
        return 0
    if label not in labels or not saved.provenance.trained[stage, labels.index(label)]:
        advice = "give both models the same Markov states, and let the longer one reach them by then"
        raise error("future", f"the saved policy has nothing for the Markov state `{label}` on that date", help=advice)
    return labels.index(label)


def _floor(graph: Graph, cuts: Floats) -> float:
    """A number that the highest cut never goes below, within the states' bounds."""
    stage, slopes = graph.stages[-1], cuts[:, 1:]
    corners = np.where(slopes > 0, stage.program.lower[stage.outgoing], stage.program.upper[stage.outgoing])
    floor = (cuts[:, 0] + (slopes * np.where(slopes == 0, 0, corners)).sum(axis=1)).max(initial=-np.inf)
    if not np.isfinite(floor):
        raise error(
            "future", "the saved policy has no cut that bounds the cost after that date", help="train it longer"
        )
    return float(floor)
