"""Lists of numbers and of probabilities, as the random processes read them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrodsl.plugin import Fields, ModelError, Value

Array = NDArray[np.float64]
_ROUNDING = 1e-9


def counted(count: int, one: str, many: str = "") -> str:
    """`1 state`, `2 states`."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def written_out(block: Fields, field: str, written: Any) -> Any:
    """Lists and records of them, with any arithmetic on a whole list, such as `0.5 * [2, 10] MW`, worked out."""
    if isinstance(written, dict):
        return {key: written_out(block, field, part) for key, part in written.items()}
    if isinstance(written, list):
        return [written_out(block, field, part) for part in written]
    if not isinstance(written, Value) or written.is_constant:
        return written
    try:
        return written.as_lists()
    except ModelError as failure:
        raise block.error(field, failure.diagnostics[0].message, failure.diagnostics[0].help) from None


def constants(block: Fields, field: str, label: str, written: Any) -> list[Value]:
    """A flat list of finite constants. `label` names it in messages."""
    if not isinstance(written, list) or not written:
        raise block.error(field, f"{label} must be a list of at least one number")
    for entry in written:
        if not (isinstance(entry, Value) and entry.is_constant and math.isfinite(entry.number)):
            raise block.error(field, f"{label} may hold only finite, constant numbers", "write, say, [0, 0.5, 1]")
    return written


def odds(block: Fields, field: str, label: str, written: Any) -> Array:
    """Probabilities that sum to 1. They are never rescaled, since a wrong sum is most often a slip."""
    chances = np.array([value.number for value in constants(block, field, label, written)])
    if chances.min() < 0:
        raise block.error(field, f"{label} include {chances.min():g}", "a probability lies between 0 and 1")
    if abs(chances.sum() - 1) > _ROUNDING:
        raise block.error(
            field,
            f"{label} sum to {chances.sum():.10g}, not 1",
            "make them sum to 1; a fraction such as 1/3 is exact enough",
        )
    return chances
