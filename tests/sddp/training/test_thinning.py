"""A sample of the successors stands in for them all, and leaves out nothing that is rare."""

import numpy as np
import pytest

from hydrodsl.sddp.jobs.enumeration import enumerate_states
from hydrodsl.sddp.jobs.populations import Populations, sample_populations
from hydrodsl.sddp.problem.grouping import Scenarios, thinned
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.solving import executor_for

RARITIES = """
horizon { stages = 3, stage = 1 h, discount_factor = 0.9 }
markov climate { states = ["usual", "drought"], initial = "usual", transitions = [[0.9995, 0.0005], [0.2, 0.8]] }
outcomes sky {
  given = climate, probabilities = [0.0001, 0.1999, 0.2, 0.2, 0.2, 0.2]
  series = { rain = { usual = [30, 30, 36, 41, 47, 55] MW, drought = [0, 0, 1, 2, 3, 4] MW }
             load = [3, 1, 1, 1, 1, 1] }
}
demand load { power = sky.load * 60 MW, shed_cost = 100000 USD/MWh }
thermal gas { capacity = 30 MW, cost = [40, 60, 50] USD/MWh }
reservoir lake { capacity = 12 MWh, initial = 5 MWh, inflow = sky.rain, max_power = 60 MW, final_value = 0 }
"""


@pytest.mark.parametrize("count", [1, 4, 30])
def test_over_all_draws_each_scenario_has_its_own_odds(count):
    random, sizes, odds = np.random.default_rng(count), [7, 0, 5, 3, 2], np.array([0.8, 0, 0.1999, 0.0001, 0])
    weights = [random.dirichlet(np.ones(size)) if size else np.zeros(0) for size in sizes]
    nodes = [Scenarios(np.arange(len(each))[:, None] * 1.0, each, np.arange(len(each))) for each in weights]
    is_kept, draws = np.isin(np.arange(sum(sizes)), [0, 3, 11, 16]), 500
    found = np.zeros((draws, len(nodes), max(sizes)))
    for table, chance in zip(found, np.arange(draws) / draws, strict=True):
        for row, node in zip(table, thinned(nodes, odds, is_kept, count, chance), strict=True):
            row[node.outcomes] = node.weights
            assert (node.noise[:, 0] == node.outcomes).all()
    assert found.sum(axis=2) == pytest.approx(np.tile(odds > 0, (draws, 1)) * 1.0)
    assert (found[:, 0, [0, 3]] == weights[0][[0, 3]]).all()
    assert (found > 0).sum(axis=(1, 2)).max() <= count + len(nodes) + is_kept.sum()
    for node in np.flatnonzero(odds):
        assert found[:, node, : sizes[node]].mean(axis=0) == pytest.approx(weights[node], abs=1.5 / draws)


def test_a_rare_drought_and_a_rare_spike_count_in_a_small_sample():
    with executor_for(RARITIES, "native") as executor:
        Trainer(executor, Rules(iterations=2), 0).run()
        [exact] = executor.run(enumerate_states, [1e9])
        [sample] = executor.run(sample_populations, [Populations((0,), np.arange(200), 2, True, None, 100, 3)])
    costs = sample.costs / exact.cost
    # Each rarity is about a quarter of the cost or more, so a population that missed one would stand out.
    assert abs(np.median(costs) - 1) < 0.1
    assert abs(costs.mean() - 1) < 4 * costs.std() / np.sqrt(len(costs)) < 0.1
