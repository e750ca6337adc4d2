"""Each feature of a river against a calculation by hand. One hm3 makes 100 MWh, which saves 1000 USD at 10 USD/MWh."""

import re
from dataclasses import replace

import pytest

from hydrodsl.plugin import Context, ModelError
from tests.support.market import lake, market, weir
from tests.support.solving import by_extensive_form, compiled, dispatch, system_of


def awaiting(fields, above="lake", initial=0, times=1):
    """A lake with no plant, an hour downstream."""
    low = lake(fields, "low", initial, plant="max_flow = 0, productivity = 0")
    return f"{low}cascade river {{ path = {above} -> low, travel_time = {times} h }}"


COUNTED = "final_value = 500 USD/hm3, final_transit = true"
FLOOD = "inflow = [[6, 0]] hm3/h"
SMALL = "max_flow = 1 hm3/h, productivity = 100 MWh/hm3"
CURVE = "production = { flows = [0, 1, 3] hm3/h, power = [0, 100, 200] MW }"
HEAD = "production = { flows = [0, 2] hm3/h, levels = [0, 100] %, power = [[0, 100], [0, 200]] MW }"
SPILLING = "inflow = [[3], [0]] hm3/h, spill_to = "
PEAK = [[10, 10], [30, 30]]

REVENUES = {
    "plain": (PEAK, lake(), 4 * 3000),
    "stage balance lets the flood wait": ([[10, 30]], lake(FLOOD, initial=0, capacity=2), 6 * 3000),
    "hourly balance holds 2": ([[10, 30]], lake(FLOOD + ', balance = "hourly"', initial=0, capacity=2), 4000 + 6000),
    "run-of-river holds none": ([[10, 30]], lake(FLOOD, initial=0, capacity=0), 6 * 1000),
    "min outflow in each step": (PEAK, lake("min_outflow = 0.5 hm3/h"), 1000 + 3 * 3000),
    "min outflow by spill in the cheap step alone": ([[-10, 30]], lake("min_outflow = 1 hm3/h"), 3 * 3000),
    "min outflow bought off": (PEAK, lake("min_outflow = 0.5 hm3/h, outflow_penalty = 700 USD/hm3"), 12000 - 700),
    "max outflow": (PEAK, lake("max_outflow = [unlimited, 1.5] hm3/h"), 1000 + 3 * 3000),
    "max outflow bought off": (PEAK, lake("max_outflow = 1.5 hm3/h, outflow_penalty = 700 USD/hm3"), 12000 - 700),
    "min level": (PEAK, lake("min_level = [0, 10] %"), 3 * 3000),
    "min level bought off for 2 h": (PEAK, lake("min_level = 1 hm3, level_penalty = 2400 USD/(hm3*day)"), 12000 - 200),
    "max level": (PEAK, lake("max_level = [3, 10] hm3"), 1000 + 3 * 3000),
    "max level bought off": (PEAK, lake("max_level = 3 hm3, level_penalty = 100 USD/(hm3*h)"), 12000 - 200),
    "hourly max level": ([[10, 30]], lake('max_level = [[1, 9]] hm3, balance = "hourly"'), 3 * 1000 + 3000),
    "withdrawal": (PEAK, lake("withdrawal = 0.25 hm3/h"), 3 * 3000),
    "withdrawal bought off": (PEAK, lake("withdrawal = 0.25 hm3/h, withdrawal_penalty = 10 USD/hm3"), 12000 - 10),
    "evaporation": (PEAK, lake("evaporation = [0.5, 0] hm3/h"), 3 * 3000),
    # The mean level is 2 hm3, a fifth of full, so 0.2 hm3/h goes for 2 h.
    "evaporation by level": ([[30, 30]], lake("evaporation_by_level = 1 hm3/h"), 3.6 * 3000),
    # The lake empties in the first step, when the mean level is 2 hm3.
    "hourly evaporation": ([[30, 30]], lake('evaporation_by_level = 1 hm3/h, balance = "hourly"'), 3.8 * 3000),
    "final price": ([[10]], lake("minimum = 1 hm3, final_value = 1500 USD/hm3"), 3 * 1500),
    "final curve": (
        [[10]],
        lake("final_value = [{ up_to = 1 hm3, price = 1500 USD/hm3 }, { up_to = 100 %, price = 500 USD/hm3 }]"),
        1500 + 3 * 1000,
    ),
    "final target": (PEAK, lake("final_target = 10 %"), 3 * 3000),
    "final target out of reach": (PEAK, lake("final_target = 5 hm3, final_penalty = 4000 USD/hm3"), -4000),
    "curve in flow": ([[10, 10]], lake(plant=CURVE), 2 * 150 * 10),
    # At 2 hm3/h the level falls from 4 to 2 hm3: the mean is 30 % of full.
    "curve in level": ([[10]], lake(plant=HEAD), 130 * 10),
    "hourly curve in level": ([[10, 20]], lake('balance = "hourly"', plant=HEAD), 130 * 10 + 110 * 20),
    "curve under max_power": ([[10, 10]], lake("max_power = 120 MW", plant=CURVE), 2 * 120 * 10),
    "joining": (
        [[10]],
        lake(name="a") + lake(name="b", initial=1) + weir() + "cascade x { path = a -> weir }\n"
        "cascade y { path = b -> weir }",
        2 * 5 * 1000,
    ),
    # Released in the first step, half of it reaches the weir at 10 USD/MWh and half at 20.
    "travel time": (
        [[10], [10], [20]],
        lake(initial=1) + weir(productivity=300) + "cascade river { path = lake -> weir, travel_time = 1.5 h }",
        1000 + 0.5 * 3000 + 0.5 * 6000,
    ),
    "initial flow": (
        [[10], [30]],
        lake(initial=0) + weir() + "cascade river { path = lake -> weir, travel_time = 1.5 h, initial_flow = 2 hm3/h }",
        2 * 1000 + 1 * 3000,
    ),
    # The upper plant earns 4000. Its last release is worth 500 USD/hm3 below only if it is counted.
    "water on its way is worthless": ([[10]], lake() + awaiting("final_value = 500 USD/hm3"), 4000),
    "water on its way is counted": ([[10]], lake() + awaiting(COUNTED), 4000 + 4 * 500),
    "counted only as far as it fits": ([[10]], lake() + awaiting(COUNTED, initial=9), 4000 + 10 * 500),
    "counted past a weir": (
        [[10]],
        lake() + weir() + awaiting(COUNTED, "lake -> weir", times="[1, 0]"),
        4000 + 4 * 500,
    ),
    "not counted past a lake": (
        [[10]],
        lake() + lake(name="mid", initial=0) + awaiting(COUNTED, "lake -> mid", times="[1, 0]"),
        4000,
    ),
    "counted towards a target": (
        [[10]],
        lake() + awaiting("final_target = 5 hm3, final_penalty = 700 USD/hm3, final_transit = true"),
        4000 - 700,
    ),
    "a time for each reach": (
        [[10], [20], [30]],
        lake("inflow = [1, 0, 0] hm3/h", initial=0, capacity=0) + weir("a") + weir("b", 200) + "cascade river {"
        "path = lake -> a -> b, travel_time = [0 h, 2 h] }",
        1000 + 1000 + 6000,
    ),
    # Of 3 hm3, the plant takes 1 and its weir the same; 2 are spilled.
    "spill away": (
        [[10], [30]],
        lake(SPILLING + '"away"', "a", 0, 0, SMALL) + weir() + "cascade river { path = a -> weir }",
        2 * 1000,
    ),
    "spill elsewhere": (
        [[10], [30]],
        lake(SPILLING + "side", "a", 0, 0, SMALL) + weir() + weir("side", 50) + "cascade river { path = a -> weir }",
        2 * 1000 + 2 * 500,
    ),
    "slow spill": (
        [[10], [30]],
        lake(SPILLING + "side, spill_travel_time = 1 h", "a", 0, 0, SMALL) + weir("side", 20),
        1000 + 2 * 600,
    ),
}


