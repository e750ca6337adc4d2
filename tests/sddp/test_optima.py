"""Every engine against published optima, the extensive form and an independent linear program."""

import pytest

from tests.support.independent_program import reference_optimum
from tests.support.random_systems import OTHER_UNITS, Amount, random_system
from tests.support.solving import ALL_ENGINES, TEXTBOOK, by_extensive_form, by_sddp, compiled, train

SEEDS = (*range(17), 43, 31)  # the last two have calendar months


def assert_optimum(model, expected, tolerance=1e-6):
    model = compiled(model)
    found = {"extensive": by_extensive_form(model)} | {
        name: by_sddp(model, name, expected=expected) for name in ALL_ENGINES
    }
    assert found == dict.fromkeys(found, expected and pytest.approx(expected, rel=tolerance))


@pytest.mark.parametrize(("name", "optimum"), [("three_stages", 25000 / 3), ("markov_fuel", 8072.916667)])
def test_textbook_optima(name, optimum):
    assert_optimum((TEXTBOOK / f"{name}.hydro").read_text(), optimum)


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_an_endless_horizon(engine):
    outcome = train((TEXTBOOK / "forever.hydro").read_text(), engine, relative_gap=1e-7, iterations=500)
    assert outcome.stopped_by == "gap"
    assert outcome.lower_bound == pytest.approx(119.166667, rel=1e-6)


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_an_endless_income_is_a_geometric_series(engine):
    model = """
    horizon { stages = 2, stage = 1 h, cyclic = true, discount_factor = [0.9, 0.5] }
    reservoir lake { capacity = 20 MWh, initial = 0, inflow = [10, 0] MW, max_power = 50 MW }
    interconnector border { export_limit = 6 MW, export_price = [10, 30] USD/MWh }
    """
    expected = -(4 * 10 + 0.9 * 6 * 30) / (1 - 0.45)
    assert by_sddp(model, engine) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_systems(seed):
    sketch = random_system(seed)
    assert_optimum(sketch.text(), reference_optimum(sketch))


def test_the_random_systems_cover_every_feature():
    sketches = [random_system(seed) for seed in SEEDS]
    words = ("cascade", "battery", "markov", "risk", "month", "discount", "final_value", '"hourly"', "/ (luck", "false")
    assert [word for word in words if not any(word in sketch.text() for sketch in sketches)] == []
    assert any("initial =" not in sketch.text().replace('initial = "s0"', "") for sketch in sketches)
    optima = [reference_optimum(sketch) for sketch in sketches]
    assert None in optima
    assert min(filter(None, optima)) < 0


@pytest.mark.parametrize("engine", ALL_ENGINES)
def test_feasibility_cuts_keep_water_for_firm_demand(engine):
    # Two dry stages need 2 x 40 MWh, so the first stage may use only 20, though fuel is then dearest. In the second,
    # a wet outcome frees 40 MWh; the third burns 60 MWh if dry, and 20 if wet.
    model = """
    horizon { stages = 3, stage = 1 h }
    outcomes rain { series = { inflow = [[0], [0, 40], [0, 40]] MW } }
    demand load { power = 100 MW }
    thermal gas { capacity = [100, 60, 60] MW, cost = [100, 10, 1] USD/MWh }
    reservoir lake { capacity = 200 MWh, initial = 100 MWh, inflow = rain.inflow, max_power = 100 MW }
    """
    assert by_sddp(model, engine) == pytest.approx(80 * 100 + (60 + 20) / 2 * 10 + (60 + 20) / 2, rel=1e-9)


@pytest.mark.parametrize("seed", [1, 9])
def test_other_units_give_the_same_cost(seed):
    sketch = random_system(seed)
    assert_optimum(sketch.text(OTHER_UNITS), reference_optimum(sketch))


@pytest.mark.parametrize(("size", "price"), [(1e-4, 1e-3), (1e4, 1e6), (1e4, 1e-3), (1e-4, 1e6)])
def test_cost_scales_with_sizes_and_prices(size, price):
    sketch = random_system(4)
    units = {unit: (unit, size) for unit in ("MW", "MWh", "hm3", "m3/s")}
    units |= {unit: (unit, price) for unit in ("USD/MWh", "USD/hm3")}
    assert_optimum(sketch.text(units), size * price * reference_optimum(sketch))


@pytest.mark.parametrize("seed", [1, 9])
def test_a_vast_slack_plant_and_a_tiny_price_blur_nothing(seed):
    sketch = random_system(seed)
    sketch.add("thermal", "slack", capacity=Amount(1e9, "MW"), cost=Amount(1e6, "USD/MWh"))
    sketch.add("thermal", "cheap", capacity=Amount(3, "MW"), cost=Amount(1e-3, "USD/MWh"))
    assert_optimum(sketch.text(), reference_optimum(sketch))
