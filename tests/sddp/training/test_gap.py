"""The estimate from Bellman residuals, against policies whose cost is enumerated."""

from dataclasses import replace

import numpy as np
import pytest

from hydrodsl.sddp.jobs.upper_bound import CostSample, estimate_cost
from hydrodsl.sddp.simulation import simulate
from hydrodsl.sddp.training.history import Estimate, half_width
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.solving import ENGINES, by_extensive_form, compiled, every_path, exact_cost, executor_for

# The spill and wear costs leave no ties, so that the cuts define one policy.
PLANTS = """
demand load { power = 100 MW * rain.load, shed_cost = 900 USD/MWh }
thermal coal { capacity = 35 MW, cost = PRICES USD/MWh }
thermal gas { capacity = 30 MW, cost = 3.1 * PRICES USD/MWh }
reservoir lake {
  capacity = 300 MWh, initial = 130 MWh, inflow = rain.inflow, max_power = 80 MW, spill_cost = 1 USD/MWh
}
"""
FINITE = """
horizon { stages = 4, stage = 2 h, discount_factor = [0.9, 0.7, 0.95, 0.8] }
markov climate { states = ["wet", "dry"], initial = "dry", transitions = [[0.7, 0.3], [0.4, 0.6]] }
outcomes rain {
  given = climate
  series = { inflow = { wet = [41, 77] MW, dry = [3, 29] MW }, load = [1.07, 0.88] }
  probabilities = [0.35, 0.65]
}
""" + PLANTS.replace("PRICES", "[[31, 44], [52, 37], [28, 61], [47, 33]]")
CYCLE = """
horizon { stages = 2, stage = 2 h, cyclic = true, discount_factor = [0.5, 0.1] }
outcomes rain { series = { inflow = [[3, 97], [11]] MW, load = [[0.9, 0.7], [1.2]] } }
""" + PLANTS.replace("PRICES", "[[31, 44], [52, 37]]")


@pytest.fixture(scope="module")
def finite():
    return compiled(FINITE)


def estimated(executor, paths):
    [report] = executor.run(estimate_cost, [CostSample(paths, exact=True)])
    return report.costs * executor.plan.graph.money


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("iterations", [1, 3])
def test_the_estimate_is_unbiased(finite, engine, iterations):
    with executor_for(finite, engine) as executor:
        outcome = Trainer(executor, Rules(iterations=iterations), 0).run()
        paths, chances = every_path(finite.graph)
        cost = exact_cost(executor)
        assert chances @ estimated(executor, paths) == pytest.approx(cost, rel=1e-9)
    assert outcome.lower_bound * 1.001 < by_extensive_form(finite) <= cost * (1 + 1e-12)
    assert abs(outcome.estimate.cost - cost) <= 2 * outcome.estimate.ci95


@pytest.mark.parametrize("engine", ENGINES)
def test_the_estimate_is_unbiased_in_a_cycle(engine):
    model, rounds, going_on = compiled(CYCLE), 6, 0.05
    with executor_for(model, engine) as executor:
        outcome = Trainer(executor, Rules(iterations=1), 0).run()
        estimate = cost = paid_before = 0.0
        for count in range(1, rounds + 1):
            paths, chances = every_path(model.graph, 2 * count)
            estimate += (1 - going_on) * going_on ** (count - 1) * chances @ estimated(executor, paths)
            run = simulate(executor, paths, detailed=False)
            paid = chances @ (run.costs.sum(axis=2) @ [1, 0.5] + run.later_costs)
            cost, paid_before = cost + going_on ** (count - 1) * (paid - paid_before), paid
    assert outcome.lower_bound * 1.01 < cost
    assert estimate == pytest.approx(cost, rel=1e-5)
    assert abs(outcome.estimate.cost - cost) <= 2 * outcome.estimate.ci95


@pytest.mark.parametrize("engine", ENGINES)
def test_a_claimed_gap_is_true(finite, engine):
    """The claim is the upper end of a 95 % interval, so now and then it is missed, narrowly."""
    gaps = []
    for seed in range(10):
        with executor_for(finite, engine) as executor:
            outcome = Trainer(executor, Rules(relative_gap=1e-3), seed).run()
            gaps.append(1 - outcome.lower_bound / exact_cost(executor))
    assert sum(gap > 1e-3 for gap in gaps) <= 1
    assert -1e-9 <= min(gaps) <= max(gaps) <= 1.5e-3


def test_the_gap_is_a_share_of_the_size_of_the_cost():
    estimate = Estimate(cost=-200.0, ci95=4.0, bound=-210.0, paths=30)
    assert (estimate.gap, estimate.relative, estimate.upper95) == (10, 0.05, 0.07)
    assert replace(estimate, cost=0.0).relative is None


def test_the_interval_is_students():
    assert half_width(np.array([1.0, 2.0, 3.0])) == pytest.approx(4.303 / np.sqrt(3), rel=1e-3)
