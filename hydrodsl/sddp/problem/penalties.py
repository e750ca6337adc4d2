"""Finer units for columns whose cost is far above an ordinary price.

A solver lets a column stray below 0 by its tolerance, and at a huge penalty that earns real money. A policy stays just
clear of such a penalty, so this would happen at the very states that matter, and training would stall there.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from hydrodsl.sddp.problem.graph import Floats, LinearProgram, Stage

STEEP = 2.0**10  # a cost or a slope above this is scaled down to it
# Where water is worth a penalty, the reward for ties is too small to see. So decisions also count the future cost
# higher by this share, which prefers the same choice.
CAUTION = 1e-9
_FINEST = 2.0**-20  # a smaller coefficient would be no safe pivot


def fine_units(sizes: Floats) -> Floats:
    """For each size, the power of two that brings it down to about `STEEP`; 1 for those below."""
    return np.maximum(2.0 ** -np.floor(np.log2(np.maximum(sizes / STEEP, 1.0))), _FINEST)


def column_units(stage: Stage) -> Floats:
    """A unit for each column. States keep theirs, and a random price stays large enough to see where it is low."""
    units, priced = fine_units(np.abs(stage.program.cost)), stage.priced_columns
    if len(priced):
        noise = stage.noise[np.unique(stage.price_variants)]
        prices = np.abs(stage.program.cost[priced, None] + stage.price_terms[priced] @ noise.T)
        units[priced] = fine_units(np.minimum(prices.max(axis=1), STEEP**2 * np.maximum(prices.min(axis=1), 1.0)))
    units[: stage.outgoing.stop] = 1.0
    return units


def in_units(program: LinearProgram, units: Floats) -> LinearProgram:
    """The same program, whose columns count in `units`."""
    if (units == 1).all():
        return program
    matrix = program.matrix
    scaled = sparse.csr_array((matrix.data * units[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)
    bounds = {"lower": program.lower / units, "upper": program.upper / units}
    return replace(program, matrix=scaled, cost=program.cost * units, **bounds)