@pytest.mark.parametrize("case", REVENUES)
def test_optimum_is_the_one_worked_by_hand(case):
    prices, blocks, revenue = REVENUES[case]
    assert by_extensive_form(market(prices, blocks)) == pytest.approx(-revenue)


def test_the_end_is_discounted_as_a_cost_after_the_last_stage():
    blocks = lake("final_value = 8000 USD/hm3, final_target = 5 hm3, final_penalty = 400 USD/hm3")
    text = market([[1], [1]], blocks).replace("1 h }", "1 h, discount_factor = 0.5 }")
    assert by_extensive_form(text) == pytest.approx((400 - 4 * 8000) / 4)


@pytest.mark.parametrize(
    ("limit", "penalty", "output", "missed"),
    [
        ("min_outflow = 5 hm3/h", "outflow_penalty = 1e4 USD/hm3", "outflow_shortfall", 1 / 0.0036),
        ("inflow = 9 hm3/h, max_outflow = 1 hm3/h", "outflow_penalty = 1e4 USD/hm3", "outflow_excess", 2 / 0.0036),
        ("min_level = 7 hm3", "level_penalty = 1e5 USD/(hm3*day)", "level_shortfall", 3),
        ("withdrawal = 6 hm3/h", "withdrawal_penalty = 1e4 USD/hm3", "withdrawal_shortfall", 2 / 0.0036),
        ("evaporation = 7 hm3/h", "evaporation_penalty = 1e4 USD/hm3", "evaporation_shortfall", 3 / 0.0036),
        ("final_target = 9 hm3", "final_penalty = 1e4 USD/hm3", "final_shortfall", 5),
    ],
)
def test_an_impossible_limit_advises_its_penalty_and_then_reports_its_use(limit, penalty, output, missed):
    firm = compiled(market([[10]], lake(limit)))
    assert by_extensive_form(firm) is None
    assert any(penalty.split()[0] in (family.advice or "") for family in firm.row_families)
    soft = compiled(market([[10]], lake(f"{limit}, {penalty}")))
    assert f"lake.{output}" in [found.key for found in soft.outputs if found.role == "violation"]
    assert dispatch(soft)[f"lake.{output}"].item() == pytest.approx(missed)


