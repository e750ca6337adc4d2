"""Finding what may flow round in a circle to no effect, such as power that is bought and sold again at one price."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import sparse

from hydrodsl.compile.flatten import Flat
from hydrodsl.model.algebra.terms import Terms
from hydrodsl.model.expressions import terms_of
from hydrodsl.sddp.problem.graph import Floats, Ints
from hydrodsl.sddp.problem.readings import Circulation


def circulations_by_stage(flat: Flat, column_units: Floats) -> list[tuple[Circulation, ...]]:
    """Those of the candidates that the matrix shows to be harmless, in the steps where it does."""
    calendar, program = flat.assembly.context.calendar, flat.program
    found: list[list[Circulation]] = [[] for _ in range(calendar.stages)]
    candidates = [members for members in _candidates(flat) if all(map(_is_one_decision, members))]
    by_column = program.matrix.tocsc() if candidates else None
    stage = np.nonzero(calendar.exists)[0]
    for members in candidates:
        columns = flat.columns.position[np.hstack([terms.labels[calendar.exists] for terms in members])]
        sizes = np.hstack([terms.coefficients[calendar.exists] for terms in members])
        kept = np.flatnonzero(sizes.all(axis=1))
        kept = kept[_is_harmless(flat, by_column, columns[kept], sizes[kept])]
        columns, units = columns[kept], column_units[columns[kept]]
        rests = np.clip(0, program.lower[columns], program.upper[columns]) / units
        whole = columns - flat.columns.starts[stage[kept], None], sizes[kept] * units, rests
        starts = np.searchsorted(stage[kept], np.arange(calendar.stages + 1))
        for t in np.unique(stage[kept]):
            found[t].append(Circulation(*(array[starts[t] : starts[t + 1]] for array in whole)))
    return [tuple(each) for each in found]


def _candidates(flat: Flat) -> Iterator[list[Terms]]:
    """What any block both supplies and takes, and the circles that blocks have named."""
    pairs = [pair for own in flat.assembly.powers().values() for pair in product(own["supply"], own["consumption"])]
    for members in [*pairs, *flat.assembly.circles]:
        yield [terms_of(member, flat.assembly.context.calendar.shape) for member in members]


def _is_one_decision(terms: Terms) -> bool:
    return terms.hourly and terms.labels.shape[2] == 1 and terms.labels.min() >= 0 and not terms.constant.any()


def _is_harmless(flat: Flat, by_column: sparse.csc_array, columns: Ints, sizes: Floats) -> np.ndarray:
    """For each step, whether the fall of all its columns moves no row towards a limit."""
    steps, members = columns.shape
    places = np.arange(columns.size), np.arange(steps).repeat(members)
    falls = sparse.csc_array((-1 / sizes.ravel(), places), shape=(columns.size, steps))
    entries = by_column[:, columns.ravel()]
    changes = entries @ falls
    rounding = 1e-12 * (abs(entries) @ abs(falls))
    harmless = np.ones(steps, dtype=bool)
    for change, limit in ((changes, flat.program.row_upper), (-changes, flat.program.row_lower)):
        moves = sparse.coo_array(change - rounding)
        harmless[moves.col[(moves.data > 0) & np.isfinite(limit[moves.row])]] = False
    # A random value is a column too, which must stay as it was drawn.
    leading = 2 * len(flat.assembly.states) + 1 + len(flat.assembly.factors)
    return harmless & (flat.columns.family[columns] >= leading).all(axis=1)
