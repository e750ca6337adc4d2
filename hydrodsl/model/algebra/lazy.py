"""Subclasses of linopy's types that put off making their xarray data.

An operation of linopy costs milliseconds of alignment, however small its arrays are. Here the common ones take
microseconds, if their operands are finite and cover the grid. In every other case linopy's own method runs. It reads
`_data`, which is made at that moment, and from then on is the only copy, since a plugin may change it.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from linopy import Constraint, LinearExpression, Variable
from numpy.typing import NDArray
from xarray import DataArray, Dataset

from hydrodsl.language.diagnostics import ModelError
from hydrodsl.model.algebra.grid import Grid, dims_of, read_terms
from hydrodsl.model.algebra.terms import Terms, total


@dataclass(frozen=True)
class Columns:
    """A variable's arrays, over (stage, step or 1)."""

    name: str
    labels: NDArray[np.int64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    hourly: bool


@dataclass(frozen=True)
class Rows:
    """`terms` compared with 0. Once in the model they have a name, and labels from `start`, or -1 where left out."""

    terms: Terms
    sign: str
    name: str = ""
    labels: NDArray[np.int64] | None = None
    start: int = 0


class _Lazy:
    """`arrays` is None once `_data` is made, and in an object that linopy made."""

    arrays: Any = None
    _made: Dataset
    _model: Any

    @classmethod
    def of(cls, arrays: Any, model: Any) -> Self:
        made = cls.__new__(cls)
        made.arrays, made._model = arrays, model
        return made

    @property
    def _data(self) -> Dataset:
        if self.arrays is not None:
            self._data = self._dataset(self.arrays, self._model.grid)
        return self._made

    @_data.setter
    def _data(self, data: Dataset) -> None:
        self._made, self.arrays = data, None

    def _dataset(self, arrays: Any, grid: Grid) -> Dataset:
        raise NotImplementedError

    def _operand(self, other: Any) -> Terms | None:
        return plain_terms(other, self._model.grid)

    def _known(self, other: Any) -> Terms | None:
        return None if isinstance(other, Variable | LinearExpression) else self._operand(other)

    def _expression(self, terms: Terms) -> Any:
        return LazyExpression.of(terms, self._model)


class LazyVariable(_Lazy, Variable):
    arrays: Columns | None
    terms: Terms | None = None  # outlives `arrays`, since only the bounds can change

    @classmethod
    def of(cls, arrays: Columns, model: Any) -> Self:
        made = super().of(arrays, model)
        made.terms = Terms.of_variable(arrays.labels, arrays.hourly)
        return made

    def _dataset(self, arrays: Columns, grid: Grid) -> Dataset:
        start, labels = int(arrays.labels[0, 0]), arrays.labels
        parts = {"lower": arrays.lower, "upper": arrays.upper, "scaling": np.ones(labels.shape), "labels": labels}
        kinds = dict.fromkeys(("binary", "integer", "semi_continuous"), False)
        return grid.dataset(parts, arrays.hourly, label_range=(start, start + labels.size), name=arrays.name, **kinds)

    @property
    def name(self) -> str:
        return self.arrays.name if self.arrays else super().name

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return dims_of(self.terms.hourly) if self.terms else super().dims

    def to_linexpr(self, coefficient: Any = 1, **options: Any) -> Any:
        if self.terms and isinstance(coefficient, int) and coefficient == 1:
            return self._expression(self.terms)
        if self.terms and (factor := self._known(coefficient)):
            return self._expression(self.terms.times(factor))
        return super().to_linexpr(coefficient, **options)

    def __truediv__(self, other: Any) -> Any:
        return self.to_linexpr().__truediv__(other)


class LazyExpression(_Lazy, LinearExpression):
    arrays: Terms | None
    _csr = None

    def _dataset(self, arrays: Terms, grid: Grid) -> Dataset:
        parts = {"coeffs": arrays.coefficients, "vars": arrays.labels, "const": arrays.constant}
        return grid.dataset(parts, arrays.hourly, name=None)

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return (*dims_of(self.arrays.hourly), "_term") if self.arrays else super().dims

    def __neg__(self) -> Any:
        return self._expression(-own) if (own := self._operand(self)) else super().__neg__()

    def __add__(self, other: Any) -> Any:
        if (own := self._operand(self)) and (added := self._operand(other)):
            return self._expression(total([own, added]))
        return super().__add__(other)

    def __sub__(self, other: Any) -> Any:
        if (own := self._operand(self)) and (taken := self._operand(other)):
            return self._expression(total([own, -taken]))
        return super().__sub__(other)

    def __mul__(self, other: Any) -> Any:
        if (own := self._operand(self)) and (factor := self._known(other)):
            return self._expression(own.times(factor))
        return super().__mul__(other)

    def __truediv__(self, other: Any) -> Any:
        if (own := self._operand(self)) and (divisor := self._known(other)) and divisor.constant.all():
            return self._expression(own.over(divisor))
        return super().__truediv__(other)

    def sum(self, dim: Any = None, *more: Any, **options: Any) -> Any:
        is_simple = isinstance(dim, str) and dim == "hour" and not more and not options
        if is_simple and (own := self._operand(self)) and own.hourly:
            return self._expression(own.summed())
        return super().sum(dim, *more, **options)

    def roll(self, *more: Any, **shifts: Any) -> Any:
        is_simple = not more and shifts.keys() == {"hour"} and isinstance(shifts["hour"], int)
        if is_simple and (own := self._operand(self)) and own.hourly:
            return self._expression(own.rolled(shifts["hour"]))
        return super().roll(*more, **shifts)

    def to_constraint(self, sign: Any, rhs: Any, join: Any = None) -> Any:
        is_simple = join is None and isinstance(sign, str) and sign in ("<=", ">=", "=")
        if is_simple and (own := self._operand(self)) and (right := self._operand(rhs)):
            return LazyConstraint.of(Rows(total([own, -right]), sign), self._model)
        return super().to_constraint(sign, rhs, join)


class LazyConstraint(_Lazy, Constraint):
    arrays: Rows | None
    _coef_dirty = False

    @classmethod
    def of(cls, arrays: Rows, model: Any) -> Self:
        made = super().of(arrays, model)
        made._assigned = arrays.labels is not None
        return made

    def _dataset(self, arrays: Rows, grid: Grid) -> Dataset:
        terms, shape = arrays.terms, arrays.terms.constant.shape
        parts = {"coeffs": terms.coefficients, "vars": terms.labels, "sign": np.full(shape, arrays.sign)}
        parts |= {"rhs": -terms.constant, "scaling": np.ones(shape)}
        if arrays.labels is None:
            return grid.dataset(parts, terms.hourly, name=arrays.name)
        label_range = arrays.start, arrays.start + arrays.labels.size
        return grid.dataset(parts | {"labels": arrays.labels}, terms.hourly, name=arrays.name, label_range=label_range)

    @property
    def name(self) -> str:
        return self.arrays.name if self.arrays else super().name


def held_terms(expression: Any) -> Terms | None:
    """The arrays that a lazy variable or expression has at hand."""
    if isinstance(expression, LazyVariable):
        return expression.terms
    return expression.arrays if isinstance(expression, LazyExpression) else None


def plain_terms(operand: Any, grid: Grid) -> Terms | None:
    """An operand's arrays, unless it has anything that linopy has a rule for: gaps, infinities or other labels."""
    if terms := held_terms(operand):
        return terms
    if isinstance(operand, int | float | np.integer | np.floating):
        return Terms.known(np.full(grid.shape_of(False), operand), False) if math.isfinite(operand) else None
    is_known = isinstance(operand, DataArray)
    if not (operand.dtype.kind in "fiub" if is_known else isinstance(operand, Variable | LinearExpression)):
        return None
    dims = set(operand.dims) if is_known else set(operand.dims) - {"_term"}
    if set(operand.coords) != dims or "_term" in dims or not (is_known or "stage" in dims):
        return None
    try:
        terms = read_terms(operand, grid.shape)
    except ModelError:
        return None
    return terms if terms.is_finite and (is_known or (terms.labels.size and terms.labels.min() >= 0)) else None
