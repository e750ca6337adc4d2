"""Buses, lines and shedding: against hand calculations, PyPSA, and DC power flow written with angles."""

import numpy as np
import pytest
from scipy.optimize import linprog

import hydrodsl
from tests.support.solving import ENGINES, by_extensive_form, dispatch, refusal_text, system_of


def two_buses(line, hours=1):
    return f"""
    horizon {{ stages = 1, stage = {hours} h }}
    bus west {{}}
    bus east {{}}
    thermal coal {{ bus = west, capacity = 500 MW, cost = 10 USD/MWh }}
    thermal oil {{ bus = east, capacity = 500 MW, cost = 50 USD/MWh }}
    demand city {{ bus = east, power = 100 MW }}
    line link {{ {line} }}
    """


@pytest.mark.parametrize(
    ("line", "total", "flow", "loading", "east_price"),
    [
        ("from = west, to = east, capacity = 200 MW", 100 * 10, 100, 50, 10),
        ("from = west, to = east, capacity = 60 MW", 60 * 10 + 40 * 50, 60, 100, 50),
        ("from = east, to = west, capacity = 60 MW", 60 * 10 + 40 * 50, -60, -100, 50),
        ("from = east, to = west, capacity = 60 MW, reverse_capacity = 30 MW", 30 * 10 + 70 * 50, -30, -100, 50),
        ("from = east, to = west, capacity = 20 MW, reverse_capacity = 125 MW", 100 * 10, -100, -80, 10),
        ("from = east, to = west, capacity = 60 MW, reverse_capacity = 0", 100 * 50, 0, 0, 50),
        ("from = east, to = west, capacity = 200 MW, cost = 3 USD/MWh", 100 * 13, -100, -50, 13),
        ("from = west, to = east, capacity = 250 MW, loss = 20 %", 125 * 10, 125, 50, 12.5),
        ("from = east, to = west, capacity = 50 MW, loss = 20 %, cost = 2 USD/MWh", 50 * 12 + 60 * 50, -50, -100, 50),
    ],
)
def test_a_line_between_a_cheap_bus_and_a_dear_one(line, total, flow, loading, east_price):
    steps = dispatch(two_buses(line))
    keys = "link.flow", "link.loading", "east.price"
    assert [steps[key].item() for key in keys] == pytest.approx([flow, loading, east_price], abs=1e-7)
    assert steps["cost"] == pytest.approx(total)


def test_limits_and_prices_by_step():
    text = two_buses("from = west, to = east, capacity = [[50, unlimited, 0]] MW, loss = 20 %", hours=3)
    steps = dispatch(text)
    assert steps["cost"] == pytest.approx(50 * 10 + 60 * 50 + 125 * 10 + 100 * 50)
    assert steps["link.losses"].ravel() == pytest.approx([10, 25, 0])
    assert steps["link.loading"].ravel() == pytest.approx([100, 0, 0])
    assert steps["east.price"].ravel() == pytest.approx([50, 12.5, 50])


def test_a_line_that_burns_a_surplus_is_reported():
    """To be rid of 9 MW in the first hour, it sends 25 MW and takes 20 back. The second hour has no surplus."""
    text = """
    horizon { stages = 1, stage = 2 h }
    bus west {}
    bus east {}
    renewable wind { bus = west, power = [[9, 10]] MW, curtailable = false }
    demand city { bus = east, power = [[0, 8]] MW }
    line link { from = west, to = east, capacity = 60 MW, loss = 20 % }
    """
    run = hydrodsl.solve(system_of(text), iterations=1, simulations=1, workers=1)
    sent, back = (run.results[f"link.{name}.hourly"].values[0] for name in ("sent", "sent_back"))
    assert [*sent, *back] == pytest.approx([25, 10, 20, 0], abs=1e-6)
    [warning] = run.summary["warnings"]
    assert "`link` sends power both ways at once in 1 of 1 path" in warning


def test_a_random_limit():
    text = two_buses("from = east, to = west, capacity = grid.limit")
    text += "outcomes grid { series = { limit = [0, 60] MW } }"
    assert by_extensive_form(text) == pytest.approx((5000 + 2600) / 2)


def test_shedding_goes_tier_by_tier_and_sets_the_price():
    text = """
    horizon { stages = 1, stage = 3 h }
    thermal gas { capacity = [[95, 80, 50]] MW, cost = 0 }
    demand city {
      power = 100 MW
      shedding = [{ share = 10 %, cost = 100 USD/MWh }, { share = 30 %, cost = 400 USD/MWh },
                  { share = 20 %, cost = 900 USD/MWh }]
    }"""
    steps = dispatch(text)
    assert steps["cost"] == pytest.approx(5 * 100 + (1000 + 10 * 400) + (1000 + 12000 + 10 * 900))
    assert steps["price"].ravel() == pytest.approx([100, 400, 900])
    assert by_extensive_form(text.replace("80, 50", "80, 39")) is None


def test_parallel_lines_share_by_reactance_and_pay_their_own_losses():
    text = two_buses("from = west, to = east, capacity = 60 MW, reactance = 0.1, loss = 10 %")
    text += "line old { from = east, to = west, capacity = 60 MW, reactance = 0.3 }"
    steps = dispatch(text)
    assert [steps["link.flow"].item(), steps["old.flow"].item()] == pytest.approx([60, -20])
    assert steps["cost"] == pytest.approx(80 * 10 + (100 - 54 - 20) * 50)


