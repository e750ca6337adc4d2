"""Novomodelo's side, which runs in its own environment: `peer_case.py write FOLDER`, then `peer_case.py train FOLDER`.

`write` turns FOLDER/description.json into a case. With T stages, B blocks a stage and H reservoirs, that file has:

    block_hours    B durations, which sum to whole days
    net_load       T x B, in MW; it may be zero or negative
    inflows        T x outcomes x H, each reservoir's own, in m3/s; equally likely, and independent between stages
    reservoirs     name, downstream (or null), max and initial in hm3, max_flow, and productivity in MW/(m3/s)
    thermals       name, cost a MWh, and capacity
    deficit_cost   a MWh

A stage sees its inflows before it decides, and balances its water once. There is no discount and no final value.
Three things that Novomodelo lacks are spelled with what it has:

- Listed outcomes are a tree of noise under a mean of 0 and a deviation of 1, so that the noise is the inflow.
- A cost of zero is 1e-30.
- A net load of zero or less is shifted up, and a free must-run plant supplies the shift.
"""

import argparse
import datetime as dt
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

START = dt.date(2025, 1, 1)
HM3_PER_M3S_HOUR = 0.0036
FREE = 1e-30  # Novomodelo refuses a penalty of exactly 0
MOST_ITERATIONS = 10_000
I32, U32, F64 = pa.int32(), pa.uint32(), pa.float64()


def write_json(path, value):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(value))


def write_table(path, rows, **types):
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = [pa.array(c, t) for c, t in zip(zip(*rows, strict=True), types.values(), strict=True)]
    pq.write_table(pa.table(columns, names=list(types)), path, compression="zstd")


def entity(index, name, **fields):
    return {"id": index, "name": name, "operational_start_date": str(START), **fields}


def hydro(index, r, ids):
    limits = {
        "min_turbined_m3s": 0.0,
        "max_turbined_m3s": r["max_flow"],
        "min_generation_mw": 0.0,
        "max_generation_mw": r["max_flow"] * r["productivity"],
    }
    return entity(
        index,
        r["name"],
        downstream_id=ids[r["downstream"]] if r.get("downstream") else None,
        reservoir={"min_storage_hm3": 0.0, "max_storage_hm3": r["max"]},
        outflow={"min_outflow_m3s": 0.0, "max_outflow_m3s": None},
        generation={"model": "constant_productivity", **limits},
        unit_groups=[{"id": 0, "name": r["name"], "bus_id": 0, **limits}],
    )


def penalties(d):
    # Slack prices of limits that this shape of problem never has.
    unused = [
        "storage_violation_below",
        "filling_target_violation",
        "turbined_violation_below",
        "outflow_violation_below",
        "outflow_violation_above",
        "generation_violation_below",
        "evaporation_violation",
        "fpha_violation",
        "water_withdrawal_violation",
    ]
    return {
        "bus": {
            "deficit_segments": [{"depth_mw": None, "cost": d["deficit_cost"]}],
            "excess_cost": FREE,
        },
        "line": {"exchange_cost": 1.0},
        "hydro": {
            "spillage_cost": FREE,
            "turbined_cost": FREE,
            "diversion_cost": 1.0,
            **{f"{name}_cost": 10 * d["deficit_cost"] for name in unused},
        },
        "non_controllable_source": {"curtailment_cost": 1.0},
    }


