"""flow = within - shortfall + excess;  least <= within <= most;  shortfall <= least

A flow between limits, each firm or with a penalty. They are bounds, so they add no row to the problem.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrodsl.plugin import Builder, Component, Expression, Value, field


def penalty(description: str, unit: str | tuple[str, ...] = "money/hm3", **flags: Any) -> Any:
    return field(f"{description} Without it, the limit must always hold.", unit, default=None, above=0, **flags)


def require_limit(block: Component, penalty: str, *limits: str) -> None:
    if getattr(block, penalty) is not None and all(getattr(block, name) is None for name in limits):
        advice = "add " + " or ".join(f"`{name}`" for name in limits)
        raise block.error(penalty, f"`{penalty}` has no limit to apply to", advice)


@dataclass(frozen=True)
class Limit:
    flow: Value | None = None
    penalty: Value | None = None

    @property
    def firm(self) -> Value | None:
        return self.flow if self.penalty is None else None


def limited_flow(model: Builder, name: str, least: Limit, most: Limit) -> Expression:
    """Publishes the flow as `name`, and what breaks its limits as `name_shortfall` and `name_excess`."""
    flow: Expression = model.variable(name, "m3/s", least.flow or 0.0, most.flow or math.inf)
    if least.flow is not None and least.penalty is not None and not least.flow.is_zero:
        flow = flow - _violation(model, f"{name}_shortfall", least.penalty, least.flow)
    if most.flow is not None and most.penalty is not None and not most.flow.is_unlimited:
        flow = flow + _violation(model, f"{name}_excess", most.penalty, math.inf)
    model.publish(name, flow, "m3/s")
    return flow


def where_finite(model: Builder, limit: Value) -> tuple[Expression, Any]:
    """A limit with 0 for `unlimited`, and the steps in which it binds."""
    if limit.is_random:
        return model.value(limit), None
    numbers = np.broadcast_to(model.context.array(limit), model.hours.shape)
    return model.hours.copy(data=np.nan_to_num(numbers, posinf=0)), model.hours.copy(data=np.isfinite(numbers))


def _violation(model: Builder, name: str, penalty: Value, most: Value | float) -> Expression:
    missed = model.variable(name.replace("_", " "), "m3/s", upper=most)
    model.cost(penalty, missed)
    model.publish(name, missed, "m3/s", role="violation")
    return missed
