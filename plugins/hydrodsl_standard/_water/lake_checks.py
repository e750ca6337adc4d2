"""What a reservoir refuses, and what it doubts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from hydrodsl.plugin import Component, Context, Value
from hydrodsl_standard._checks import level, require_order
from hydrodsl_standard._water.flow_limits import require_limit
from hydrodsl_standard._water.lake_limits import PENALTIES, evaporation_of
from hydrodsl_standard._water.places import Place
from hydrodsl_standard._water.rivers import has_way_out, rivers_of

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir

_FLOWS = ("inflow", "min_outflow", "max_outflow", "withdrawal", "evaporation", "evaporation_by_level")
_NEED_A_LEVEL = ("min_level", "max_level", "evaporation_by_level", "final_value", "final_target")
_GREATEST_FLOW = Value.of(500_000, "m3/s").number
_GREATEST_VOLUME = 1e6
_MOST_NAMED = 8


def some_of(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names) if rest < 2 else f"{', '.join(names[:_MOST_NAMED])} and {rest} more"


def check_every_field_applies(lake: Reservoir) -> None:
    for penalty, (limits, _) in PENALTIES.items():
        require_limit(lake, penalty, *limits)
    for name in () if lake.has_turbines else ("ramp", "initial_power"):
        if getattr(lake, name) is not None:
            raise lake.error(name, f"`{lake.name}` has no plant for `{name}`", "give it to the `hydro_plant`")
    _check_area(lake)
    if lake.spill_travel_time and lake.spill_to in (None, "away"):
        advice = (
            "name the reservoir in `spill_to`; without that, spill goes with the turbined water and takes the "
            "cascade's `travel_time`"
        )
        raise lake.error("spill_travel_time", "`spill_travel_time` needs a reservoir for the spill to reach", advice)
    if lake.capacity.is_zero:
        for name in _NEED_A_LEVEL:
            given = getattr(lake, name)
            if given is not None and not (isinstance(given, Value) and given.is_zero):
                raise lake.error(
                    name, f"`{name}` cannot apply, because a run-of-river plant has no level", "give it a `capacity`"
                )
    elif lake.initial is None:
        raise lake.error(None, f"`{lake.name}` needs `initial`", "add a starting level, such as `initial = 50 %`")


def _check_area(lake: Reservoir) -> None:
    depth = lake.evaporation
    if lake.area is None:
        if depth is not None and depth.fits("mm/day") and not depth.is_zero:
            advice = "add the surface when empty and when full, as in `area = [40, 110] km2`"
            raise lake.error("evaporation", "`evaporation` as a depth needs the lake's `area`", advice)
        return
    if lake.by_energy:
        raise lake.error(
            "area", "`area` cannot apply to a reservoir whose capacity is an energy", "give `evaporation` in MW"
        )
    if depth is None or not depth.fits("mm/day"):
        raise lake.error("area", "`area` needs `evaporation` as a depth", "write, say, `evaporation = 4 mm/day`")
    if lake.evaporation_by_level is not None:
        raise lake.error("evaporation_by_level", "`area` already says how evaporation follows the level", "remove it")
    if isinstance(lake.area, list):
        if len(lake.area) != 2 or lake.area[0] > lake.area[1]:
            message = "`area` must be the surface when empty, and then the larger one when full"
            raise lake.error("area", message, "write, say, [40, 110] km2")
        if not lake.stores and lake.area[0] != lake.area[1]:
            raise lake.error(
                "area", "a run-of-river plant has no level, so its `area` cannot depend on one", "give one area"
            )


def check_outlets(context: Context, lake: Reservoir) -> None:
    """A lake with no plant has only the ways out that the model gives it."""
    rivers = rivers_of(context)
    if lake.has_turbines:
        return
    leaving = rivers.leaving[lake.name]
    if not has_way_out(context, lake):
        advice = (
            "give two of `max_power`, `max_flow` and `productivity`, or lead the water on with a `channel`, "
            'a `hydro_plant`, `downstream` or `spill_to = "away"`'
        )
        raise lake.error(None, f"`{lake.name}` has no plant, and its water has no way out", advice)
    for name in sorted(lake.given().keys() & {"bus", "technology"}):
        message = f"a reservoir with no plant makes no power, so `{name}` has no effect"
        context.warn(lake, name, message, "remove it, or give two of `max_power`, `max_flow` and `productivity`")
    if lake.spill_to is not None and lake.name in rivers.courses:
        message = f"`{lake.name}` has no plant, so with `spill_to` no water would go downstream"
        raise lake.error("spill_to", message, "remove it; for a fork, add a `channel`")
    if not lake.spill_cost.is_zero and not any(reach.carrier is lake for reach in leaving):
        advice = "give it `spill_to`, or give its plant a `max_spill` with a `spill_penalty`"
        raise lake.error("spill_cost", f"`{lake.name}` has no spillway of its own for `spill_cost`", advice)
    for name in () if leaving else ("min_outflow", "max_outflow"):
        if getattr(lake, name) is not None:
            raise lake.error(name, f"no river leaves `{lake.name}`, so `{name}` cannot apply", "add a `channel`")


def require_one_level_a_stage(context: Context, block: Component, *names: str) -> None:
    """A level is bounded at the stage's end, and no load block is the last."""
    for name in names if context.calendar.load_blocks else ():
        if (given := getattr(block, name)) is not None and not given.is_constant:
            numbers = context.extremes(given)[1]
            if not np.allclose(numbers, numbers[:, :1], rtol=1e-9, atol=0):
                context.require_order(block, name, f"a `{name}` that differs within a stage")