def write(d, out):
    hours, load, inflows = d["block_hours"], d["net_load"], d["inflows"]
    days, rest = divmod(sum(hours), 24)
    if rest or len(load) != len(inflows) or any(len(row) != len(hours) for row in load):
        raise ValueError("blocks must fill whole days; net_load is T x B; inflows has T stages")
    if any(len(opening) != len(d["reservoirs"]) for stage in inflows for opening in stage):
        raise ValueError("every opening needs one inflow per reservoir")
    stages = range(len(load))

    reservoirs = d["reservoirs"]
    ids = {r["name"]: i for i, r in enumerate(reservoirs)}
    thermals = [(t["name"], t["cost"], 0.0, t["capacity"]) for t in d["thermals"]]
    lowest = min(map(min, load))
    shift = 1.0 - lowest if lowest <= 0 else 0.0
    if shift:
        thermals.append(("load_shift", 0.0, shift, shift))

    write_json(
        out / "config.json",
        {
            "training": {
                "selection": {"method": "sampled", "forward_passes": 1},
                "stopping_rules": [{"type": "iteration_limit", "limit": MOST_ITERATIONS}],
                "tree_seed": 42,
                "scenario_source": {"inflow": {"scheme": "in_sample"}, "openings": {"source": "file"}},
            },
            "simulation": {"enabled": False, "selection": {"method": "sampled", "num_scenarios": 1}},
            "modeling": {"inflow_non_negativity": {"method": "none"}},
        },
    )
    write_json(out / "penalties.json", penalties(d))
    write_json(
        out / "stages.json",
        {
            "policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.0},
            "stages": [
                {
                    "id": t,
                    "start_date": str(START + dt.timedelta(days=t * days)),
                    "end_date": str(START + dt.timedelta(days=(t + 1) * days)),
                    "blocks": [{"id": k, "name": f"b{k}", "hours": h} for k, h in enumerate(hours)],
                    "block_mode": "parallel",
                    "num_openings": len(inflows[t]),
                }
                for t in stages
            ],
        },
    )
    write_json(
        out / "initial_conditions.json",
        {
            "storage": [{"hydro_id": i, "value_hm3": r["initial"]} for i, r in enumerate(reservoirs)],
            "filling_storage": [],
        },
    )

    system = out / "system"
    write_json(system / "buses.json", {"buses": [entity(0, "bus")]})
    write_json(system / "lines.json", {"lines": []})
    write_json(system / "pumping_stations.json", {"pumping_stations": []})
    write_json(system / "hydros.json", {"hydros": [hydro(i, r, ids) for i, r in enumerate(reservoirs)]})
    write_json(
        system / "hydro_production_models.json",
        {
            "production_models": [
                {
                    "hydro_id": i,
                    "selection_mode": "stage_ranges",
                    "stage_ranges": [
                        {
                            "start_stage_id": 0,
                            "end_stage_id": None,
                            "model": "constant_productivity",
                            "productivity_mw_per_m3s": r["productivity"],
                        }
                    ],
                }
                for i, r in enumerate(reservoirs)
            ]
        },
    )
    write_json(
        system / "thermals.json",
        {
            "thermals": [
                entity(i, name, bus_id=0, cost_per_mwh=cost, generation={"min_mw": low, "max_mw": high})
                for i, (name, cost, low, high) in enumerate(thermals)
            ]
        },
    )
    write_json(system / "energy_contracts.json", {"contracts": []})

    scenarios = out / "scenarios"
    write_table(
        scenarios / "load_seasonal_stats.parquet",
        [(0, t, 1.0, 0.0) for t in stages],
        bus_id=I32,
        stage_id=I32,
        mean_mw=F64,
        std_mw=F64,
    )
    write_json(
        scenarios / "load_factors.json",
        {
            "load_factors": [
                {
                    "bus_id": 0,
                    "stage_id": t,
                    "block_factors": [{"block_id": k, "factor": mw + shift} for k, mw in enumerate(load[t])],
                }
                for t in stages
            ]
        },
    )
    write_table(
        scenarios / "inflow_seasonal_stats.parquet",
        [(i, t, 0.0, 1.0) for i in ids.values() for t in stages],
        hydro_id=I32,
        stage_id=I32,
        mean_m3s=F64,
        std_m3s=F64,
    )
    write_table(
        scenarios / "noise_openings.parquet",
        [(t, k, i, flow) for t in stages for k, opening in enumerate(inflows[t]) for i, flow in enumerate(opening)],
        stage_id=I32,
        opening_index=U32,
        entity_index=U32,
        value=F64,
    )


def train(case):
    """On one thread, printing each iteration's bound, until the caller ends the process."""
    import novomodelo

    def tell(iteration):
        print("bound", iteration["lower_bound"], flush=True)

    novomodelo.run.run(case, threads=1, on_iteration=tell)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["write", "train"])
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    if given.action == "write":
        write(json.loads((given.folder / "description.json").read_text()), given.folder / "case")
    else:
        train(given.folder / "case")
