"""cost = final_penalty x max(final_target - level, 0) - sum of price x (part of the level in each step of the curve)

What the water left at the end of the horizon is worth.
"""

from __future__ import annotations

from abc import abstractmethod
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from hydrodsl.plugin import Builder, Component, Context, Fields, Reference, Value, field
from hydrodsl_standard._checks import level, warn_if_valued_twice
from hydrodsl_standard._once import once_for_a_model
from hydrodsl_standard._water.lake_checks import some_of
from hydrodsl_standard._water.lake_limits import advice_for
from hydrodsl_standard._water.rivers import rivers_of

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir


class Step(Fields):
    up_to: Value = field(
        "The level at which this segment of the curve ends, as an amount or a share of capacity.",
        ("hm3", "MWh", "%"),
        constant=True,
    )
    price: Value = field(
        "The value of each unit that is left within this segment.",
        ("money/hm3", "money/MWh"),
        at_least=0,
        constant=True,
    )


class Pool(Component):
    """A kind that may value what is left in other blocks."""

    @property
    @abstractmethod
    def valued(self) -> list[Reference]: ...


def steps_of(final_value: Any) -> list[Step]:
    """A `final_value` as a curve; a single price holds up to the top."""
    if isinstance(final_value, list):
        return final_value
    is_price = isinstance(final_value, Value) and not final_value.is_zero
    return [Step(up_to=Value(1.0), price=final_value)] if is_price else []


def check_curve(block: Component, steps: list[Step], edges: list[float]) -> None:
    if any(later.price.number > earlier.price.number for earlier, later in pairwise(steps)):
        raise block.error(
            "final_value",
            "the prices of a curve must fall",
            "water is worth most when the lake is low, so list the highest price first",
        )
    for step, (bottom, top) in zip(steps, pairwise(edges), strict=True):
        if top < bottom:
            raise step.error("up_to", "the levels of a curve must rise, from the minimum")


def earn(
    model: Builder, what: str, unit: str, left: Any, steps: list[Step], edges: list[float], counted_from: float = 0.0
) -> None:
    """Earn the area under a curve from the level `counted_from` to what is `left` after the last stage."""
    if not model.context.calendar.has_final_values:
        return
    parts = []
    for number, (step, (bottom, top)) in enumerate(zip(steps, pairwise(edges), strict=True), start=1):
        parts.append(model.variable(f"{what} valued in step {number}", unit, upper=top - bottom, hourly=False))
        owed = min(counted_from, top) - bottom
        model.lump_cost(-step.price, parts[-1] - owed if owed > 0 else parts[-1], final=True)
    if parts:
        model.require("final value", left - sum(parts[1:], parts[0].to_linexpr()) >= edges[0], where=_is_last(model))


def check_end(context: Context, lake: Reservoir) -> None:
    steps = _steps(lake)
    if context.calendar.cyclic and (steps or lake.final_target is not None):
        name = "final_value" if steps else "final_target"
        raise lake.error(name, f"a cyclic horizon has no end, so `{name}` cannot apply", "remove it")
    if lake.final_transit and not _cares_what_is_left(lake):
        advice = "add `final_value` or `final_target`, or remove it"
        raise lake.error(
            "final_transit",
            "`final_transit` has no effect, because the lake has no final value and no final target",
            advice,
        )
    for step in steps:
        lake.require_unit(lake, "final_value", step.price, f"money/{lake.unit}")
    check_curve(lake, steps, _edges(context, lake))
    if lake.final_target is not None:
        top = context.extremes(lake.capacity)[1][-1, -1]
        if level(context, lake, "final_target", lake.final_target, lake.capacity).number > top * (1 + 1e-12):
            raise lake.error("final_target", "`final_target` is above the last stage's `capacity`")


def doubt_end(context: Context, lake: Reservoir) -> None:
    if context.calendar.has_future:
        if _steps(lake):
            warn_if_valued_twice(context, lake, "water")
    elif not context.calendar.cyclic:
        _warn_of_worthless_water(context)
        if _steps(lake) and "final_transit" not in lake.given() and lake.name in rivers_of(context).awaiting:
            message = f"water still on its way to `{lake.name}` at the end has no value, so the last releases earn less"
            advice = "add `final_transit = true` to count it as left in the lake, or `false` if that is meant"
            context.warn(lake, "final_value", message, advice)


@once_for_a_model
def _warn_of_worthless_water(context: Context) -> None:
    """One warning for the whole model, at the first lake that it concerns."""
    pooled = {store.name for pool in context.all(Pool) for store in pool.valued}
    # An explicit `final_value = 0` says that the user means it.
    lakes = [
        lake
        for lake in rivers_of(context).places.values()
        if lake.stores and lake.name not in pooled and not lake.given().keys() & {"final_value", "final_target"}
    ]
    if lakes:
        listed = some_of([f"`{lake.name}`" for lake in lakes])
        message = f"water left at the end has no value in {listed}, so the policy will use it up in the last stages"
        advice = "give a `final_value` (0 if that is meant) or a `final_target`, or make the horizon `cyclic`"
        context.warn(lakes[0], None, message, advice)


def value_what_is_left(model: Builder, lake: Reservoir, left: Any) -> None:
    for awaiting in rivers_of(model.context).awaiting.get(lake.name, ()) if lake.final_transit else ():
        left = left + model.quantity(awaiting, "in_transit")
    earn(model, "water", lake.unit, left, _steps(lake), _edges(model.context, lake))
    if lake.final_target is not None:
        is_last = _is_last(model)
        target = level(model.context, lake, "final_target", lake.final_target, lake.capacity).number
        if lake.final_penalty is not None:
            most = target * is_last
            missed = model.variable("final shortfall", lake.unit, upper=most, hourly=False)
            model.lump_cost(lake.final_penalty, missed, final=True)
            model.publish("final_shortfall", missed, lake.unit, role="violation")
            left = left + missed
        model.require("final_target", left >= target, where=is_last, advice=advice_for(lake, "final_penalty"))


def _is_last(model: Builder) -> Any:
    return model.stage_hours.stage == model.context.calendar.stages - 1


def _cares_what_is_left(lake: Reservoir) -> bool:
    return bool(_steps(lake)) or lake.final_target is not None


def _steps(lake: Reservoir) -> list[Step]:
    return steps_of(lake.final_value)


def _edges(context: Context, lake: Reservoir) -> list[float]:
    """The levels between which each price holds, from the last stage's minimum up."""
    tops = [level(context, lake, "final_value", step.up_to, lake.capacity).number for step in _steps(lake)]
    return [float(context.extremes(lake.limits(context)[0])[0][-1, -1]), *tops]
