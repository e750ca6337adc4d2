"""Pumped storage, by hand. Power costs 10 USD/MWh in the first hour and sells at 50 in the second."""

import pytest

from hydrodsl.plugin import ModelError
from tests.support.solving import by_extensive_form, system_of


def scheme(pump, capacity=5, ends="from = lower, to = upper"):
    return f"""
        horizon {{ stages = 1, stage = 2 h }}
        interconnector market {{
          import_limit = 1e4 MW, import_price = [[10, 50]] USD/MWh
          export_limit = 1e4 MW, export_price = [[10, 50]] USD/MWh
        }}
        reservoir upper {{
          capacity = {capacity} hm3, initial = 0, balance = "hourly", final_value = 0
          max_flow = 9 hm3/h, productivity = 100 MWh/hm3
        }}
        reservoir lower {{
          capacity = 9 hm3, initial = 3 hm3, balance = "hourly", final_value = 0
          max_flow = 0, productivity = 40 MWh/hm3
        }}
        cascade river {{ path = upper -> lower }}
        pump lift {{ {ends}, {pump} }}
    """


@pytest.mark.parametrize(
    ("pump", "capacity", "profit"),
    [
        ("max_flow = 2 hm3/h, consumption = 125 MWh/hm3", 5, 2 * (5000 - 1250)),
        ("max_power = 250 MW, efficiency = 80 %", 5, 2 * (5000 - 1250)),
        ("max_power = 250 MW, efficiency = 80 %, cost = 2 USD/MWh", 5, 2 * (5000 - 1500)),
        ("max_power = 250 MW, efficiency = 80 %", 1, 5000 - 1250),
        ("max_power = unlimited, efficiency = 50 %", 5, 3 * (5000 - 2000)),
        ("max_power = 250 MW, efficiency = 10 %", 5, 0),
    ],
)
def test_profit(pump, capacity, profit):
    assert by_extensive_form(scheme(pump, capacity)) == pytest.approx(-profit)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (scheme("max_power = 1 MW"), "give one of `consumption` and `efficiency`"),
        (scheme("efficiency = 80 %"), "give one of `max_power` and `max_flow`"),
        (scheme("max_power = 1 MW, efficiency = 80 %", ends="from = upper, to = lower"), "no more energy"),
        (scheme("max_power = 1 MW, efficiency = 80 %", ends="from = upper, to = upper"), "two different"),
        (scheme("max_power = 1 MW, efficiency = 80 %", ends="from = market, to = upper"), "not a reservoir"),
    ],
)
def test_refusals(text, said):
    with pytest.raises(ModelError) as caught:
        system_of(text)
    assert said in caught.value.diagnostics[0].message


@pytest.mark.parametrize(("consumption", "said"), [(80, ["125 %"]), (125, []), (125000, ["0.08 %"])])
def test_a_round_trip_that_no_pump_has_gets_a_warning(consumption, said):
    found = system_of(scheme(f"max_power = 1 MW, consumption = {consumption} MWh/hm3")).warnings
    assert [warning.message for warning in found] == [
        f"the water gives back {share} of the energy that lifts it" for share in said
    ]


def test_the_round_trip_is_judged_at_the_best_point_of_a_curve():
    """Pumping takes 100 / 0.8 MWh for each hm3, and at low flow the turbines give 150."""
    curve = "production = { flows = [0, 1, 2] hm3/h, power = [0, 150, 200] MW }"
    text = scheme("max_power = 1 MW, efficiency = 80 %").replace(
        "max_flow = 9 hm3/h, productivity = 100 MWh/hm3", curve
    )
    (warning,) = system_of(text).warnings
    assert "120 %" in warning.message
