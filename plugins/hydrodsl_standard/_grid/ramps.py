"""Limits on how fast a plant's output may change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hydrodsl.plugin import Builder, Component, Context, Expression, Value
from hydrodsl_standard._fitting.odds import Array


@dataclass(frozen=True)
class Ramp:
    """`lowest` and `highest` bound the plant's output. Where they move faster than `rate`, the output may do so too."""

    plant: Component
    rate: Value
    initial: float | None
    lowest: Value
    highest: Value

    def check(self, context: Context) -> None:
        context.require_order(self.plant, "ramp", "a ramp")
        if self.rate.is_random:
            raise self.plant.error("ramp", "`ramp` cannot be random", "give a constant, a list or data")
        least, greatest = context.extremes(self.lowest)[0], context.extremes(self.highest)[1]
        if not (np.isfinite(least).all() and np.isfinite(greatest).all()):
            advice = "give a finite `capacity`, with no autoregressive series in the plant's limits"
            raise self.plant.error("ramp", "a plant with a ramp needs finite limits", advice)
        if self.initial is None:
            return
        if context.calendar.cyclic and not least[-1, -1] <= self.initial <= greatest[-1, -1]:
            message = "in a cyclic horizon, `initial_power` must lie within the plant's limits in the last step"
            advice = f"give from {least[-1, -1]:g} MW to {greatest[-1, -1]:g} MW, or leave it out"
            raise self.plant.error("initial_power", message, advice)
        if self.initial > greatest.max() * (1 + 1e-12):
            raise self.plant.error("initial_power", "`initial_power` is above `capacity`", "lower it, or leave it out")

    def build(self, model: Builder, power: Expression) -> None:
        context = model.context
        least, greatest = context.extremes(self.lowest)[0], context.extremes(self.highest)[1]
        start = float(least[0, 0]) if self.initial is None else self.initial
        state = model.state("last power", "MW", model.by_step(least), model.by_step(greatest), start)
        model.require("last power", state.outgoing - model.last(power) == 0)
        change = power - model.previous(power, state.incoming)

        allowed = context.array(self.rate) * context.calendar.hours[:, :1]
        rise = np.maximum(allowed, self._forced_change(context, self.lowest, 1.0))
        fall = np.maximum(allowed, self._forced_change(context, self.highest, -1.0))
        rising = change
        if self.initial is None and context.calendar.cyclic:
            # The first stage recurs. Only its first visit is free, so a state that is then spent grants the room.
            room = model.state("room to start", "MW", 0.0, 0.0, float(greatest[0, 0]) - start)
            rising = change - model.previous(0 * model.hours, room.incoming)
        elif self.initial is None:
            rise[0, 0] = fall[0, 0] = np.inf
        advice = (
            f"raise the `ramp` of `{self.plant.name}`, or allow the surplus or shortage that it causes, with a "
            "`surplus_cost` or a `shed_cost`"
        )
        for name, move, limit in (("ramp up", rising, rise), ("ramp down", -change, fall)):
            finite = np.isfinite(limit)
            bound = model.by_step(np.where(finite, limit, 0.0))
            model.require(name, move <= bound, where=model.by_step(finite), advice=advice)

    def _forced_change(self, context: Context, limit: Value, sign: float) -> Array:
        """The most that a limit can rise (sign 1) or fall (-1) into each step, over (stage, step)."""
        calendar = context.calendar
        if limit.is_random:
            stages = [sign * context.outcomes(limit, stage) for stage in range(calendar.stages)]
            stages = [numbers.reshape(-1, numbers.shape[-1]) for numbers in stages]
        else:
            stages = list(sign * context.array(limit)[:, None])
        if calendar.cyclic:
            before = stages[-1][:, -1].min()
        else:
            before = stages[0][:, 0].max() if self.initial is None else sign * self.initial
        change = np.zeros(calendar.shape)
        for row, numbers in zip(change, stages, strict=True):
            row[0] = numbers[:, 0].max() - before
            row[1 : numbers.shape[1]] = np.diff(numbers).max(axis=0)
            before = numbers[:, -1].min()
        return change
