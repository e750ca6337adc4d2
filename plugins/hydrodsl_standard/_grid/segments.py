"""power = sum of part[k];  0 <= part[k] <= top[k] - top[k-1]

Segments of a plant's output or a line's flow. Each costs or loses more than the one before, so they fill in order.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from hydrodsl.plugin import Builder, Context, Expression, Fields, Value, field


class Stretch(Fields):
    """What every kind of segment has: its upper end."""

    up_to: Value = field(
        "The power at which the segment ends, in MW or as a share of capacity.",
        ("MW", "%"),
        above=0,
        constant=True,
        unlimited=True,
    )

    @model_validator(mode="after")
    def _is_no_more_than_all(self) -> Self:
        if not self.up_to.fits("MW") and self.up_to.number > 1:
            raise self.error("up_to", "a share of capacity is at most 100 %", "write its unit after it: `MW` or `%`")
        return self

    def top(self, capacity: Value) -> Value:
        return self.up_to if self.up_to.fits("MW") else capacity * self.up_to


def check_tops(context: Context, segments: Sequence[Stretch], tops: list[Value], capacity: Value, noun: str) -> None:
    """Refuse segments that do not rise to the capacity. `noun` is what they are segments of."""
    for segment, top in zip(segments[:-1], tops, strict=False):
        if np.isinf(context.extremes(top)[1]).any() and not context.is_endogenous(top):
            raise segment.error("up_to", "only the last segment may be unlimited", f"give the {noun} in MW")
    for segment, (bottom, top) in zip(segments[1:], pairwise(tops), strict=True):
        if is_ever_below(context, top, bottom):
            raise segment.error(
                "up_to",
                f"the {noun}s of the segments must rise",
                "each `up_to` is measured from 0 MW, not from the end of the segment before it",
            )
    if is_ever_below(context, tops[-1], capacity):
        advice = "end with `up_to = 100 %`, or with `up_to = unlimited`"
        raise segments[-1].error("up_to", "the segments stop short of `capacity`", advice)


def parts_up_to(model: Builder, name: str, tops: list[Value]) -> list[Expression]:
    """A decision for each segment, at most as large as the segment is wide."""
    widths = [tops[0], *(top if top.is_unlimited else top - bottom for bottom, top in pairwise(tops))]
    return [model.variable(f"{name} in segment {number}", "MW", upper=width) for number, width in enumerate(widths, 1)]


def is_ever_below(context: Context, value: Value, other: Value) -> bool:
    if value.is_unlimited or value == other:
        return False
    margin = context.extremes(value - other)[0]
    size = np.nan_to_num(np.abs(context.extremes(value)[1]), posinf=0)
    return bool((margin < -1e-9 * size).any()) and not context.is_endogenous(value - other)
