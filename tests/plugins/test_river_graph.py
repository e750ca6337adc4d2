"""Junctions, channels, plants apart from their lakes and forks, against calculations by hand."""

import re

import pytest

import hydrodsl
from hydrodsl.plugin import ModelError
from hydrodsl_standard._water.rivers import rivers_of
from hydrodsl_standard.hydro_plant import HydroPlant
from tests.support.market import PLANT, lake, market, weir
from tests.support.solving import by_extensive_form, compiled, dispatch, explanation, refusal_text, system_of


def bare(fields="", name="lake", initial=4, capacity=10):
    return lake(fields, name, initial, capacity, plant="")


def plant(fields="", source="lake", name="plant", turbines=PLANT):
    return f"hydro_plant {name} {{ from = {source}, {turbines}\n {fields} }}\n"


def channel(fields="", source="lake", name="canal"):
    return f"channel {name} {{ from = {source}, {fields} }}\n"


HEAD = "production = { flows = [0, 2] hm3/h, levels = [0, 100] %, power = [[0, 100], [0, 200]] MW }"
SMALL = "max_flow = 1 hm3/h, productivity = 100 MWh/hm3"
PEAK = [[10, 10], [30, 30]]
BELOW = "junction j {}\n" + plant(source="j")
FLOODED = "junction j { inflow = 4 hm3/h }\n"

REVENUES = {
    "a plant apart": (PEAK, bare() + plant(), 4 * 3000),
    "downstream": (PEAK, lake("downstream = weir") + weir(productivity=50), 4 * 4500),
    # The lake releases in the dear step alone.
    "downstream with no plant": ([[10, 30]], bare("downstream = j") + BELOW, 4 * 3000),
    "a junction holds nothing": ([[10, 30]], "junction j { inflow = [[3, 1]] hm3/h }\n" + plant(source="j"), 6000),
    "a cascade through a junction": (
        [[10]],
        lake() + "junction j { inflow = 1 hm3/h }\n" + weir() + "cascade river { path = lake -> j -> weir }",
        4000 + 5000,
    ),
    "max flow": (PEAK, bare() + channel("to = j, max_flow = 1.5 hm3/h") + BELOW, 1000 + 3 * 3000),
    "max flow bought off": (
        PEAK,
        bare() + channel("to = j, max_flow = 1.5 hm3/h, max_flow_penalty = 700 USD/hm3") + BELOW,
        12000 - 700,
    ),
    "min flow": (PEAK, bare() + plant() + channel("min_flow = 0.25 hm3/h"), 3 * 3000),
    # Falling short is paid for, and makes no water.
    "min flow bought off": (
        PEAK,
        bare() + plant() + channel("min_flow = 0.25 hm3/h, min_flow_penalty = 700 USD/hm3"),
        12000 - 700,
    ),
    "a fork fills its better branch first": (
        [[10]],
        bare() + plant(turbines=SMALL) + channel("to = weir") + weir(productivity=40),
        1000 + 3 * 400,
    ),
    "spill joins the turbines' water": ([[10]], FLOODED + plant("to = weir", "j", turbines=SMALL) + weir(), 5000),
    "max spill sends the rest elsewhere": (
        [[10]],
        FLOODED + plant("to = weir, max_spill = 2 hm3/h", "j", turbines=SMALL) + weir() + channel(source="j"),
        1000 + 3000,
    ),
    "max spill bought off": (
        [[10]],
        FLOODED + plant("max_spill = 0, spill_penalty = 70 USD/hm3", "j", turbines=SMALL),
        1000 - 3 * 70,
    ),
    "a lake with no plant spills nowhere else": (
        [[10]],
        bare("inflow = 9 hm3/h") + plant("max_spill = 0, spill_penalty = 70 USD/hm3", turbines=SMALL),
        1000 - 2 * 70,
    ),
    "unless it is given a spillway": (
        [[10]],
        bare('inflow = 9 hm3/h, spill_to = "away", spill_cost = 5 USD/hm3') + plant("max_spill = 0", turbines=SMALL),
        1000 - 2 * 5,
    ),
    "an outflow limit counts every way": (PEAK, lake("max_outflow = 1.5 hm3/h") + plant(), 1000 + 3 * 3000),
    "a channel's travel time": (
        [[10], [10], [30]],
        bare(initial=1) + channel("to = j, travel_time = 1.5 h, initial_flow = 2 hm3/h") + BELOW,
        2000 + 1000 + (500 + 1500),
    ),
    # At 2 hm3/h the level falls from 4 to 2 hm3: the mean is 30 % of full.
    "head from another block's lake": ([[10]], bare() + plant(turbines=HEAD), 130 * 10),
    "hourly head": ([[10, 20]], bare('balance = "hourly"') + plant(turbines=HEAD), 130 * 10 + 110 * 20),
    # From 0 MW, the plant reaches 100 MW in the cheap stage and 200 MW in the dear one.
    "a lake's ramp": ([[10], [30]], lake("ramp = 100 MW/h, initial_power = 0"), 1000 + 6000),
    # The 400 MWh split into 150 and 250.
    "a plant's ramp": ([[10, 30]], bare() + plant("ramp = 100 MW/h"), 1500 + 7500),
    # 10 mm over 100 km2 is 1 hm3.
    "one area": ([[30]], lake("area = 100 km2, evaporation = 10 mm/h"), 3 * 3000),
    # At the mean level, a fifth of full, the area is 140 km2.
    "area by level": ([[30]], lake("area = [100, 300] km2, evaporation = 10 mm/h"), 2.6 * 3000),
    "a pump from a junction": (
        [[-10], [30]],
        "junction j { inflow = [2, 0] hm3/h }\n"
        + channel(source="j")
        + lake("downstream = j", initial=0)
        + "pump lift { from = j, to = lake, max_flow = 1 hm3/h, efficiency = 80 % }\n"
        "thermal gas { capacity = unlimited, cost = [1, 99] USD/MWh }",
        3000 - 125,
    ),
}


