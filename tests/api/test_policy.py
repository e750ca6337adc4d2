"""Questions to a policy, against calculations by hand and against its own simulation."""

from datetime import datetime

import pytest
from numpy.testing import assert_allclose

import hydrodsl
from tests.support.runs import FIRM, QUICK, TEXTBOOK, VALLEY, written


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    return hydrodsl.solve(written(tmp_path_factory.mktemp("valley"), VALLEY), stall=30, simulations=4, workers=1)


def test_the_last_stage_by_hand():
    policy = hydrodsl.solve(TEXTBOOK / "three_stages.hydro", stall=10, **QUICK).policy
    for level in ("35 %", "0.07 GWh", 70):
        assert policy.water_values(3, {"lake": level})["lake.water_value"] == pytest.approx(150 * 2 / 3)
    decision = policy.decide(3, {"lake.level": 70}, values={"rain.inflow": "25 MW"})
    found = [decision[name].item() for name in ("lake.power", "gas.power", "price", "lake.level", "future_cost")]
    assert found == pytest.approx([95, 55, 150, 0, 0])
    assert decision["cost"].sel(payer="gas") == pytest.approx(55 * 150)


def test_values_and_outcomes_give_the_same_decision(valley):
    place = datetime(2030, 1, 1, 7), {"upper": "50 %", "cell": "10 MWh"}, "dry"
    by_outcome = valley.policy.decide(*place, outcome=2)
    assert by_outcome["upper.inflow"] == pytest.approx(83)
    assert str(by_outcome["hour"].values[0]) == "2030-01-01T04:00:00"
    by_values = valley.policy.decide(*place, {"sky.rain": 83, "sky.fuel": 0.9})
    mixed = valley.policy.decide(*place, {"sky.rain": "83 m3/s", "sky.fuel": "0.9"}, outcome=1)
    for other in (by_values, mixed):
        assert_allclose(other["cost"], by_outcome["cost"], atol=1e-6)
        assert_allclose(other["upper.level"], by_outcome["upper.level"])


def test_decisions_repeat_a_simulated_path(valley):
    path, levels = valley.results.isel(path=1), {}
    for stage in (path.isel(time=t) for t in range(3)):
        state = stage["markov"].values[stage["markov_state"]]
        outcome = 2 if stage["upper.inflow"] > 50 else 1
        decision = valley.policy.decide(stage["time"].values[()], levels, state, outcome=outcome)
        assert_allclose(decision["cost"].sum(), stage["cost"].sum(), rtol=1e-6)
        levels = {name: stage[f"{name}.level"].item() for name in ("upper", "itaipú", "cell")}


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"when": 0}, "run from 1 to 3"),
        ({"when": "2030-01-02"}, "outside the horizon"),
        ({"when": "soon"}, "is not a local date"),
        ({"when": 2}, "needs a `markov_state`"),
        ({"markov_state": "dry"}, "choose from `wet`"),
        ({"levels": {"uper": 1}}, "did you mean `upper`"),
        ({"levels": {"upper": "5 %"}}, "from 0.3 to 3 hm3"),
        ({"levels": {"upper": float("nan")}}, "from 0.3 to 3 hm3"),
        ({"levels": {"upper": "5 MW"}}, "must be a volume"),
        ({"values": {"sky.rain": 20}}, "needs the value of `sky.fuel`"),
        ({"values": {"sky.rein": 20}}, "did you mean `sky.rain`"),
        ({"values": {"sky.rain": 90}, "outcome": 1}, "from 11 to 83 m3/s"),
        ({"values": {"sky.rain": [20, 30]}, "outcome": 1}, "or a number"),
        ({"outcome": 3}, "run from 1 to 2"),
        ({"outcome": 1.0}, "run from 1 to 2"),
    ],
)
def test_a_wrong_question_is_named(valley, question, words):
    with pytest.raises(hydrodsl.ModelError, match=words):
        valley.policy.decide(**question)


def test_a_level_with_no_feasible_decision_is_explained(tmp_path):
    policy = hydrodsl.solve(written(tmp_path, FIRM), stall=10, **QUICK).policy
    with pytest.raises(hydrodsl.SolveError, match="shed_cost"):
        policy.decide(3, {"lake": 10}, outcome=1)


@pytest.fixture(scope="module")
def indifferent(tmp_path_factory):
    """Water is worth the same now as later, so every split between the lake and the gas costs the same."""
    text = """
    horizon { stages = 3, stage = 1 h }
    outcomes luck { series = { inflow = [0, 10] MW, fuel = [50, 50] EUR/MWh } }
    demand load { power = 100 MW }
    thermal gas { capacity = unlimited, cost = luck.fuel }
    reservoir lake { capacity = 200 MWh, initial = 60 MWh, inflow = luck.inflow, max_power = 90 MW, final_value = 0 }
    """
    return hydrodsl.solve(written(tmp_path_factory.mktemp("tie"), text), iterations=10, simulations=4, workers=1)


def test_ties_are_settled_as_in_the_simulation(indifferent):
    for path in (indifferent.results.isel(path=number) for number in range(4)):
        level = 60
        for t in range(3):
            inflow = path["lake.inflow"][t].item()
            decision = indifferent.policy.decide(t + 1, {"lake": level}, outcome=2 if inflow else 1)
            level = decision["lake.level"].item()
            assert level == pytest.approx(path["lake.level"][t].item(), abs=1e-6)
    assert indifferent.policy.decide(outcome=2)["lake.level"] == pytest.approx(70)


def test_the_reward_that_settles_ties_is_not_in_a_water_value(indifferent):
    assert indifferent.policy.water_values(1, {"lake": 20})["lake.water_value"] == pytest.approx(50, abs=1e-9)


def test_a_price_in_another_currency_is_refused(indifferent):
    assert indifferent.policy.decide(values={"luck.fuel": "50 EUR/MWh"}, outcome=1)["price"] == pytest.approx(50)
    with pytest.raises(hydrodsl.ModelError, match="in USD, but the model is in EUR"):
        indifferent.policy.decide(values={"luck.fuel": "50 USD/MWh"}, outcome=1)
