"""Large models for benchmarks. Each function writes one into a folder and returns its path."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd

REGIONS = ["southeast", "south", "northeast", "north"]


def brazil(folder, data, stages=120, hydro="hydro.csv"):
    """The four subsystems of Shapiro, Tekaya, da Costa and Soares (2013), from the tables of msppy in `data`.

    The source does not multiply costs by hours, so its prices are for a MW-month. `hydro` names the table of dams.
    """
    data = Path(data).resolve()

    def table(name):
        return pd.read_csv(data / name, index_col=0, encoding="utf-8-sig")

    def quoted(name):
        return json.dumps((data / name).as_posix(), ensure_ascii=False)

    dams = table(hydro)
    series = ", ".join(f"{region} = csv({quoted(f'hist_{i}.csv')}) MW" for i, region in enumerate(REGIONS))
    known = ", ".join(f"{region} = {dams.INITIAL[f'inflow_{i}']} MW" for i, region in enumerate(REGIONS))
    tiers = ", ".join(f"{{ share = {t.DEPTH}, cost = {t.OBJ} BRL/MWmonth }}" for t in table("deficit.csv").itertuples())
    blocks = [
        f"horizon {{ start = 2014-01-01, stages = {stages}, stage = 1 month, step = 1 month, nominal_length = 730 h, "
        "discount_factor = 0.9906 }",
        f"hydrology inflows {{ series = {{ {series} }}, states = 1, known = {{ {known} }} }}",
    ]
    for i, region in enumerate(REGIONS):
        load = f'csv({quoted("demand.csv")}, "{i}", rows = "stage", repeat = true) MW'
        store = dams.loc[f"StoredEnergy_{i}"]
        blocks += [
            f"demand {region}_load {{ bus = {region}, power = {load}, shedding = [{tiers}] }}",
            f"reservoir {region}_dams {{ bus = {region}, capacity = {store.UB} MWmonth, "
            f"initial = {store.INITIAL} MWmonth, inflow = inflows.{region}, max_power = {dams.UB[f'hydro_{i}']} MW, "
            "spill_cost = 0.001 BRL/MWmonth, final_value = 0 }",
        ]
        blocks += [
            f"thermal {region}_{plant.Index} {{ bus = {region}, minimum = {plant.LB} MW, capacity = {plant.UB} MW, "
            f"cost = {plant.OBJ} BRL/MWmonth }}"
            for plant in table(f"thermal_{i}.csv").itertuples()
        ]
    buses = [*REGIONS, "junction"]
    limits, costs = table("exchange.csv").to_numpy(), table("exchange_cost.csv").to_numpy()
    assert (costs == costs.T).all(), "a line has one cost for both ways"
    blocks += [f"bus {bus} {{}}" for bus in buses]
    blocks += [
        f"line {buses[i]}_{buses[j]} {{ from = {buses[i]}, to = {buses[j]}, capacity = {limits[i, j]} MW, "
        f"reverse_capacity = {limits[j, i]} MW, cost = {costs[i, j]} BRL/MWmonth }}"
        for i, j in itertools.combinations(range(len(buses)), 2)
        if limits[i, j] or limits[j, i]
    ]
    return _write(folder, "brazil", blocks)


def large(folder, stages=52, seed=0):
    """A synthetic system: 40 reservoirs on 8 rivers, 10 buses and 15 lines under DC power flow, in hourly weeks.

    Its inflows are 24 synthetic years in 3 states, so a stage has 24 outcomes in all.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    rivers, buses = 8, 10
    _inflows(rng, rivers).to_csv(folder / "inflows.csv", float_format="%.3f")
    _hourly_shapes(rng, stages).to_csv(folder / "hourly.csv", float_format="%.3f")
    series = ", ".join(f'river_{r} = csv("inflows.csv", "river_{r}")' for r in range(rivers))
    blocks = [
        "# A synthetic system.",
        f"horizon {{ start = 2030-01-01, stages = {stages}, stage = 1 week, discount_rate = 8 % }}",
        f"hydrology wetness {{ series = {{ {series} }}, states = 3 }}",
    ]
    hydro = 0.0
    for river in range(rivers):
        dams, mean_power = _river(rng, river, buses)
        blocks += dams
        hydro += mean_power
    # The rivers' mean yield covers 60 % of the load.
    loads = hydro / 0.6 * rng.dirichlet(np.full(buses, 12))
    for bus, load in enumerate(loads):
        blocks += _region(rng, bus, load)
    ring = [(bus, (bus + 1) % buses) for bus in range(buses)]
    for start, end in [*ring, (0, 3), (1, 6), (2, 8), (4, 7), (5, 9)]:
        blocks.append(
            f"line line_{start}_{end} {{ from = bus_{start}, to = bus_{end}, "
            f"capacity = {loads.mean() * rng.uniform(0.35, 0.7):.0f} MW, reactance = {rng.uniform(0.02, 0.08):.3f} }}"
        )
    return _write(folder, "large", blocks)


