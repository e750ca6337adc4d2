"""On random systems with a river of every feature, both engines reach the optimum of the extensive form."""

from functools import partial

import numpy as np
import pytest

from tests.support.random_systems import Amount, random_system
from tests.support.solving import assert_engines_match_the_extensive_form

SEEDS = range(6)
CURVE = "{ flows = [0, 10, 25] m3/s, power = [0, 6, 11] MW }"
HEAD = "{ flows = [0, 20, 50] m3/s, levels = [0, 100] %, power = [[0, 15, 30], [0, 21, 42]] MW }"


def features(sketch):
    """Groups of fields for the upper lake."""
    flow, price = partial(sketch.amount, unit="m3/s"), partial(sketch.amount, 5e3, 9e4, "USD/hm3", 0.2, 0.1)
    by_day = sketch.amount(5e3, 9e4, f"USD/(hm3*day) * {24 / sum(sketch.hours[0])}", 0.2, 0.1)
    return [
        {"balance": '"hourly"'},
        {"production": HEAD, "max_flow": None, "productivity": None},
        {"min_outflow": flow(10, 20), "max_outflow": flow(60, 70, random=0), "outflow_penalty": price()},
        {"min_level": sketch.amount(20, 45, "%"), "max_level": "70 %", "level_penalty": by_day},
        {"withdrawal": flow(5, 25), "withdrawal_penalty": price()},
        {"evaporation": flow(1, 4), "evaporation_by_level": flow(2, 9, random=0), "evaporation_penalty": price()},
        {"spill_to": "low", "spill_travel_time": Amount(sketch.number(0, 2) * sketch.hours[0][0], "h")},
        {"final_target": "60 %", "final_penalty": sketch.amount(5e3, 9e4, "USD/hm3", 0, 0)},
        {"final_value": "[{ up_to = 50 %, price = 4e4 USD/hm3 }, { up_to = 100 %, price = 5e3 USD/hm3 }]"},
    ]


def river(seed, sketch):
    """Each feature is in half of the seeds, in changing company."""
    groups, step, stage = features(sketch), sketch.hours[0][0], sum(sketch.hours[0])
    turns = [np.random.default_rng(number).permutation(len(SEEDS))[seed] % 2 for number in range(len(groups) + 3)]
    pumped, hourly, slow, *chosen = turns

    def plant(name, stored, **fields):
        size = Amount(sketch.number(30, 90) * stage * 0.0036 * stored, "hm3")
        usual = {"max_flow": sketch.amount(30, 60, "m3/s"), "productivity": sketch.amount(0.2, 0.6, "MW/(m3/s)", 0, 0)}
        sketch.add("reservoir", name, capacity=size, initial="50 %" if stored else None, **(usual | fields))

    extra = {key: given for group, wanted in zip(groups, chosen, strict=True) if wanted for key, given in group.items()}
    plant("top", True, inflow=sketch.amount(0, 90, "m3/s", random=1), **extra)
    plant("weir", False)
    curved = {"production": CURVE, "max_flow": None, "productivity": None, "spill_to": '"away"'}
    plant("side", False, inflow=sketch.amount(0, 30, "m3/s"), **curved if seed % 2 else {})
    valued = {"final_value": "9e3 USD/hm3", "final_transit": "true"}
    plant("low", True, balance='"hourly"' if hourly else None, **valued if seed % 3 else {})
    late = sketch.number(1, 1.5) * (min(stage, 4 * step) if hourly else stage)
    times = [sketch.number(0.3, 2) * step, late] if slow else [0, sketch.number(0.3, 2) * step]
    sketch.add("cascade", "main", path="top -> weir -> low", travel_time=Amount(times, "h"), initial_flow="20 m3/s")
    sketch.add("cascade", "branch", path="side -> low", travel_time=Amount(sketch.number(0, 1) * step, "h"))
    if pumped:
        sketch.add("pump", "lift", **{"from": "low"}, to="top", max_power=sketch.amount(5, 30, "MW"), efficiency="80 %")


