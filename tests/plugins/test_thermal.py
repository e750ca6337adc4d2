import pytest

from tests.support.solving import by_extensive_form, dispatch, refusal

BASE = """horizon { stages = 2, stage = 3 h, step = 3 h }
demand load { power = [10, 50] MW }
thermal coal { capacity = 30 MW, cost = 20 USD/MWh }
"""


def test_the_cheapest_runs_first_and_the_dearest_sets_the_price():
    found = dispatch(BASE + "thermal gas { capacity = unlimited, cost = 70 USD/MWh }")
    assert found["cost"] == pytest.approx(3 * (40 * 20 + 20 * 70))
    assert found["price"][:, 0] == pytest.approx([20, 70])


def test_the_minimum_must_run():
    found = dispatch(BASE + "thermal gas { capacity = 40 MW, minimum = 4 MW, cost = 70 USD/MWh }")
    assert found["gas.power"][:, 0] == pytest.approx([4, 20])
    assert found["cost"] == pytest.approx(3 * (36 * 20 + 24 * 70))


def test_random_limits_and_prices_are_seen_before_deciding():
    gas = """outcomes day { series = { top = [25, 45] MW, least = [5, 0] MW, price = [70, 10] USD/MWh } }
    thermal gas { capacity = day.top, minimum = day.least, cost = day.price }"""
    dear, cheap = (5 + 20) * 70 + (5 + 30) * 20, (10 + 45) * 10 + 5 * 20
    assert by_extensive_form(BASE + gas) == pytest.approx(3 * (dear + cheap) / 2)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("capacity = [9, 3] MW, minimum = 4 MW, cost = 0", "`minimum` is above `capacity` in stage 2"),
        ("capacity = 9 MW", "cost"),
        ("capacity = 9 MW, cost = unlimited", "unlimited"),
        ("capacity = 1e30 MW, cost = 0", "large"),
    ],
)
def test_errors(fields, cause):
    found = refusal(BASE + f"thermal gas {{ {fields} }}")
    assert cause in found.message
    assert found.span.line == 4
