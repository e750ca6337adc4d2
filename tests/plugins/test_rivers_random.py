"""On random rivers, both engines reach the optimum of the extensive form."""

import numpy as np
import pytest

from tests.support.rivers import compiled, optimum, trained

# Fields of the upper lake, in which each # is a random number from 1 to 2.
FEATURES = [
    'balance = "hourly"',
    "min_outflow = # * 150 m3/s, max_outflow = # * 300 m3/s, outflow_penalty = # * 9000 USD/hm3",
    "min_level = [#, 0, #] * (30 %), max_level = 70 %, level_penalty = # * 4e4 USD/(hm3*day)",
    "withdrawal = # * 0.2 * rain.side, withdrawal_penalty = # * 8000 USD/hm3",
    "evaporation = # * 20 m3/s, evaporation_by_level = # * 50 m3/s, evaporation_penalty = 1e5 USD/hm3",
    "spill_to = low, spill_travel_time = # * 1 h",
    "final_target = # * 30 %, final_penalty = # * 6000 USD/hm3",
    "final_value = [{ up_to = 50 %, price = # * 4000 USD/hm3 }, { up_to = 100 %, price = # * 500 USD/hm3 }]",
]
PLANTS = [
    "max_flow = # * 300 m3/s, productivity = # * 0.2 MW/(m3/s)",
    "production = { flows = [0, 200, 500] m3/s, levels = [0, 100] %, power = [[0, 50, 100], [0, 70, 140]] MW }",
]
SEEDS = range(8)


def random_river(seed):
    """Each feature is in every second river, in changing company."""
    random = np.random.default_rng(seed)
    turns = [np.random.default_rng(number).permutation(len(SEEDS))[seed] % 2 for number in range(len(FEATURES) + 4)]
    curved, pumped, hourly, slow, *chosen = turns
    fields = "\n".join(feature for feature, wanted in zip(FEATURES, chosen, strict=True) if wanted)
    pump = "pump lift { from = low, to = top, max_power = # * 30 MW, efficiency = 80 % }"
    text = f"""
        horizon {{ stages = 3, stage = 3 h, discount_factor = 0.97 }}
        outcomes rain {{ series = {{ main = [0, #] * 500 m3/s, side = [#, #] * 100 m3/s }} }}
        demand load {{ power = [[#, #, #], [#, #, #], [#, #, #]] * 150 MW, shed_cost = 400 USD/MWh }}
        thermal coal {{ capacity = 80 MW, cost = # * 10 USD/MWh }}
        thermal gas {{ capacity = 100 MW, cost = # * 60 USD/MWh }}
        reservoir top {{ capacity = # * 4 hm3, initial = 50 %, inflow = rain.main, {PLANTS[curved]}
          {fields} }}
        reservoir side {{ capacity = 0, inflow = rain.side, max_flow = 150 m3/s, max_power = 20 MW }}
        reservoir weir {{ capacity = 0, max_flow = 500 m3/s, max_power = 50 MW }}
        reservoir low {{
          capacity = # * 2 hm3, initial = 20 %, balance = "{"hourly" if hourly else "stage"}", {PLANTS[0]}
        }}
        cascade main {{ path = top -> weir -> low, travel_time = [{"#, 3.5" if slow else "0, #"}] h
          initial_flow = # * 100 m3/s }}
        cascade branch {{ path = side -> low, travel_time = # * 0.5 h }}
        {pump if pumped else ""}
    """
    first, *rest = text.split("#")
    return first + "".join(f"{random.uniform(1, 2):.3f}{part}" for part in rest)


@pytest.mark.parametrize("seed", SEEDS)
def test_both_engines_match_the_extensive_form(tmp_path, seed):
    model = compiled(tmp_path, random_river(seed))
    for engine in ("highs", "split"):
        assert trained(model, engine)[1] == pytest.approx(optimum(model), rel=1e-6), engine