@pytest.mark.parametrize("case", REVENUES)
def test_optimum_is_the_one_worked_by_hand(case):
    prices, blocks, revenue = REVENUES[case]
    assert by_extensive_form(market(prices, blocks)) == pytest.approx(-revenue)


def test_a_river_that_forks_and_joins():
    """The canal takes 60 m3/s. With 5 more, the first plant makes 130 MW; the second makes its 30."""
    found = dispatch("""
        horizon { stages = 1, stage = 10 h }
        demand town { power = 300 MW }
        thermal gas { capacity = unlimited, cost = 100 USD/MWh }
        reservoir lake { capacity = 3.6 hm3, initial = 100 %, final_value = 0 }
        junction head { inflow = 5 m3/s }
        junction tail {}
        channel canal { from = lake, to = head, max_flow = 60 m3/s }
        channel old_bed { from = lake, to = tail, min_flow = 10 m3/s }
        hydro_plant first { from = head, to = tail, max_power = 200 MW, productivity = 2 MW/(m3/s) }
        hydro_plant second { from = tail, max_power = 30 MW, productivity = 0.5 MW/(m3/s) }
    """)
    assert found["cost"] == pytest.approx(140_000)
    assert found["first.power"] == pytest.approx(130)
    assert found["lake.outflow"] == pytest.approx(found["canal.flow"] + found["old_bed.flow"])


@pytest.mark.parametrize(
    "blocks",
    [
        lake("spill_to = weir") + weir(productivity=200),
        lake() + channel("to = weir") + weir(productivity=200),
        bare() + plant("to = weir") + plant("to = weir", name="twin") + weir(),
        lake() + channel("to = weir, max_flow = 0") + weir(productivity=900),
    ],
)
def test_water_at_a_fork_is_worth_the_price_of_power(blocks):
    assert dispatch(market([[10]], blocks))["lake.water_value_mwh"] == pytest.approx([10])


def test_inflow_energy_counts_every_inflow_by_its_route():
    blocks = lake("inflow = 1 hm3/h, downstream = j, final_value = 0") + "junction j { inflow = 2 hm3/h }\n"
    blocks += channel("to = low", "j") + lake("inflow = 4 hm3/h", "low", 0, 0, SMALL.replace("100", "30"))
    run = hydrodsl.solve(system_of(market([[10, 10]], blocks)), workers=1, simulations=1, iterations=2)
    assert run.results["inflow_energy"].values == pytest.approx(2 * (1 * 130 + 2 * 30 + 4 * 30))


def test_a_pumps_efficiency_ignores_where_spill_goes():
    blocks = lake("downstream = low, spill_to = weir", initial=0) + weir(productivity=900) + bare(name="low")
    pump = system_of(
        market([[10]], blocks + "pump lift { from = low, to = lake, max_power = 125 MW, efficiency = 80 % }")
    )
    assert pump.blocks["lift"].flow_limit(pump.context).number == pytest.approx(1)


def test_each_reach_is_looked_at_a_fixed_number_of_times(monkeypatch):
    """Sixty forks in a row make 2**60 routes."""
    forks = "".join(
        f"junction j{k} {{}}\n" + plant(f"to = j{k}", above, f"a{k}") + plant(f"to = j{k}", above, f"b{k}", SMALL)
        for k, above in enumerate(["lake", *(f"j{k}" for k in range(59))])
    )
    calls, reaches = [], HydroPlant.reaches
    monkeypatch.setattr(HydroPlant, "reaches", lambda *given: calls.append(1) or reaches(*given))
    system = system_of(market([[10]], bare() + forks + channel(source="j59")))
    assert rivers_of(system.context).energy["lake"] == pytest.approx(60 * 100)
    assert len(calls) == 120


