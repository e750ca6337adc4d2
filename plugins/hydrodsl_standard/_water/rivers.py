"""energy[place] = the most, over the reaches that leave it, of the reach's yield + energy[its lower place]

A model's rivers as one graph. It is made once for a model, and each question is one pass from the sea upwards.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

from hydrodsl.plugin import Builder, Component, Context, Fields, ModelError, Reference, Route
from hydrodsl_standard._once import once_for_a_model
from hydrodsl_standard._water.places import Feeder, Place, Reach, Waterway, require_alike


class Rivers:
    """Refuses a loop, a place with two courses, and a reach between a volume and an energy."""

    def __init__(self, places: list[Place], reaches: list[Reach]) -> None:
        self.places = {place.name: place for place in places}
        self.leaving: dict[str, list[Reach]] = {name: [] for name in self.places}
        self.entering: dict[str, list[Reach]] = {name: [] for name in self.places}
        self.courses: dict[str, Reach] = {}
        for reach in reaches:
            self._add(reach)
        for place in places:
            if place.own_plant is not None and place.name not in self.courses:
                self._add(place.course(place, "name", None))
        self.from_the_sea = self._sorted()

    def _add(self, reach: Reach) -> None:
        if reach.is_course and (first := self.courses.setdefault(reach.upper.name, reach)) is not reach:
            if first.block is reach.block:
                raise _loop(reach)
            way = "its `downstream`" if first.block is reach.upper else f"`{first.block.name}`"
            advice = "end a tributary's path at the reservoir where it joins; for a fork, add a `channel`"
            raise reach.block.error(reach.field, f"the water of `{reach.upper.name}` already follows {way}", advice)
        self.leaving[reach.upper.name].append(reach)
        if reach.lower is not None:
            require_alike(reach.block, reach.field, reach.upper, reach.lower)
            self.entering[reach.lower.name].append(reach)

    def _sorted(self) -> list[str]:
        below = {name: [reach.lower.name for reach in out if reach.lower] for name, out in self.leaving.items()}
        try:
            return list(TopologicalSorter(below).static_order())
        except CycleError as cycle:
            lower, upper = cycle.args[1][:2]
            raise _loop(next(reach for reach in self.entering[lower] if reach.upper.name == upper)) from None

    @cached_property
    def energy(self) -> dict[str, float]:
        """MWh that one unit in each place makes on its most productive route to the sea."""
        return self.best_routes(typical_yield)

    def best_routes(self, gain: Callable[[Reach], float], end: Place | None = None) -> dict[str, float]:
        """The most gained from each place to `end`, or to wherever the water stops; -inf where no route leads there."""
        stopping = 0.0 if end is None else -math.inf
        best: dict[str, float] = {}
        for name in self.from_the_sea:
            routes = (
                gain(reach) + (best[reach.lower.name] if reach.lower else stopping) for reach in self.leaving[name]
            )
            best[name] = 0.0 if end is not None and name == end.name else max([stopping, *routes])
        return best

    @cached_property
    def awaiting(self) -> dict[str, list[Place]]:
        """For each lake, the ends of the slow reaches whose water it is next to store, on its most productive route."""
        next_store: dict[str, str | None] = {}
        found = defaultdict(list)
        for name in self.from_the_sea:
            place, ways = self.places[name], [reach for reach in self.leaving[name] if not reach.is_spillway]
            way = max(ways, key=self._energy_by, default=None)
            next_store[name] = name if place.stores else next_store[way.lower.name] if way and way.lower else None
            if (lake := next_store[name]) and any(reach.travel_time for reach in self.entering[name]):
                found[lake].append(place)
        return dict(found)

    def _energy_by(self, reach: Reach) -> float:
        return typical_yield(reach) + (self.energy[reach.lower.name] if reach.lower else 0.0)


def typical_yield(reach: Reach) -> float:
    if reach.limit is not None and reach.limit.is_zero:
        return -math.inf
    return reach.plant.yield_per_unit if reach.plant else 0.0


def through_turbines(reach: Reach) -> float:
    return -math.inf if reach.is_spillway else typical_yield(reach)


def _loop(reach: Reach) -> ModelError:
    message = f"the river runs in a loop through `{reach.upper.name}`"
    return reach.block.error(reach.field, message, "to lift water back, use a `pump`")


@once_for_a_model
def rivers_of(context: Context) -> Rivers:
    # A lake's own `downstream` comes first, so that a cascade which contradicts it takes the blame.
    waterways = sorted(context.all(Waterway), key=lambda block: not isinstance(block, Place))
    places = context.all(Place)
    return Rivers(places, [reach for waterway in waterways for reach in waterway.reaches(context)])


@once_for_a_model
def greatest_yields(context: Context) -> tuple[float, float]:
    """The most MWh that one hm3 can make: by any route, and without the lakes' `spill_to`."""
    rivers = rivers_of(context)

    def greatest(yields: dict[str, float]) -> float:
        return max((yields[name] for name, place in rivers.places.items() if not place.by_energy), default=0.0)

    return greatest(rivers.energy), greatest(rivers.best_routes(through_turbines))


@once_for_a_model
def feeders_of(context: Context) -> list[Feeder]:
    return context.all(Feeder)


@once_for_a_model
def named_by_other_plugins(context: Context) -> set[str]:
    """The blocks to which a kind that is not built in may add, or from which it may take, any amount."""
    foreign = (
        block for block in context.blocks.values() if not type(block).__module__.startswith("hydrodsl_standard.")
    )
    return _names(list(foreign))


def _names(given: Any) -> set[str]:
    if isinstance(given, Fields | Route):
        return _names(given.stops if isinstance(given, Route) else given.given())
    if isinstance(given, list | tuple | dict):
        return set().union(*map(_names, given.values() if isinstance(given, dict) else given))
    return {given.name} if isinstance(given, Reference) else set()


def has_way_out(context: Context, place: Place) -> bool:
    if rivers_of(context).leaving[place.name] or place.name in named_by_other_plugins(context):
        return True
    return any(feeder.moves(context)[0] is place for feeder in feeders_of(context))


def send_on(model: Builder, carrier: Component, upper: Place) -> None:
    """Deliver the water that a block carries from `upper`. A place takes in its slow reaches itself."""
    for reach in rivers_of(model.context).leaving[upper.name]:
        if reach.carrier is carrier:
            model.link(upper, reach.lower)
            if reach.lower is not None and not reach.travel_time:
                reach.lower.receive(model, reach.flow(model))
