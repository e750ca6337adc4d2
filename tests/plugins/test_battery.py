import pytest

from tests.support.solving import ENGINES, by_extensive_form, dispatch, refusal

USUAL = {"capacity": "100 MWh", "charge_limit": "40 MW", "discharge_limit": "40 MW"}


def model(horizon="stages = 2, stage = 2 h, step = 2 h", prices="[10, 100]", **fields):
    written = ", ".join(f"{name} = {text}" for name, text in (USUAL | fields).items())
    return f"""horizon {{ {horizon} }}
    demand load {{ power = 50 MW }}
    thermal gas {{ capacity = unlimited, cost = {prices} USD/MWh }}
    battery cells {{ {written} }}"""


@pytest.mark.parametrize(
    ("fields", "charged", "discharged"),
    [
        ({}, 80, 80),
        ({"capacity": "30 MWh"}, 30, 30),
        ({"charge_limit": "10 MW", "charge_efficiency": "80 %"}, 20, 16),
        ({"discharge_limit": "10 MW", "discharge_efficiency": "80 %"}, 25, 20),
        ({"capacity": "40 MWh", "charge_efficiency": "80 %", "discharge_efficiency": "50 %"}, 50, 20),
        ({"minimum": "70 %"}, 30, 30),
        ({"minimum": "40 MWh", "initial": "90 %"}, 10, 60),
        ({"wear_cost": "91 USD/MWh"}, 0, 0),
    ],
)
def test_energy_moves_to_the_dear_stage(fields, charged, discharged):
    assert dispatch(model(**fields))["cost"] == pytest.approx((100 + charged) * 10 + (100 - discharged) * 100)


def test_wear_is_paid_on_what_reaches_the_bus():
    found = dispatch(model(wear_cost="7 USD/MWh", discharge_efficiency="50 %"))
    assert found["cost"] == pytest.approx(180 * 10 + 60 * 100 + 40 * 7)
    assert found["cells.energy_value"][1] == pytest.approx((100 - 7) * 0.5)


def test_the_level_is_bounded_in_every_step():
    found = dispatch(model("stages = 1, stage = 4 h", "[[100, 10, 90, 20]]", capacity="15 MWh", initial="5 MWh"))
    assert found["cells.level"][0] == pytest.approx([0, 15, 0, 0])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"initial": "101 MWh"}, "`initial` is above `capacity`"),
        ({"initial": "1 MWh", "minimum": "2 %"}, "`initial` is below `minimum`"),
        ({"minimum": "101 MWh"}, "`minimum` is above `capacity`"),
        ({"charge_efficiency": "0 %"}, "charge_efficiency"),
        ({"discharge_efficiency": "101 %"}, "discharge_efficiency"),
    ],
)
def test_errors(fields, cause):
    assert cause in refusal(model(**fields)).message


LEAKY = """demand town { power = [0, 100] MW }
thermal oil { capacity = unlimited, cost = 100 USD/MWh }
battery cells { capacity = 100 MWh, initial = 100 %, charge_limit = 0, discharge_limit = unlimited
"""


@pytest.mark.parametrize(
    ("steps", "fields", "cost"),
    [
        ("step = 1 h", "self_discharge = 10 %/h", 100 * (200 - 72.9)),
        ("step = 2 h", "self_discharge = 10 %/h", 100 * (200 - 64)),
        ("load_blocks = { peak = 25 %, base = 75 % }", "self_discharge = 10 %/h", 100 * (200 - 64)),
        ("step = 1 h", "final_value = 150 USD/MWh, minimum = 10 MWh", 100 * 200 - 90 * 150),
        ("step = 1 h, discount_factor = 0.5", "final_value = 150 USD/MWh", 0.5 * 100 * 100),
    ],
)
def test_it_leaks_and_what_is_left_has_a_value(steps, fields, cost):
    text = f"horizon {{ stages = 2, stage = 2 h, {steps} }}\n{LEAKY}{fields} }}"
    assert by_extensive_form(text) == pytest.approx(cost)


def test_under_load_blocks_it_balances_once_a_stage():
    text = """horizon { stages = 1, stage = 1 day, load_blocks = { peak = 4 h, base = 20 h } }
    demand town { power = 100 MW }
    thermal oil { capacity = unlimited, cost = { peak = 100 USD/MWh, base = 10 USD/MWh } }
    battery cells { capacity = 10 MWh, charge_limit = 50 MW, discharge_limit = 50 MW, charge_efficiency = 80 % }"""
    assert by_extensive_form(text) == pytest.approx(200 * 100 + (2000 + 250) * 10)


@pytest.mark.parametrize("engine", ENGINES)
def test_under_load_blocks_it_moves_nothing_before_it_is_built(engine):
    text = """horizon { start = 2030-01-01, stages = 2, load_blocks = { peak = 4 h, base = 20 h } }
    demand town { power = { peak = 110, base = 50 } MW, shed_cost = 1 USD/MWh }
    thermal gas { capacity = 100 MW, cost = 0 }
    battery cells { capacity = 40 MWh * during(2030-01-02), charge_limit = 10 MW, discharge_limit = 10 MW }"""
    assert dispatch(text, engine)["cost"] == pytest.approx(40)
