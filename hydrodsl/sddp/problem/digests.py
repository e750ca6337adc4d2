"""Digests of arrays, by which a later run knows a problem again."""

from __future__ import annotations

import hashlib

import numpy as np
from scipy.sparse import csr_array

_BITS = 32  # over 9 digits: finer than any solver's tolerance, and coarser than the rounding of a mean


def digest(*arrays: np.ndarray) -> str:
    fractions, exponents = np.frexp(np.concatenate(arrays, axis=None, dtype=float))
    rounded = np.ldexp(np.round(fractions * 2**_BITS), exponents - _BITS) + 0.0
    shapes = repr([array.shape for array in arrays]).encode()
    return hashlib.sha256(shapes + rounded.astype("<f8").tobytes()).hexdigest()[:24]


def matrix_parts(matrix: csr_array) -> tuple[np.ndarray, ...]:
    """The shape, and the row, column and value of each entry, however the matrix happens to be stored."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    order = np.lexsort([matrix.indices, rows])
    order = order[matrix.data[order] != 0]
    return np.array(matrix.shape), rows[order], matrix.indices[order], matrix.data[order]
