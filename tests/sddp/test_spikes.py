"""Rare costs that have nothing to do with a dry lake, against optima worked out by hand."""

import numpy as np
import pytest

from hydrodsl.sddp.training.history import Basis
from tests.support.solving import train

STAGES = 12


def spike(chances, load):
    """A lake that saves gas, and an island whose load is `load` in the last outcome. Returns the optimum too."""
    inflows = np.random.default_rng(0).uniform(10, 90, len(chances)).round(3)
    inflows[-1], loads = 50, [120] * (len(chances) - 1) + [load]
    text = f"""
        horizon {{ stages = {STAGES}, stage = 1 h }}
        outcomes w {{ series = {{ rain = {inflows.tolist()} MW, load = {loads} MW }}, probabilities = {chances} }}
        bus main {{}}
        demand town {{ bus = main, power = 100 MW }}
        thermal gas {{ bus = main, capacity = 100 MW, cost = 30 USD/MWh }}
        reservoir lake {{ bus = main, capacity = 900 MWh, initial = 0 MWh, inflow = w.rain,
            max_power = 100 MW, final_value = 0 }}
        bus island {{}}
        demand port {{ bus = island, power = w.load, shed_cost = 1e5 USD/MWh }}
        thermal diesel {{ bus = island, capacity = 200 MW, cost = 10 USD/MWh }}
    """
    costs = 30 * (100 - inflows) + 10 * np.minimum(loads, 200) + 1e5 * np.maximum(np.array(loads) - 200, 0)
    return text, STAGES * costs @ chances


RARE, ONE_OF_MANY = [0.1111] * 9 + [1e-4], [0.002] * 500


@pytest.mark.parametrize(("chances", "load"), [(RARE, 400), (ONE_OF_MANY, 210)], ids=["rare", "one of many"])
def test_a_spike_that_the_masters_have_never_priced_is_in_the_gap(chances, load):
    text, optimum = spike(chances, load)
    found = train(text, "split", iterations=2).estimate
    assert found.basis is Basis.SAMPLED
    assert found.cost >= 0.98 * optimum


def test_training_learns_of_the_spike():
    text, optimum = spike(RARE, 400)
    outcome = train(text, "split", relative_gap=0.01, iterations=300)
    assert outcome.stopped_by == "gap"
    assert 0.99 * optimum <= outcome.lower_bound <= optimum * (1 + 1e-9)
