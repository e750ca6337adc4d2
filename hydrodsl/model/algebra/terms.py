"""Linear expressions as plain arrays, and their arithmetic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Terms:
    """A linear expression as arrays over (stage, step or 1, term); label -1 marks no term.

    The arrays may be shared, so nothing writes to them.
    """

    labels: NDArray[np.int64]
    coefficients: NDArray[np.float64]
    constant: NDArray[np.float64]
    hourly: bool

    @classmethod
    def known(cls, numbers: NDArray[Any], hourly: bool) -> Terms:
        """Numbers over (stage, step or 1), with no variable."""
        none = (*numbers.shape, 0)
        return cls(np.empty(none, dtype=np.int64), np.empty(none), numbers.astype(float), hourly)

    @classmethod
    def of_variable(cls, labels: NDArray[np.int64], hourly: bool) -> Terms:
        return cls(labels[..., None], np.ones((*labels.shape, 1)), np.zeros(labels.shape), hourly)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.coefficients).all() and np.isfinite(self.constant).all())

    def times(self, factor: Terms) -> Terms:
        """`factor` is known."""
        return self._scaled(np.multiply, factor)

    def over(self, divisor: Terms) -> Terms:
        """`divisor` is known."""
        return self._scaled(np.divide, divisor)

    def __neg__(self) -> Terms:
        return Terms(self.labels, -self.coefficients, -self.constant, self.hourly)

    def summed(self) -> Terms:
        """Each stage's sum. A mask leaves many terms that are 0 throughout: they go, unless none would be left."""
        shape = len(self.labels), 1, self.labels[0].size
        labels, coefficients = self.labels.reshape(shape), self.coefficients.reshape(shape)
        used = np.flatnonzero(coefficients.any(axis=(0, 1)))
        kept = used if len(used) else slice(1)
        return Terms(labels[..., kept], coefficients[..., kept], self.constant.sum(axis=1, keepdims=True), hourly=False)

    def rolled(self, steps: int) -> Terms:
        order = np.roll(np.arange(self.constant.shape[1]), steps)
        return Terms(self.labels[:, order], self.coefficients[:, order], self.constant[:, order], self.hourly)

    def _scaled(self, operation: np.ufunc, known: Terms) -> Terms:
        with np.errstate(over="ignore", invalid="ignore"):  # what overflows is refused where it is used
            coefficients = operation(self.coefficients, known.constant[..., None])
            constant = operation(self.constant, known.constant)
        return Terms(_widened(self.labels, constant.shape[1]), coefficients, constant, self.hourly or known.hourly)


def total(parts: Sequence[Terms]) -> Terms:
    """The sum. What is given for the stage counts in each of its steps."""
    constant = sum((part.constant for part in parts[1:]), parts[0].constant)
    labels = np.concatenate([_widened(part.labels, constant.shape[1]) for part in parts], axis=2)
    coefficients = np.concatenate([_widened(part.coefficients, constant.shape[1]) for part in parts], axis=2)
    return Terms(labels, coefficients, constant, any(part.hourly for part in parts))


def _widened(array: NDArray[Any], steps: int) -> NDArray[Any]:
    return array if array.shape[1] == steps else np.repeat(array, steps, axis=1)
