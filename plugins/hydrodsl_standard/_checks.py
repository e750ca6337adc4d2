"""Checks that several kinds share."""

import numpy as np

from hydrodsl.plugin import Component, Context, Value


def require_order(context: Context, block: Component, low_name: str, low: Value, high_name: str, high: Value) -> None:
    """Refuse a lower limit that exceeds its upper limit in any step and outcome."""
    if low.is_zero or high.is_unlimited:
        return
    room = context.extremes(high - low)[0]
    crossed = np.isfinite(room) & (room < -1e-9 * np.abs(context.extremes(low)[1]))
    if crossed.any():
        constant = low.is_constant and high.is_constant
        when = "" if constant else f" in {context.calendar.label(int(np.argwhere(crossed)[0, 0]))}"
        is_out = not high.is_constant and (context.extremes(high)[0] == 0).any()
        advice = f"if `during` or an outage scales `{high_name}`, let it scale `{low_name}` too" if is_out else None
        raise block.error(low_name, f"`{low_name}` is above `{high_name}`{when}", advice)


def level(context: Context, block: Component, name: str, given: Value, capacity: Value) -> Value:
    """A level that was given as an amount, or as a share of the largest capacity."""
    if given.fits("%") and not given.is_zero:
        return given * Value(float(context.extremes(capacity)[1].max()), capacity.dimension)
    if not given.fits(capacity.dimension) and not capacity.is_zero:
        raise block.error(
            name, f"`{name}` and `capacity` are of different dimensions", "give both as volumes or both as energy"
        )
    return given


def starting_level(context: Context, block: Component, given: Value, minimum: Value, capacity: Value) -> float:
    """The initial level, which must lie within the widest limits that the store ever has."""
    initial = level(context, block, "initial", given, capacity).number
    lowest, highest = context.extremes(minimum)[0].min(), context.extremes(capacity)[1].max()
    if initial > highest * (1 + 1e-12):
        raise block.error("initial", "`initial` is above `capacity`", "give an amount, or a share such as `50 %`")
    if initial < lowest * (1 - 1e-12):
        raise block.error("initial", "`initial` is below `minimum`")
    return initial


def warn_if_valued_twice(context: Context, block: Component, contents: str) -> None:
    """For a block that has a `final_value`."""
    if context.calendar.has_future and context.calendar.has_final_values:
        message = f"the {contents} left in `{block.name}` earns `final_value` on top of its worth in `future_cost`"
        advice = "add `replace_final_values = true` to the horizon, unless the saved policy lacks this store"
        context.warn(block, "final_value", message, advice)
