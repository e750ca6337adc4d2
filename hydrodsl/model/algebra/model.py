"""The linopy model that holds the lazy variables and constraints, and gives any of its own back as flat arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import linopy
import numpy as np
from numpy.typing import NDArray
from xarray import DataArray

from hydrodsl.model.algebra.grid import Grid
from hydrodsl.model.algebra.lazy import Columns, LazyConstraint, LazyVariable, Rows, plain_terms


@dataclass(frozen=True)
class FlatColumns:
    """`places` has three rows: the label or -1, the stage, and the step or -1."""

    places: NDArray[np.int64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


@dataclass(frozen=True)
class FlatRows:
    """`places` is as for columns. `variables` and `coefficients` are over (row, term)."""

    places: NDArray[np.int64]
    variables: NDArray[np.int64]
    coefficients: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


class GridModel(linopy.Model):
    def __init__(self, grid: Grid) -> None:
        super().__init__(dtypes={"labels": np.int64})
        self.grid = grid
        stages = np.arange(grid.shape[0])
        self._cells = {False: np.stack([stages, np.full_like(stages, -1)]), True: np.indices(grid.shape).reshape(2, -1)}

    def add_columns(self, name: str, lower: NDArray[Any], upper: NDArray[Any], hourly: bool) -> LazyVariable:
        labels = self._labels_from(self._xCounter, hourly)
        self._xCounter += labels.size
        lower, upper = (self.grid.filled(np.asarray(bound, dtype=float), hourly) for bound in (lower, upper))
        variable = LazyVariable.of(Columns(name, labels, lower, upper, hourly), self)
        self.variables.add(variable)
        return variable

    def add_rows(self, name: str, constraint: Any, where: DataArray | None) -> None:
        rows = lazy_rows(constraint)
        mask = plain_terms(1 if where is None else where, self.grid)
        if not (rows and mask and rows.terms.is_finite) or mask.hourly > rows.terms.hourly or mask.labels.size:
            self.add_constraints(constraint, name=name, mask=where)
            return
        labels = np.where(mask.constant != 0, self._labels_from(self._cCounter, rows.terms.hourly), -1)
        self.constraints.add(LazyConstraint.of(replace(rows, name=name, labels=labels, start=self._cCounter), self))
        self._cCounter += labels.size

    def flat_columns(self, name: str) -> FlatColumns:
        variable = self.variables[name]
        if isinstance(variable, LazyVariable) and (held := variable.arrays):
            return FlatColumns(self._places(held.labels, held.hourly), held.lower.ravel(), held.upper.ravel())
        labels = variable.labels
        return FlatColumns(_places(labels), _flat(variable.lower, labels), _flat(variable.upper, labels))

    def flat_rows(self, name: str) -> FlatRows:
        constraint = self.constraints[name]
        if (held := lazy_rows(constraint)) and held.labels is not None:
            places, terms = self._places(held.labels, held.terms.hourly), held.terms
            variables, coefficients, signs, limits = (
                terms.labels,
                terms.coefficients,
                held.sign,
                -terms.constant.ravel(),
            )
        else:
            labels = constraint.labels
            places, signs, limits = _places(labels), _flat(constraint.sign, labels), _flat(constraint.rhs, labels)
            variables, coefficients = (
                array.transpose(*labels.dims, ...).to_numpy() for array in (constraint.vars, constraint.coeffs)
            )
        shape = places.shape[1], variables.shape[-1]
        lower, upper = np.where(signs == "<=", -np.inf, limits), np.where(signs == ">=", np.inf, limits)
        return FlatRows(places, variables.reshape(shape), coefficients.reshape(shape), lower, upper)

    def _labels_from(self, start: int, hourly: bool) -> NDArray[np.int64]:
        stages, steps = self.grid.shape_of(hourly)
        return np.arange(start, start + stages * steps, dtype=np.int64).reshape(stages, steps)

    def _places(self, labels: NDArray[np.int64], hourly: bool) -> NDArray[np.int64]:
        return np.concatenate([labels.reshape(1, -1), self._cells[hourly]])


def lazy_rows(constraint: Any) -> Rows | None:
    """The arrays of a constraint that still has them, and so is linear and covers the grid."""
    return constraint.arrays if isinstance(constraint, LazyConstraint) else None


def _flat(array: DataArray, labels: DataArray) -> Any:
    return array.variable.set_dims(labels.sizes).to_numpy().ravel()


def _places(labels: DataArray) -> NDArray[np.int64]:
    step = _flat(labels["hour"], labels) if "hour" in labels.coords else np.full(labels.size, -1)
    return np.stack([labels.to_numpy().ravel(), _flat(labels["stage"], labels), step]).astype(np.int64)