BILINEAR = "flows = [0, 1, 2] hm3/h, levels = [0, 5, 10] hm3, power = [[0, 50, 100], [0, 75, 150], [0, 100, 200]] MW"


def test_a_tolerance_accepts_the_concave_surface_over_a_table():
    """At 1 hm3/h and half full the table gives 75 MW, and half of the full lake's 200 MW is 100 MW."""
    held = "inflow = 1 hm3/h, minimum = 5 hm3, max_level = 5 hm3"
    blocks = lake(held, initial=5, plant=f"production = {{ {BILINEAR}, tolerance = 12.5 % }}")
    assert by_extensive_form(market([[10]], blocks)) == pytest.approx(-1000)


@pytest.mark.parametrize(
    ("blocks", "said"),
    [
        (lake(plant=f"production = {{ {BILINEAR} }}"), "gives 75 MW.*100 MW.*tolerance = 12.5 %"),
        (lake(plant=CURVE.replace("100, 200", "10, 200")), "not concave"),
        (lake(plant=CURVE.replace("100, 200", "100")), "one list of 3 values"),
        (lake(plant=CURVE.replace("[0, 1, 3]", "[1, 2, 3]")), "must rise from 0"),
        (lake(plant=HEAD.replace("100] %", "50] %")), "span the lake's 0 to 10 hm3"),
        (lake(CURVE), "already gives"),
        (lake("outflow_penalty = 1 USD/hm3"), "no limit to apply to"),
        (lake("min_outflow = 2 m3/s, max_outflow = 1 m3/s"), "above `max_outflow`"),
        (lake("min_level = 110 %"), "above `capacity`"),
        (lake("final_target = 11 hm3"), "above the last stage's"),
        (lake("final_value = -1 USD/hm3"), "at least 0"),
        (lake("withdrawal = 1 MW"), "that is described by volume"),
        (lake("evaporation_by_level = 11 hm3/h"), "whole lake"),
        (lake("final_value = 1 USD/hm3", initial=0, capacity=0), "no level"),
        (lake("final_transit = true"), "no final value and no final target"),
        (lake("spill_travel_time = 1 h"), "needs a reservoir"),
        (lake("spill_to = lake"), "loop"),
        (lake("spill_to = a") + weir("a") + "cascade river { path = a -> lake }", "loop"),
        (lake() + weir() + "cascade river { path = lake -> weir, travel_time = [1, 2] h }", "has 1 reach"),
        (lake() + weir() + "cascade river { path = lake -> weir, travel_time = 9 days }", "216 states"),
    ],
)
def test_refusals(blocks, said):
    with pytest.raises(ModelError) as caught:
        system_of(market([[10]], blocks))
    assert re.search(said, " ".join(f"{d.message} {d.help}" for d in caught.value.diagnostics))


def warnings(text):
    return [found.message for found in system_of(text).warnings]


def test_one_warning_names_the_lakes_whose_last_water_is_worthless():
    valued = lake("final_value = 0", "c") + lake("final_target = 1 hm3", "d") + weir()
    (only,) = warnings(market([[10]], lake(name="a") + lake(name="b") + valued))
    assert "no value in `a`, `b`, so" in only
    assert not warnings(market([[10]], valued))
    cyclic = market([[10]], lake()).replace("1 h }", "1 h, cyclic = true, discount_factor = 0.9 }")
    assert not warnings(cyclic)

    system = system_of(market([[10]], lake()))
    continued = Context(replace(system.context.calendar, has_future=True), system.blocks)
    system.blocks["lake"].check(continued)
    assert system.warnings and not continued.problems.warnings


def test_worthless_water_on_its_way_is_doubted_unless_meant():
    def said(fields):
        return warnings(market([[10], [10]], lake("final_value = 0") + awaiting(fields)))

    (only,) = said("final_value = 500 USD/hm3")
    assert "on its way to `low` at the end has no value" in only
    assert said(COUNTED) == said(COUNTED.replace("true", "false")) == said("final_value = 0") == []


def test_a_final_value_on_top_of_a_saved_future_is_doubted():
    system = system_of(market([[10]], lake("final_value = 500 USD/hm3")))
    continued = Context(replace(system.context.calendar, has_future=True), system.blocks)
    system.blocks["lake"].check(continued)
    (only,) = continued.problems.warnings
    assert "on top of its worth in `future_cost`" in only.message


@pytest.mark.parametrize(
    ("blocks", "said"),
    [
        (weir(productivity=1e5), "head of 36,697 m"),
        (weir(productivity=0.1), "head of only 0.037 m"),
        (lake("final_value = 0, inflow = 2e6 m3/s"), "Amazon"),
        (lake("final_value = 0", capacity=8.2e6), "any dam"),
        (weir("a") + weir() + "cascade river { path = a -> weir, travel_time = 2 h }", "before the horizon ends"),
        (weir("a") + weir() + "cascade river { path = a -> weir, initial_flow = 2 m3/s }", "no effect"),
    ],
)
def test_values_that_are_surely_wrong_get_a_warning(blocks, said):
    (only,) = warnings(market([[10]], blocks))
    assert said in only
