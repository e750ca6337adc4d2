"""From values to linopy expressions, and from those to arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from linopy import LinearExpression, QuadraticExpression, Variable
from numpy.typing import NDArray
from xarray import DataArray

from hydrodsl.language.diagnostics import error
from hydrodsl.language.values import Operation, Tree, is_random
from hydrodsl.model.parts import Terms

Polynomial = dict[Tree | None, NDArray[np.float64]]


def expand(tree: Tree, known: Callable[[Tree], NDArray[np.float64]]) -> Polynomial:
    """Write a value as a sum of known coefficients times random factors; the key None holds the known part.

    Keeping the coefficients apart lets one random number scale a whole hourly trace and still be one number.
    """
    if not is_random(tree):
        return {None: known(tree)}
    if not isinstance(tree, Operation):
        return {tree: np.ones((1, 1))}
    left = expand(tree.left, known)
    if tree.operator == "/" and is_random(tree.right):
        return _product(left, {Operation("/", 1.0, tree.right): np.ones((1, 1))})
    right = expand(tree.right, known)
    if tree.operator == "/":
        return {factor: coefficient / right[None] for factor, coefficient in left.items()}
    if tree.operator == "*":
        return _product(left, right)
    sign = 1.0 if tree.operator == "+" else -1.0
    for factor, coefficient in right.items():
        left[factor] = left.get(factor, 0.0) + sign * coefficient
    return left


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > 1000:
        raise error("too-large", "this product of random values has more than 1,000 terms")
    product: Polynomial = {}
    for first, a in left.items():
        for second, b in right.items():
            factor = second if first is None else first if second is None else Operation("*", first, second)
            product[factor] = product.get(factor, 0.0) + a * b
    return product


def is_hourly(expression: Any) -> bool:
    return "hour" in getattr(expression, "dims", ())


def terms_of(expression: Any, shape: tuple[int, int]) -> Terms:
    """The arrays of a linear expression over `stage`, and perhaps `hour`."""
    if isinstance(expression, QuadraticExpression):
        raise error("nonlinear", "it multiplies two variables", help="SDDP needs a linear model")
    hourly = is_hourly(expression)
    shape = (shape[0], shape[1] if hourly else 1)
    if isinstance(expression, DataArray):
        labels, coefficients = np.empty((*shape, 0), dtype=np.int64), np.empty((*shape, 0))
        constant = _laid_out(expression, shape)[..., 0]
    elif isinstance(expression, Variable):
        labels = _laid_out(expression.labels, shape).astype(np.int64)
        coefficients, constant = np.ones(labels.shape), np.zeros(shape)
    elif isinstance(expression, LinearExpression):
        labels = _laid_out(expression.vars, shape).astype(np.int64)
        coefficients = np.where(labels >= 0, _laid_out(expression.coeffs, shape), 0.0)
        constant = _laid_out(expression.const, shape)[..., 0]
    else:
        raise TypeError(f"expected a linopy expression or a DataArray, not {type(expression).__name__}")
    if not (np.isfinite(coefficients).all() and np.isfinite(constant).all()):
        raise error("not-finite", "an expression is missing or infinite in some step")
    return Terms(labels, coefficients, constant, hourly)


def _laid_out(array: DataArray, shape: tuple[int, int]) -> NDArray[Any]:
    order = ("stage", "hour", "_term")
    if extra := [str(dim) for dim in array.dims if dim not in order]:
        raise error("dimension", f"an expression runs over `{extra[0]}`", help="sum over it, or use one for each")
    data = array.variable.set_dims({dim: array.sizes.get(dim, 1) for dim in order}).transpose(*order).to_numpy()
    for dim, size in zip(order, shape, strict=False):
        if dim in array.dims and not np.array_equal(array[dim], np.arange(size)):
            raise error("dimension", f"an expression does not cover every {dim} in order")
    return np.broadcast_to(data, (*shape, data.shape[2]))
