"""A synthetic national system, as a description that peer_case.py takes, and as a .hydro file.

Dams stand on branching rivers. A third are large lakes, and the rest hold days of flow. Stages last 30 days, in three
steps. Inflows are independent between stages, since the peer has no Markov chain.
"""

import json

import numpy as np

HM3_A_DAY = 0.0864  # of 1 m3/s
DAMS_A_BASIN = 12


def describe(dams=150, stages=60, outcomes=20, seed=0):
    rng = np.random.default_rng(seed)
    basin = np.arange(dams) // DAMS_A_BASIN
    own = rng.lognormal(np.log(120), 0.8, dams)
    flow, reservoirs, hydro_mw = own.copy(), [], 0.0
    for i in range(dams):
        last = min(dams, (basin[i] + 1) * DAMS_A_BASIN) - 1
        below = None if i == last else min(last, i + int(rng.choice([1, 1, 1, 2, 3])))
        if below is not None:
            flow[below] += flow[i]
        days = rng.lognormal(np.log(200), 0.6) if rng.random() < 1 / 3 else rng.uniform(1, 10)
        volume, productivity = round(flow[i] * days * HM3_A_DAY, 1), round(rng.uniform(0.15, 1.0), 3)
        hydro_mw += productivity * flow[i]
        reservoirs.append(
            {
                "name": f"dam_{i}",
                "downstream": None if below is None else f"dam_{below}",
                "max": volume,
                "initial": round(0.4 * volume, 1),
                "max_flow": round(flow[i] * rng.uniform(1.3, 2), 1),
                "productivity": productivity,
            }
        )
    load = hydro_mw / 0.8
    shares = rng.dirichlet(np.full(max(8, 2 * dams // 3), 4))
    costs = np.sort(rng.lognormal(np.log(90), 0.7, len(shares)))
    wettest, inflows = rng.normal(2, 1.5, basin[-1] + 1)[basin], []
    for t in range(stages):
        z = 0.6 * rng.normal(size=(outcomes, 1)) + 0.7 * rng.normal(size=(outcomes, basin[-1] + 1))[:, basin]
        z += 0.39 * rng.normal(size=(outcomes, dams))
        season = 1 + 0.6 * np.cos(2 * np.pi * (t - wettest) / 12)
        inflows.append((own * season * np.exp(0.55 * z - 0.15)).round(1).tolist())
    return {
        "block_hours": [240] * 3,
        "net_load": [[round(load * 1.003**t * share, 1) for share in (0.82, 1.0, 1.18)] for t in range(stages)],
        "inflows": inflows,
        "reservoirs": reservoirs,
        "thermals": [
            {"name": f"plant_{k}", "cost": round(cost, 2), "capacity": round(0.38 * load * share, 1)}
            for k, (cost, share) in enumerate(zip(costs, shares, strict=True))
        ],
        "deficit_cost": 1500,
    }


def hydro(d):
    series = ",\n".join(
        f"  {r['name']} = {json.dumps([[w[i] for w in stage] for stage in d['inflows']])} m3/s"
        for i, r in enumerate(d["reservoirs"])
    )
    lines = [
        "# A synthetic national system.",
        f"horizon {{ stages = {len(d['inflows'])}, stage = 30 days, step = 10 days }}",
        f"outcomes rain {{ series = {{\n{series}\n}} }}",
        f"demand load {{ power = {json.dumps(d['net_load'])} MW, shed_cost = {d['deficit_cost']} USD/MWh }}",
    ]
    for r in d["reservoirs"]:
        lines.append(
            f"reservoir {r['name']} {{ capacity = {r['max']} hm3, initial = {r['initial']} hm3, "
            f"inflow = rain.{r['name']}, "
            f"max_flow = {r['max_flow']} m3/s, productivity = {r['productivity']} MW/(m3/s), final_value = 0 }}"
        )
        if r["downstream"]:
            lines.append(f"cascade below_{r['name']} {{ path = {r['name']} -> {r['downstream']} }}")
    lines += [
        f"thermal {g['name']} {{ capacity = {g['capacity']} MW, cost = {g['cost']} USD/MWh }}" for g in d["thermals"]
    ]
    return "\n".join(lines) + "\n"


def write(folder, **sizes):
    path = folder / "national.hydro"
    path.write_text(hydro(describe(**sizes)))
    return path
