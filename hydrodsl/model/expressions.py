"""From values to linopy expressions, and from those to arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrodsl.language.diagnostics import error
from hydrodsl.language.values import Operation, Tree, is_random
from hydrodsl.model.algebra.grid import is_hourly, read_terms
from hydrodsl.model.algebra.lazy import held_terms
from hydrodsl.model.algebra.terms import Terms

__all__ = ["Polynomial", "expand", "is_hourly", "terms_of"]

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


def terms_of(expression: Any, shape: tuple[int, int]) -> Terms:
    """The arrays of a linear expression over `stage`, and perhaps `hour`."""
    terms = held_terms(expression) or read_terms(expression, shape)
    if not terms.is_finite:
        raise error("not-finite", "an expression is missing or infinite in some step")
    return terms
