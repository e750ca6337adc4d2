"""How much water can be on its way to a lake. SDDP needs its states bounded, by numbers that no plan reaches."""

from __future__ import annotations

import math
from functools import cache
from typing import TYPE_CHECKING, Any

from hydrodsl.plugin import Context, Fields, Reference, Route, Value
from hydrodsl_standard._fitting.carried import Carried
from hydrodsl_standard._water.rivers import Feeder, Reach, Waterway, all_reaches

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir


def most_due(context: Context, reaches: list[Reach], period: float) -> float:
    """A bound on the water that some reaches can deliver in one period, which no plan can exceed."""
    hours, every = context.calendar.hours, all_reaches(context)
    stage_hours = hours.sum(axis=1)

    def delivered(reach: Reach, stages: int, span: float) -> float:
        """All that the lake above can hold and gain in so many stages; and no more than its outflow limit allows."""
        lake = reach.upper
        most = released(lake.name, stages)
        if lake.max_outflow is not None and lake.outflow_penalty is None:
            most = min(most, span * _greatest(context, lake.max_outflow))
        return most + reach.initial_flow * min(span, reach.travel_time)

    @cache
    def released(name: str, stages: int) -> float:
        lake = next(reach.upper for reach in every if reach.upper.name == name)
        span = stages * stage_hours.max()
        gain = max(_greatest(context, lake.inflow), 0) + _most_added(context, lake)
        above = [reach for reach in every if reach.lower.name == name]
        arrivals = sum(delivered(reach, touched(span) if reach.travel_time else stages, span) for reach in above)
        return float(_greatest(context, lake.capacity) + gain * span + arrivals)

    def touched(span: float) -> int:
        return math.ceil(span / stage_hours.min()) + 1

    return sum(delivered(reach, touched(period), period) for reach in reaches)


def _greatest(context: Context, value: Value) -> float:
    """A number that a value never exceeds. It is linear in each carried series, so their effects add up."""
    if not context.is_endogenous(value):
        return float(context.extremes(value)[1].max())
    processes = context.all(Carried)
    ranges = {process[name]: ends for process in processes for name, ends in process.ranges(context).items()}
    zeros = dict.fromkeys(ranges, 0.0)
    rest = value.replacing(zeros)
    most = context.extremes(rest)[1].max()
    for series, ends in ranges.items():
        if math.isfinite(most) and value.replacing({series: 0.0}) != value:
            most += max(context.extremes(value.replacing(zeros | {series: end}) - rest)[1].max() for end in ends)
    return float(most)


def _most_added(context: Context, lake: Reservoir) -> float:
    """The most that blocks other than rivers feed a lake. A kind from another plugin that names it may add anything."""
    most = 0.0
    for block in context.blocks.values():
        if isinstance(block, Feeder):
            most += 0 if (fed := block.most_fed(context, lake)) is None else _greatest(context, fed)
        elif not isinstance(block, Waterway) and _names(block, lake.name):
            return math.inf
    return most


def _names(given: Any, name: str) -> bool:
    if isinstance(given, Fields | Route):
        return _names(given.stops if isinstance(given, Route) else given.given(), name)
    if isinstance(given, list | tuple | dict):
        return any(_names(part, name) for part in (given.values() if isinstance(given, dict) else given))
    return isinstance(given, Reference) and given.name == name
