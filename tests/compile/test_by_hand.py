"""Whole models whose answers are worked by hand."""

import numpy as np
import pytest

from tests.support.solving import ENGINES, by_extensive_form, by_sddp, compiled, dispatch

PAPER = """
horizon { stages = 2, stage = 2 h }
outcomes rain { series = { inflow = [[0], [0, 100]] m3/s } }
demand load { power = [[20, 100], [300, 300]] MW }
renewable wind { power = [[100, 0], [0, 0]] MW, curtailable = false }
thermal gas { capacity = 200 MW, cost = 200 USD/MWh }
interconnector border {
  import_limit = 100 MW, import_price = 360 USD/MWh, export_limit = 100 MW, export_price = 15 USD/MWh
}
battery cells {
  capacity = 40 MWh, charge_limit = 60 MW, discharge_limit = 60 MW
  charge_efficiency = 80 %, discharge_efficiency = 90 %
}
reservoir upper {
  capacity = 1 hm3, initial = 0.18 hm3, inflow = rain.inflow, max_flow = 100 m3/s, productivity = 0.6 MW/(m3/s)
}
reservoir lower { capacity = 1 hm3, initial = 0, max_flow = 100 m3/s, productivity = 0.4 MW/(m3/s) }
cascade river { path = upper -> lower }
"""


def test_the_papers_equations_7_to_12():
    """Hour 1 has 80 MW to spare (12). Charging 50 fills the battery (7), and 30 are exported. The battery can then give
    0.9 x 40 = 36 MWh. The 0.18 hm3 are 50 m3/s for an hour, and pass both dams (8, 9): 50 MWh.

    A dry second stage lacks 200 MWh beyond the gas, so a stored MWh saves an import at 360. A wet one runs both dams at
    their limit, 100 MW, so more water is worth nothing there, and a MWh in the battery saves gas at 200. Water is thus
    worth 180 and is used at once, in place of gas at 200; the battery, worth 280, is kept.
    """
    first = -30 * 15 + (100 - 50) * 200
    dry = 400 * 200 + (200 - 36) * 360
    wet = (400 - 36) * 200
    expected = pytest.approx(first + (dry + wet) / 2, rel=1e-9)
    model = compiled(PAPER)
    assert [by_extensive_form(model), *(by_sddp(model, engine) for engine in ENGINES)] == [expected] * 3


def test_calendar_months_have_their_own_lengths_and_discounts():
    found = dispatch("""
    horizon { start = 2020-01-01, stages = 3, stage = 1 month, step = 1 day, discount_rate = 10 % }
    demand load { power = 2 MW }
    thermal gas { capacity = 5 MW, cost = [10, 20, 30] USD/MWh }
    """)
    expected = 2 * 24 * (31 * 10 + 29 * 20 * 1.1 ** (-31 / 365) + 31 * 30 * 1.1 ** (-60 / 365))
    assert found["cost"] == pytest.approx(expected, rel=1e-12)
    assert found["price"][:, 28] == pytest.approx([10, 20, 30])
    assert np.count_nonzero(found["gas.power"], axis=1).tolist() == [31, 29, 31]


@pytest.mark.parametrize("engine", ENGINES)
def test_risk_weighs_the_costliest_share(engine):
    model = """
    horizon { stages = 2, stage = 1 h }
    risk { tail = 40 %, weight = 50 % }
    outcomes day { series = { load = [1, 2, 3, 10] MW } }
    demand load { power = day.load }
    thermal gas { capacity = 10 MW, cost = 1 USD/MWh }
    """
    tail = (0.25 * 10 + 0.15 * 3) / 0.4
    assert by_sddp(model, engine) == pytest.approx(2 * (4 + tail) / 2)


def test_a_random_price_and_a_random_amount_move_together():
    model = """
    horizon { stages = 1, stage = 1 h }
    outcomes day { series = { power = [1, 3] MW, price = [10, 50] USD/MWh } }
    demand load { power = day.power }
    renewable wind { power = day.power, curtailable = false, cost = day.price }
    """
    assert by_extensive_form(model) == by_sddp(model) == pytest.approx((10 + 150) / 2)
