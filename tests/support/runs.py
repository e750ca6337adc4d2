"""Small models for the tests of the API, the command line and a run's files."""

from pathlib import Path

import numpy as np

from hydrodsl.storage import policy_file

ROOT = Path(__file__).parents[2]
TEXTBOOK = ROOT / "models" / "textbook"
QUICK = {"workers": 1, "simulations": 0}

# Two lakes in a cascade, a battery, a Markov chain and a discount. The odd numbers keep the optimum off any kink.
VALLEY = """
param extra = 0 MW
param third_hour = [[0, 0, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
horizon { start = 2030-01-01, stages = 3, stage = 4 h, discount_factor = 0.9 }
markov climate { states = ["wet", "dry"], initial = "wet", transitions = [[0.7, 0.3], [0.4, 0.6]] }
outcomes sky {
  given = climate
  series = { rain = [11, 83] m3/s, fuel = [1.3, 0.9] }
  probabilities = { wet = [0.25, 0.75], dry = [0.8, 0.2] }
}
demand town {
  power = [[61, 47, 172, 133], [58, 71, 233, 149], [83, 66, 191, 127]] MW + extra * third_hour
  shed_cost = 900 USD/MWh
}
renewable wind { power = [[90, 75, 3, 9], [12, 88, 0, 7], [21, 4, 13, 2]] MW }
thermal coal { capacity = 37 MW, cost = 41 USD/MWh }
thermal gas { capacity = 52 MW, cost = sky.fuel * 113 USD/MWh }
battery cell {
  capacity = 43 MWh, charge_limit = 19 MW, discharge_limit = 23 MW
  charge_efficiency = 93 %, discharge_efficiency = 96 %, wear_cost = 2 USD/MWh
}
reservoir upper {
  capacity = 3 hm3, minimum = 0.3 hm3, initial = 1.13 hm3, inflow = sky.rain
  max_flow = 97 m3/s, productivity = 0.61 MW/(m3/s), final_value = 9000 USD/hm3
}
reservoir itaipú {
  capacity = 0.7 hm3, initial = 0.21 hm3, max_flow = 89 m3/s, productivity = 0.37 MW/(m3/s), final_value = 2100 USD/hm3
}
cascade river { path = upper -> itaipú }
"""

# Firm demand that the gas alone cannot serve in the last stage, so that the policy needs feasibility cuts.
FIRM = """
horizon { stages = 3, stage = 1 h }
outcomes rain { series = { inflow = [0, 30] MW } }
demand load { power = [100, 100, 160] MW }
thermal gas { capacity = 100 MW, cost = [300, 200, 10] USD/MWh }
reservoir lake { capacity = 200 MWh, initial = 120 MWh, inflow = rain.inflow, max_power = unlimited, final_value = 0 }
"""

RECORDED = """
horizon { start = 2030-01-01, stages = 3, stage = 1 month, step = 1 month }
hydrology rivers { series = { lake = csv("record.csv", "lake") MW }, states = 2, initial = 1 }
demand load { power = 100 MW }
thermal gas { capacity = unlimited, cost = [50, 90, 70] USD/MWh }
reservoir lake { capacity = 50 GWh, initial = 50 %, inflow = rivers.lake, max_power = 95 MW, final_value = 0 }
"""
YEARS = np.arange(1940, 1948)
RECORD = np.random.default_rng(3).uniform(5, 120, (len(YEARS), 12)).round(1)


def written(folder, text, name="m.hydro"):
    (folder / name).write_text(text, encoding="utf-8")
    if "record.csv" in text:
        rows = [f"{year},{month + 1},{RECORD[i, month]}" for i, year in enumerate(YEARS) for month in range(12)]
        (folder / "record.csv").write_text("\n".join(["year,month,lake", *rows]))
    return folder / name


def saved_summary(folder):
    with policy_file.opened(folder / "policy.nc") as saved:
        return saved.provenance.summary
