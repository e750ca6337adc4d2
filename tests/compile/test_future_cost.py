"""A saved longer policy as the cost after a short horizon."""

import shutil
from datetime import date

import pytest

import hydrodsl
from hydrodsl_standard.demand import Demand
from hydrodsl_standard.reservoir import Reservoir
from hydrodsl_standard.thermal import Thermal
from tests.support.runs import QUICK, RECORDED, written
from tests.support.solving import ALL_ENGINES

SYSTEM = """
markov climate { states = ["wet", "dry"], initial = "wet", transitions = [[0.7, 0.3], [0.4, 0.6]] }
outcomes sky { given = climate, series = { rain = [1, 7] MW }, probabilities = { wet = [0.2, 0.8], dry = [0.9, 0.1] } }
demand load { power = 10 MW }
thermal coal { capacity = 4 MW, cost = 20 USD/MWh }
thermal gas { capacity = unlimited, cost = 90 USD/MWh }
reservoir lake { capacity = 300 MWh, initial = 130 MWh, inflow = sky.rain, max_power = 9 MW }
"""


def model(stages, extra="", start="2030-01-01", system=SYSTEM):
    fields = f"start = {start}, stages = {stages}, stage = 1 day, step = 12 h, discount_factor = 0.9{extra}"
    return f"horizon {{ {fields} }}{system}"


FUTURE = ', future_cost = policy("long")'


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    folder = tmp_path_factory.mktemp("future")
    path = written(folder, model(4), "long.hydro")
    hydrodsl.solve(path, iterations=150, out=folder / "long", **QUICK)
    return folder, hydrodsl.solve(path, method="extensive").summary["lower_bound"]


@pytest.mark.parametrize("options", [*({"engine": name} for name in ALL_ENGINES), {"method": "extensive"}])
def test_two_stages_and_the_future_cost_what_four_do(long, options):
    folder, optimum = long
    rules = {"iterations": 40, **QUICK} if "engine" in options else {}
    summary = hydrodsl.solve(written(folder, model(2, FUTURE)), **options, **rules).summary
    assert summary["lower_bound"] == pytest.approx(optimum, rel=1e-6)
    assert summary["warnings"] == []


def test_the_future_counts_in_the_simulation_and_moves_with_the_folder(long, tmp_path):
    folder, optimum = long
    shutil.copytree(folder / "long", tmp_path / "long")
    hydrodsl.solve(written(tmp_path, model(2, FUTURE)), iterations=40, out=tmp_path / "short", **QUICK)
    shutil.rmtree(tmp_path / "long")
    summary = hydrodsl.simulate(tmp_path / "short", simulations=400, workers=1).summary
    simulated = summary["simulated_cost"]
    assert abs(simulated["mean"] - optimum) < 2 * simulated["ci95"] < 0.1 * optimum
    assert sum(summary["cost_by_component"].values()) == pytest.approx(simulated["mean"])


