import pytest

from tests.support.solving import dispatch, refusal, system_of

# 0.36 hm3 is 100 m3/s for an hour, which makes 50 MWh.
USUAL = {"capacity": "3.6 hm3", "initial": "0.36 hm3", "max_flow": "200 m3/s", "productivity": "0.5 MW/(m3/s)"}
BY_ENERGY = {"capacity": "500 MWh", "initial": "50 MWh", "max_power": "100 MW", "max_flow": None, "productivity": None}
GAS_ALONE = 200 * (10 + 20 + 40 + 30)


def model(horizon="", **fields):
    written = ", ".join(f"{name} = {text}" for name, text in (USUAL | fields).items() if text)
    return f"""horizon {{ stages = 2, stage = 2 h, {horizon} }}
    demand load {{ power = 200 MW }}
    thermal gas {{ capacity = unlimited, cost = [[10, 20], [40, 30]] USD/MWh }}
    reservoir lake {{ {written} }}"""


@pytest.mark.parametrize(
    ("fields", "saving"),
    [
        ({}, 50 * 40),
        (BY_ENERGY, 50 * 40),
        ({"initial": "30 %"}, 100 * 40 + 50 * 30),
        ({"initial": "30 %", "max_flow": None, "max_power": "100 MW"}, 100 * 40 + 50 * 30),
        ({"initial": "30 %", "productivity": None, "max_power": "100 MW"}, 100 * 40 + 50 * 30),
        ({"minimum": "4 %"}, 30 * 40),
        ({"inflow": "[40, 0] m3/s"}, 90 * 40),
        ({"capacity": "0.36 hm3", "inflow": "[40, 0] m3/s"}, 40 * 20 + 50 * 40),
        # A stage's balance lets the first step use what arrives in the second; an hourly one does not.
        ({"inflow": "[[0, 0], [0, 60]] m3/s"}, 80 * 40),
        ({"inflow": "[[0, 0], [0, 60]] m3/s", "balance": '"hourly"'}, 50 * 40 + 30 * 30),
        ({"capacity": "0", "initial": None, "inflow": "[[300, 20], [0, 60]] m3/s"}, 100 * 10 + 10 * 20 + 30 * 30),
        ({"initial": "100 %", "inflow": "[300, 0] m3/s", "spill_cost": "1000 USD/hm3"}, 100 * 100 - 0.72 * 1000),
        (BY_ENERGY | {"final_value": "45 USD/MWh", "minimum": "20 MWh"}, 30 * 45),
        (
            BY_ENERGY
            | {"final_value": "[{ up_to = 20 MWh, price = 60 USD/MWh }, { up_to = 100 %, price = 5 USD/MWh }]"},
            20 * 60 + 30 * 40,
        ),
    ],
)
def test_what_the_water_saves(fields, saving):
    assert dispatch(model(**fields))["cost"] == pytest.approx(GAS_ALONE - saving)


def test_the_final_value_is_discounted_as_a_cost_after_the_last_stage():
    found = dispatch(model("discount_factor = 0.5", **BY_ENERGY, final_value="100 USD/MWh"))
    assert found["cost"] == pytest.approx(200 * 30 + 0.5 * 200 * 70 - 0.25 * 50 * 100)


def test_outputs_are_in_users_units_and_the_money_of_their_date():
    found = dispatch(model("discount_factor = 0.8"))
    assert found["lake.level"] == pytest.approx([0.36, 0])
    assert found["lake.flow"][1] == pytest.approx([100, 0])
    assert found["lake.water_value_mwh"] == pytest.approx([32, 40])
    assert found["lake.water_value"][1] == pytest.approx(40 * 50 / 0.36)


def test_worthless_water_is_doubted_unless_meant():
    assert "has no value" in system_of(model()).warnings[0].message
    assert system_of(model(final_value="0")).warnings == []


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"max_power": "1 MW"}, "give two of"),
        ({"productivity": None}, "give two of"),
        ({"initial": None}, "needs `initial`"),
        ({"initial": "4 hm3"}, "above `capacity`"),
        ({"initial": "4 MWh"}, "different dimensions"),
        ({"inflow": "4 MW"}, "that is described by volume"),
        (BY_ENERGY | {"max_flow": "1 m3/s"}, "`max_power` alone"),
        ({"final_value": "[{ up_to = 5 %, price = 1 USD/hm3 }, { up_to = 9 %, price = 2 USD/hm3 }]"}, "must fall"),
    ],
)
def test_errors(fields, cause):
    assert cause in refusal(model(**fields)).message
