"""Estimates of a policy's cost, against policies whose cost is known from every path."""

import numpy as np
import pytest

from hydrodsl.sddp.jobs.enumeration import enumerate_states
from hydrodsl.sddp.jobs.populations import Populations, sample_populations
from hydrodsl.sddp.problem.graph import RiskMeasure
from hydrodsl.sddp.simulation import simulate
from hydrodsl.sddp.training import gap
from hydrodsl.sddp.training.gap import GapMeter
from hydrodsl.sddp.training.history import Basis
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.sample_sizes import PathWork
from hydrodsl.sddp.training.stopping import Rules
from tests.support.solving import ALL_ENGINES, by_extensive_form, compiled, every_path, exact_cost, executor_for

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


def sampled(executor, count, size):
    [report] = executor.run(sample_populations, [Populations((7,), np.arange(count), size, of_policy=True)])
    return report.costs * executor.plan.graph.money


def enumerated(executor, work=1e9):
    [report] = executor.run(enumerate_states, [work])
    return report.cost and report.cost * executor.plan.graph.money


def assert_mean_is(costs, expected):
    error = costs.std(ddof=1) / np.sqrt(len(costs))
    assert abs(costs.mean() - expected) <= 4 * error
    return error


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_each_way_of_costing_a_policy_agrees_with_all_its_paths(finite, engine):
    with executor_for(finite, engine) as executor:
        outcome = Trainer(executor, Rules(iterations=1), 0).run()
        cost = exact_cost(executor)
        assert (outcome.estimate.basis, outcome.estimate.ci95) == (Basis.EXACT, 0)
        assert outcome.estimate.cost == pytest.approx(cost, rel=1e-9)
        assert sampled(executor, 1, size=200) == pytest.approx(cost, rel=1e-9)  # it has room for every path
        error = assert_mean_is(sampled(executor, 150, size=3), cost)
        assert enumerated(executor, work=100) is None
    assert outcome.lower_bound + 6 * error < by_extensive_form(finite) <= cost * (1 + 1e-12)


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_a_cycle_is_costed_for_ever(engine):
    model, rounds, going_on = compiled(CYCLE), 6, 0.05
    with executor_for(model, engine) as executor:
        outcome = Trainer(executor, Rules(iterations=1), 0).run()
        cost = paid_before = 0.0
        for count in range(1, rounds + 1):
            paths, chances = every_path(model.graph, 2 * count)
            run = simulate(executor, paths, detailed=False)
            paid = chances @ (run.costs.sum(axis=2) @ [1, 0.5] + run.later_costs)
            cost, paid_before = cost + going_on ** (count - 1) * (paid - paid_before), paid
        assert enumerated(executor) == pytest.approx(cost, rel=1e-5)
        error = assert_mean_is(sampled(executor, 300, size=2), cost)
    assert outcome.lower_bound + 6 * error < cost


def nested_risk(costs, chances, keys, tail, weight):
    """Of the paths that share their past. The tail's mean is the least, over v, of v + mean(max(x - v, 0)) / tail."""
    if not keys.shape[1]:
        return 0.0
    branches = [keys[:, 0] == key for key in np.unique(keys[:, 0])]
    odds = np.array([chances[each].sum() for each in branches]) / chances.sum()
    later = [nested_risk(costs[each, 1:], chances[each], keys[each, 1:], tail, weight) for each in branches]
    values = np.array([costs[each, 0][0] for each in branches]) + later
    return (1 - weight) * odds @ values + weight * min(v + odds @ np.maximum(values - v, 0) / tail for v in values)


def test_under_risk_the_exact_cost_is_the_nested_measure_and_a_sample_is_no_higher():
    model = compiled(FINITE + "risk { tail = 20 %, weight = 60 % }")
    with executor_for(model) as executor:
        outcome = Trainer(executor, Rules(iterations=1), 0).run()
        paths, chances = every_path(model.graph)
        costs = simulate(executor, paths, detailed=False).costs.sum(axis=2) * model.graph.present_worth[:-1]
        risk = nested_risk(costs, chances, 2 * paths.markov_states + paths.outcomes, 0.2, 0.6)
        assert outcome.estimate.cost == pytest.approx(risk, rel=1e-9)
        assert outcome.lower_bound * 1.001 < sampled(executor, 1, size=200)[0] <= risk * (1 + 1e-9)


def test_the_tail_takes_its_share_from_the_costliest_outcomes():
    odds, costs = np.array([[0.5, 0.1, 0.4, 0]]), np.array([[1.0, 9, 5, 99]])
    assert RiskMeasure(0.2, 0.5).adjusted(odds, costs)[0] == pytest.approx([0.25, 0.05 + 0.25, 0.2 + 0.25, 0])


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_a_sampled_claim_is_true_of_the_policy(finite, engine, monkeypatch):
    monkeypatch.setattr(GapMeter, "_enumerate", lambda *_: None)
    for seed in range(2):
        with executor_for(finite, engine) as executor:
            outcome = Trainer(executor, Rules(relative_gap=1e-2), seed).run()
            assert outcome.estimate.basis is Basis.SAMPLED
            assert -1e-9 <= 1 - outcome.lower_bound / exact_cost(executor) <= 1e-2


def test_a_dear_measurement_comes_early_where_the_target_is_well_met(finite, monkeypatch):
    monkeypatch.setattr(GapMeter, "_enumerate", lambda *_: None)
    monkeypatch.setattr(gap, "_FREE_WORK", 30)
    monkeypatch.setattr(PathWork, "of_one", lambda *_: 5_000.0)
    monkeypatch.setattr(GapMeter, "is_rough_check_due", lambda *_: True)
    iterations = {}
    for long_wait in (0, np.inf):
        monkeypatch.setattr(gap, "_LONG_WAIT", long_wait)
        with executor_for(finite) as executor:
            outcome = Trainer(executor, Rules(relative_gap=0.2, iterations=500), 0).run()
            assert outcome.stopped_by == "gap" and outcome.estimate.paths >= 8
            assert 1 - outcome.lower_bound / exact_cost(executor) <= 0.2
        iterations[long_wait] = len(outcome.history)
    assert 4 * iterations[0] < iterations[np.inf]
