import pandas as pd
import pytest

import hydrodsl
from hydrodsl_standard.fuel import dearest_fuel
from tests.support.solving import by_extensive_form, dispatch, refusal_text, system_of

BASE = """horizon { stages = 1, stage = 2 h }
demand town { power = [[100, 20]] MW }
thermal oil { capacity = unlimited, cost = 200 USD/MWh }
"""
GAS = "fuel gas { price = 5 USD/GJ, co2_content = 0.05 t/GJ, co2_price = 20 USD/t }\n"
PLANTS = """thermal new { capacity = 60 MW, fuel = gas, heat_rate = 7 GJ/MWh, cost = 3 USD/MWh }
thermal old { capacity = 60 MW, fuel = gas, heat_rate = 10 GJ/MWh }
"""


def test_a_plant_pays_for_its_fuel_and_its_co2():
    found = dispatch(BASE + GAS + PLANTS)
    assert found["cost"] == pytest.approx(80 * (7 * 6 + 3) + 40 * 10 * 6)
    assert found["price"][0] == pytest.approx([60, 45])
    assert found["gas.use"][0] == pytest.approx([820, 140])
    assert found["gas.emissions"][0] == pytest.approx([41, 7])
    assert found["old.emissions"][0] == pytest.approx([20, 0])


def test_the_supply_of_a_stage_goes_to_the_most_efficient_plant_in_any_step():
    limited = GAS.replace(" }", ", max_supply = 330 GJ/h }")
    assert by_extensive_form(BASE + limited + PLANTS) == pytest.approx(80 * 45 + 10 * 60 + 30 * 200)


def test_a_supply_may_be_unlimited_at_times():
    text = """horizon { stage = [1 h, 2 h] }
    demand town { power = 100 MW, shed_cost = 1 USD/MWh }
    fuel gas { price = 0, max_supply = [400, unlimited] GJ/h }
    thermal turbine { capacity = 100 MW, fuel = gas, heat_rate = 10 GJ/MWh }"""
    assert by_extensive_form(text) == pytest.approx(60)


def test_prices_may_be_random():
    fuel = """outcomes luck { series = { gas = [2, 40] USD/GJ, co2 = [0, 100] USD/t }, probabilities = [0.99, 0.01] }
    fuel gas { price = luck.gas, co2_content = 0.05 t/GJ, co2_price = luck.co2 }\n"""
    assert by_extensive_form(BASE + fuel + PLANTS) == pytest.approx(0.99 * (80 * 17 + 40 * 20) + 0.01 * 120 * 200)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GAS + "thermal a { capacity = 1 MW, fuel = gas }", "`fuel` needs `heat_rate`"),
        ("thermal a { capacity = 1 MW, cost = 0, heat_rate = 7 GJ/MWh }", "`heat_rate` needs `fuel`"),
        ("thermal a { capacity = 1 MW, fuel = oil, heat_rate = 7 GJ/MWh }", "a `fuel` is needed"),
        ("fuel a { price = 1 USD/GJ, co2_price = 9 USD/t }", "no effect without `co2_content`"),
    ],
)
def test_errors(text, words):
    assert words in refusal_text(BASE + text)


def test_the_dearest_fuel_is_priced_by_the_energy_made():
    assert dearest_fuel(system_of(BASE + GAS + PLANTS).context) == pytest.approx(60)


def test_a_heat_rate_without_its_unit_is_doubted():
    [warning] = system_of(BASE + GAS + PLANTS.replace("7 GJ/MWh", "7")).warnings
    assert "an efficiency of 14.3 %" in warning.message


def test_results_and_the_report_are_grouped_by_technology(tmp_path):
    wind = 'renewable farm { power = 10 MW, technology = "<Wind> & sun" }'
    run = hydrodsl.solve(system_of(BASE + GAS + PLANTS + wind), workers=1, simulations=1, out=tmp_path / "run")
    supply = hydrodsl.open_run(tmp_path / "run").results["supply"].squeeze().to_series().to_dict()
    assert supply == pytest.approx({"<Wind> & sun": 10, "gas": 50, "thermal": 0})
    assert run.summary["energy_by_technology_mwh"]["gas"] == pytest.approx(100)
    assert run.summary["emissions_t"] == pytest.approx({"gas": 0.05 * (70 * 7 + 30 * 10)})
    table = pd.read_csv(run.folder / "tables" / "energy.csv")
    assert table.groupby("technology")["mean"].sum()["gas"] == pytest.approx(100)
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "Supply by technology" in page and "CO2 emitted over the horizon, t" in page and "<Wind>" not in page
