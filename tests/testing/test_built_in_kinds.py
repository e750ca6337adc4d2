"""Every built-in kind passes the checks that outsiders' plugins are asked to pass."""

import numpy as np
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.model import registry
from hydrodsl.testing import check_model
from tests.support.past import random_autoregressive, random_weather

BASE = """
horizon { start = 2030-01-30, stages = 3, stage = 1 day, step = 8 h, discount_factor = 0.9 }
outcomes luck { series = { load = [40, 70] MW, price = [30, 80] USD/MWh, rain = [60, 5] m3/s } }
bus home { }
demand town { bus = home, power = luck.load * daily([DAY]), shed_cost = 900 USD/MWh }
thermal gas { bus = home, capacity = 50 MW, cost = luck.price }
""".replace("DAY", ", ".join(["0.5"] * 8 + ["1"] * 8 + ["1.2"] * 8))
LAKE = "reservoir lake { bus = home, capacity = 9 hm3, initial = 30 %, max_power = 20 MW, max_flow = 50 m3/s\n"
RIVER = f"""{LAKE} inflow = luck.rain }}
reservoir pond {{ bus = home, capacity = 1 hm3, initial = 0, max_power = 9 MW, max_flow = 40 m3/s, balance = "hourly" }}
cascade river {{ path = lake -> pond, travel_time = 11 h, initial_flow = 10 m3/s }}
"""
CHAIN = 'markov climate { states = ["wet", "dry"], initial = "wet", transitions = [[0.7, 0.3], [0.4, 0.6]] }\n'
EXAMPLES = {
    "battery": """battery it { bus = home, capacity = 90 MWh, initial = 50 %, charge_limit = 9 MW
        discharge_limit = 8 MW, charge_efficiency = 90 %, wear_cost = 2 USD/MWh
        self_discharge = 9 %/day, final_value = 40 USD/MWh }""",
    "bus": "bus it { surplus_cost = 1 USD/MWh }\ndemand far { bus = it, power = 1 MW, shed_cost = 9 USD/MWh }",
    "cascade": RIVER,
    "channel": RIVER
    + """channel it { from = lake, to = pond, travel_time = 5 h, initial_flow = 2 m3/s
        min_flow = 0.5 * luck.rain, min_flow_penalty = 900 USD/hm3, max_flow = 40 m3/s
        max_flow_penalty = 9 USD/hm3 }""",
    "demand": """demand it { bus = home, power = 9 MW
        shedding = [{ share = 40 %, cost = 50 USD/MWh }, { share = 60 %, cost = 500 USD/MWh }] }""",
    "fuel": """fuel it { price = luck.price / 4, co2_content = 0.05 t/GJ, co2_price = 9 USD/t, max_supply = 70 GJ/h }
        thermal new { bus = home, capacity = 30 MW, fuel = it, heat_rate = 7 GJ/MWh, cost = 1 USD/MWh }""",
    "hydro_plant": """reservoir lake { capacity = 9 hm3, initial = 30 %, inflow = luck.rain
            area = [2, 9] km2, evaporation = 9 mm/day }
        hydro_plant it { bus = home, from = lake, max_spill = 2 m3/s, spill_penalty = 90 USD/hm3, ramp = 1 MW/h
            production = { flows = [0, 60] m3/s, levels = [0, 9] hm3, power = [[0, 20], [0, 26]] MW
                tolerance = 9 % } }""",
    "interconnector": """interconnector it { bus = home, import_limit = 9 MW, import_price = 2 * luck.price
        export_limit = 5 MW, export_price = 40 USD/MWh }""",
    "junction": LAKE
    + """downstream = it }
        junction it { inflow = luck.rain }
        hydro_plant low { bus = home, from = it, max_power = 9 MW, max_flow = 40 m3/s }""",
    "line": """bus away { }
        thermal coal { bus = away, capacity = 40 MW, cost = 20 USD/MWh }
        line one { from = away, to = home, capacity = 9 MW, reactance = 0.1 }
        line two { from = home, to = away, capacity = 20 MW, reactance = 0.2, loss = 2 %, cost = 1 USD/MWh
            reverse_loss = [{ up_to = 5 MW, loss = 1 % }, { up_to = 100 %, loss = 4 % }], loss_borne_by = "both" }""",
    "pump": RIVER + "pump it { bus = home, from = pond, to = lake, max_power = 5 MW, efficiency = 80 % }",
    "renewable": "renewable it { bus = home, power = 0.3 * luck.load, cost = 1 USD/MWh }",
    "reserve": """battery cells { bus = home, capacity = 30 MWh, charge_limit = 9 MW, discharge_limit = 8 MW }
        reserve it { requirement = 0.2 * luck.load, providers = [gas, cells], shortfall_cost = 300 USD/MWh }""",
    "reservoir": """reservoir it { bus = home, capacity = 9 hm3, initial = 50 %, inflow = luck.rain
        production = { flows = [0, 30, 60] m3/s, levels = [0, 9] hm3, power = [[0, 12, 20], [0, 15, 26]] MW
            tolerance = 20 % }
        min_outflow = 20 m3/s, outflow_penalty = 9000 USD/hm3, spill_cost = 1 USD/hm3
        min_level = 20 %, level_penalty = 500 USD/(hm3*day)
        withdrawal = 2 m3/s, withdrawal_penalty = 9000 USD/hm3, evaporation = 1 m3/s, evaporation_by_level = 1 m3/s
        final_value = 4000 USD/hm3, final_target = 40 %, final_penalty = 9000 USD/hm3 }""",
    "rule": """rule each { require = gas.power <= 40 MW, penalty = 100 USD/MWh }
        rule all { require = gas.power <= 900 MWh, each = "stage", penalty = 70 USD/MWh }
        rule quota { require = gas.power <= 20 GWh, each = "month", penalty = 60 USD/MWh, initial = 1500 MWh }""",
    "stored_energy": RIVER
    + """stored_energy it { of = [lake, pond], min_level = 40 %, level_penalty = 9 USD/(MWh*day)
        final_value = [{ up_to = 200 MWh, price = 90 USD/MWh }, { up_to = 100 %, price = 20 USD/MWh }]
        counted_from = 50 % }""",
    "thermal": """thermal it { bus = home, capacity = 30 MW, availability = 90 %, ramp = 1 MW/h, initial_power = 3 MW
        cost = [{ up_to = 50 %, price = 40 USD/MWh }, { up_to = 100 %, price = 90 USD/MWh }] }""",
    "autoregressive": LAKE + "inflow = rivers.a }\nAUTOREGRESSIVE",
    "hydrology": LAKE + 'inflow = it.a }\nhydrology it { series = { a = csv("a.csv", "a") m3/s }, states = 2 }',
    "markov": f"""{CHAIN}{LAKE} inflow = it.a }}
        outcomes it {{ given = climate, series = {{ a = {{ wet = [50] m3/s, dry = [5] m3/s }} }} }}""",
    "outages": """outages it { rates = { coal = 20 % } }
        thermal coal { bus = home, capacity = 9 MW, availability = it.coal, cost = 9 USD/MWh }""",
    "outcomes": LAKE + "inflow = it.a }\noutcomes it { series = { a = [0, 70] m3/s }, probabilities = [0.2, 0.8] }",
    "weather": "renewable farm { bus = home, power = sky.wind }\nWEATHER",
}


@pytest.mark.parametrize("kind", [entry.kind for entry in registry.kinds() if entry.package == "hydrodsl"])
def test_a_built_in_kind_passes_the_checks(tmp_path, kind):
    assert kind in EXAMPLES, "add an example of this kind"
    random = np.random.default_rng(1)
    text = EXAMPLES[kind].replace("AUTOREGRESSIVE", random_autoregressive(tmp_path, random))
    (tmp_path / "m.hydro").write_text(BASE + text.replace("WEATHER", random_weather(tmp_path, random)))
    system = load(tmp_path / "m.hydro")
    assert kind in map(registry.kind_of, system.blocks.values())
    assert check_model(system) > 0
