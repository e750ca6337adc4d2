"""Shortages against exact odds: rare ones get a useful interval, and none seen is not no risk."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

import hydrodsl
from hydrodsl.results import reliability
from hydrodsl.results.periods import periods
from hydrodsl.sddp.jobs import shortages
from hydrodsl.sddp.simulation import weighted_shortages
from tests.support.runs import written
from tests.support.solving import compiled, executor_for

ODDS = {0: 0.1, 10: 0.5, 20: 0.4}


def lake(days, held, extra=""):
    """The lake alone serves 10 MW. A discount makes it shed as late as it can, so the policy is known."""
    return f"""
    horizon {{ start = 2030-01-26, stages = {days}, stage = 1 day, step = 1 day, discount_factor = 0.95 }}
    outcomes rain {{ series = {{ q = {list(ODDS)} MW }}, probabilities = {list(ODDS.values())} }}
    demand town {{ power = 10 MW, shed_cost = 1000 USD/MWh }}
    reservoir lake {{ capacity = {240 * held} MWh, initial = 100 %, inflow = rain.q, max_power = 10 MW }}
    {extra}"""


def exactly(days, held, first=0):
    """The chance of any shedding from a day on, the MWh and the hours, by carrying the odds of each level forward."""
    chances, short_days = {(held, False): 1.0}, 0.0
    for day in range(days):
        later = Counter()
        for ((level, has_shed), chance), (inflow, odds) in product(chances.items(), ODDS.items()):
            left = level + inflow // 10 - 1
            sheds = left < 0 and day >= first
            short_days += chance * odds * sheds
            later[min(max(left, 0), held), has_shed or sheds] += chance * odds
        chances = later
    return [sum(chance for (_, has_shed), chance in chances.items() if has_shed), 240 * short_days, 24 * short_days]


def solved(tmp_path, text, simulations):
    return hydrodsl.solve(written(tmp_path, text), iterations=4, simulations=simulations, detail=0, workers=1)


def test_a_rare_shortage_gets_a_useful_interval_at_the_nominal_odds(tmp_path):
    run = solved(tmp_path, lake(9, 4, "risk { tail = 10 %, weight = 0.5 }"), 600)
    assert run.summary["reliability"]["method"] == "weighted paths"
    for period, truth in (("horizon", exactly(9, 4)), ("2030-02", exactly(9, 4, first=6))):
        assert truth[0] < 1e-3
        mean, margin = run.results["reliability"].sel(period=period).values[0].T
        assert (abs(mean - truth) < margin).all() and (margin < truth).all()


def test_a_small_tree_is_exact(tmp_path):
    found = solved(tmp_path, lake(2, 1), 200).summary["reliability"]
    assert found.pop("method") == "exact"
    assert [(each["mean"], each["ci95"]) for each in found.values()] == [
        (pytest.approx(x), 0) for x in (0.01, 2.4, 0.24)
    ]


def test_none_seen_is_not_zero_risk(tmp_path):
    run = solved(tmp_path, lake(5, 4), 20)
    limit = 1 - 0.025 ** (1 / 20)
    assert run.summary["reliability"]["shortage_probability"] == {"mean": 0, "ci95": pytest.approx(limit)}
    assert run.summary["reliability"]["unserved_mwh"] == {"mean": 0, "ci95": pytest.approx(limit * 1200)}
    assert "below 17 %" in run.report()


def test_weighted_paths_find_a_rare_dead_end():
    """With no cuts the lake serves a firm load until it is empty, which two dry days in a row make it."""
    model = compiled(lake(2, 1).replace(", shed_cost = 1000 USD/MWh", ""))
    with executor_for(model) as executor:
        states = np.tile(model.graph.initial_state, (1, 2, 1))
        assert weighted_shortages(executor, states, np.array([[0, 1]]), 48, (0,)).stuck == pytest.approx([0.01, 0.01])


def test_thinning_keeps_every_weight_on_average():
    random = np.random.default_rng(0)
    weights, danger, groups = 10 ** random.uniform(-6, 0, 30), random.random(30), random.random(30) < 0.3
    totals = np.zeros((2000, 30))
    for row in totals:
        kept, row[kept] = shortages._thinned(danger, weights, groups, 8, random)
    assert (totals > 0).sum(axis=1).max() <= 9
    assert totals[:, groups].sum(axis=1) == pytest.approx(weights[groups].sum())
    assert (abs(totals.mean(axis=0) - weights) <= 4 * np.sqrt(weights * totals.max() / 2000)).all()


@pytest.mark.parametrize("chance", [0.01, 0.05, 0.5])
def test_intervals_of_counted_paths_hold_the_truth(chance):
    """Each of 400 places is a trial, with shortages of exponential size."""
    random = np.random.default_rng(1)
    mwh = (random.random((200, 1, 400)) < chance) * random.exponential(5, (200, 1, 400))
    observed = reliability.Observed(list(map(str, range(400))), mwh, 1.0 * (mwh > 0), np.full((1, 400), 50.0), False)
    mean, margin = reliability.estimate(observed, periods(np.array([1]), np.ones(1))).values[0].T
    assert ((abs(mean.T - [chance, 5 * chance, chance]) <= margin.T).mean(axis=0) > 0.9).all()
