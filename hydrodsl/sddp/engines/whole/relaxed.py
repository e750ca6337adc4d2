"""Whole stage problems that may choose the levels at which their stores come in, at a price or within some totals.

Either is a relaxation of the stage, so its cuts are valid for the stage itself. Other states stay as they are given,
since a saved policy may start from values beyond their bounds.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from hydrodsl.sddp.engines.contract import Cases
from hydrodsl.sddp.engines.plan import Cuts, Plan
from hydrodsl.sddp.engines.whole.engine import Posed, WholeEngine
from hydrodsl.sddp.engines.whole.stage_solver import Blocked
from hydrodsl.sddp.problem.failures import NumericalTrouble
from hydrodsl.sddp.problem.graph import Flags, Floats, LinearProgram, Stage
from hydrodsl.sddp.problem.resampling import store_rewards

_NEGLIGIBLE = 1e-5  # of the largest weight in a total; a smaller one would be no safe pivot
_NEARLY_THE_SAME = 1e-3  # the angle between a total and those before it, below which it is left out


class RelaxedEngine(WholeEngine):
    """The first stage is never relaxed, since its state is known."""

    def __init__(self, plan: Plan, shared: Cuts, fresh: Cuts, tally: Counter[str]) -> None:
        super().__init__(plan, shared, fresh, tally)
        self._stages: dict[int, tuple[tuple[bytes, bool], Stage]] = {}

    def relax(self, t: int, slopes: Floats, *, keep_totals: bool) -> None:
        """With `keep_totals`, a stage may take any levels that each row of `slopes` rates as it does the given ones.

        Otherwise it may take any at all, and pays for the difference at the one row of slopes.
        """
        key = slopes.tobytes(), keep_totals
        if t not in self._stages or self._stages[t][0] != key:
            self._stages[t] = key, _relaxed(self.graph.stages[t], store_rewards(self.graph) > 0, slopes, keep_totals)

    def posed(self, t: int) -> Posed:
        posed = super().posed(t)
        return posed._replace(stage=self._stages[t][1]) if t in self._stages else posed

    def solve(
        self, t: int, markov_state: int, cases: Cases, *, decide: bool = False, wanted: Flags | None = None
    ) -> Iterator[tuple[int, Blocked]]:
        try:
            yield from super().solve(t, markov_state, cases, decide=decide, wanted=wanted)
        except NumericalTrouble:
            # The trouble may be the relaxation's alone, and the stage itself serves as well.
            if self._stages.pop(t, None) is None:
                raise
            yield from super().solve(t, markov_state, cases, decide=decide, wanted=wanted)


def _distinct(totals: Floats) -> Floats:
    """Two totals that differ by rounding alone would leave a sliver of levels, which no solver can find."""
    axes, is_kept = totals[:0], np.zeros(len(totals), dtype=bool)
    for row, total in enumerate(totals):
        rest = total - (axes @ total) @ axes
        if (length := np.linalg.norm(rest)) > _NEARLY_THE_SAME * np.linalg.norm(total):
            axes, is_kept[row] = np.vstack([axes, rest / length]), True
    return totals[is_kept]


def _relaxed(stage: Stage, is_store: Flags, slopes: Floats, keep_totals: bool) -> Stage:
    """The chosen levels are new columns at the end, which take over the rows and the costs of the given ones."""
    program, stores = stage.program, np.flatnonzero(is_store)
    columns, slopes = len(program.cost), slopes[:, stores]
    given = sparse.eye_array(columns, format="csr")[stores]
    # It moves the stores' columns to the end, and leaves empty ones in their place.
    moving = sparse.hstack([sparse.eye_array(columns) - given.T @ given, given.T], format="csr")
    changes = sparse.hstack([-given, sparse.eye_array(len(stores))], format="csr")
    totals = _distinct(slopes[slopes.any(axis=1) & keep_totals])
    totals = totals / np.abs(totals).max(axis=1, initial=0.0, keepdims=True)
    totals = sparse.csr_array(np.where(np.abs(totals) > _NEGLIGIBLE, totals, 0.0))
    relaxed = LinearProgram(
        sparse.vstack([program.matrix @ moving, totals @ changes], format="csr"),
        np.append(program.row_lower, np.zeros(totals.shape[0])),
        np.append(program.row_upper, np.zeros(totals.shape[0])),
        np.append(program.lower, program.lower[stores]),
        np.append(program.upper, program.upper[stores]),
        program.cost @ moving - (0.0 if keep_totals else slopes[0] @ changes),
    )
    return replace(stage, program=relaxed, price_terms=sparse.csr_array(moving.T @ stage.price_terms))
