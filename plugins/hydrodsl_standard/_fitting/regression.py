"""Periodic autoregressions: fitting them, and bounding what they can reach."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrodsl_standard._fitting.odds import Array

_NEGLIGIBLE = 1e-12
_MOST_CYCLES = 1_000


class Range(NamedTuple):
    least: Array
    greatest: Array


def regress(values: Array, lags: Array) -> tuple[Array, Array]:
    """Least squares with an intercept, of values over (year,) on lags over (year, lag).

    Gives the coefficients, and each year's noise: its residual plus the intercept.
    """
    centred = lags - lags.mean(axis=0)
    # A lag that is the same in every year explains nothing, whatever rounding suggests.
    centred[:, np.ptp(lags, axis=0) <= 1e-9 * np.abs(lags).max(axis=0)] = 0
    coefficients = np.linalg.lstsq(centred, values - values.mean(), rcond=1e-9)[0]
    coefficients[np.abs(coefficients) < 1e-9] = 0
    return coefficients, values - lags @ coefficients


def shifting(coefficients: Array) -> Array:
    """The matrix that takes the lags, latest first, into a new period, but for its noise."""
    return np.vstack([coefficients, np.eye(len(coefficients))[:-1]])


def cycles_to_forget(moves: Array) -> int | None:
    """How many rounds of the stages leave no trace of the starting lags; None if they never fade."""
    left = cycle = np.linalg.multi_dot([*moves[::-1], np.eye(moves.shape[1])])
    for count in range(1, _MOST_CYCLES):
        size = np.abs(left).max()
        if size < _NEGLIGIBLE or not size < 1 / _NEGLIGIBLE:
            return count if size < _NEGLIGIBLE else None
        left = cycle @ left
    return None


def reach(moves: Array, noise: Range, start: Range, cycles: int) -> Range:
    """The exact range, over (stage, lag), of lags[t] = moves[t] @ lags[t-1] + (noise[t], 0, ...).

    The lags are a centre plus a sum of independent effects, each between -1 and 1 times a column. Following these,
    and not one interval for each lag, keeps coefficients of opposite signs from widening the range without end.
    """
    centre, effects = (start.least + start.greatest) / 2, np.diag((start.greatest - start.least) / 2)
    latest = np.eye(len(centre))[0]
    found = Range(np.full(moves.shape[:2], np.inf), np.full(moves.shape[:2], -np.inf))
    for stage in np.tile(np.arange(len(moves)), cycles):
        low, high = noise.least[stage], noise.greatest[stage]
        centre = moves[stage] @ centre + latest * (low + high) / 2
        effects = np.column_stack([moves[stage] @ effects, latest * (high - low) / 2])
        sizes = np.abs(effects)
        effects = effects[:, sizes.max(axis=0) > _NEGLIGIBLE * sizes.max()]
        found.least[stage] = np.minimum(found.least[stage], centre - sizes.sum(axis=1))
        found.greatest[stage] = np.maximum(found.greatest[stage], centre + sizes.sum(axis=1))
    return found
