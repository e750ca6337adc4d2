"""Which lake lies below which, and how long the water takes."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from hydrodsl.plugin import Component, Context, Value

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir


@dataclass(frozen=True)
class Reach:
    """A stretch of river. `carries` names the upper lake's published flow that enters it."""

    upper: Reservoir
    lower: Reservoir
    carries: Literal["outflow", "flow", "spill"]
    travel_time: float = 0.0
    initial_flow: float = 0.0


class Waterway(Component):
    """A kind that leads water from lake to lake."""

    @abstractmethod
    def reaches(self, context: Context) -> list[Reach]: ...


class Feeder(Component):
    """A kind that adds water to a lake, other than by a reach."""

    @abstractmethod
    def most_fed(self, context: Context, lake: Reservoir) -> Value | None:
        """The largest flow that it adds to a lake, or None if it does not feed that one."""


def all_reaches(context: Context) -> list[Reach]:
    """Every reach, with the spillways last."""
    reaches = [reach for waterway in context.all(Waterway) for reach in waterway.reaches(context)]
    return sorted(reaches, key=lambda reach: reach.carries == "spill")


def downstream_of(context: Context, lake: Reservoir) -> list[Reservoir]:
    """The lakes that this one's turbined water passes through, nearest first."""
    below = {reach.upper.name: reach.lower for reach in all_reaches(context) if reach.carries != "spill"}
    river: dict[str, Reservoir] = {}
    while lake.name in below and below[lake.name].name not in river:
        lake = below[lake.name]
        river[lake.name] = lake
    return list(river.values())


def awaiting_water_for(context: Context, lake: Reservoir) -> list[Reservoir]:
    """The ends of the slow reaches whose water is next stored in this lake: itself, and run-of-river plants above."""
    ends = {reach.lower.name: reach.lower for reach in all_reaches(context) if reach.travel_time}

    def next_store(end: Reservoir) -> str | None:
        river = downstream_of(context, end) if end.capacity.is_zero else [end]
        return next((plant.name for plant in river if not plant.capacity.is_zero), None)

    return [end for end in ends.values() if next_store(end) == lake.name]


def energy_of(context: Context, lake: Reservoir) -> float:
    """MWh that one unit in a lake makes on its way down the river."""
    return sum(plant.yield_per_unit for plant in (lake, *downstream_of(context, lake)))


def require_alike(block: Component, field: str, first: Reservoir, second: Reservoir) -> None:
    if first.by_energy != second.by_energy:
        message = f"one of `{first.name}` and `{second.name}` holds a volume, and the other an energy"
        raise block.error(field, message, "describe all the reservoirs of a river in the same way")


def check_reach(context: Context, block: Component, field: str, time_field: str, reach: Reach) -> None:
    """Refuse a reach between unlike lakes or in a loop, and doubt one that no water gets through."""
    require_alike(block, field, reach.upper, reach.lower)
    reaches = all_reaches(context)
    reached, newest = set[str](), {reach.lower.name}
    while newest:
        reached |= newest
        newest = {other.lower.name for other in reaches if other.upper.name in newest} - reached
    if reach.upper.name in reached:
        advice = "to lift water back, use a `pump`"
        raise block.error(field, f"the river runs in a loop through `{reach.upper.name}`", advice)

    calendar = context.calendar
    if reach.travel_time >= calendar.hours.sum() and not (calendar.cyclic or calendar.has_future):
        message = f"nothing that `{reach.upper.name}` releases reaches `{reach.lower.name}` before the horizon ends"
        context.warn(block, time_field, message, "check the unit of the travel time")
