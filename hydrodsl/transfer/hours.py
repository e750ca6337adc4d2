"""The split engine's cuts on the cost of the hours, each filed under a digest of the very problem that it bounds.

They are in the solver's scaled units, and so is the digest. A cut is thus valid wherever its digest recurs.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array

from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.engines.plan import Plan
from hydrodsl.sddp.problem.digests import digest, matrix_parts
from hydrodsl.storage.policy_file import HourCuts


def hour_problems(plan: Plan) -> list[str]:
    """A digest for each variant of each stage's hours."""
    if plan.split is None:
        return []
    found = []
    for stage, hours, variants in zip(plan.graph.stages, plan.split.hours, plan.split.variants, strict=True):
        program = hours.program
        limits = program.lower, program.upper, program.row_lower, program.row_upper, np.array([hours.links])
        prices = stage.price_terms[hours.decisions] if len(stage.priced_columns) else csr_array((0, 0))
        shared = digest(*matrix_parts(program.matrix), *limits, program.cost, *matrix_parts(prices))
        telling = np.concatenate([hours.noise_columns, np.unique(prices.indices)])
        for noise in stage.noise[np.unique(variants, return_index=True)[1]]:
            found.append(shared[:16] + digest(noise[telling])[:16])
    return found


def to_keep(problems: list[str], cuts: CutStore) -> HourCuts | None:
    batch = cuts.batch()
    return HourCuts(problems, batch.pools, batch.cuts) if len(batch) else None


def still_valid(saved: HourCuts | None, plan: Plan) -> CutBatch | None:
    if saved is None or plan.split is None:
        return None
    # Of saved problems that are alike, one is enough.
    theirs, rows = {problem: number for number, problem in enumerate(saved.problems)}, defaultdict(list)
    for row, owner in enumerate((saved.pools // 2).tolist()):
        rows[owner].append(row)
    pairs = [(ours, row) for ours, problem in enumerate(hour_problems(plan)) for row in rows[theirs.get(problem, -1)]]
    if not pairs:
        return None
    owners, taken = np.array(pairs).T
    cuts = np.zeros((len(taken), 1 + plan.split.links))
    width = min(cuts.shape[1], saved.cuts.shape[1])  # both are padded with zeros
    cuts[:, :width] = saved.cuts[taken, :width]
    return CutBatch(2 * owners + saved.pools[taken] % 2, cuts, np.zeros((len(taken), plan.split.links)))


def unpriced(plan: Plan, cuts: CutStore) -> frozenset[int]:
    """The stages that have no cut on their hours."""
    counts = cuts.pools.counts.reshape(-1, 2).sum(axis=1)
    return frozenset(t for t, its in enumerate(plan.split.variants if plan.split else ()) if not counts[its].any())
