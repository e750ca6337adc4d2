import pytest

from tests.support.solving import dispatch, refusal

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
