"""Laying out a horizon's stages, and the steps or load blocks within them."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.calendar import Calendar
from hydrodsl.language import limits
from hydrodsl.language.units import MONTHS, TIME
from hydrodsl.language.values import ByStage, Column, Value, leaves
from hydrodsl.model.context import Context

if TYPE_CHECKING:
    from hydrodsl.loading.settings import Horizon

YEAR = 365 * 24
_SECOND = 1 / 3600
_CLOCK_CHANGE = 1.0  # hours that a stage gains or loses when summer time starts or ends
_ROUNDED_SHARES = 1e-3  # published shares have three or four digits
_EXACT_SHARES = 1e-6

Floats = NDArray[np.float64]


def lay_out(horizon: Horizon) -> Calendar:
    """The calendar, but for its discount."""
    if horizon.stage is None:
        return _with_load_blocks(horizon, _stages_of_load_blocks(horizon))
    lengths, months = _lengths(horizon, "stage")
    if not (months == months.round()).all():
        raise horizon.error("stage", "`stage` must be a whole number of calendar months", "or give it in days")
    if horizon.nominal_length is not None and (np.ptp(lengths) or np.ptp(months)):
        message = "`nominal_length` counts every stage as equally long, but `stage` gives them different lengths"
        raise horizon.error("nominal_length", message, "leave it out")
    edges = _edges(horizon, lengths, months)
    stages = _whole_stages(horizon, edges, int(months.min()))
    if horizon.load_blocks is not None:
        return _with_load_blocks(horizon, stages)
    return replace(stages, steps=_steps(horizon, np.where(months > 0, np.diff(edges), lengths), months))


def _whole_stages(horizon: Horizon, edges: Floats, months: int = 0) -> Calendar:
    ones = np.ones(horizon.stages)
    return Calendar(horizon.start, edges, ones.astype(np.int64), ones, months, horizon.nominal_length)


def _lengths(horizon: Horizon, name: str) -> tuple[Floats, Floats]:
    """Hours and calendar months, for each stage. One of the two is 0."""
    given = getattr(horizon, name)
    if isinstance(given, list) and len(given) != horizon.stages:
        message = f"`{name}` has {len(given)} entries, but there are {horizon.stages} stages"
        raise horizon.error(name, message, "give one length, or one for each stage")
    pairs = [(0, v.number) if v.dimension == MONTHS else (v.number, 0) for v in np.atleast_1d(given)]
    hours, months = np.broadcast_to(np.array(pairs, dtype=float), (horizon.stages, 2)).T
    if (hours[months == 0] < _SECOND).any():
        raise horizon.error(name, f"`{name}` must be at least 1 s")
    return hours, months


def _check_length(horizon: Horizon, years: float) -> None:
    if (horizon.start.year if horizon.start else 0) + years > 9998:
        raise horizon.error("stages", f"the horizon is too long: {years:.6g} years", "check `stages` and `stage`")


def _edges(horizon: Horizon, lengths: Floats, months: Floats) -> Floats:
    with np.errstate(over="ignore"):
        _check_length(horizon, (lengths / YEAR + months / 12).sum())
    if not months.any():
        return _end_to_end(lengths)
    if horizon.start is None:
        if horizon.nominal_length is None:
            advice = "add `start = 2018-01-01`, or `nominal_length = 730 h` for equal months"
            raise horizon.error("stage", "stages of calendar months need a `start`", advice)
        return _end_to_end(np.full(horizon.stages, horizon.nominal_length, dtype=float))
    dates = [horizon.start]
    for hours, count in zip(lengths.tolist(), months.astype(int).tolist(), strict=True):
        dates.append(_months_on(horizon, dates, count) if count else dates[-1] + timedelta(hours=hours))
    return np.array([(date - horizon.start) / timedelta(hours=1) for date in dates])


def _end_to_end(lengths: Floats) -> Floats:
    """Equal lengths are multiplied, which gathers no rounding."""
    edges = np.append(0, lengths.cumsum()) if np.ptp(lengths) else np.arange(len(lengths) + 1) * lengths[0]
    return edges.astype(float)


def _months_on(horizon: Horizon, dates: list[datetime], count: int) -> datetime:
    date = dates[-1]
    if date.day > 28:
        if len(dates) == 1:
            raise horizon.error("start", f"not every month has a day {date.day}", "start on a day from 1 to 28")
        message = f"stage {len(dates)} starts on {date:%Y-%m-%d}, but not every month has a day {date.day}"
        raise horizon.error("stage", message, "let the stage before it end on a day from 1 to 28")
    year, month = divmod(12 * date.year + date.month - 1 + count, 12)
    return date.replace(year=year, month=month + 1)


def _steps(horizon: Horizon, lengths: Floats, months: Floats) -> NDArray[np.int64]:
    step_hours, step_months = _lengths(horizon, "step")
    with np.errstate(all="ignore"):
        counts = np.where(step_months > 0, months / step_months, lengths / step_hours)
    if (wrong := (counts < 0.5) | ~np.isclose(counts, counts.round(), rtol=1e-9, atol=0)).any():
        default = "" if "step" in horizon.given() else ", which is 1 h unless given,"
        which = f" in stage {wrong.argmax() + 1}" if isinstance(horizon.stage, list) else ""
        advice = "give a `step` that goes into every stage a whole number of times, or the same as `stage`"
        advice += "; `1 month / 3` is a third of each month" if months[wrong.argmax()] else ""
        raise horizon.error("step", f"`step`{default} does not divide `stage`{which}", advice)
    _check_size(horizon, "step", counts.max(), "use a longer `step` or fewer stages")
    return counts.round().astype(np.int64)


def _check_size(horizon: Horizon, name: str, most_steps: float, advice: str) -> None:
    if (total := horizon.stages * most_steps) > limits.STEPS:
        raise horizon.error(name, f"the horizon has {total:,.0f} steps; the limit is {limits.STEPS:,}", advice)


def _blocks(horizon: Horizon) -> dict[str, Value]:
    assert horizon.load_blocks is not None
    return horizon.load_blocks


def _in_hours(horizon: Horizon) -> bool:
    dimensions = {value.dimension for value in _blocks(horizon).values()}
    if len(dimensions) != 1:
        message = "the load blocks mix hours with shares" if dimensions else "there is no load block"
        advice = "write `{ peak = 20 h, base = 148 h }`, or `{ peak = 12 %, base = 88 % }`"
        raise horizon.error("load_blocks", message, advice)
    return dimensions == {TIME}


def _stages_of_load_blocks(horizon: Horizon) -> Calendar:
    """With no `stage`, a stage is a row of the dated table that gives the hours, or else as long as their sum."""
    if not _in_hours(horizon):
        advice = "add one such as `stage = 1 month`, or give the load blocks in hours"
        raise horizon.error(
            "load_blocks", "load blocks in % are shares of `stage`, but the horizon has no `stage`", advice
        )
    provisional = replace(_whole_stages(horizon, np.arange(horizon.stages + 1.0)), start=None)
    context = Context(provisional, {})
    used = [leaf for value in _blocks(horizon).values() for leaf in leaves(value.tree)]
    if not all(isinstance(leaf, ByStage | Column) for leaf in used):
        advice = "add one such as `stage = 1 month`, or give numbers, lists or `csv` columns"
        raise horizon.error("load_blocks", "these hours do not tell how long a stage is, so `stage` is needed", advice)
    for column in (leaf for leaf in used if isinstance(leaf, Column)):
        if (rows := context.files.tables.rows_from(column, horizon.start, horizon.stages)) is not None:
            return _whole_stages(horizon, *rows)
    lengths = _sizes(horizon, context).sum(axis=1)
    _check_length(horizon, lengths.sum() / YEAR)
    return _whole_stages(horizon, _end_to_end(lengths))


def _sizes(horizon: Horizon, context: Context) -> Floats:
    """What is given for each (stage, load block)."""
    _check_size(horizon, "load_blocks", len(_blocks(horizon)), "use fewer load blocks or fewer stages")
    sizes = np.hstack([context.array(value) for value in _blocks(horizon).values()])
    if (wrong := ~(np.isfinite(sizes) & (sizes > 0))).any():
        stage, block = np.argwhere(wrong)[0]
        message = f"the load block `{list(_blocks(horizon))[block]}` must have a length above 0, but has "
        raise horizon.error("load_blocks", f"{message}{sizes[stage, block]:g} in {context.calendar.label(stage)}")
    return sizes


def doubt_load_blocks(horizon: Horizon, context: Context) -> None:
    """Warn of shares that were scaled to make 100 %. Reading the sizes also gives the warnings of their tables."""
    totals = _sizes(horizon, context).sum(axis=1)
    if not _in_hours(horizon) and (off := np.abs(totals - 1)).max() > _EXACT_SHARES:
        t = int(off.argmax())
        message = f"the load blocks sum to {100 * totals[t]:.6g} % in {context.calendar.label(t)}"
        context.warn(
            horizon, "load_blocks", f"{message}, so their shares are scaled to 100 %", "round them to make 100 %"
        )


def _with_load_blocks(horizon: Horizon, stages: Calendar) -> Calendar:
    in_hours, sizes = _in_hours(horizon), _sizes(horizon, Context(stages, {}))
    totals, lengths = sizes.sum(axis=1), stages.hours[:, 0]
    if in_hours:
        follows_clocks = horizon.start is not None and not all(v.is_constant for v in _blocks(horizon).values())
        wrong = np.abs(totals - lengths) > _SECOND + _CLOCK_CHANGE * (follows_clocks & (lengths >= 24))
    else:
        wrong = np.abs(totals - 1) > _ROUNDED_SHARES * (1 + 1e-9)
    if wrong.any():
        t = int(wrong.argmax())
        found = f"{totals[t]:.10g} h, but the stage lasts {lengths[t]:.10g} h"
        advice = "mend the hours" + (", give them in %, or leave out `stage`" if horizon.stage else "")
        if not in_hours:
            found, advice = f"{100 * totals[t]:.10g} %, not 100 %", "correct the shares, or give them the unit `h`"
        raise horizon.error("load_blocks", f"in {stages.label(t)}, the load blocks sum to {found}", advice)
    hours = sizes if in_hours else sizes * (lengths / totals)[:, None]
    return replace(stages, steps=stages.steps * hours.shape[1], load_blocks=tuple(_blocks(horizon)), block_hours=hours)
