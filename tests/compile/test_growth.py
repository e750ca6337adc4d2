"""Loading and building grow linearly. Work is counted in function calls, which do not depend on the machine."""

import cProfile
import pstats

import numpy as np
import pytest

from hydrodsl.compile.compiler import compile_system
from hydrodsl.loading.loader import load

HORIZON = "horizon { start = 2021-01-01, stages = 2, stage = 2 days, step = 1 day }\n"


def written_series(count, folder):
    series = ", ".join(f"r{k} = [[1, 2, 3], [4, 5, 6]] m3/s" for k in range(count))
    return f"outcomes rain {{ series = {{ {series} }} }}\n"


def recorded_series(count, folder):
    flows = np.random.default_rng(0).integers(1, 99, (36, count))
    rows = [["year", "month", *(f"r{k}" for k in range(count))]]
    rows += [[2000 + n // 12, n % 12 + 1, *row] for n, row in enumerate(flows)]
    (folder / "flows.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    series = ", ".join(f'r{k} = csv("flows.csv", "r{k}") m3/s' for k in range(count))
    return f"hydrology rain {{ states = 1, series = {{ {series} }} }}\n"


def region(k):
    """A bus with a lake and some plants. The lakes lie on rivers of six, and the buses on one mesh."""
    text = f"""
bus b{k} {{}}
demand town{k} {{ bus = b{k}, power = 50 MW, shed_cost = 900 USD/MWh }}
thermal gas{k} {{ bus = b{k}, capacity = 40 MW, cost = 80 USD/MWh, ramp = 1 MW/h }}
reservoir lake{k} {{
  bus = b{k}, capacity = 90 hm3, initial = 50 %, inflow = rain.r{k}, max_flow = 50 m3/s, max_power = 30 MW
  min_outflow = 1 m3/s, outflow_penalty = 1e5 USD/hm3, final_value = 10 USD/hm3
}}
rule cap{k} {{ require = gas{k}.power + lake{k}.power <= 60 MW }}
"""
    if k % 6:
        text += f"cascade river{k} {{ path = lake{k - 1} -> lake{k}, travel_time = {6 * (k % 2)} h }}\n"
    for back in (1, 2)[:k]:
        text += f"line l{k}_{back} {{ from = b{k - back}, to = b{k}, capacity = 20 MW, reactance = 0.1 }}\n"
    return text


def calls(series, count, folder):
    (folder / "m.hydro").write_text(HORIZON + series(count, folder) + "".join(map(region, range(count))))
    profile = cProfile.Profile()
    profile.runcall(lambda: compile_system(load(folder / "m.hydro")))
    return pstats.Stats(profile).total_calls


@pytest.mark.parametrize("series", [written_series, recorded_series])
def test_ten_times_the_regions_take_at_most_twelve_times_the_calls(series, tmp_path):
    _, few, many = (calls(series, count, tmp_path) for count in (3, 6, 60))  # the first run imports the libraries
    assert many < 12 * few


def test_one_long_river_with_travel_times_grows_linearly_too(tmp_path):
    def calls_to_bound(count):
        lakes = (
            f"reservoir lake{k} {{ capacity = 9 hm3, initial = 5 hm3, inflow = 1 m3/s, max_flow = 5 m3/s, "
            "max_power = 3 MW, final_value = 0 }\n"
            for k in range(count)
        )
        river = f"cascade river {{ path = {' -> '.join(f'lake{k}' for k in range(count))}, travel_time = 6 h }}\n"
        town = "demand town { power = 50 MW, shed_cost = 900 USD/MWh }\n"
        (tmp_path / "m.hydro").write_text(HORIZON + town + river + "".join(lakes))
        profile = cProfile.Profile()
        profile.runcall(compile_system, load(tmp_path / "m.hydro"))
        return sum(row[1] for (file, *_), row in pstats.Stats(profile).stats.items() if "transit_bounds" in file)

    assert 0 < calls_to_bound(41) < 12 * calls_to_bound(5)
