"""How much water can be on its way to a lake. SDDP needs its states bounded, by numbers that no plan reaches."""

from __future__ import annotations

import math
from functools import cache

from hydrodsl.plugin import Context, Value
from hydrodsl_standard._fitting.carried import Carried
from hydrodsl_standard._water.places import Place, Reach
from hydrodsl_standard._water.rivers import feeders_of, named_by_other_plugins, rivers_of


def most_due(context: Context, reaches: list[Reach], period: float) -> float:
    """A bound on the water that some reaches can deliver in one period, which no plan can exceed."""
    hours, rivers = context.calendar.hours, rivers_of(context)
    stage_hours = hours.sum(axis=1)

    def delivered(reach: Reach, stages: int, span: float) -> float:
        """All that the lake above can hold and gain in so many stages; and no more than firm limits allow."""
        most = released(reach.upper.name, stages)
        for limit in (reach.upper.most_released, reach.limit):
            if limit is not None:
                most = min(most, span * _greatest(context, limit))
        return most + reach.initial_flow * min(span, reach.travel_time)

    @cache
    def released(name: str, stages: int) -> float:
        lake = rivers.places[name]
        span = stages * stage_hours.max()
        gain = max(_greatest(context, lake.inflow), 0) + _most_added(context, lake)
        above = rivers.entering[name]
        arrivals = sum(delivered(reach, touched(span) if reach.travel_time else stages, span) for reach in above)
        return float(_greatest(context, lake.most_held) + gain * span + arrivals)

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


def _most_added(context: Context, place: Place) -> float:
    """The most that blocks other than rivers feed a place."""
    if place.name in named_by_other_plugins(context):
        return math.inf
    moves = (feeder.moves(context) for feeder in feeders_of(context))
    return sum(_greatest(context, flow) for _, fed, flow in moves if fed is place)