# From `optimize()` of PyPSA 1.4.0, with `ec` as a Link and the others as Lines.
PYPSA_COST = 44686.37787633321
PYPSA = {
    "ab.flow": [134.65835, 285.77477, 277.99142],
    "ad.flow": [91.65518, 165.0, 166.77626],
    "ae.flow": [-268.35686, -330.0, -321.56277],
    "bc.flow": [26.70168, 75.0, -15.21349],
    "cd.flow": [-43.29832, -128.76333, -86.77626],
    "de.flow": [-151.64314, -240.0, -240.0],
    "ba.flow": [-42.04333, -89.22523, -86.7951],
    "ec.flow": [30.0, 30.0, 30.0],
    "a.price": [10.0, 19.15352, 17.52568],
    "b.price": [10.0, 26.36364, 25.81789],
    "c.price": [10.0, 30.0, 30.0],
    "d.price": [10.0, 40.0, 41.5008],
    "e.price": [10.0, 12.6099, 10.0],
}
MESH = """
horizon { stages = 1, stage = 3 h }
bus a {}
bus b {}
bus c {}
bus d {}
bus e {}
line ab { from = a, to = b, capacity = 400 MW, reactance = 0.0281 }
line ad { from = a, to = d, capacity = 250 MW, reactance = 0.0304 }
line ae { from = a, to = e, capacity = 500 MW, reactance = 0.0064 }
line bc { from = b, to = c, capacity = 300 MW, reactance = 0.0108 }
line cd { from = c, to = d, capacity = 300 MW, reactance = 0.0297 }
line de { from = d, to = e, capacity = 240 MW, reactance = 0.0297 }
line ba { from = b, to = a, capacity = 150 MW, reactance = 0.09 }
line ec { from = e, to = c, capacity = 30 MW }
thermal ga { bus = a, capacity = 210 MW, cost = 14 USD/MWh }
thermal gc { bus = c, capacity = 520 MW, cost = 30 USD/MWh }
thermal gd { bus = d, capacity = 200 MW, cost = 40 USD/MWh }
thermal ge { bus = e, capacity = 600 MW, cost = 10 USD/MWh }
demand lb { bus = b, power = [[150, 300, 380]] MW }
demand lc { bus = c, power = [[100, 300, 350]] MW }
demand ld { bus = d, power = [[200, 400, 520]] MW }
"""


@pytest.mark.parametrize("engine", ENGINES)
def test_dc_flows_and_prices_agree_with_pypsa(engine):
    steps = dispatch(MESH, engine)
    assert steps["cost"] == pytest.approx(PYPSA_COST, rel=1e-8)
    for key, expected in PYPSA.items():
        # Nothing is congested in the first hour, so any flow on the link is as good as another.
        first = int(key.endswith("flow"))
        assert steps[key][0, first:] == pytest.approx(expected[first:], abs=2e-5), key


def cost_with_angles(ends, reactances, limits, prices, loads):
    """One step, over [generation, angles]. Lines with no limit left are taken out."""
    buses = np.eye(len(loads))
    incidence = (buses[ends[:, 0]] - buses[ends[:, 1]]) * (limits > 0)[:, None]
    flows = np.hstack([0 * incidence, incidence / reactances[:, None]])
    balance = np.hstack([buses, 0 * buses]) - incidence.T @ flows
    bounds = [(0, 500)] * len(loads) + [(None, None)] * len(loads)
    costs = np.concatenate([prices, 0 * prices])
    return linprog(costs, np.vstack([flows, -flows]), np.tile(limits, 2), balance, loads, bounds).fun


@pytest.mark.parametrize("seed", range(4))
def test_loops_equal_angles_with_islands_parallel_lines_and_outages(seed):
    rng = np.random.default_rng(seed)
    buses, lines, hours = 6, 9, 12
    ends = np.array([rng.choice(buses, 2, replace=False) for _ in range(lines)])
    reactances, prices, loads = rng.integers(1, 9, lines) / 10, rng.integers(5, 90, buses), rng.integers(20, 90, buses)
    limits = rng.integers(10, 80, (lines, hours)) * (rng.random((lines, hours)) > 0.3)
    text = [f"horizon {{ stages = 2, stage = {hours // 2} h }}"]
    for i in range(buses):
        text += [f"bus b{i} {{}}", f"demand d{i} {{ bus = b{i}, power = {loads[i]} MW }}"]
        text += [f"thermal g{i} {{ bus = b{i}, capacity = 500 MW, cost = {prices[i]} USD/MWh }}"]
    for k, (i, j) in enumerate(ends):
        capacity = limits[k].reshape(2, -1).tolist()
        text += [f"line l{k} {{ from = b{i}, to = b{j}, capacity = {capacity} MW, reactance = {reactances[k]} }}"]
    expected = sum(cost_with_angles(ends, reactances, limits[:, h], prices, loads) for h in range(hours))
    assert by_extensive_form("\n".join(text)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("from = west, to = eats, capacity = 1 MW", "did you mean `east`"),
        ("from = west, to = oil, capacity = 1 MW", "a `bus` is needed"),
        ("from = west, to = west, capacity = 1 MW", "starts and ends at `west`"),
        ("from = west, to = east, capacity = 1 MW, loss = 1", "write `1 %`"),
        ("from = west, to = east, capacity = 1 MW, reactance = 0", "must be above 0"),
        ("from = west, to = east, capacity = grid.limit, reactance = 0.1", "may be out of service in stage 1"),
    ],
)
def test_a_wrong_line_is_refused(line, words):
    assert words in refusal_text(two_buses(line) + "outcomes grid { series = { limit = [0, 60] MW } }")


def test_a_plant_must_name_one_of_several_buses():
    text = two_buses("from = west, to = east, capacity = 1 MW").replace("thermal oil { bus = east,", "thermal oil {")
    assert "`oil` names none" in refusal_text(text)
