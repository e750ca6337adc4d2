"""Laying numbers over the steps of a calendar."""

from __future__ import annotations

from datetime import datetime
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hydrodsl.data.calendar import Calendar
from hydrodsl.data.time.dates import DAY, HOUR
from hydrodsl.data.time.days import first_days, months_of
from hydrodsl.data.time.flaws import Integers
from hydrodsl.language.diagnostics import did_you_mean, error
from hydrodsl.language.functions import CYCLES
from hydrodsl.language.tabular.names import likeness
from hydrodsl.language.values import ByLoadBlock, ByStage, During, Repeating
from hydrodsl.wording import counted

Numbers: TypeAlias = NDArray[np.float64]


class Pieces(NamedTuple):
    """A series through the horizon, as fine as it was given."""

    edges: Integers  # seconds from 1970
    values: Numbers  # between the edges

    def changes(self) -> Integers:
        return self.edges[1:-1][self.values[1:] != self.values[:-1]]

    def at(self, seconds: Integers) -> Numbers:
        return self.values[np.searchsorted(self.edges, seconds, side="right") - 1]


def seconds_of(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds()


def stage_edges(calendar: Calendar) -> Integers:
    """Seconds from 1970 to each stage, and to the end. A horizon with no start begins at a midnight."""
    return _seconds(calendar, calendar.stage_edges)


def step_edges(calendar: Calendar) -> Integers:
    """As `stage_edges`, for the steps. Load blocks have no place in time, so there it gives the stages."""
    if calendar.load_blocks:
        return stage_edges(calendar)
    return _seconds(calendar, np.append(calendar.step_starts[calendar.exists], calendar.stage_edges[-1]))


def _seconds(calendar: Calendar, hours: Numbers) -> Integers:
    return np.round((seconds_of(calendar.start) if calendar.start else 0) + HOUR * hours).astype(np.int64)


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


def on_steps(pieces: Pieces, calendar: Calendar) -> Numbers:
    """The mean over each step, shaped as by `by_stage_and_step`. Every load block has the mean of its stage."""
    means = averaged(*pieces, step_edges(calendar))
    return means[:, None] if calendar.load_blocks else by_stage_and_step(means, calendar)


def align_load_blocks(leaf: ByLoadBlock, calendar: Calendar) -> Numbers:
    names = calendar.load_blocks
    # Columns of two tables may differ in capitals and accents.
    alike = {likeness(name): name for name in names}
    meant = [name if name in names else alike.get(likeness(name), name) for name in leaf.names]
    is_clear = len(alike) == len(names) and len(set(meant)) == len(meant)
    given = dict(zip(meant if is_clear else leaf.names, leaf.numbers, strict=True))
    if not names:
        message = "a record here is a value for each load block, but the horizon has no `load_blocks`"
        raise error("load-block", message, leaf.span, "give a number, a list or data")
    if unknown := [name for name in given if name not in names]:
        mend = did_you_mean(unknown[0], names, otherwise="the horizon has")
        raise error("load-block", f"`{unknown[0]}` is not a load block", leaf.span, mend)
    if missing := [name for name in names if name not in given]:
        raise error("load-block", f"this record lacks the load block `{missing[0]}`", leaf.span, "give each a value")
    return by_stage_and_step(np.tile([given[name] for name in names], calendar.stages), calendar)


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


def lay_during(leaf: During, calendar: Calendar) -> Pieces:
    need_start(calendar, "`during`")
    first, last = stage_edges(calendar)[[0, -1]]
    start, end = seconds_of(leaf.start), seconds_of(leaf.end) if leaf.end else last
    edges = np.unique(np.clip([first, start, end, last], first, last).round().astype(np.int64))
    return Pieces(edges, ((edges[:-1] >= round(start)) & (edges[:-1] < round(end))).astype(float))


def lay_repeating(leaf: Repeating, calendar: Calendar) -> Pieces:
    onto = stage_edges(calendar)
    if leaf.cycle == "daily":
        counts = np.arange(onto[0] // HOUR, onto[-1] // HOUR + 2)
        edges = counts * HOUR
    else:
        need_start(calendar, "a value for each month")
        first, last = months_of(onto[[0, -1]] // DAY)
        counts = np.arange(first, last + 2)
        edges = first_days(counts) * DAY
    return Pieces(edges, np.array(leaf.numbers, dtype=np.float64)[counts[:-1] % len(leaf.numbers)])
