"""released[place] <= most held + most gained * w + what each reach delivers, over whole stages that last w hours in all

How much water can be on its way to a lake. SDDP needs its states bounded, by numbers that no plan reaches. Each place's
bound is a line in w, so one pass down the rivers serves every lake.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

from hydrodsl.plugin import Context, Value
from hydrodsl_standard._fitting.carried import Carried
from hydrodsl_standard._once import once_for_a_model
from hydrodsl_standard._water.places import Place, Reach
from hydrodsl_standard._water.rivers import feeders_of, named_by_other_plugins, rivers_of


class _Most(NamedTuple):
    at_once: float
    each_hour: float

    def within(self, hours: float) -> float:
        return self.at_once + self.each_hour * hours


def most_due(context: Context, reaches: list[Reach], period: float) -> float:
    """A bound on the water that some reaches can deliver in one period, which no plan can exceed."""
    released, (shortest, longest) = _released(context), _stage_lengths(context)
    # A period, moved back by the travel time, lies within these stages.
    hours = longest * (math.ceil(period / shortest) + 1)
    return sum(
        min(released[reach.upper.name].within(hours), period * _firm_limit(context, reach))
        + reach.initial_flow * min(period, reach.travel_time)
        for reach in reaches
    )


@once_for_a_model
def _released(context: Context) -> dict[str, _Most]:
    """For each place whose water takes a slow reach on its way down."""
    rivers, (shortest, longest) = rivers_of(context), _stage_lengths(context)
    # Stages that are moved back by a travel time lie within so many more hours of whole stages.
    overhang = longest if shortest == longest else 2 * longest
    released: dict[str, _Most] = {}

    def delivered(reach: Reach) -> _Most:
        above = released[reach.upper.name]
        by_water = _Most(above.within(overhang) if reach.travel_time else above.at_once, above.each_hour)
        # Either line is a bound. The one that is lower over two stages is about the tighter.
        most = min(by_water, _Most(0.0, _firm_limit(context, reach)), key=lambda line: line.within(2 * longest))
        return _Most(most.at_once + reach.initial_flow * reach.travel_time, most.each_hour)

    needed: dict[str, Place] = {}
    for name in rivers.from_the_sea:
        if any(reach.lower and (reach.travel_time or reach.lower.name in needed) for reach in rivers.leaving[name]):
            needed[name] = rivers.places[name]
    for name, place in reversed(needed.items()):
        gain = max(_greatest(context, place.inflow), 0) + _most_added(context, place)
        lines = [_Most(_greatest(context, place.most_held), gain), *map(delivered, rivers.entering[name])]
        released[name] = _Most(*map(sum, zip(*lines, strict=True)))
    return released


@once_for_a_model
def _stage_lengths(context: Context) -> tuple[float, float]:
    hours = context.calendar.hours.sum(axis=1)
    return float(hours.min()), float(hours.max())


def _firm_limit(context: Context, reach: Reach) -> float:
    limits = (limit for limit in (reach.upper.most_released, reach.limit) if limit is not None)
    return min((_greatest(context, limit) for limit in limits), default=math.inf)


def _greatest(context: Context, value: Value) -> float:
    """A number that a value never exceeds. It is linear in each carried series, so their effects add up."""
    if not context.is_endogenous(value):
        return float(context.extremes(value)[1].max())
    carried = _carried(context)
    ranges = dict(carried[names] for names in value.random_series if names in carried)
    zeros = dict.fromkeys(ranges, 0.0)
    rest = value.replacing(zeros)
    most = context.extremes(rest)[1].max()
    for series, ends in ranges.items():
        if math.isfinite(most):
            most += max(context.extremes(value.replacing(zeros | {series: end}) - rest)[1].max() for end in ends)
    return float(most)


@once_for_a_model
def _carried(context: Context) -> dict[tuple[str, str], tuple[Value, tuple[float, float]]]:
    """Each carried series and its range, by the names of its process and itself."""
    return {
        (process.name, name): (process[name], ends)
        for process in context.all(Carried)
        for name, ends in process.ranges(context).items()
    }


def _most_added(context: Context, place: Place) -> float:
    """The most that blocks other than rivers feed a place."""
    if place.name in named_by_other_plugins(context):
        return math.inf
    return sum(_greatest(context, flow) for flow in _fed_flows(context).get(place.name, ()))


@once_for_a_model
def _fed_flows(context: Context) -> dict[str, list[Value]]:
    flows = defaultdict(list)
    for feeder in feeders_of(context):
        _, fed, flow = feeder.moves(context)
        flows[fed.name].append(flow)
    return dict(flows)