def test_a_cyclic_policy_serves_in_a_later_round_and_from_python(tmp_path):
    def system(**horizon):
        blocks = [
            Demand(name="load", power="10 MW"),
            Thermal(name="gas", capacity="10 MW", cost="50 USD/MWh"),
            Reservoir(name="lake", capacity="100 MWh", initial="0 MWh", inflow="4 MW", max_power="10 MW"),
        ]
        return hydrodsl.System(hydrodsl.Horizon(stage="1 day", step="1 day", discount_factor=0.5, **horizon), blocks)

    hydrodsl.solve(system(start=date(2030, 1, 1), stages=2, cyclic=True), iterations=60, out=tmp_path / "long", **QUICK)
    short = system(start=date(2030, 1, 7), stages=1, future_cost=tmp_path / "long")
    hydrodsl.solve(short, iterations=5, out=tmp_path / "short", **QUICK)
    # Gas makes 6 MW for ever, and each day counts half as much as the one before.
    cost = hydrodsl.simulate(tmp_path / "short", simulations=1, workers=1).summary["simulated_cost"]["mean"]
    assert cost == pytest.approx(6 * 24 * 50 * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model(4, FUTURE), "ends on 2030-01-05 00:00, and the saved policy has no future cost then"),
        (model(1, FUTURE, start="2029-06-01"), "ends on 2029-06-02"),
        (model(2, FUTURE, system=SYSTEM.replace("lake", "pond")), "depends on `lake.level` in"),
        (model(2, FUTURE, system=SYSTEM.replace("dry", "arid")), "no future cost for the Markov state `arid`"),
        (model(2, FUTURE, system=SYSTEM.replace("USD", "EUR")), "is in USD, but this model is in EUR"),
        (model(2, ', future_cost = policy("absent")'), "there is no saved policy"),
        (model(2, ', future_cost = "long"'), r'write `policy\("long"\)`'),
        (model(2, FUTURE + ", cyclic = true"), "a cyclic horizon has no end"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused_at_its_line(long, text, message):
    with pytest.raises(hydrodsl.ModelError, match=rf"(?s)m.hydro:1:\d+: .*{message}"):
        hydrodsl.solve(written(long[0], text), iterations=1, **QUICK)


def after(folder, long, short, **options):
    """The summary of a short model whose end a long one values."""
    hydrodsl.solve(written(folder, long, "long.hydro"), stall=20, out=folder / "long", **QUICK)
    return hydrodsl.solve(written(folder, short), **(options or {"iterations": 10, **QUICK})).summary


PLAIN = """
demand load { power = 10 MW }
thermal gas { capacity = 10 MW, cost = 90 USD/MWh, minimum = 2 MW }
reservoir lake { capacity = 5000 MWh, initial = 240 MWh, max_power = 10 MW, final_value = 0 }
"""
FULL = PLAIN.replace("240 MWh", "4000 MWh")


@pytest.mark.parametrize("trained_on", [PLAIN, FULL], ids=["steep", "flat"])
@pytest.mark.parametrize("options", [{"engine": "split", "iterations": 5, **QUICK}, {"method": "extensive"}])
def test_the_floor_holds_far_from_the_cuts_and_where_there_are_none(tmp_path, trained_on, options):
    summary = after(tmp_path, model(4, system=trained_on), model(1, FUTURE, system=FULL), **options)
    assert summary["lower_bound"] == pytest.approx(2 * 24 * 90 * (1 + 0.9 + 0.81 + 0.729))
    assert not any("saved policy" in warning for warning in summary["warnings"])


def test_numbered_states_must_be_the_same_ranks(tmp_path):
    def short(old, new):
        return RECORDED.replace("stages = 3", f"stages = 1{FUTURE}").replace("[50, 90, 70]", "50").replace(old, new)

    summary = after(tmp_path, RECORDED, short("", ""))
    assert not any("Markov" in warning for warning in summary["warnings"])
    for states in (1, 3):
        with pytest.raises(hydrodsl.ModelError, match=f"has 2 Markov states and this model has {states}"):
            hydrodsl.solve(written(tmp_path, short("states = 2", f"states = {states}")), iterations=1, **QUICK)
    other_years = written(tmp_path, short("states = 2", "states = 2, last_year = 1945"))
    warnings = hydrodsl.solve(other_years, iterations=1, **QUICK).summary["warnings"]
    assert any("`rivers.last_year` differed" in warning for warning in warnings)


def test_risk_in_the_future_is_told_also_at_second_hand(tmp_path):
    risk = "risk { tail = 50 %, weight = 1 }"
    assert after(tmp_path, model(4) + risk, model(2, FUTURE) + risk)["warnings"] == []
    [warning] = hydrodsl.solve(written(tmp_path, model(3, FUTURE)), stall=5, out=tmp_path / "mid", **QUICK).summary[
        "warnings"
    ]
    assert "risk-adjusted" in warning
    last = written(tmp_path, model(1, ', future_cost = policy("mid")'))
    assert hydrodsl.solve(last, iterations=1, **QUICK).summary["warnings"] == [warning]


def test_the_policy_replaces_the_final_values_of_every_kind(long):
    folder, optimum = long
    valued = SYSTEM.replace("max_power = 9 MW", "max_power = 9 MW, final_value = 70 USD/MWh") + (
        "stored_energy all { of = [lake], final_value = 30 USD/MWh }\n"
        "battery cells { capacity = 5 MWh, initial = 100 %, charge_limit = 0 MW, discharge_limit = 0 MW,"
        " final_value = 50 USD/MWh }"
    )
    twice, once = (
        hydrodsl.solve(written(folder, model(2, FUTURE + extra, system=valued)), method="extensive").summary
        for extra in ("", ", replace_final_values = true")
    )
    assert sum("add `replace_final_values = true`" in warning for warning in twice["warnings"]) == 3
    assert twice["lower_bound"] < optimum - 1000
    assert once["lower_bound"] == pytest.approx(optimum, rel=1e-6)
    [warning] = once["warnings"]
    assert "no value on `cells.level`, and no final value counts either" in warning
    with pytest.raises(hydrodsl.ModelError, match="no saved policy to replace"):
        hydrodsl.load(written(folder, model(2, ", replace_final_values = true")))
