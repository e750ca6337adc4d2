"""quantity + shortfall >= limit;  cost = penalty x shortfall x hours

Limits and losses that a dry spell or a flood can make impossible. Without its penalty a limit has no shortfall.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hydrodsl.plugin import Builder, Expression, Value
from hydrodsl_standard._checks import level
from hydrodsl_standard._water.flow_limits import where_finite

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir

# Each penalty, the fields that it softens, and its unit, in which {} is that of the store.
PENALTIES = {
    "outflow_penalty": (("min_outflow", "max_outflow"), "money/{}"),
    "level_penalty": (("min_level", "max_level"), "money/({}*day)"),
    "withdrawal_penalty": (("withdrawal",), "money/{}"),
    "evaporation_penalty": (("evaporation", "evaporation_by_level"), "money/{}"),
    "final_penalty": (("final_target",), "money/{}"),
}
_AREA = Value.of(1, "km2").dimension


def advice_for(lake: Reservoir, penalty: str) -> str | None:
    if getattr(lake, penalty) is not None:
        return None
    unit = PENALTIES[penalty][1].format(lake.unit).replace("money", "USD")
    return f"give `{lake.name}` a penalty, so that the limit may be broken at a price, such as `{penalty} = 1e5 {unit}`"


def limit_outflow(model: Builder, lake: Reservoir, outflow: Expression) -> None:
    for name, sign, missed in (("min_outflow", 1, "outflow_shortfall"), ("max_outflow", -1, "outflow_excess")):
        if (limit := getattr(lake, name)) is not None:
            bound, is_finite = where_finite(model, limit)
            slack = _violation(model, lake.outflow_penalty, missed, lake.flow_unit, hourly=True)
            kept = sign * outflow - sign * bound + slack >= 0
            model.require(name, kept, where=is_finite, advice=advice_for(lake, "outflow_penalty"))


def limit_level(model: Builder, lake: Reservoir, held: Expression) -> None:
    """The limits bind at the end of each of the lake's periods."""
    for name, sign, missed in (("min_level", 1, "level_shortfall"), ("max_level", -1, "level_excess")):
        if (limit := getattr(lake, name)) is not None:
            bound = model.value(level(model.context, lake, name, limit, lake.capacity))
            bound = bound if lake.is_hourly else model.last(bound)
            slack = _violation(model, lake.level_penalty, missed, lake.unit, lake.is_hourly)
            model.require(name, sign * held - sign * bound + slack >= 0, advice=advice_for(lake, "level_penalty"))


def evaporation_of(lake: Reservoir) -> tuple[Value | None, Value | None]:
    """The flow lost at any level, and the further flow lost when full."""
    if lake.area is None or lake.evaporation is None:
        return lake.evaporation, lake.evaporation_by_level
    empty, full = lake.area if isinstance(lake.area, list) else (lake.area, lake.area)
    always, by_level = (lake.evaporation * Value(area, _AREA) for area in (empty, full - empty))
    return always, by_level if full > empty else None


def take_losses(model: Builder, lake: Reservoir, mean_level: Expression | None) -> None:
    if lake.withdrawal is not None:
        _take(model, lake, "withdrawal", model.value(lake.withdrawal))
    always, by_level = evaporation_of(lake)
    if always is not None or by_level is not None:
        wanted = model.value(always or 0.0)
        if by_level is not None and mean_level is not None:
            full = float(model.context.extremes(lake.capacity)[1].max())
            wanted = mean_level * model.value(by_level) / full + wanted
        _take(model, lake, "evaporation", wanted)


def _take(model: Builder, lake: Reservoir, name: str, wanted: Expression) -> None:
    """A shortfall is at most what was wanted, so paying the penalty never makes water."""
    penalty = f"{name}_penalty"
    wanted = wanted if lake.is_hourly else model.total(wanted) / model.stage_hours
    taken = model.variable(name, lake.flow_unit, hourly=lake.is_hourly)
    slack = _violation(model, getattr(lake, penalty), f"{name}_shortfall", lake.flow_unit, lake.is_hourly)
    model.require(name, taken - wanted + slack == 0, advice=advice_for(lake, penalty))
    lake.receive(model, -taken)
    model.publish(name, taken, lake.flow_unit)


def _violation(model: Builder, penalty: Value | None, name: str, unit: str, hourly: bool) -> Any:
    if penalty is None:
        return 0.0
    missed = model.variable(name.replace("_", " "), unit, hourly=hourly)
    model.cost(penalty, missed)
    model.publish(name, missed, unit, role="violation")
    return missed
