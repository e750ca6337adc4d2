"""Resampling keeps every mean, and keeps the rare states in sight."""

import numpy as np
import pytest

from hydrodsl.sddp.problem.resampling import Candidates, resample


def candidates(seed, count=60):
    random = np.random.default_rng(seed)
    stored = random.integers(0, 25, count).astype(float)
    weights = 10 ** random.uniform(-12, 0, count)
    markov_states, rarities = random.integers(0, 3, count), random.choice(3, count, p=[0.8, 0.1, 0.1])
    return Candidates(np.zeros(count, dtype=int), markov_states, stored, 1e4 / (1 + stored), weights, rarities)


@pytest.mark.parametrize(("seed", "size", "plain"), [(0, 2, 1500), (1, 5, 0), (2, 12, 0), (3, 30, 0)])
def test_every_candidate_keeps_its_weight_on_average(seed, size, plain):
    one, copies = candidates(seed), 2000
    one = one._replace(weights=one.weights**0.05)  # so that each is drawn often enough to tell
    count = len(one.weights)
    many = Candidates(np.repeat(np.arange(copies), count), *(np.tile(column, copies) for column in one[1:]))
    kept, weights = resample(many, size, np.random.default_rng(seed), plain)
    assert np.bincount(kept // count, weights) == pytest.approx(one.weights.sum())
    error = np.sqrt(np.bincount(kept % count, weights**2, count)) / copies
    assert (np.abs(np.bincount(kept % count, weights, count) / copies - one.weights) <= 4.5 * error).all()
    assert len(kept) <= copies * (size + 8)


@pytest.mark.parametrize("seed", range(5))
def test_the_driest_is_kept_however_rare(seed):
    found = candidates(seed)
    found.stored[7], found.weights[7] = -1.0, 1e-200
    kept, weights = resample(found, 3, np.random.default_rng(seed))
    assert weights[kept == 7].tolist() == [1e-200]
