"""Warnings where the linear model does what a plant cannot."""

import pytest

from tests.support.market import lake, market
from tests.support.solving import by_extensive_form, system_of

DAY = f"""horizon {{ stages = 1, stage = 1 day }}
demand load {{ power = 100 MW }}
thermal gas {{ capacity = 400 MW, cost = daily({[10] * 12 + [100] * 12}) USD/MWh }}
"""
PLANT = "max_power = 100 MW, productivity = 1 MW/(m3/s)"
POND = "capacity = 0.36 hm3, initial = 0 %, final_value = 0"
PUMPED = f"""{DAY}reservoir upper {{ {POND}, {PLANT}, downstream = lower }}
reservoir lower {{ capacity = 9 hm3, initial = 50 %, final_value = 0 }}
pump lift {{ from = lower, to = upper, max_power = 125 MW, efficiency = 80 % }}"""


def warnings(text):
    return [f"{found.message}; {found.help}" for found in system_of(text).warnings]


def test_a_pond_that_shifts_more_than_it_holds_is_doubted():
    (only,) = warnings(PUMPED)
    assert "`upper` (1 h)" in only and '`balance = "hourly"`' in only
    hourly = PUMPED.replace(POND, POND + ', balance = "hourly"')
    assert by_extensive_form(PUMPED) == pytest.approx(1200 * 10 + 1500 * 10)
    assert by_extensive_form(hourly) == pytest.approx(123_250)
    assert not warnings(hourly)


@pytest.mark.parametrize(
    ("old", "new"),
    [(POND, POND + ', balance = "stage"'), ("1 day }", "1 day, step = 1 day }"), ("0.36 hm3", "4.4 hm3")],
)
def test_a_pond_is_not_doubted_if_it_is_meant_or_harmless(old, new):
    assert not warnings(PUMPED.replace(old, new))


def test_one_warning_names_every_pond_by_what_draws_on_it():
    (only,) = warnings(f"""{DAY}
        reservoir a {{ {POND}, downstream = j }}
        junction j {{}}
        hydro_plant plant {{ from = j, max_flow = 50 m3/s, max_power = 9 MW }}
        reservoir b {{ capacity = 9 hm3, minimum = 8.64 hm3, initial = 100 %, final_value = 0, {PLANT} }}
        reservoir c {{ {POND} }}
        channel bed {{ from = c, max_flow = 9999 m3/s }}""")
    assert "`b` (1 h), `a` (2 h) hold just hours" in only


def test_a_head_table_that_is_overstated_between_its_points_is_doubted():
    def said(power, more=""):
        table = f"production = {{ flows = [0, 100] m3/s, levels = [0, 100] %, power = {power} MW, {more} }}"
        return warnings(market([[10]], lake("final_value = 0", plant=table)))

    (only,) = said("[[0, 50], [0, 100]]")
    assert "at 50 m3/s and 5 hm3 the table means 37.5 MW, but a linear model lets the plant make 50 MW" in only
    assert "`tolerance = 12.5 %`" in only
    assert said("[[0, 50], [0, 100]]", "tolerance = 12.5 %") == said("[[0, 80], [0, 80]]") == []
