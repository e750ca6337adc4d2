"""Laying numbers over the steps of a calendar."""

from __future__ import annotations

from datetime import datetime
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.stamps import Integers, first_days, months_of
from hydrodsl.language.diagnostics import error
from hydrodsl.language.functions import CYCLES
from hydrodsl.language.values import ByStage, Repeating
from hydrodsl.wording import counted

Numbers: TypeAlias = NDArray[np.float64]


def step_edges(calendar: Calendar) -> Integers:
    """Seconds from 1970 to each step, and to the end. A horizon with no start begins at a midnight."""
    origin = (
        0 if calendar.start is None else (calendar.start.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds()
    )
    hours = np.append(calendar.step_starts[calendar.exists], calendar.stage_edges[-1])
    return np.round(origin + HOUR * hours).astype(np.int64)


def need_start(calendar: Calendar, what: str) -> None:
    if calendar.start is None:
        message = f"{what} follows the calendar, but the horizon has no start"
        raise error("data-start", message, help="give the horizon one, as in `start = 2018-01-01`")


def averaged(edges: Integers, values: Numbers, onto: Integers) -> Numbers:
    """The mean over each interval of `onto`, weighted by overlap. `edges` must reach at least as far."""
    cuts = np.union1d(onto, edges[(edges > onto[0]) & (edges < onto[-1])])
    pieces = values[np.searchsorted(edges, cuts[:-1], side="right") - 1]
    firsts = np.searchsorted(cuts, onto[:-1])
    lengths = np.maximum(np.diff(onto), 1)[np.searchsorted(onto, cuts[:-1], side="right") - 1]
    firsts = np.minimum(firsts, len(pieces) - 1)
    with np.errstate(over="ignore"):
        means = np.add.reduceat(pieces * (np.diff(cuts) / lengths), firsts)
    # Rounding must not make a value that is only held differ from step to step.
    return np.clip(means, np.minimum.reduceat(pieces, firsts), np.maximum.reduceat(pieces, firsts))


def by_stage_and_step(values: Numbers, calendar: Calendar) -> Numbers:
    """One value for each step that exists, as (stage, step), or as (stage, 1) if no stage varies within itself."""
    firsts = np.cumsum(calendar.steps) - calendar.steps
    grid = values[firsts[:, None] + np.minimum(np.arange(calendar.shape[1]), calendar.steps[:, None] - 1)]
    return grid[:, :1].copy() if (grid == grid[:, :1]).all() else grid


def align_list(leaf: ByStage, calendar: Calendar) -> Numbers:
    if len(leaf.entries) != calendar.stages:
        message = f"this list has {counted(len(leaf.entries), 'value')}, but the horizon has "
        mend = "give one value for each stage, or a list for each stage with a value for each step"
        if cycle := next((name for name, (length, _) in CYCLES.items() if length == len(leaf.entries)), None):
            mend += f"; for a pattern that repeats, write `{cycle}([...])`"
        raise error("list-length", message + counted(calendar.stages, "stage"), leaf.span, mend)
    for stage, (entry, steps) in enumerate(zip(leaf.entries, calendar.steps.tolist(), strict=True)):
        if isinstance(entry, tuple) and len(entry) != steps:
            message = f"{calendar.label(stage)} has {counted(steps, 'step')}, but its list has "
            mend = "give one value for each step, or one number for the whole stage"
            raise error("list-length", message + counted(len(entry), "value"), leaf.span, mend)
    stages = [np.broadcast_to(entry, steps) for entry, steps in zip(leaf.entries, calendar.steps, strict=True)]
    return by_stage_and_step(np.concatenate(stages, dtype=np.float64), calendar)


def align_repeating(leaf: Repeating, calendar: Calendar) -> Numbers:
    onto = step_edges(calendar)
    if leaf.cycle == "daily":
        counts = np.arange(onto[0] // HOUR, onto[-1] // HOUR + 2)
        edges = counts * HOUR
    else:
        need_start(calendar, "a value for each month")
        first, last = months_of(onto[[0, -1]] // DAY)
        counts = np.arange(first, last + 2)
        edges = first_days(counts) * DAY
    values = np.array(leaf.numbers, dtype=np.float64)[counts[:-1] % len(leaf.numbers)]
    return by_stage_and_step(averaged(edges, values, onto), calendar)
