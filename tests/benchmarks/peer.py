"""One hourly year for both hydrodsl and Cobre: Uruguay's dams with independent inflows, no battery and no exports."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

DAMS = [  # name, the dam below, hm3, m3/s, MW
    ("bonete", "baygorria", 8200, 680, 155.2),
    ("baygorria", "palmar", 210, 828, 108),
    ("palmar", None, 1300, 1372.8, 333),
    ("salto", None, 1500, 4200, 945),
]
OUTCOMES, ITERATIONS = 20, 40
TRAIN = (
    "import json, time, cobre; start = time.perf_counter(); result = cobre.run.run('case', threads=1); "
    "print(json.dumps({'lower_bound': result['lower_bound'], 'seconds': time.perf_counter() - start}))"
)


def inputs(data):
    """Net load over (day, hour), and inflows over (day, outcome, dam) from the record's first years."""
    hourly, weekly = pd.read_csv(data / "hourly.csv"), pd.read_csv(data / "inflows.csv")
    load = (1.0595 * hourly.demand_mw - hourly.wind_mw - hourly.solar_mw).to_numpy().reshape(365, 24)
    flows = np.stack([weekly.bonete_m3s, 0 * weekly.week, weekly.palmar_m3s, weekly.salto_grande_m3s / 2], axis=1)
    by_week = flows.reshape(-1, 52, 4)[:OUTCOMES].transpose(1, 0, 2)
    return load.round(2), by_week[np.minimum(np.arange(365) // 7, 51)].round(2)


def write_model(folder, load, inflows):
    series = "\n".join(
        f"{dam[0]} = {inflows[:, :, k].tolist()} m3/s" for k, dam in enumerate(DAMS) if inflows[..., k].any()
    )
    lines = [
        "horizon { stages = 365, stage = 1 day }",
        f"outcomes rain {{ series = {{\n{series}\n}} }}",
        f"demand load {{ power = {np.maximum(load, 0).tolist()} MW, shed_cost = 360 USD/MWh }}",
        "thermal fleet { capacity = 972 MW, cost = 200 USD/MWh }",
        "cascade river { path = bonete -> baygorria -> palmar }",
    ]
    for k, (name, _, volume, flow, power) in enumerate(DAMS):
        inflow = f", inflow = rain.{name}" if inflows[..., k].any() else ""
        plant = f"max_flow = {flow} m3/s, max_power = {power} MW"
        lines.append(f"reservoir {name} {{ capacity = {volume} hm3, initial = 50 %, {plant}{inflow} }}")
    (folder / "year.hydro").write_text("\n".join(lines))
    return folder / "year.hydro"


def run_cobre(python, folder, load, inflows):
    reservoirs = [
        {
            "name": name,
            "downstream": below,
            "max": volume,
            "initial": volume / 2,
            "max_flow": flow,
            "productivity": power / flow,
        }
        for name, below, volume, flow, power in DAMS
    ]
    description = {
        "block_hours": [1] * 24,
        "net_load": load.tolist(),
        "inflows": inflows.tolist(),
        "reservoirs": reservoirs,
        "thermals": [{"name": "fleet", "cost": 200, "capacity": 972}],
        "deficit_cost": 360,
    }
    (folder / "description.json").write_text(json.dumps(description))
    script = Path(__file__).with_name("cobre_case.py")
    writing = [python, script, "description.json", "case", "--iterations", str(ITERATIONS)]
    subprocess.run(writing, cwd=folder, check=True, capture_output=True)
    printed = subprocess.run([python, "-c", TRAIN], cwd=folder, check=True, capture_output=True, text=True).stdout
    return json.loads(printed.splitlines()[-1])
