"""Saving the basis in use for its node, and inverting a saved one."""

from __future__ import annotations

import numpy as np

from hydrodsl.sddp.engines.native import inverse
from hydrodsl.sddp.engines.native.arrays import AGE, CUTS, SLOTS, Basis, Program, Tableau
from hydrodsl.sddp.kernels import inlined, subroutine

_SMALLEST_PIVOT = 1e-7
_RATHER_A_ROW = 100.0  # a cut is dense, so a pivot on it fills the inverse in


@subroutine
def save(program: Program, tableau: Tableau, basis: Basis) -> None:
    columns, count = len(program.cost), 0
    for j in range(len(basis.sides)):
        basis.sides[j] = tableau.sides[j] if j < columns else 0
    for slot in range(tableau.sizes[SLOTS]):
        source, side = tableau.sources[slot], tableau.sides[columns + slot]
        if source >= 0:
            basis.sides[columns + source] = side
        elif side != 0 and count < len(basis.cuts):
            for j in range(basis.cuts.shape[1]):
                basis.cuts[count, j] = tableau.cuts[-1 - source, j]
            count += 1
    basis.cut_count[0] = count


@subroutine
def restore(program: Program, tableau: Tableau, basis: Basis) -> None:
    """Start from the rows' values alone, and pivot the saved columns in. Any that depends on the others stays out."""
    columns, is_saved = len(program.cost), basis.cut_count[0] >= 0
    for slot in range(tableau.sizes[SLOTS]):
        inverse.clear(tableau.inverse[slot], inverse.width(tableau))
    tableau.sizes[SLOTS], tableau.sizes[CUTS] = 0, max(basis.cut_count[0], 0)
    for j in range(columns):
        tableau.sides[j] = -1.0 if is_saved and basis.sides[j] < 0 else 1.0
        tableau.lower[j], tableau.upper[j] = program.lower[j], program.upper[j]
    # Until a column takes its position, `basics` has the side at which each slot's value is to rest.
    for row in range(len(program.row_lower)):
        side, tableau.slots[row] = basis.sides[columns + row] * is_saved, -1
        if side != 0 or program.row_lower[row] == program.row_upper[row]:
            tableau.basics[inverse.open_slot(program, tableau, row, program.row_lower[row], program.row_upper[row])] = (
                side
            )
    for cut in range(tableau.sizes[CUTS]):
        for j in range(basis.cuts.shape[1]):
            tableau.cuts[cut, j] = basis.cuts[cut, j]
        tableau.basics[inverse.open_slot(program, tableau, -1 - cut, basis.cuts[cut, -1], np.inf)] = 1.0
    for j in range(columns * is_saved - 1, -1, -1):
        if basis.sides[j] == 0:
            _bring_in(program, tableau, j)
    count = inverse.width(tableau)
    inverse.clear(tableau.lengths, count)
    for slot in range(tableau.sizes[SLOTS]):
        row = tableau.inverse[slot]
        for i in range(count):
            tableau.lengths[i] += row[i] * row[i]
    tableau.sizes[AGE] = 0


@inlined
def _bring_in(program: Program, tableau: Tableau, variable: int) -> None:
    inverse.find_column(program, tableau, variable)
    best, largest = -1, 0.0
    for position in range(tableau.sizes[SLOTS]):
        size = abs(tableau.column[position])
        if size > _SMALLEST_PIVOT and tableau.basics[position] != 0:
            size *= _RATHER_A_ROW if tableau.sources[position] >= 0 and size > 1e-3 else 1.0
            if size > largest:
                best, largest = position, size
    if best >= 0:
        tableau.sides[tableau.heads[best]], tableau.basics[best] = tableau.basics[best], 0.0
        inverse.find_row(tableau, best)
        inverse.exchange(tableau, best, variable, False)