@pytest.mark.parametrize(
    ("blocks", "output", "missed"),
    [
        (bare() + channel("min_flow = 5 hm3/h, min_flow_penalty = 9 USD/hm3"), "canal.flow_shortfall", 1),
        (FLOODED + channel("max_flow = 1 hm3/h, max_flow_penalty = 9 USD/hm3", "j"), "canal.flow_excess", 3),
        (
            FLOODED + plant("max_spill = 1 hm3/h, spill_penalty = 9 USD/hm3", "j", turbines=SMALL),
            "plant.spill_excess",
            2,
        ),
    ],
)
def test_a_broken_limit_is_reported_and_a_firm_one_explained(blocks, output, missed):
    soft = compiled(market([[10]], blocks))
    assert output in [found.key for found in soft.outputs if found.role == "violation"]
    assert dispatch(soft)[output].item() == pytest.approx(missed / 0.0036)
    firm = explanation(market([[10]], re.sub(r", \w+_penalty = 9 USD/hm3", "", blocks)))
    assert any(f"`{output.partition('.')[0]}" in note and "limit" in note for note, _ in firm.notes)


BLOCKS = """horizon { stages = 1, load_blocks = { peak = 1 h, base = 3 h } }
interconnector market { export_limit = 1e4 MW, export_price = { peak = 30 USD/MWh, base = 10 USD/MWh } }
"""


def test_each_load_block_counts_for_its_own_hours():
    """The bed takes 0.25 hm3/h for 4 h, the canal 2 hm3 in the peak and the last 1 later."""
    blocks = bare() + channel("to = j, max_flow = 2 hm3/h") + channel("min_flow = 0.25 hm3/h", name="bed")
    found = dispatch(BLOCKS + blocks + "junction j { inflow = 1 hm3/h }\n" + plant(source="j"))
    assert found["cost"] == pytest.approx(-(3 * 3000 + 4 * 1000))
    assert found["plant.power"][0] == pytest.approx([300, 400 / 3])


@pytest.mark.parametrize(
    "blocks",
    [
        lake('balance = "hourly"'),
        lake("ramp = 1 MW/h"),
        lake("min_level = { peak = 1 hm3, base = 2 hm3 }"),
        bare() + plant("ramp = 1 MW/h"),
        bare() + channel("to = j, travel_time = 1 h") + BELOW,
        lake("spill_to = weir, spill_travel_time = 1 h") + weir(),
        lake() + weir() + "cascade river { path = lake -> weir, travel_time = 1 h }",
    ],
)
def test_load_blocks_refuse_what_needs_an_order(blocks):
    assert "needs the order of the steps" in refusal_text(BLOCKS + blocks)


def test_water_travels_between_stages_with_steps_of_different_lengths():
    """Of the 1 hm3 released in each of two hours, the first arrives in the next stage's first step of 2 h."""
    found = dispatch(
        """horizon { stages = 2, stage = [2, 4] h, step = [1, 2] h }
        interconnector market { export_limit = 1e4 MW, export_price = [[1, 1], [10, 30]] USD/MWh }
        junction top { inflow = [1, 0] hm3/h }
        """
        + channel("to = j, travel_time = 3 h", "top")
        + BELOW
    )
    assert found["cost"] == pytest.approx(-(1000 + 3000))


BY_ENERGY = "reservoir lake { capacity = 9 MWh, initial = 0, max_power = 1 MW }\n"


@pytest.mark.parametrize(
    ("blocks", "said"),
    [
        (bare(), "no plant, and its water has no way out.*two of `max_power`"),
        ("junction j {}", "no way out"),
        (bare("ramp = 1 MW/h") + plant(), "no plant for `ramp`"),
        (bare("spill_cost = 1 USD/hm3") + plant(), "no spillway of its own"),
        (bare('spill_to = "away", downstream = j') + BELOW, "no water would go downstream"),
        (lake("downstream = weir") + weir() + "cascade c { path = lake -> weir }", "already follows its `downstream`"),
        (lake("downstream = j") + "junction j {}\n" + channel("to = lake", "j"), "loop"),
        (bare() + channel("to = lake"), "loop"),
        (bare() + channel("to = plant") + plant(), "not a reservoir or a junction.*put a `junction` between"),
        (bare() + channel("to = laek"), "did you mean `lake`"),
        (BY_ENERGY + channel(), "holds an energy"),
        (bare() + channel("min_flow = 2 m3/s, max_flow = 1 m3/s"), "above `max_flow`"),
        (bare() + channel("min_flow_penalty = 1 USD/hm3"), "no limit to apply to"),
        (bare() + channel("travel_time = 1 h"), "on the way to the sea"),
        (bare() + plant(turbines="max_power = 1 MW"), "give two of"),
        (FLOODED + plant(source="j", turbines=HEAD), "has no level"),
        (lake("initial_power = 1 MW"), "without `ramp`"),
        (lake("ramp = 1 MW/h, initial_power = 2 GW"), "above the plant's 1000 MW"),
        (lake("ramp = 1 MW/h", plant=PLANT.replace("10 hm3/h", "unlimited")), "finite `max_power`"),
        (lake("evaporation = 1 mm/day"), "needs the lake's `area`"),
        (lake("area = 1 km2, evaporation = 1 m3/s"), "as a depth"),
        (lake("area = [2, 1] km2, evaporation = 1 mm/day"), "when empty, and then"),
    ],
)
def test_refusals(blocks, said):
    with pytest.raises(ModelError) as caught:
        system_of(market([[10]], blocks))
    (only,) = caught.value.diagnostics
    assert re.search(said, f"{only.message} {only.help}") and only.span
