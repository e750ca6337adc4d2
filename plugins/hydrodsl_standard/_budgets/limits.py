"""A rule's given values, as a limit for each period."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from xarray import DataArray

from hydrodsl.plugin import Builder, Component, Context, Dimension, Value
from hydrodsl_standard._budgets.periods import Periods
from hydrodsl_standard._fitting.odds import Array

_NEARLY_WHOLE = 0.95


def check_periods(context: Context, rule: Component, each: str) -> None:
    calendar = context.calendar
    if each in ("month", "year") and calendar.start is None:
        raise rule.error(
            "each", f"a calendar {each} needs the horizon's `start`", "add one, as in `start = 2030-01-01`"
        )
    periods = Periods(calendar, each)
    shortest = np.diff(periods.edges).min()
    if calendar.load_blocks and (np.diff(calendar.stage_edges) > 1.5 * shortest).any():
        context.require_order(rule, "each", f"a rule on each {each} of a longer stage")


def allowances(
    context: Context, rule: Component, each: str, periods: Periods, values: Sequence[Value], dimension: Dimension
) -> tuple[Array, list[Value]]:
    """The right side for each whole period; and the random rates, which count on the left as they are drawn.

    `values` stand on the left. Each is an amount of `dimension`, or a rate.
    """
    known, drawn, has_amount = np.zeros(len(periods)), [], False
    for value in values:
        is_amount = value.fits(dimension)
        has_amount |= is_amount and not value.is_zero
        if value.is_random and is_amount:
            advice = "give it as a rate, such as an amount a day; each stage then adds the value that it draws"
            raise rule.error("require", f"the limit of a {each} cannot be one random amount", advice)
        if value.is_random:
            drawn.append(value)
            continue
        if not np.isfinite(numbers := context.array(value)).all():
            raise rule.error(
                "require",
                "this limit is `unlimited` at some times but not at others",
                "use a large number in place of `unlimited`",
            )
        if not is_amount:
            known -= periods.sums(numbers * context.calendar.hours) / periods.covered
        elif (amounts := periods.one_for_each(numbers)) is not None:
            known -= amounts
        else:
            advice = "give one amount for each period, or a rate, which is summed over the period"
            raise rule.error("require", f"this limit varies within a {each}", advice)
    is_meant = "initial" in rule.given() or context.calendar.has_future
    if has_amount and periods.covered.sum() < _NEARLY_WHOLE and not is_meant:
        message = (
            f"the horizon covers {100 * periods.covered.sum():.3g} % of a {each}, so `{rule.name}` has that share of "
            "its limit"
        )
        advice = 'to allow the whole amount, write `each = "horizon"`, or give what is left of it as `initial`'
        context.warn(rule, "each", f"{message} of its limit", advice)
    return known, drawn


def ends_of_periods(model: Builder, each: str, hourly: bool) -> DataArray:
    """Marks the steps, or the stages, in which a period ends. The horizon's end cuts the last one short."""
    calendar = model.context.calendar
    periods, ends = Periods(calendar, each), np.zeros(calendar.shape, dtype=bool)
    goes_on = calendar.cyclic or calendar.has_future
    closes = periods.ends_with_stage | ((np.arange(calendar.stages) == calendar.stages - 1) & (not goes_on))
    for piece in range(periods.pieces):
        stage = np.flatnonzero(periods.first + piece < periods.last + closes)
        ends[stage, calendar.shape[1] - 1 - (periods.shares(piece)[stage, ::-1] > 0).argmax(axis=1)] = True
    if goes_on and calendar.cyclic and not ends.any():
        ends[-1, calendar.steps[-1] - 1] = True
    return (model.by_step(ends) if hourly else model.by_stage(ends.sum(axis=1))) > 0