def _persistent(rng, shape, memory):
    """Standard normal noise that is autocorrelated along its first axis."""
    noise = rng.standard_normal(shape)
    for t in range(1, len(noise)):
        noise[t] = memory * noise[t - 1] + np.sqrt(1 - memory**2) * noise[t]
    return noise


def _inflows(rng, rivers, years=24):
    """Weekly multiples of each river's mean flow."""
    index = pd.MultiIndex.from_product([range(2001, 2001 + years), range(1, 53)], names=["year", "week"])
    anomaly = 0.8 * _persistent(rng, (len(index), 1), 0.93) + 0.6 * _persistent(rng, (len(index), rivers), 0.8)
    season = np.cos(2 * np.pi * (index.get_level_values("week").to_numpy()[:, None] - rng.uniform(18, 32, rivers)) / 52)
    flows = np.exp(0.5 * season + 0.45 * anomaly)
    return pd.DataFrame(flows / flows.mean(axis=0), index, [f"river_{r}" for r in range(rivers)])


def _hourly_shapes(rng, weeks):
    """Load as a multiple of its mean, and wind as a share of capacity."""
    time = pd.date_range("2030-01-01", periods=168 * weeks, freq="h", name="time")
    hour, day = time.hour.to_numpy(), time.dayofyear.to_numpy()
    daily = 0.14 * np.cos(2 * np.pi * (hour - 16) / 24) + 0.06 * np.cos(4 * np.pi * (hour - 20) / 24)
    load = (1.02 + daily - 0.07 * (time.dayofweek >= 5)) * (1 + 0.08 * np.cos(2 * np.pi * (day - 20) / 365))
    wind = 1 / (1 + np.exp(0.8 - 1.3 * _persistent(rng, len(time), 0.97)))
    return pd.DataFrame({"load": load * (1 + 0.015 * _persistent(rng, len(time), 0.9)), "wind": wind}, time)


def _river(rng, river, buses):
    """The blocks of five dams in a row, and the power that their mean flow yields."""
    names = [f"dam_{river}_{place}" for place in range(5)]
    blocks, flow, mean_power = [f"cascade river_{river} {{ path = {' -> '.join(names)} }}"], 0.0, 0.0
    for place, name in enumerate(names):
        own = rng.uniform(150, 450) if place == 0 else rng.uniform(20, 120)
        flow += own
        days = rng.uniform(120, 300) if place == 0 else rng.uniform(8, 50)
        productivity = rng.uniform(0.25, 0.9)
        mean_power += productivity * flow
        # Ending short costs about 150 USD for each MWh that the water would make down the river.
        penalty = 150 * 0.575 * (5 - place) / 0.0036
        blocks.append(
            f"reservoir {name} {{ bus = bus_{(river * buses // 8 + place // 2) % buses}, "
            f"capacity = {flow * days * 0.0864:.0f} hm3, initial = 60 %, "
            f"inflow = {own:.0f} m3/s * wetness.river_{river}, "
            f"max_flow = {flow * rng.uniform(1.5, 2):.0f} m3/s, productivity = {productivity:.2f} MW/(m3/s), "
            f"final_target = 60 %, final_penalty = {penalty:.0f} USD/hm3 }}"
        )
    return blocks, mean_power


def _region(rng, bus, load):
    at = f"bus = bus_{bus}"
    tiers = "[{ share = 5 %, cost = 600 USD/MWh }, { share = 95 %, cost = 2000 USD/MWh }]"
    wind = f'{load * rng.uniform(0.1, 0.5):.0f} MW * csv("hourly.csv", "wind")'
    return [
        f"bus bus_{bus} {{}}",
        f'demand load_{bus} {{ {at}, power = {load:.0f} MW * csv("hourly.csv", "load"), shedding = {tiers} }}',
        f"renewable wind_{bus} {{ {at}, power = {wind} }}",
        *(
            f"thermal {fuel}_{bus} {{ {at}, capacity = {load * share * rng.uniform(0.7, 1.3):.0f} MW, "
            f"cost = {cost * rng.uniform(0.8, 1.2):.1f} USD/MWh }}"
            for fuel, share, cost in (("coal", 0.2, 40), ("gas", 0.2, 85), ("diesel", 0.15, 210))
        ),
    ]


def _write(folder, name, blocks):
    path = Path(folder) / f"{name}.hydro"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(blocks) + "\n", encoding="utf-8")
    return path
