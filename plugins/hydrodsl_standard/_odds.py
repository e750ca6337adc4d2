"""Lists of numbers and of probabilities, as the random processes read them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrodsl.plugin import Fields, Value

Array = NDArray[np.float64]
_ROUNDING = 1e-9


def counted(count: int, one: str, many: str = "") -> str:
    """`1 state`, `2 states`."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def constants(block: Fields, field: str, label: str, written: Any) -> list[Value]:
    """A flat list of finite constants. `label` names it in messages."""
    if not isinstance(written, list) or not written:
        raise block.error(field, f"{label} must be a list of at least one number")
    for entry in written:
        if not (isinstance(entry, Value) and entry.is_constant and np.isfinite(entry.number)):
            raise block.error(
                field,
                f"{label} may hold only finite, constant numbers",
                "write each number out, and do any arithmetic on the series where it is used",
            )
    return written


def odds(block: Fields, field: str, label: str, written: Any) -> Array:
    """Probabilities that sum to 1. They are never rescaled, since a wrong sum is most often a slip."""
    values = constants(block, field, label, written)
    if not all(value.fits("") for value in values):
        raise block.error(field, f"{label} must be plain numbers or percentages", "remove the unit")
    chances = np.array([value.number for value in values])
    if chances.min() < 0:
        raise block.error(field, f"{label} include {chances.min():g}", "a probability lies between 0 and 1")
    if abs(chances.sum() - 1) > _ROUNDING:
        raise block.error(
            field,
            f"{label} sum to {chances.sum():.10g}, not 1",
            "make them sum to 1; a fraction such as 1/3 is exact enough",
        )
    return chances
