"""One hourly year for hydrodsl and its peer: Uruguay's dams with independent inflows, no battery and no exports."""

import numpy as np
import pandas as pd

DAMS = [  # name, the dam below, hm3, m3/s, MW
    ("bonete", "baygorria", 8200, 680, 155.2),
    ("baygorria", "palmar", 210, 828, 108),
    ("palmar", None, 1300, 1372.8, 333),
    ("salto", None, 1500, 4200, 945),
]
OUTCOMES = 20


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
        f"horizon {{ stages = {len(load)}, stage = 1 day }}",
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


def describe(load, inflows):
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
    return {
        "block_hours": [1] * 24,
        "net_load": load.tolist(),
        "inflows": inflows.tolist(),
        "reservoirs": reservoirs,
        "thermals": [{"name": "fleet", "cost": 200, "capacity": 972}],
        "deficit_cost": 360,
    }
