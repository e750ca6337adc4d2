"""left = what was left, or a new period's allowance, - use x hours;  at each period's end, left >= 0 for `<=`

A limit on a sum over each period. What is left of it at the end of a stage is a state.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, reduce
from operator import add, eq, ge, le

import numpy as np
from xarray import DataArray

from hydrodsl.plugin import Builder, Expression
from hydrodsl_standard._budgets.periods import Periods
from hydrodsl_standard._fitting.odds import Array

COMPARE = {"<=": le, ">=": ge, "==": eq}
# How far the state's bounds lie beyond what can be reached: on a bound, the price would be one of many.
_MARGIN = 0.1
# Two part periods at the ends of a cycle are one, if together they are about as long as one.
_LONGEST_JOINED = 1.1

WayOut = Callable[[str, DataArray], Expression]  # makes what may be added to the use at a price, where it is marked


class Budget:
    """`allowances` are for whole periods. `initial` is what is left of the first, if that is not its share."""

    def __init__(
        self, model: Builder, periods: Periods, sense: str, allowances: Array, initial: float | None, is_horizon: bool
    ) -> None:
        self._model, self._periods, self._sense, self._whole = model, periods, sense, allowances
        calendar, covered = model.context.calendar, periods.covered
        self._shares = allowances * covered
        self._closes, self._carries = periods.ends_with_stage.copy(), ~periods.ends_with_stage
        are_parts = len(periods) > 1 and max(covered[0], covered[-1]) < 1 - 1e-9
        if calendar.cyclic and are_parts and covered[0] + covered[-1] <= _LONGEST_JOINED:
            self._shares[-1] += self._shares[0]
        elif calendar.has_future:
            # The saved policy values what is left, so the last period goes on.
            self._shares[-1] = allowances[-1] * min(1.0, periods.edges[-1] / periods.lengths[-1])
            self._carries[-1] |= is_horizon
        else:
            self._closes[-1], self._carries[-1] = True, False
        self._initial = float(self._shares[0]) if initial is None else initial
        self._has_state = initial is not None or bool(self._carries.any())

    def build(self, use: Expression, unit: str, way_out: WayOut | None, advice: str | None) -> dict[str, DataArray]:
        """`use` is an hourly rate. Gives the weight of each constraint in a stage's price."""
        model, periods = self._model, self._periods
        state = None
        if self._has_state:
            lower, upper = self._bounds(use, is_firm=way_out is None)
            state = model.state("remaining", unit, model.by_stage(lower), model.by_stage(upper), self._initial)
        weights, remaining, passed_on = {}, [], []
        hours_carried = np.zeros(len(self._carries))
        for piece in range(periods.pieces):
            hours, is_last = self._hours(piece), periods.first + piece == periods.last
            start = state.incoming if state and not piece else model.by_stage(self._shares[periods.period_of(piece)])
            over = (use * model.by_step(hours)).sum("hour") - start
            remaining.append(over * model.by_stage(-1.0 * is_last))
            closes = (periods.first + piece < periods.last) | (is_last & self._closes)
            if closes.any():
                name, marked = f"period {piece + 1} of the stage", model.by_stage(closes) > 0
                over = over + way_out(name, marked) if way_out else over
                model.require(name, COMPARE[self._sense](over, 0), where=marked, advice=advice)
                weights[name] = model.by_stage(hours.sum(axis=1)) / model.stage_hours
            passed_on.append(over * model.by_stage(is_last & self._carries))
            hours_carried += hours.sum(axis=1) * (is_last & self._carries)
        if state:
            renewed = model.by_stage(self._renewals * ~self._carries)
            model.require("carrying over", state.outgoing + reduce(add, passed_on) == renewed, advice=advice)
            weights["carrying over"] = model.by_stage(hours_carried) / model.stage_hours
        description = "of the limit of the period in which the stage ends"
        model.publish("remaining", reduce(add, remaining), unit, description=description)
        return weights

    def _hours(self, piece: int) -> Array:
        return self._periods.shares(piece) * self._model.context.calendar.hours

    @cached_property
    def _last_piece(self) -> np.ndarray:
        return self._periods.last - self._periods.first

    @cached_property
    def _renewals(self) -> Array:
        """By stage, the allowance of the period after its last."""
        after_the_end = self._shares[0] if self._model.context.calendar.cyclic else self._whole[-1]
        return np.append(self._shares, after_the_end)[self._periods.last + 1]

    def _bounds(self, use: Expression, is_firm: bool) -> tuple[Array, Array]:
        """What can be left at the end of each stage, and for a firm limit what the period's later stages need."""
        extremes = np.array(self._model.extremes(use))
        pieces = (self._hours(piece) for piece in range(self._periods.pieces))
        # Over (piece, least or greatest, stage).
        used = np.array([(np.where(hours > 0, extremes, 0.0) * hours).sum(axis=2) for hours in pieces])
        lower, upper = self._reachable(used)
        if is_firm:
            least, greatest = self._still_to_use(used[0], extremes)
            if self._sense != ">=":
                lower = np.maximum(lower, np.minimum(least, upper))
            if self._sense != "<=":
                upper = np.minimum(upper, np.maximum(greatest, lower))
        return np.where(self._carries, lower, self._renewals), np.where(self._carries, upper, self._renewals)

    def _reachable(self, used: Array) -> tuple[Array, Array]:
        # A saved policy may be run again from any `initial` between nothing and the whole allowance.
        starts = [0.0, self._whole[0], self._shares[0], self._initial]
        ends = np.empty((len(self._carries), 2))
        for _ in range(1 + self._model.context.calendar.cyclic):
            left = np.array([min(starts), max(starts)])
            for t, piece in enumerate(self._last_piece):
                before = self._shares[self._periods.last[t]] if piece else left
                ends[t] = before - used[piece, ::-1, t]
                left = ends[t] if self._carries[t] else np.full(2, self._renewals[t])
            starts += list(left)
        margin = _MARGIN * np.abs([*ends[np.isfinite(ends)], *self._whole]).max()
        return np.minimum(ends[:, 0], 0) - margin, np.maximum(ends[:, 1], 0) + margin

    def _still_to_use(self, used_first: Array, extremes: Array) -> Array:
        """The least and the most that each stage's last period goes on to use."""
        later = np.zeros(used_first.shape)
        if not self._closes[-1]:
            later[:, -1] = 0.0 if extremes.min() >= 0 else -np.inf, 0.0 if extremes.max() <= 0 else np.inf
        for t in range(len(self._closes) - 1, 0, -1):
            goes_on = not (self._last_piece[t] or self._closes[t])
            later[:, t - 1] = used_first[:, t] + (later[:, t] if goes_on else 0.0)
        return later