def forks(seed, sketch):
    """A lake with no plant feeds a canal and the old bed, which meet again above a second lake."""
    flow, price = partial(sketch.amount, unit="m3/s"), partial(sketch.amount, 5e3, 9e4, "USD/hm3", 0.2, 0.1)
    step, stage = sketch.hours[0][0], sum(sketch.hours[0])
    ramp = Amount(sketch.number(2, 9) / step, "MW/h")

    def lake(name, **fields):
        size = Amount(sketch.number(30, 90) * stage * 0.0036, "hm3")
        sketch.add("reservoir", name, capacity=size, initial="50 %", **fields)

    def link(kind, name, source, to, **fields):
        sketch.add(kind, name, **{"from": source}, to=to, **fields)

    turbines = {"max_flow": flow(30, 60), "productivity": sketch.amount(0.2, 0.6, "MW/(m3/s)", 0, 0)}
    drying = {"area": "[5, 20] km2", "evaporation": sketch.amount(2, 9, "mm/day", random=0)}
    lake("top", inflow=flow(0, 90, random=1), **drying, evaporation_penalty=price())
    lake("low", **turbines, ramp=ramp if seed % 2 else None)
    sketch.add("junction", "head", inflow=flow(0, 20))
    late = Amount(sketch.number(0.3, 2) * step, "h") if seed % 2 else None
    link("channel", "canal", "top", "head", max_flow=flow(20, 50), travel_time=late)
    soft = {"min_flow": flow(5, 20), "min_flow_penalty": price(), "max_flow": flow(25, 40), "max_flow_penalty": price()}
    link("channel", "bed", "top", "low", **soft)
    link("hydro_plant", "fall", "head", "low", **turbines, max_spill=flow(0, 9), spill_penalty=price())
    if seed % 2 == 0:
        link("hydro_plant", "toe", "top", None, production=HEAD, max_spill="0", ramp=ramp)
    curve = "[{ up_to = 40 %, price = 150 USD/MWh }, { up_to = 90 %, price = 30 USD/MWh }]"
    floor = {"min_level": sketch.amount(20, 45, "%"), "level_penalty": Amount(24 * 90 / stage, "USD/(MWh*day)")}
    sketch.add("stored_energy", "all", of="[top, low]", final_value=curve, counted_from=f"{30 * seed} %", **floor)
    sketch.blocks["load"][1]["shed_cost"] = Amount(10.0 ** (3 + seed), "USD/MWh")


def even_odds(sketch):
    """With no rare path, the bound needs few iterations to settle."""
    sketch.odds, sketch.transitions = (
        np.full(odds.shape, 1 / odds.shape[1]) for odds in (sketch.odds, sketch.transitions)
    )


def text_of(seed):
    sketch = random_system(seed, more=[even_odds, partial(river, seed)])
    sketch.risk = (0.3, 0.5) if seed % 3 == 2 else None
    return sketch.text()


@pytest.mark.parametrize("seed", SEEDS)
def test_both_engines_match_the_extensive_form(seed):
    assert_engines_match_the_extensive_form(text_of(seed))


@pytest.mark.parametrize("seed", range(4))
def test_both_engines_match_the_extensive_form_where_rivers_fork(seed):
    assert_engines_match_the_extensive_form(random_system(seed, more=[partial(forks, seed)]).text())


def test_both_engines_match_the_extensive_form_where_rivers_fork_under_load_blocks():
    assert_engines_match_the_extensive_form("""
        horizon { stages = 3, stage = 1 week, load_blocks = { peak = [10, 20, 15] %, base = [90, 80, 85] % } }
        outcomes luck { series = { rain = [90, 40, 0] m3/s }, probabilities = [0.5, 0.48, 0.02] }
        demand load { power = { peak = 150 MW, base = 70 MW }, shed_cost = 1e6 USD/MWh }
        thermal gas { capacity = 60 MW, cost = 80 USD/MWh }
        reservoir top { capacity = 60 hm3, initial = 40 %, inflow = luck.rain
            area = [2, 9] km2, evaporation = 5 mm/day }
        junction head { inflow = 0.1 * luck.rain }
        channel canal { from = top, to = head, max_flow = 50 m3/s }
        channel bed { from = top, to = low, min_flow = 9 m3/s, min_flow_penalty = 5e4 USD/hm3 }
        hydro_plant fall { from = head, to = low, max_flow = 45 m3/s, max_power = 70 MW }
        reservoir low { capacity = 20 hm3, initial = 50 %, max_flow = 80 m3/s, max_power = 40 MW }
        stored_energy all { of = [top, low], final_value = 60 USD/MWh, counted_from = 100 % }
    """)


def test_the_seeds_cover_every_feature():
    texts = "".join(map(text_of, SEEDS))
    words = ("pump", HEAD, CURVE, '"away"', "spill_to = low", "final_transit", "risk")
    assert [word for word in words if word not in texts] == []
