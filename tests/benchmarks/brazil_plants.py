"""The Brazilian system of January 2018, plant by plant, from the real tables of `brazil_plants`.

brazil.hydro has the subsystems, their links, must-run, minimum outflows, discounting and the whole inflow record.
national.hydro and description.json (for peer_case.py) are one simpler LP: one bus, 30-day stages, no discounting, no
minimum outflow, must-run taken off the load and its cost left out. Each stage draws its own years. That hides droughts,
and water alone would then meet the load, so this LP's load is a fifth higher.
"""

import json
import re
import shutil

import numpy as np
import pandas as pd

from tests.benchmarks.national import hydro

POND = 1.0  # hm3. With none, hydrodsl balances a plant's water at each step, and the peer still once a stage.
STRESS = 1.2  # the one-bus load over the real one
MWH_AN_HM3 = 1e6 / 3600  # at 1 MW/(m3/s)


def word(prefix, name):
    return prefix + re.sub(r"\W+", "_", name.lower()).strip("_")


def read(data, stages):
    t = {path.stem: pd.read_csv(path) for path in data.glob("*.csv")}
    dams, plants = t["dams"].set_index("name"), t["thermals"]
    dams["id"] = [word("uhe_", name) for name in dams.index]
    dams["below"] = [dams.id.get(name) for name in dams.downstream]
    dams["useful"] = (dams.max_volume_hm3 - dams.min_volume_hm3).round(2)
    dams["productivity"] = dams.productivity_mw_per_m3s
    dams["flow"] = (np.fmin(dams.max_flow_m3s, dams.installed_mw / dams.productivity) * dams.availability).round(1)
    to_sea = {}
    for name, r in dams[::-1].iterrows():  # the table runs from upstream down
        to_sea[name] = round(r.productivity + to_sea.get(r.downstream, 0), 4)
    dams["to_sea"] = pd.Series(to_sea)
    plants["id"] = [word("ute_", name) for name in plants.name]
    plants["available"] = (plants.capacity_mw * plants.availability).round(1)

    # Each step takes the mean of a third of the month's hours, from the lightest to the heaviest.
    ends = t["blocks"].share.to_numpy().reshape(-1, 3)[:, ::-1].cumsum(1)
    ends = np.insert(ends / ends[:, -1:], 0, 0, axis=1)
    overlap = 3 * np.diff([ends.clip(k / 3, (k + 1) / 3) for k in range(3)])  # step, month, block
    load = {}
    for s in t["deficit"].subsystem:
        factors = t["blocks"][s].to_numpy().reshape(-1, 3)[:, ::-1]
        load[s] = ((overlap * factors).sum(2) * t["demand"][s].to_numpy()).T[:stages].round(1)
    return t, dams, plants, load


def brazil(t, dams, plants, load, stages, states):
    series = "\n".join(f'    {r.id} = csv("inflows.csv", "{r.Index}") m3/s' for r in dams.itertuples())
    weights = "\n".join(f"    {r.id} = {r.to_sea}" for r in dams.itertuples())
    lines = [
        "# Brazil in January 2018, plant by plant. Years are ranked by the energy of their inflow.",
        "# From the 15th, stages of 730 h each start in their own month, and split into three equal steps.",
        f"horizon {{ start = 2018-01-15, stages = {stages}, stage = 730 h, step = (730/3) h, discount_rate = 12 % }}",
        f"hydrology rivers {{\n  states = {states}\n  series = {{\n{series}\n  }}\n  weights = {{\n{weights}\n  }}\n}}",
        *(f"bus {s} {{}}" for s in [*load, "junction"]),
    ]
    for (a, b), link in t["links"].groupby(["from", "to"], sort=False):
        there, back = (link[column].tolist()[:stages] for column in ("capacity_mw", "reverse_capacity_mw"))
        lines.append(f"line {a}_{b} {{ from = {a}, to = {b}, capacity = {there} MW, reverse_capacity = {back} MW }}")
    shed = t["deficit"].set_index("subsystem").cost_brl_per_mwh
    lines += [
        f"demand load_{s} {{ bus = {s}, power = {load[s].tolist()} MW, shed_cost = {shed[s]} BRL/MWh }}" for s in load
    ]
    for r in dams.itertuples():
        lake = f", initial = {100 * r.initial_share:.2f} %, final_value = 0" if r.useful else ""
        penalty = shed[r.subsystem] * r.to_sea * MWH_AN_HM3
        least = (
            f", min_outflow = {r.min_outflow_m3s} m3/s, outflow_penalty = {penalty:.0f} BRL/hm3"
            if r.min_outflow_m3s
            else ""
        )
        lines.append(
            f"reservoir {r.id} {{ bus = {r.subsystem}, capacity = {r.useful} hm3{lake}, inflow = rivers.{r.id}, "
            f"max_flow = {r.flow} m3/s, productivity = {r.productivity} MW/(m3/s){least} }}"
        )
        if pd.notna(r.below):
            lines.append(f"cascade below_{r.id} {{ path = {r.id} -> {r.below} }}")
    lines += [
        f"thermal {g.id} {{ bus = {g.subsystem}, capacity = {g.available} MW, minimum = {g.must_run_mw} MW, "
        f"cost = {g.cost_brl_per_mwh} BRL/MWh }}"
        for g in plants.itertuples()
    ]
    return "\n".join(lines) + "\n"


def describe(t, dams, plants, load, stages, outcomes, seed):
    rng = np.random.default_rng(seed)
    record = t["inflows"][dams.index].to_numpy().reshape(-1, 12, len(dams))
    return {
        "block_hours": [240] * 3,
        "net_load": (STRESS * sum(load.values()) - plants.must_run_mw.sum()).round(1).tolist(),
        "inflows": [record[rng.choice(len(record), outcomes, replace=False), k % 12].tolist() for k in range(stages)],
        "reservoirs": [
            {
                "name": r.id,
                "downstream": r.below if pd.notna(r.below) else None,
                "max": r.useful or POND,
                "initial": round(r.useful * r.initial_share, 2),
                "max_flow": r.flow,
                "productivity": r.productivity,
            }
            for r in dams.itertuples()
        ],
        "thermals": [
            {"name": g.id, "cost": g.cost_brl_per_mwh, "capacity": round(g.available - g.must_run_mw, 1)}
            for g in plants.itertuples()
            if g.available > g.must_run_mw
        ],
        "deficit_cost": t["deficit"].cost_brl_per_mwh.max(),
    }


def write(folder, data, states=1, stages=60, outcomes=20, seed=0):
    """The paths of the network and of the one-bus model. The tables cover 60 stages."""
    system = read(data, stages)
    description = describe(*system, stages, outcomes, seed)
    text = hydro(description).replace("A synthetic national system", "Brazil in January 2018, on one bus")
    shutil.copy(data / "inflows.csv", folder)
    (folder / "brazil.hydro").write_text(brazil(*system, stages, states))
    (folder / "description.json").write_text(json.dumps(description))
    (folder / "national.hydro").write_text(text.replace("USD/", "BRL/"))
    return folder / "brazil.hydro", folder / "national.hydro"
