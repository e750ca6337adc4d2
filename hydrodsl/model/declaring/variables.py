"""Decisions and states, with bounds that may vary or be random."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from linopy import Variable
from xarray import DataArray

from hydrodsl.language.diagnostics import error
from hydrodsl.language.units import ENERGY, describe, dimension_of
from hydrodsl.language.values import Reference, Value
from hydrodsl.model.draft import Draft
from hydrodsl.model.expressions import is_hourly
from hydrodsl.model.parts import Expression, Family, State, StateDeclaration

if TYPE_CHECKING:
    from hydrodsl.model.contracts import Block

Bound = Value | float | DataArray


def declare_variable(
    draft: Draft, owner: Block, name: str, unit: str, lower: Bound, upper: Bound, hourly: bool, at_end: bool
) -> Variable:
    lower_span, upper_span = (bound.span if isinstance(bound, Value) else None for bound in (lower, upper))
    family = Family(owner.name, name, unit, owner.span(), lower_span, upper_span)
    low = _fixed_bound(draft, owner, name, unit, lower, 0, hourly, at_end)
    high = _fixed_bound(draft, owner, name, unit, upper, 1, hourly, at_end)
    variable = draft.add_variable(family, low, high, hourly)
    draft.upper_limits.append((variable, upper))
    for side, bound, sign in (("lower", lower, 1.0), ("upper", upper, -1.0)):
        if isinstance(bound, Value) and bound.is_random:
            limit, finite = draft.finite_expression(bound)
            if at_end:
                limit, finite = in_last_step(draft, owner, limit), finite.all("hour") if is_hourly(finite) else finite
            row = Family(owner.name, f"{side} limit of {name}", span=bound.span)
            draft.constrain(row, sign * variable - sign * limit >= 0, finite)
    return variable


def declare_state(
    draft: Draft,
    owner: Block,
    name: str,
    unit: str,
    lower: Bound,
    upper: Bound,
    initial: float,
    value_name: str | None = None,
    energy: float | None = None,
) -> State:
    if not math.isfinite(initial):
        raise error("not-finite", f"`{name}` needs a finite starting value")
    outgoing = declare_variable(draft, owner, name, unit, lower, upper, hourly=False, at_end=True)
    incoming = declare_variable(draft, owner, f"incoming {name}", unit, -math.inf, math.inf, hourly=False, at_end=False)
    state = State(incoming, outgoing)
    draft.states.append(StateDeclaration(owner.name, name, unit, initial, state, value_name, energy))
    return state


def in_last_step(draft: Draft, owner: Block, hourly: Expression) -> Expression:
    if not is_hourly(hourly):
        return hourly
    draft.context.require_order(owner, None, f"what `{owner.name}` has at the end of a stage")
    return (hourly * draft.is_last).sum("hour")


def energy_in(draft: Draft, block: Block | Reference) -> tuple[Expression, np.ndarray]:
    span = block.span if isinstance(block, Reference) else None
    draft.build(block.name, span)
    held, room = [], []
    for store in (state for state in draft.states if state.owner == block.name and state.value_name):
        each = 1.0 if store.energy is None and dimension_of(store.unit) == ENERGY else store.energy
        if each is not None:
            level = store.variables.outgoing
            lower = level.lower.where(np.isfinite(level.lower), 0.0)
            held.append(each * (level - lower))
            room.append(each * (level.upper - lower).to_numpy() if each else np.zeros(len(lower)))
    if not held:
        raise error("wrong-kind", f"`{block.name}` stores no energy", span, "name a reservoir or a battery")
    return sum(held[1:], held[0]), np.sum(room, axis=0)


def _fixed_bound(
    draft: Draft, owner: Block, name: str, unit: str, bound: Bound, side: int, hourly: bool, at_end: bool
) -> np.ndarray:
    """A bound over (stage, step or 1); for a random one, its loosest outcome."""
    if isinstance(bound, DataArray):
        array = draft.unlabelled(bound)
    elif isinstance(bound, Value):
        wanted = dimension_of(unit)
        if not bound.fits(wanted):
            message = f"`{name}` is {describe(wanted)}, but its limit is {describe(bound.dimension)}"
            raise error("dimension", message, bound.span)
        array = draft.context.extremes(bound)[side] if bound.is_random else draft.context.array(bound)
    else:
        array = np.full((1, 1), float(bound))
    if np.isnan(array).any():
        raise error("not-finite", f"a limit of `{name}` is missing in some step")
    calendar = draft.context.calendar
    if hourly or array.shape[1] == 1:
        return array
    if at_end:
        if (array != array[:, :1]).any():
            draft.context.require_order(owner, None, f"a limit of `{name}` that differs within a stage")
        return np.broadcast_to(array, calendar.shape)[np.arange(calendar.stages), calendar.steps - 1, None]
    # One decision for the stage must respect the limit of each of its steps.
    return (np.max, np.min)[side](array, axis=1, keepdims=True)
