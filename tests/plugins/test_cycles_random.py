"""Random endless horizons, which have no extensive form: against value iteration, and against many rounds in a row."""

from copy import deepcopy

import numpy as np
import pytest

from tests.support.random_systems import Amount, Sketch
from tests.support.solving import ENGINES, by_extensive_form, by_sddp, compiled

CAPACITY, TURBINE, LOAD, COAL = 4, 6, 5, 2
ROUNDS = 14  # each worth under a third of the one before, so the rest is below 1e-7 of the cost


def assert_engines_reach(text, optimum, tolerance=0):
    model = compiled(text)
    for engine in ENGINES:
        bound = by_sddp(model, engine, expected=optimum - tolerance * abs(optimum))
        assert -tolerance - 1e-6 < (bound - optimum) / abs(optimum) < 1e-6, engine


def by_value_iteration(inflows, odds, transitions, costs, discounts):
    """The cost over (Markov state, level) at the start; `costs` is over (stage, MWh turbined).

    With whole numbers of MWh, the future cost bends only at whole levels, so trying each of them is exact.
    """
    levels = np.arange(CAPACITY + 1)
    future = np.zeros((len(odds), len(levels)))
    for t in list(reversed(range(len(costs)))) * 100:
        released = levels[:, None] + inflows[t][:, None, None] - levels  # (outcome, level before, level after)
        now = np.where(released >= 0, costs[t][released.clip(0, TURBINE)], np.inf)
        best = (now + discounts[t] * future[:, None, None]).min(axis=3)
        value = np.einsum("so,sol->sl", odds, best)
        future = transitions @ value
    return value


@pytest.mark.parametrize("seed", range(4))
def test_a_lake_against_value_iteration(seed):
    random = np.random.default_rng(seed)
    stages, averse = 1 + seed % 3, seed % 2
    inflows = np.sort([random.choice(7, 3, replace=False) for _ in range(stages)])
    gas, export = random.integers(30, 90, stages), random.integers(100, 400, stages) * (seed > 1)
    discounts = (random.uniform(0.55, 0.7, stages) ** (1 / stages)).round(2)
    odds, transitions = (random.multinomial(5, np.ones(n) / n, 2) / 8 + (3 / 8 / n) for n in (3, 2))
    text = f"""
        horizon {{ stages = {stages}, stage = 1 h, cyclic = true, discount_factor = {discounts.tolist()} }}
        markov climate {{ states = ["a", "b"], initial = "b", transitions = {transitions.tolist()} }}
        demand town {{ power = {LOAD} MW }}
        thermal coal {{ capacity = {COAL} MW, cost = 10 USD/MWh }}
        thermal gas {{ capacity = 99 MW, cost = {gas.tolist()} USD/MWh }}
        interconnector border {{ export_limit = 1 MW, export_price = {export.tolist()} USD/MWh }}
        reservoir lake {{ capacity = {CAPACITY} MWh, initial = 3 MWh, max_power = {TURBINE} MW, inflow = rain.inflow }}
        outcomes rain {{
          given = climate, series = {{ inflow = {inflows.tolist()} MW }}
          probabilities = {{ a = {odds[0].tolist()}, b = {odds[0 if averse else 1].tolist()} }}
        }}
    """
    if averse:
        # With the same odds in both states, the driest outcome is always the costliest, and it fills the tail.
        text += "risk { tail = 10 %, weight = 40 % }"
        odds = np.tile(0.6 * odds[0] + [0.4, 0, 0], (2, 1))
    burnt = (LOAD + np.arange(2)[:, None] - np.arange(TURBINE + 1)).clip(0)  # (MWh exported, MWh turbined)
    costs = [
        (10 * burnt.clip(0, COAL) + price * (burnt - COAL).clip(0) - [[0], [earned]]).min(axis=0)
        for price, earned in zip(gas, export, strict=True)
    ]
    # The last digits hang on long dry spells, which few paths meet.
    assert_engines_reach(text, by_value_iteration(inflows, odds, transitions, costs, discounts)[1, 3], tolerance=1e-4)


def slow_system(seed):
    """Two stages of two hours, in which a ramp, a battery and a long reach all carry something round."""
    sketch = Sketch(np.random.default_rng(seed), hours=[[1.0, 1.0]] * 2, odds=np.ones((1, 1)), series={"a": [1.0]})
    sketch.discount = [sketch.number(0.4, 0.55) for _ in sketch.hours]

    def varying(low, high, unit):
        return Amount(sketch.trace(low, high), unit)

    sketch.add("demand", "load", power=varying(20, 160, "MW"), shed_cost="500 USD/MWh")
    start = "20 MW" if seed % 2 else None
    sketch.add("thermal", "coal", capacity="90 MW", cost=varying(5, 30, "USD/MWh"), ramp="9 MW/h", initial_power=start)
    sketch.add("battery", "cells", capacity="20 MWh", charge_limit="8 MW", discharge_limit="8 MW")
    sketch.add("reservoir", "top", capacity="60 MWh", initial="50 %", inflow=varying(0, 25, "MW"), max_power="30 MW")
    sketch.add("reservoir", "low", capacity="30 MWh" if seed % 2 else "0 MWh", initial="0", max_power="25 MW")
    late = Amount(sketch.number(2, 5), "h")
    sketch.add("cascade", "river", path="top -> low", travel_time=late, initial_flow="12 MW")
    return sketch


def in_rounds(sketch, rounds, cyclic):
    sketch = deepcopy(sketch)
    sketch.horizon = f"stages = {rounds * len(sketch.hours)}, stage = 2 h, cyclic = {str(cyclic).lower()}, "
    sketch.horizon += f"discount_factor = {sketch.discount * rounds}"
    for _, fields in sketch.blocks.values():
        for amount in fields.values():
            if isinstance(amount, Amount) and isinstance(amount.known, list):
                amount.known *= rounds
    return sketch.text()


@pytest.mark.parametrize("seed", range(2))
def test_a_cycle_costs_what_many_rounds_do(seed):
    sketch = slow_system(seed)
    assert_engines_reach(in_rounds(sketch, 1, cyclic=True), by_extensive_form(in_rounds(sketch, ROUNDS, cyclic=False)))
