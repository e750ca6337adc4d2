"""Figures that an optimal solution leaves open or overstates, and the warnings that every path is searched for."""

import pytest

import hydrodsl
from tests.support.solving import ENGINES, dispatch, system_of

HOUR = "horizon { stages = 1, stage = 1 h }\n"
SHORT = """horizon { stages = 1, stage = 2 h }
bus a {}
bus b {}
line l { from = a, to = b, capacity = 50 MW }
demand city { bus = a, power = [[100, 10]] MW, shed_cost = 3000 USD/MWh }
thermal gas { bus = a, capacity = 80 MW, cost = 10 USD/MWh }
"""
TIERS = "shedding = [{ share = 50 %, cost = 100 USD/MWh }, { share = 50 %, cost = 400 USD/MWh }]"


@pytest.mark.parametrize(
    ("loads", "price"),
    [
        (["shed_cost = 300 USD/MWh"], 300),
        ([TIERS], 400),
        (["shed_cost = 300 USD/MWh", "shed_cost = [[500, 600]] USD/MWh"], 500),
        (["shed_cost = 300 USD/MWh", ""], 3000),
    ],
)
@pytest.mark.parametrize("engine", ENGINES)
def test_the_price_of_a_bus_that_is_all_shed_is_the_cost_of_shedding(loads, price, engine):
    text = "\n".join(f"demand town{number} {{ bus = b, power = 21 MW\n{load} }}" for number, load in enumerate(loads))
    found = dispatch(SHORT + text, engine)
    assert [*found["a.price"][0], *found["b.price"][0]] == pytest.approx([3000, 10, price, 10])


def test_the_stages_mean_and_a_policys_answer_are_capped_too():
    text = """outcomes luck { series = { cost = [300, 5000] USD/MWh } }
    demand town { bus = b, power = 1 MW, shed_cost = luck.cost }"""
    run = hydrodsl.solve(system_of(SHORT + text), iterations=1, simulations=20, detail=0, workers=1)
    assert set(run.results["b.price"].values.ravel().round(6)) == {155, 1505}
    assert run.policy.decide(outcome=1)["b.price.hourly"].values == pytest.approx([300, 10])


MARKET = """horizon { stages = 1, stage = 1 day }
demand load { power = 0 MW }
reservoir lake { capacity = 1000 MWh, initial = 50 %, max_power = 50 MW, final_value = 0 }
interconnector m { import_limit = 200 MW, import_price = 50 USD/MWh, export_limit = 200 MW, export_price = 50 USD/MWh }
"""


@pytest.mark.parametrize(
    ("text", "bought", "cost"),
    [
        (MARKET, 0, -25_000),
        (MARKET + "rule most { require = m.imports <= 150 MW }", 0, -25_000),
        (MARKET + "rule least { require = m.imports >= 150 MW }", None, -25_000),
        (MARKET.replace("import_price = 50", "import_price = 49"), 4300, -25_000 - 4300),
    ],
)
def test_trades_that_cancel_are_left_out_unless_they_pay_or_are_required(text, bought, cost):
    found = dispatch(text)
    assert found["cost"] == pytest.approx(cost)
    assert found["m.exports"].sum() - found["m.imports"].sum() == pytest.approx(500)
    if bought is None:
        assert found["m.imports"].min() >= 150 - 1e-6
    else:
        assert found["m.imports"].sum() == pytest.approx(bought, abs=1e-6)


@pytest.mark.parametrize("limits", ["", ", reverse_capacity = 70 MW"])
def test_no_power_circles_in_free_lines_or_a_lossless_battery(limits):
    lines = [
        f"line {ends}{number} {{ from = {ends[0]}, to = {ends[1]}, capacity = 90 MW{limits} }}"
        for number, ends in enumerate(["ab", "bc", "ca", "ab", "cd", "db"])
    ]
    text = """bus a {}\nbus b {}\nbus c {}\nbus d {}
    thermal gas { bus = a, capacity = 80 MW, cost = 10 USD/MWh }
    battery cells { bus = a, capacity = 9 MWh, charge_limit = 5 MW, discharge_limit = 5 MW }
    demand town { bus = b, power = 10 MW }\n"""
    found = dispatch(HOUR + text + "\n".join(lines))
    flows = {key: flow.item() for key, flow in found.items() if key.endswith(".flow")}
    assert max(map(abs, flows.values())) <= 10 + 1e-9
    assert flows["ab0.flow"] + flows["ab3.flow"] - flows["bc1.flow"] + flows["db5.flow"] == pytest.approx(10)
    assert found["cells.charge"].item() == pytest.approx(0, abs=1e-9)


BURN = """horizon { stages = 1, stage = 4 h }
outcomes luck { series = { subsidy = [0, 50] USD/MWh }, probabilities = [0.9, 0.1] }
bus a {}
bus b {}
renewable wind { bus = a, power = 100 MW, cost = 1 USD/MWh - luck.subsidy }
demand load { bus = a, power = 10 MW }
"""
BURNERS = {
    "`it` takes and supplies": """battery it { bus = a, capacity = 1 MWh, charge_limit = 9 MW, discharge_limit = 9 MW
        charge_efficiency = 50 % }""",
    "`it` sends power both ways": "line it { from = a, to = b, capacity = 100 MW, loss = 10 % }",
    "`it` loses more than its segments": """demand far { bus = b, power = 5 MW }
        line it { from = a, to = b, capacity = 100 MW, reverse_capacity = 0
        loss = [{ up_to = 50 %, loss = 1 % }, { up_to = 100 %, loss = 9 % }] }""",
    "`it` pumps and `upper` generates at once": """reservoir upper { bus = a, capacity = 0.01 hm3, initial = 0
        max_power = 100 MW, productivity = 1 MW/(m3/s), final_value = 0, downstream = lower, spill_cost = 1 MUSD/hm3 }
        reservoir lower { capacity = 9 hm3, initial = 50 %, final_value = 0 }
        pump it { bus = a, from = lower, to = upper, max_power = 100 MW, efficiency = 75 % }""",
}


@pytest.mark.parametrize("words", BURNERS)
def test_burning_a_surplus_is_found_on_every_path_whatever_the_detail(words):
    system = system_of(BURN + BURNERS[words])
    runs = [hydrodsl.solve(system, iterations=1, simulations=40, detail=detail, workers=1) for detail in (0, 3)]
    [first], [second] = ([text for text in run.summary["warnings"] if words in text] for run in runs)
    subsidised = int((runs[0].results["total_cost"] < 0).sum())
    assert first == second
    assert f"in {subsidised} of 40 paths" in first
