"""Scaled units, in which coefficients, typical values and typical prices are all near 1.

Each family of variables or constraints gets one factor for all its stages and steps, so a state has the same unit
everywhere. Factors are powers of two, so scaling loses no digit.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hydrodsl.sddp.problem.graph import Floats, Ints

# How much a family's typical value counts beside its coefficients: enough to place one that nothing links.
_ANCHOR_WEIGHT = 1e-3


def family_sizes(families: Ints, magnitudes: Floats, count: int) -> Floats:
    """Each family's mean log2 of its finite, nonzero magnitudes; NaN where it has none."""
    usable = np.isfinite(magnitudes) & (magnitudes != 0)
    sums = np.bincount(families[usable], np.log2(np.abs(magnitudes[usable])), count)
    with np.errstate(invalid="ignore"):
        return sums / np.bincount(families[usable], minlength=count)


def equilibrate(
    matrix: sparse.coo_array, row_families: Ints, column_families: Ints, row_sizes: Floats, column_sizes: Floats
) -> tuple[Floats, Floats]:
    """The unit of each row family and column family, by least squares on the coefficients' logarithms.

    The coefficients settle the ratios between units, and the families' typical values settle the common factor. A
    median does the latter, so that one huge "practically unlimited" capacity cannot push everything else towards zero.
    """
    rows, columns = len(row_sizes), len(column_sizes)
    pairs, members = np.unique(row_families[matrix.row] * columns + column_families[matrix.col], return_inverse=True)
    coefficient_sizes = family_sizes(members, matrix.data, len(pairs))
    each = np.arange(len(pairs))
    ends = np.concatenate([pairs // columns, rows + pairs % columns])
    signs = np.repeat([1.0, -1.0], len(pairs))
    links = sparse.csr_array((signs, (np.tile(each, 2), ends)), shape=(len(pairs), rows + columns))

    sizes = np.concatenate([row_sizes, column_sizes])
    known = np.isfinite(sizes)
    anchors = np.where(known, _ANCHOR_WEIGHT, _ANCHOR_WEIGHT**3)
    normal = (links.T @ links + sparse.diags_array(anchors)).tocsc()
    exponents = np.atleast_1d(spsolve(normal, links.T @ coefficient_sizes + anchors * np.nan_to_num(sizes)))

    _, islands = sparse.csgraph.connected_components(normal)
    for island in np.unique(islands[known]):
        misfits = (sizes - exponents)[known & (islands == island)]
        exponents[islands == island] += np.quantile(misfits, 0.5, method="lower")
    units = 2.0 ** np.round(exponents)
    return units[:rows], units[rows:]
