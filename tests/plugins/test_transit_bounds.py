"""The bound on water in transit, by hand, where months differ in length."""

import pytest

import hydrodsl
from hydrodsl_standard._water.rivers import rivers_of
from hydrodsl_standard._water.transit_bounds import most_due

MONTH = 31 * 24  # hours, of the longest
FLOW = 0.0036  # hm3 an hour, of 1 m3/s


@pytest.mark.parametrize(
    ("limit", "from_the_top"),
    [
        # Two months take in what the top lake released in up to four: its store, and its inflow in those.
        ("", 100 + 10 * FLOW * 4 * MONTH),
        (", max_flow = 12 m3/s", 12 * FLOW * 2 * MONTH),
    ],
)
def test_the_bound_adds_up_all_that_lies_above(tmp_path, limit, from_the_top):
    plant = "initial = 0 hm3, max_flow = 5 m3/s, max_power = 3 MW, final_value = 0"
    (tmp_path / "m.hydro").write_text(f"""
horizon {{ start = 2021-01-01, stages = 3, stage = 1 month, step = 1 day }}
demand town {{ power = 50 MW, shed_cost = 900 USD/MWh }}
reservoir top {{ capacity = 100 hm3, initial = 0 hm3, inflow = 10 m3/s, final_value = 0 }}
channel canal {{ from = top, to = middle, travel_time = 2 days{limit} }}
reservoir middle {{ capacity = 7 hm3, inflow = 1 m3/s, {plant} }}
reservoir low {{ capacity = 9 hm3, {plant} }}
cascade river {{ path = middle -> low, travel_time = 3 days }}
""")
    context = hydrodsl.load(tmp_path / "m.hydro").context
    due_in_a_day = most_due(context, rivers_of(context).entering["low"], 24)
    assert due_in_a_day == pytest.approx(7 + FLOW * 2 * MONTH + from_the_top)
