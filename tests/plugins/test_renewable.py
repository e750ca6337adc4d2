import pytest

from tests.support.solving import by_extensive_form, dispatch, refusal

BASE = "horizon { stages = 1, stage = 2 h }\ndemand load { power = 10 MW, shed_cost = 100 USD/MWh }\n"


def test_only_what_is_used_is_paid_for():
    found = dispatch(BASE + "renewable wind { power = [[4, 25]] MW, cost = 3 USD/MWh }")
    assert found["cost"] == pytest.approx(14 * 3 + 6 * 100)
    assert found["wind.power"][0] == pytest.approx([4, 10])
    assert found["wind.curtailed"][0] == pytest.approx([0, 15])


def test_what_cannot_be_curtailed_is_taken_at_any_price():
    wind = "renewable wind { power = [[4, 10]] MW, cost = 300 USD/MWh, curtailable = false }"
    assert dispatch(BASE + wind)["cost"] == pytest.approx(14 * 300 + 6 * 100)
    assert by_extensive_form(BASE + wind.replace("10]", "11]")) is None


def test_a_random_factor_scales_a_trace():
    wind = "outcomes sky { series = { gust = [0.5, 2] } }\nrenewable wind { power = sky.gust * [[4, 8]] MW }"
    assert by_extensive_form(BASE + wind) == pytest.approx(100 * ((8 + 6) + (2 + 0)) / 2)


@pytest.mark.parametrize("power", ["[[1, -1]] MW", "5 MWh", "unlimited"])
def test_errors(power):
    assert refusal(BASE + f"renewable wind {{ power = {power} }}").span.line == 3
