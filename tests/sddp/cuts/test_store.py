"""Cut selection, against the rule written out."""

import numpy as np
import pytest

from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.problem.graph import FEASIBILITY, OPTIMALITY


@pytest.mark.parametrize("dimension", [1, 3])
def test_selection_drops_just_the_cuts_that_are_beaten_where_they_were_made(dimension):
    random, store = np.random.default_rng(dimension), CutStore(1, dimension)
    kept = np.empty((0, 1 + 2 * dimension))
    for _ in range(3):
        points = random.integers(-64, 64, (150, dimension)) / 32
        # Tangents of |x|^2, half of them lowered.
        cuts = np.column_stack([-(points**2).sum(axis=1) - random.choice([0, 0.5], 150), 2 * points])
        for pool in (OPTIMALITY, FEASIBILITY):
            store.add(CutBatch(np.full(150, pool), cuts, points))
        store.select()
        kept = np.vstack([kept, np.hstack([cuts, points])])
        heights = kept[:, :1] + kept[:, 1 : 1 + dimension] @ kept[:, 1 + dimension :].T
        kept = kept[heights.diagonal() >= heights.max(axis=0)]
        assert store.batch(OPTIMALITY, OPTIMALITY + 1).cuts.tolist() == kept[:, : 1 + dimension].tolist()
    assert len(kept) < 450 == len(store.batch(FEASIBILITY, FEASIBILITY + 1))
