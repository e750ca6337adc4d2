"""A pond that balances once a stage can shift more water within the stage than it has room for."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

from hydrodsl.plugin import Context, Value
from hydrodsl_standard._once import once_for_a_model
from hydrodsl_standard._water.lake_checks import some_of
from hydrodsl_standard._water.rivers import feeders_of, rivers_of

if TYPE_CHECKING:
    from hydrodsl_standard.reservoir import Reservoir

_DAY = 24.0


@once_for_a_model
def doubt_ponds(context: Context) -> None:
    """One warning for the whole model. An explicit `balance = "stage"` says that the user means it."""
    calendar = context.calendar
    # Filling for half a stage and emptying for the other half takes the most room; a day's room covers daily peaks.
    enough = min(_DAY, calendar.hours[calendar.steps > 1].sum(axis=1).max(initial=0) / 2)
    ponds: list[tuple[float, Reservoir]] = []
    for name, flow in _largest_draws(context).items() if enough else ():
        lake = cast("Reservoir", rivers_of(context).places[name])
        if lake.stores and not lake.is_hourly and "balance" not in lake.given() and 0 < flow < math.inf:
            room = _greatest(context, lake.capacity) - context.extremes(lake.limits(context)[0])[0].min()
            if room < enough * flow:
                ponds.append((room / flow, lake))
    if not ponds:
        return
    ponds.sort(key=lambda pond: (pond[0], pond[1].name))
    listed = some_of([f"`{lake.name}` ({hours:.2g} h)" for hours, lake in ponds])
    message = (
        f"{listed} {('holds' if len(ponds) == 1 else 'hold')} just hours of full flow, but the level is bounded only "
        "at the end of each stage, so the model can shift more water within a stage than there is room for"
    )
    remedy = "`capacity = 0`, as run-of-river" if calendar.load_blocks else '`balance = "hourly"`'
    context.warn(ponds[0][1], "capacity", message, f'give {remedy}, or `balance = "stage"` if this is meant')


def _largest_draws(context: Context) -> dict[str, float]:
    """The most that turbines and pumps draw from each place, at once or through places that store nothing."""
    rivers = rivers_of(context)
    draws = dict.fromkeys(rivers.from_the_sea, 0.0)
    for source, _, flow in (feeder.moves(context) for feeder in feeders_of(context)):
        draws[source.name] += _greatest(context, flow)
    for name in rivers.from_the_sea:
        for reach in rivers.leaving[name]:
            if reach.plant is not None:
                draws[name] += _greatest(context, reach.plant.flow_limit) if reach.plant.yield_per_unit else 0.0
            elif reach.lower is not None and not reach.lower.stores and not reach.is_spillway:
                limit = math.inf if reach.limit is None else _greatest(context, reach.limit)
                draws[name] += min(limit, draws[reach.lower.name])
    return draws


def _greatest(context: Context, value: Value) -> float:
    return value.number if value.is_constant else float(context.extremes(value)[1].max())
