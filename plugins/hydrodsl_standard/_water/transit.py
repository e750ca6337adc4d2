"""transit[k, t] = transit[k + periods of stage t, t - 1] + what is released in stage t and falls due in period k

Water on its way to a lake. The lake's periods are its stages, or its steps if it balances hourly. It cannot tell apart
water that falls due in the same period, so each period after the stage is one state, whichever reach the water is in.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hydrodsl.plugin import Builder, Calendar, Context, Expression
from hydrodsl_standard._fitting.odds import Array
from hydrodsl_standard._water.places import Place, Reach
from hydrodsl_standard._water.rivers import rivers_of
from hydrodsl_standard._water.transit_bounds import most_due

_MOST_STATES = 200  # for one lake
_ROUNDING = 1e-9


def check_travel_time(context: Context, field: str, reach: Reach) -> None:
    """Refuse a travel time that the calendar cannot carry, and doubt one that no water gets through."""
    block, lower, calendar = reach.block, reach.lower, context.calendar
    if lower is None or not reach.travel_time:
        return
    context.require_order(block, field, "a travel time")
    lengths, _ = _periods(calendar, lower)
    if (count := reach.travel_time / lengths.min()) > _MOST_STATES * (1 + _ROUNDING):
        message = f"the water on its way to `{lower.name}` needs {count:,.0f} states; the limit is {_MOST_STATES}"
        raise block.error(field, message, f"use a longer `{'step' if lower.is_hourly else 'stage'}`")
    if reach.travel_time >= calendar.hours.sum() and not (calendar.cyclic or calendar.has_future):
        message = f"nothing that `{reach.upper.name}` releases reaches `{lower.name}` before the horizon ends"
        context.warn(block, field, message, "check the unit of the travel time")


def receive_late_water(model: Builder, lake: Place) -> None:
    """Add to a lake, or a junction, the water of every reach that takes time to get there."""
    reaches = [reach for reach in rivers_of(model.context).entering[lake.name] if reach.travel_time]
    if not reaches:
        return
    calendar = model.context.calendar
    lengths, counts = _periods(calendar, lake)
    edges = _edges_ahead(lengths, counts, max(reach.travel_time for reach in reaches))
    released = [(reach.travel_time, model.each_step(reach.flow(model))) for reach in reaches]

    most = most_due(model.context, reaches, float(lengths.max()))
    # What was released before the start falls due in the periods that follow the last stage: the first ones.
    initial = sum(reach.initial_flow * np.diff(np.minimum(edges[-1], reach.travel_time)) for reach in reaches)
    states = [
        model.state(f"water due in period {k + 1}", lake.unit, 0, most, float(amount))
        for k, amount in enumerate(np.asarray(initial))
    ]
    ends, own_periods = calendar.hours.sum(axis=1), model.stage_hours.copy(data=counts)
    for k, state in enumerate(states):
        window = ends + edges[:, k], ends + edges[:, k + 1]
        fresh = [_due_between(model, flow, delay, *window) for delay, flow in released]
        older = [states[k + n].incoming * (1.0 * (own_periods == n)) for n in np.unique(counts) if k + n < len(states)]
        model.require(f"water due in period {k + 1}", state.outgoing - _sum(fresh + older) == 0)

    if lake.is_hourly:
        step_length, steps = model.stage_hours.copy(data=lengths), model.hours.hour
        rates = [state.incoming * ((steps == k) / step_length) for k, state in enumerate(states[: len(steps)])]
        rates += [part for delay, flow in released for part in _shifted(model, flow, delay)]
    else:
        amounts = [_due_between(model, flow, delay, 0 * ends, ends) for delay, flow in released]
        rates = [amount / model.stage_hours for amount in (1 * states[0].incoming, *amounts)]
    lake.receive(model, _sum(rates))
    model.publish(
        "late_arrivals", _sum(rates), lake.flow_unit, description="arriving from upstream after a travel time"
    )
    on_its_way = _sum([1 * state.outgoing for state in states])
    model.publish("in_transit", on_its_way, lake.unit, description="on its way here at the end of the stage")


def _periods(calendar: Calendar, lake: Place) -> tuple[Array, Any]:
    """The length and the number of the lake's periods in each stage."""
    counts = calendar.steps if lake.is_hourly else np.ones_like(calendar.steps)
    return calendar.hours.sum(axis=1) / counts, counts


def _edges_ahead(lengths: Array, counts: Any, delay: float) -> Array:
    """Hours from each stage's end to the edges of as many later periods as `delay` ever touches.

    The horizon is taken to repeat, which a cyclic one needs and any other ignores.
    """
    periods, ahead = np.repeat(lengths, counts), np.arange(math.ceil(delay / lengths.min()))
    edges = np.pad(periods[(counts.cumsum()[:, None] + ahead) % len(periods)].cumsum(axis=1), ((0, 0), (1, 0)))
    return edges[:, : 1 + (edges[:, :-1] < delay * (1 - _ROUNDING)).sum(axis=1).max()]


def _due_between(model: Builder, flow: Any, delay: float, start: Array, end: Array) -> Any:
    """The amount of a stage's hourly flow that arrives between two times, counted from the stage's start."""
    hours = model.context.calendar.hours
    opens = np.arange(hours.shape[1]) * hours[:, :1] + delay
    overlap = np.minimum(opens + hours, end[:, None]) - np.maximum(opens, start[:, None])
    overlap[overlap <= _ROUNDING * hours[:, :1]] = 0
    return (flow * model.by_step(overlap)).sum("hour")


def _shifted(model: Builder, flow: Any, delay: float) -> list[Any]:
    """The parts of an hourly flow that arrive within its own stage, as hourly flows."""
    hours = model.context.calendar.hours
    steps, lag = np.arange(hours.shape[1]), delay / hours[:, :1]
    parts = []
    for shift in np.intersect1d(steps, [np.floor(lag), np.ceil(lag)]).astype(int):
        share = (1 - np.abs(lag - shift)) * (steps >= shift)
        parts.append(flow.roll(hour=int(shift)) * model.hours.copy(data=np.where(share > _ROUNDING, share, 0)))
    return parts


def _sum(parts: list[Any]) -> Expression:
    return sum(parts[1:], parts[0])
