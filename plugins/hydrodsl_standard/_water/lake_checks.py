"""What a reservoir refuses, and what it doubts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from hydrodsl.plugin import Context, Value
from hydrodsl_standard._checks import level, require_order
from hydrodsl_standard._water.lake_limits import PENALTIES

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir

_FLOWS = ("inflow", "min_outflow", "max_outflow", "withdrawal", "evaporation", "evaporation_by_level")
_NEED_A_LEVEL = ("min_level", "max_level", "evaporation_by_level", "final_value", "final_target")
_METRES_OF_HEAD = 3600 / 9810  # for each MWh/hm3, with no losses
_GREATEST_FLOW = Value.of(500_000, "m3/s").number
_GREATEST_VOLUME = 1e6


def check_plant(lake: Reservoir) -> None:
    given = [name for name in ("max_power", "max_flow", "productivity") if getattr(lake, name) is not None]
    if lake.by_energy:
        given += ["production"] * (lake.production is not None)
        if given != ["max_power"]:
            message = "a reservoir whose capacity is an energy takes `max_power` alone"
            raise lake.error(given[-1] if given else None, message, "for a plant with a flow, give the capacity in hm3")
    elif lake.production is not None:
        for name in {"max_flow", "productivity"}.intersection(given[-1:]):
            advice = "remove it; `max_power` or `max_outflow` can limit the plant further"
            raise lake.error(name, f"`production` already gives the `{name}`", advice)
    elif len(given) != 2:
        message = f"give two of `max_power`, `max_flow` and `productivity`, not {len(given)}"
        raise lake.error(given[-1] if given else None, message, "the third follows from the other two")
    elif lake.productivity is None:
        for name in given:
            limit = getattr(lake, name)
            if not limit.is_constant or limit.is_unlimited or (name == "max_flow" and limit.is_zero):
                message = f"the productivity cannot be worked out from this `{name}`"
                raise lake.error(name, message, "give `productivity` and one limit, which may then vary")
    elif lake.productivity == 0 and lake.max_power is not None:
        raise lake.error("productivity", "a productivity of 0 gives no flow for `max_power`", "give `max_flow`")


def check_every_field_applies(lake: Reservoir) -> None:
    for penalty, (limits, _) in PENALTIES.items():
        if getattr(lake, penalty) is not None and all(getattr(lake, name) is None for name in limits):
            advice = "add " + " or ".join(f"`{name}`" for name in limits)
            raise lake.error(penalty, f"`{penalty}` has no limit to apply to", advice)
    if lake.spill_travel_time and lake.spill_to in (None, "away"):
        advice = "name it in `spill_to`; spill that follows the turbines' water takes the cascade's `travel_time`"
        raise lake.error("spill_travel_time", "`spill_travel_time` needs a reservoir for the spill to reach", advice)
    if lake.capacity.is_zero:
        for name in _NEED_A_LEVEL:
            given = getattr(lake, name)
            if given is not None and not (isinstance(given, Value) and given.is_zero):
                raise lake.error(name, f"a run-of-river plant has no level for `{name}`", "give it a `capacity`")
    elif lake.initial is None:
        raise lake.error(None, f"`{lake.name}` needs `initial`", "add a starting level, such as `initial = 50 %`")


def check_limits(context: Context, lake: Reservoir) -> None:
    units = dict.fromkeys(_FLOWS, lake.flow_unit) | {"spill_cost": f"money/{lake.unit}"}
    for name, unit in (units | {name: unit.format(lake.unit) for name, (_, unit) in PENALTIES.items()}).items():
        if (given := getattr(lake, name)) is not None:
            lake.require_unit(lake, name, given, unit)

    known = {"minimum": lake.limits(context)[0], "capacity": lake.capacity}
    for name in ("min_level", "max_level", "min_outflow", "max_outflow"):
        if (given := getattr(lake, name)) is not None:
            known[name] = given if name in _FLOWS else level(context, lake, name, given, lake.capacity)
    pairs = ("min_level", "max_level"), ("min_level", "capacity"), ("minimum", "max_level")
    for low, high in (*pairs, ("min_outflow", "max_outflow")):
        if low in known and high in known:
            require_order(context, lake, low, known[low], high, known[high])

    if lake.evaporation_by_level is not None and not lake.capacity.is_zero:
        if lake.evaporation_by_level.is_random:
            message = "`evaporation_by_level` multiplies the level, so it cannot be random"
            raise lake.error("evaporation_by_level", message, "put the random part in `evaporation`")
        lost = context.array(lake.evaporation_by_level) * context.calendar.hours
        if (lost if lake.is_hourly else lost.sum(axis=1)).max() > context.extremes(lake.capacity)[1].max():
            message = f"more than the whole lake would evaporate in one {'step' if lake.is_hourly else 'stage'}"
            raise lake.error("evaporation_by_level", message, "check the unit")


def doubt_sizes(context: Context, lake: Reservoir) -> None:
    """Warn of numbers that no river on Earth has, which most often means a slip of a thousand."""
    least, greatest = (numbers[abs(numbers) < math.inf] for numbers in context.extremes(lake.inflow))
    if (least < 0).any():
        context.warn(lake, "inflow", "this inflow is negative at times, and then draws the lake down")
    if lake.by_energy:
        return
    head = lake.yield_per_unit * _METRES_OF_HEAD
    name = next(name for name in ("production", "productivity", "max_power") if getattr(lake, name) is not None)
    advice = "check the units: 100 m of head gives about 0.9 MW/(m3/s)"
    if head > 2000:
        context.warn(lake, name, f"this plant would need a head of {head:,.0f} m, more than any on Earth", advice)
    elif 0 < head < 1:
        context.warn(lake, name, f"this plant would have a head of only {head:.2g} m, too little for a dam", advice)
    if (greatest > _GREATEST_FLOW).any():
        context.warn(lake, "inflow", "this inflow is greater than the Amazon's in flood", "check its unit")
    if _GREATEST_VOLUME < context.extremes(lake.capacity)[1].max() < math.inf:
        advice = "check its unit: 1 hm3 is a million m3"
        context.warn(lake, "capacity", "this is several times what any dam on Earth holds back", advice)