def check_limits(context: Context, lake: Reservoir) -> None:
    units = dict.fromkeys(_FLOWS, lake.flow_unit) | {"spill_cost": f"money/{lake.unit}"}
    units |= {} if lake.area is None else {"evaporation": "mm/day"}
    for name, unit in (units | {name: unit.format(lake.unit) for name, (_, unit) in PENALTIES.items()}).items():
        if (given := getattr(lake, name)) is not None:
            lake.require_unit(lake, name, given, unit)

    require_one_level_a_stage(context, lake, "capacity", "minimum", "min_level", "max_level")
    known = {"minimum": lake.limits(context)[0], "capacity": lake.capacity}
    for name in ("min_level", "max_level", "min_outflow", "max_outflow"):
        if (given := getattr(lake, name)) is not None:
            known[name] = given if name in _FLOWS else level(context, lake, name, given, lake.capacity)
    pairs = ("min_level", "max_level"), ("min_level", "capacity"), ("minimum", "max_level")
    for low, high in (*pairs, ("min_outflow", "max_outflow")):
        if low in known and high in known:
            require_order(context, lake, low, known[low], high, known[high])

    if (by_level := evaporation_of(lake)[1]) is not None:
        name = "evaporation_by_level" if lake.area is None else "evaporation"
        if by_level.is_random:
            message = f"`{name}` multiplies the level, so it cannot be random"
            advice = (
                "put the random part in `evaporation`"
                if lake.area is None
                else "give a single `area`, which then holds at every level"
            )
            raise lake.error(name, message, advice)
        lost = context.array(by_level) * context.calendar.hours
        if (lost if lake.is_hourly else lost.sum(axis=1)).max() > context.extremes(lake.capacity)[1].max():
            message = f"more than the whole lake would evaporate in one {'step' if lake.is_hourly else 'stage'}"
            raise lake.error(name, message, "check the unit")


def doubt_inflow(context: Context, place: Place) -> None:
    least, greatest = (numbers[abs(numbers) < math.inf] for numbers in context.extremes(place.inflow))
    if (least < 0).any():
        effect = "draws the lake down" if place.stores else "must be made up from upstream"
        context.warn(place, "inflow", f"this inflow is negative at times, and then {effect}")
    if not place.by_energy and (greatest > _GREATEST_FLOW).any():
        context.warn(place, "inflow", "this inflow is greater than the Amazon's in flood", "check its unit")


def doubt_sizes(context: Context, lake: Reservoir) -> None:
    """Warn of numbers that no river on Earth has, which most often means a slip of a thousand."""
    doubt_inflow(context, lake)
    if not lake.by_energy and _GREATEST_VOLUME < context.extremes(lake.capacity)[1].max() < math.inf:
        advice = "check its unit: 1 hm3 is a million m3"
        context.warn(lake, "capacity", "this is several times what any dam on Earth holds back", advice)
