"""A stage problem, a node's saved basis and the room to solve in, as the arrays that the kernels take.

The variables are the stage's chosen columns, its future cost, and then the value of the row in each *slot*. A slot
holds an equality of the stage, or an inequality or a cut that has lately been violated. Other rows are left out.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hydrodsl.sddp.cuts.lanes import BLOCK, LANES, padded
from hydrodsl.sddp.problem.graph import Floats, Ints, LinearProgram, Stage

Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not check for a count from the end

SLOTS, CUTS, AGE, OWNER, LISTED = range(5)  # `Tableau.sizes`
SOLVES, PIVOTS, SCANNED, TOUCHED, RATED, FRESH_BASES = range(6)  # `Tableau.counts`
_CUTS_AT_ONCE = 4
_JITTER, _WIDE = 1e-8, 32.0  # a column with a wider range gets less


class Compressed(NamedTuple):
    starts: Indices
    indices: Indices
    values: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array | sparse.csc_array) -> Compressed:
        return cls(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(float))


class Program(NamedTuple):
    """The outgoing states come first, and the future cost last."""

    rows: Compressed
    columns: Compressed
    given: Compressed  # by row: the incoming states and the noise
    prices: Compressed  # by column: what the noise adds to its cost
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    jitter: Floats  # see `_jitter`
    given_cost: Floats
    given_prices: Compressed

    @classmethod
    def of(cls, stage: Stage, program: LinearProgram, units: Floats, floor: float) -> Program:
        """`program` is the stage's, with its columns in `units`."""
        first, rows = stage.parameters, program.matrix.shape[0]
        chosen = sparse.hstack([program.matrix[:, first:], sparse.csr_array((rows, 1))], format="csr")
        prices = sparse.csr_array(sparse.diags_array(units) @ stage.price_terms)
        return cls(
            Compressed.of(chosen),
            Compressed.of(chosen.tocsc()),
            Compressed.of(program.matrix[:, :first]),
            Compressed.of(sparse.vstack([prices[first:], sparse.csr_array((1, prices.shape[1]))], format="csr")),
            np.array(program.row_lower),
            np.array(program.row_upper),
            np.append(program.lower[first:], floor),
            np.append(program.upper[first:], np.inf),
            np.append(program.cost[first:], stage.discount),
            np.append(_jitter(program.lower[first:], program.upper[first:]), 0.0),
            np.array(program.cost[:first]),
            Compressed.of(prices[:first]),
        )


def _jitter(lower: Floats, upper: Floats) -> Floats:
    """A tiny cost on each bounded column, to part the many ties that would double the pivots.

    It steers the pivots alone: `dual_value` leaves it out of every value.
    """
    return _JITTER * np.random.default_rng(0).uniform(0.1, 1.0, len(lower)) / np.maximum((upper - lower) / _WIDE, 1.0)


class Basis(NamedTuple):
    """What a node keeps between its solves. It is small; the inverse is worked out again from it."""

    sides: NDArray[np.int8]  # of each column, and then of each row of the stage: see `Tableau.sides`
    cuts: Floats  # those that bind
    cut_count: Ints  # one number; -1 before the first solve

    @classmethod
    def empty(cls, program: Program, states: int) -> Basis:
        sides = np.zeros(len(program.cost) + len(program.row_lower), dtype=np.int8)
        # Pages that were never written take no memory.
        return cls(sides, np.empty((states + 1, padded(states) + 2)), np.full(1, -1))


class Tableau(NamedTuple):
    """One worker's basis in use, with its explicit inverse."""

    sizes: Ints
    inverse: Floats  # (slot, position): transposed, so that a pivot changes few and contiguous rows
    heads: Ints  # the basic variable in each position
    lengths: Floats  # the squared length of each position's row of the inverse
    basics: Floats  # by position, as are the next two
    least: Floats
    most: Floats
    # By variable.
    sides: Floats  # 1 at its lower bound, -1 at its upper, 0 if basic
    values: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    reduced: Floats
    pivot_row: Floats  # the rate at which each reduced cost falls
    listed: Indices  # the variables that have a rate
    # The rows.
    sources: Ints  # by slot: a row of the stage, or -1 - the number of a cut
    idle: Ints  # by slot: the solves since it last bound
    slots: Ints  # by row of the stage, or -1
    offsets: Floats  # by row of the stage: what the parameters add to it
    cuts: Floats  # (cut, [weights of the outgoing states, weight of the future cost, lower limit])
    cut_slots: Ints
    # Room.
    candidates: Indices
    ratios: Floats  # of each candidate
    reliefs: Floats
    by_slot: Floats
    duals: Floats
    column: Floats
    by_position: Floats
    outgoing: Floats
    cut: Floats
    found: Ints
    heights: Floats
    scratch: Floats
    counts: Ints

    @classmethod
    def empty(cls, columns: int, rows: int, states: int) -> Tableau:
        cuts = states + 2 + 4 * _CUTS_AT_ONCE
        slots = padded(rows + cuts)
        slots += 4 * (slots % 32 == 0)  # or a walk down a column would meet few of the cache's sets
        variables = columns + slots

        by_slot = ("lengths", "basics", "least", "most", "by_slot", "duals", "column", "by_position")
        by_variable = ("sides", "values", "lower", "upper", "cost", "reduced", "pivot_row", "ratios", "reliefs")
        sizes = dict.fromkeys(by_slot, slots) | dict.fromkeys(by_variable, variables + LANES)
        sizes |= {"offsets": rows, "outgoing": padded(states), "cut": states + 1}
        sizes |= {"heights": _CUTS_AT_ONCE, "scratch": BLOCK}
        places = dict.fromkeys(("heads", "sources", "idle"), slots)
        places |= {"slots": rows, "cut_slots": cuts, "found": _CUTS_AT_ONCE}
        arrays: dict[str, Any] = {name: np.zeros(length) for name, length in sizes.items()}
        arrays |= {name: np.full(length, -1, dtype=np.int64) for name, length in places.items()}
        arrays |= {name: np.zeros(variables + 1, dtype=np.uint32) for name in ("listed", "candidates")}
        return cls(
            sizes=np.array([0, 0, 0, -1, 0], dtype=np.int64),
            inverse=np.zeros((slots, slots)),
            cuts=np.zeros((cuts, padded(states) + 2)),
            counts=np.zeros(FRESH_BASES + 1, dtype=np.int64),
            **arrays,
        )
