import pytest

from tests.support.solving import by_extensive_form, dispatch, refusal

BASE = "horizon { stages = 1, stage = 4 h, step = 2 h }\nthermal gas { capacity = 50 MW, cost = 10 USD/MWh }\n"
TIERS = "shedding = [{ share = 10 %, cost = 100 USD/MWh }, { share = 40 %, cost = 300 USD/MWh }]"


def test_firm_demand_is_served_or_infeasible():
    assert dispatch(BASE + "demand load { power = [[20, 50]] MW }")["cost"] == pytest.approx(2 * 70 * 10)
    assert by_extensive_form(BASE + "demand load { power = [[20, 51]] MW }") is None


def test_a_shortage_is_priced():
    found = dispatch(BASE + "demand load { power = [[20, 80]] MW, shed_cost = 500 USD/MWh }")
    assert found["cost"] == pytest.approx(2 * (70 * 10 + 30 * 500))
    assert found["load.shed"][0] == pytest.approx([0, 30])
    assert found["price"][0] == pytest.approx([10, 500])


def test_tiers_fill_in_order_of_cost_and_the_rest_is_firm():
    found = dispatch(BASE + f"demand load {{ power = 80 MW, {TIERS} }}")
    assert found["cost"] == pytest.approx(4 * (50 * 10 + 8 * 100 + 22 * 300))
    assert by_extensive_form(BASE + f"demand load {{ power = 101 MW, {TIERS} }}") is None


def test_no_more_is_shed_than_the_outcome_demands():
    model = """outcomes day { series = { load = [10, 30] MW } }
    demand load { power = day.load, shed_cost = 1 USD/MWh }
    interconnector border { export_limit = 99 MW, export_price = 5 USD/MWh }"""
    assert by_extensive_form(BASE + model) == pytest.approx(4 * 20)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (f"power = 1 MW, shed_cost = 1 USD/MWh, {TIERS}", "both given"),
        (f"power = 1 MW, {TIERS.replace('40 %', '95 %')}", "add up to 105 %"),
        ("power = -1 MW", "power"),
        ("power = unlimited", "unlimited"),
    ],
)
def test_errors(fields, cause):
    found = refusal(BASE + f"demand load {{ {fields} }}")
    assert cause in found.message
    assert found.span.line == 3
