"""Lists of numbers and of probabilities, as the random processes read them."""

from __future__ import annotations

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
        return _entrywise("*", _worked_out(block, written.tree), Value(1.0, written.dimension, written.currency))
    except ModelError as failure:
        raise block.error(field, failure.diagnostics[0].message, failure.diagnostics[0].help) from None
    except ValueError:
        raise block.error(field, "the lists in this arithmetic differ in length", "give each as many numbers") from None


def _worked_out(block: Fields, tree: Any) -> Any:
    if isinstance(tree, float):
        return Value(tree)
    if isinstance(tree, tuple):
        return [_worked_out(block, entry) for entry in tree]
    if hasattr(tree, "entries"):
        return _worked_out(block, tree.entries)
    if hasattr(tree, "operator"):
        return _entrywise(tree.operator, _worked_out(block, tree.left), _worked_out(block, tree.right))
    advice = "write the numbers in a list, and multiply the series by other data where it is used"
    raise block.error(None, "only constant numbers may stand here, not data or a random series", advice)


def _entrywise(symbol: str, left: Any, right: Any) -> Any:
    if isinstance(left, Value) and isinstance(right, Value):
        return left.combine(symbol, right)
    length = len(left if isinstance(left, list) else right)
    sides = (side if isinstance(side, list) else [side] * length for side in (left, right))
    return [_entrywise(symbol, first, second) for first, second in zip(*sides, strict=True)]


def constants(block: Fields, field: str, label: str, written: Any) -> list[Value]:
    """A flat list of finite constants. `label` names it in messages."""
    if not isinstance(written, list) or not written:
        raise block.error(field, f"{label} must be a list of at least one number")
    for entry in written:
        if not (isinstance(entry, Value) and entry.is_constant and np.isfinite(entry.number)):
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
