"""Travel time against a count of each half hour's water."""

import numpy as np
import pytest

from hydrodsl.plugin import Component, Reference, field
from tests.support.solving import by_extensive_form, by_sddp, compiled, dispatch, system_of

MONTHS = "stages = 4, stage = 1 month, start = 2021-01-01"
HORIZONS = {  # the hours in each step, and the steps in each stage
    "stages = 4, stage = 3 h": [(1, 3)] * 4,
    f"{MONTHS}, step = 1 day": [(24, 31), (24, 28), (24, 31), (24, 30)],
    f"{MONTHS}, step = 1 month": [(744, 1), (672, 1), (744, 1), (720, 1)],
    f"{MONTHS}, step = 1 day, nominal_length = 6510 h": [(210, 31), (232.5, 28), (210, 31), (217, 30)],
}
SHORT, DAYS, WHOLE, NOMINAL = HORIZONS
# Neither lake can hold water back: the first passes its inflow on, and the second must spill what arrives.
FULL = "capacity = 1 MWh, minimum = 100 %, initial = 100 %"


def river(horizon, flows, delays, lower):
    blocks = [f"horizon {{ {horizon} }}", f"reservoir lower {{ max_power = 0, {lower} }}"]
    for number, (flow, delay) in enumerate(zip(flows, delays, strict=True)):
        blocks += [
            f"reservoir up{number} {{ capacity = 0, max_power = 0, inflow = {flow} MW }}",
            f"cascade r{number} {{ path = up{number} -> lower, travel_time = {delay} h, initial_flow = 7 MW }}",
        ]
    return "\n".join(blocks)


@pytest.mark.parametrize(
    ("horizon", "delays", "hourly", "states"),
    [
        (SHORT, [0.5], True, 1),
        (SHORT, [2], True, 2),
        (SHORT, [4.5], True, 5),
        (SHORT, [3], False, 1),
        (SHORT, [7.5], False, 3),
        (SHORT, [1.5, 2.5, 0], True, 3),
        (DAYS, [60], True, 3),
        (DAYS, [700, 5], False, 2),
        (WHOLE, [1400], True, 2),
        (NOMINAL, [220], True, 2),
    ],
)
def test_water_arrives_when_due_and_none_is_lost(horizon, delays, hourly, states):
    random, stages = np.random.default_rng(0), HORIZONS[horizon]
    halves = np.concatenate([[int(2 * length)] * count for length, count in stages])
    ends = np.cumsum([int(2 * length) * count for length, count in stages])
    flows = [[random.integers(0, 10, count).tolist() for _, count in stages] for _ in delays]
    prices = [random.integers(1, 10, count if hourly else 1).repeat(1 if hourly else count) for _, count in stages]

    # What leaves in each half hour, after what left before the start, is also what arrives in each from the start.
    queues = [
        np.concatenate([np.full(int(2 * delay), 7), np.concatenate(flow).repeat(halves)]) / 2
        for flow, delay in zip(flows, delays, strict=True)
    ]
    arrivals = sum(queue[: ends[-1]] for queue in queues)
    on_its_way = [sum(q[end : end + int(2 * d)].sum() for q, d in zip(queues, delays, strict=True)) for end in ends]

    lower = f"{'capacity = 0' if hourly else FULL}, spill_cost = {[price.tolist() for price in prices]} USD/MWh"
    model = compiled(river(horizon, flows, delays, lower))
    assert model.graph.states == states + (not hourly)
    assert all(np.isfinite(stage.program.upper[: model.graph.states]).all() for stage in model.graph.stages)
    assert by_extensive_form(model) == pytest.approx(arrivals @ np.concatenate(prices).repeat(halves))
    found = dispatch(model)
    assert found["lower.in_transit"] == pytest.approx(on_its_way)
    hours = model.system.context.calendar.hours
    spilled = (found["lower.spill"].reshape(len(hours), -1) * hours).sum(axis=1)
    assert spilled == pytest.approx([part.sum() for part in np.split(arrivals, ends[:-1])])


def test_water_goes_round_a_cycle():
    """7 MWh arrive in each of the first 3 hours; then 4 MWh in every second hour, from the fourth."""
    horizon = "stages = 2, stage = 1 h, cyclic = true, discount_factor = 0.5"
    model = compiled(river(horizon, [[4, 0]], [3], "capacity = 0, spill_cost = 1 USD/MWh"))
    assert by_sddp(model, "highs") == pytest.approx(7 * 1.75 + 4 / 8 / 0.75)


def test_the_bound_on_water_in_transit_lets_a_whole_river_empty_at_once():
    """Two lakes and a pump send all they have, 10 + 20 + 5 MWh, down the last reach in the first hour."""
    text = """
        horizon { stages = 2, stage = 1 h }
        renewable sun { power = 100 MW }
        reservoir a { capacity = 10 MWh, initial = 100 %, max_power = 0 }
        reservoir b { capacity = 20 MWh, initial = 100 %, max_power = 0 }
        reservoir c { capacity = 99 MWh, initial = 0, max_power = 0, final_value = 1 USD/MWh }
        reservoir well { capacity = 500 MWh, initial = 100 %, max_power = 0 }
        pump lift { from = well, to = b, max_power = 5 MW, efficiency = 100 % }
        cascade river { path = a -> b -> c, travel_time = [0, 1] h }
    """
    assert by_extensive_form(text) == pytest.approx(-35)


class Spring(Component):
    """A kind from another plugin, which feeds a lake more than its own fields account for."""

    lake: Reference = field("Where the water goes.")

    def build(self, model):
        model.add(self.lake, "level", model.value(1000.0))


def test_water_from_another_plugin_is_not_cut_off_by_the_bound():
    """The spring's 1000 MWh of the first hour are spilled below in the second, with the initial 7 before them."""
    text = river("stages = 2, stage = 1 h", [0], [1], "capacity = 0, spill_cost = 1 USD/MWh")
    model = compiled(system_of(text, Spring(name="spring", lake="up0")))
    assert by_extensive_form(model) == pytest.approx(1007)
    assert by_sddp(model, "split") == pytest.approx(1007)
