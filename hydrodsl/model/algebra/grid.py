"""Between arrays over (stage, step or 1) and the labelled ones of xarray and linopy."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from linopy import LinearExpression, QuadraticExpression, Variable
from numpy.typing import NDArray
from xarray import DataArray, Dataset

from hydrodsl.language.diagnostics import error
from hydrodsl.model.algebra.terms import Terms

_ORDER = ("stage", "hour", "_term")


class Grid:
    """The stages, and the steps of the longest."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        stage, hour = pd.RangeIndex(shape[0], name="stage"), pd.RangeIndex(shape[1], name="hour")
        self._blanks = {False: DataArray(np.zeros(shape[0]), (stage,)), True: DataArray(np.zeros(shape), (stage, hour))}

    def shape_of(self, hourly: bool) -> tuple[int, int]:
        return self.shape if hourly else (self.shape[0], 1)

    def filled(self, array: Any, hourly: bool) -> NDArray[Any]:
        """A new array over (stage, step or 1), from any that broadcasts to it."""
        return np.broadcast_to(array, self.shape_of(hourly)).copy()

    def labelled(self, array: NDArray[Any], hourly: bool) -> DataArray:
        full = self.filled(array, hourly)
        return self._blanks[hourly].copy(deep=False, data=full if hourly else full[:, 0])

    def dataset(self, arrays: dict[str, NDArray[Any]], hourly: bool, **attributes: Any) -> Dataset:
        """Copies of arrays over (stage, step or 1), and perhaps the terms."""
        dims = dims_of(hourly)
        parts = {
            name: ((*dims, *_ORDER[2 : array.ndim]), (array if hourly else array[:, 0]).copy())
            for name, array in arrays.items()
        }
        return Dataset(parts, self._blanks[hourly].coords, attributes)


def dims_of(hourly: bool) -> tuple[str, ...]:
    return _ORDER[: 1 + hourly]


def is_hourly(expression: Any) -> bool:
    return "hour" in getattr(expression, "dims", ())


def read_terms(expression: Any, shape: tuple[int, int]) -> Terms:
    """The arrays of any linear expression over `stage`, and perhaps `hour`."""
    if isinstance(expression, QuadraticExpression):
        raise error("nonlinear", "it multiplies two variables", help="SDDP needs a linear model")
    hourly = is_hourly(expression)
    shape = (shape[0], shape[1] if hourly else 1)
    if isinstance(expression, DataArray):
        return Terms.known(_laid_out(expression, shape)[..., 0], hourly)
    if isinstance(expression, Variable):
        return Terms.of_variable(_laid_out(expression.labels, shape)[..., 0].astype(np.int64), hourly)
    if isinstance(expression, LinearExpression):
        labels = _laid_out(expression.vars, shape).astype(np.int64)
        coefficients = np.where(labels >= 0, _laid_out(expression.coeffs, shape), 0.0)
        return Terms(labels, coefficients, _laid_out(expression.const, shape)[..., 0].astype(float), hourly)
    raise TypeError(f"expected a linopy expression or a DataArray, not {type(expression).__name__}")


def _laid_out(array: DataArray, shape: tuple[int, int]) -> NDArray[Any]:
    dims = array.dims
    if extra := [str(dim) for dim in dims if dim not in _ORDER]:
        raise error("dimension", f"an expression runs over `{extra[0]}`", help="sum over it, or use one for each")
    for dim, size in zip(_ORDER, shape, strict=False):
        if dim in dims and not array.get_index(dim).equals(pd.RangeIndex(size)):
            raise error("dimension", f"an expression does not cover every {dim} in order")
    data = array.values.transpose([dims.index(dim) for dim in _ORDER if dim in dims])
    data = data[tuple(slice(None) if dim in dims else None for dim in _ORDER)]
    return np.broadcast_to(data, (*shape, data.shape[2]))
