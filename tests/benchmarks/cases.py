"""The cases of single features, mostly on m3. Each takes a `Bench` and returns its figures."""

import subprocess
import time

from tests.benchmarks import audit, hourly_year, systems
from tests.benchmarks.calibration import study
from tests.benchmarks.harness import HYDRODSL, ROOT, URUGUAY, measure
from tests.support.cluster import LoopbackCluster


def startup(bench):
    times = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run([*HYDRODSL, "--help"], check=True, capture_output=True)
        times.append(time.perf_counter() - started)
    return {"help_seconds_median": round(sorted(times)[2], 2)}


def gap5(bench):
    return bench.uruguay("--gap 5% --workers 2").figures()


def calibration(bench):
    return study().to_dict("index")


def gap3(bench):
    return bench.uruguay("--gap 3% --workers 2").figures()


def engines(bench):
    runs = {engine: bench.uruguay(f"--gap 10% --workers 2 --engine {engine}") for engine in ("highs", "split")}
    ratio = runs["highs"].summary["training_seconds"] / runs["split"].summary["training_seconds"]
    return {"times_sooner": round(ratio, 1), **{engine: run.figures() for engine, run in runs.items()}}


def workers(bench):
    """Over several seeds, since which check first meets the gap is partly luck."""
    seeds = ("", " --seed 1", " --seed 2")
    runs = {count: [bench.uruguay(f"--gap 5% --workers {count}{seed}") for seed in seeds] for count in (1, 2)}
    seconds = {count: [round(run.summary["training_seconds"], 1) for run in runs[count]] for count in runs}
    longer = [bench.uruguay(f"--gap 2% --workers {count}") for count in runs]
    return {
        "times_sooner_to_5_percent": round(sum(seconds[1]) / sum(seconds[2]), 2),
        "training_seconds": seconds,
        "command_seconds_of_two": [round(run.seconds, 1) for run in runs[2]],
        "times_sooner_to_2_percent": round(
            longer[0].summary["training_seconds"] / longer[1].summary["training_seconds"], 2
        ),
        "to_2_percent": [run.figures() for run in longer],
    }


def simulation(bench):
    trained = bench.uruguay("--gap 5% --workers 2")
    run = measure(bench.folder / "simulated", "simulate", trained.folder, "--simulations", 1000)
    return {
        "command_seconds": round(run.seconds, 1),
        "gigabytes": round(run.gigabytes, 2),
        "simulated_cost": run.summary["simulated_cost"],
        "report_megabytes": round((run.folder / "report.html").stat().st_size / 1e6, 1),
    }


def _for_any_year(folder):
    for name in ("system", "m2", "m3"):
        text = (URUGUAY / f"{name}.hydro").read_text().replace('_mw")', '_mw", use_year = 2018)')
        (folder / f"{name}.hydro").write_text(text)
    return folder


def next_week(bench):
    """The target is 3 times sooner. Over several seeds, since which check first meets the gap is partly luck."""
    model, usual = _for_any_year(bench.scratch("weeks")) / "m3.hydro", f"--data {bench.data / 'uruguay'} --workers 2"
    earlier = bench.solve(model, f"--gap 3% {usual}")
    changes = ("horizon.start=2018-01-08", "bonete.initial=46%", "palmar.initial=58%", "salto_grande.initial=40%")
    flags = f"--gap 3% {usual} --set {' --set '.join(changes)}"
    runs = {
        name: [bench.solve(model, f"{flags} --seed {seed} {start}") for seed in (0, 1, 2)]
        for name, start in (("cold", ""), ("warm", f"--start-from {earlier.folder}"))
    }
    seconds = {name: [round(run.summary["training_seconds"], 1) for run in runs[name]] for name in runs}
    return {
        "times_sooner": round(sum(seconds["cold"]) / sum(seconds["warm"]), 2),
        "training_seconds": seconds,
        "command_seconds": {name: [round(run.seconds, 1) for run in runs[name]] for name in runs},
        "started_from": runs["warm"][0].summary["started_from"],
    }


def stages(bench):
    folder, runs = _for_any_year(bench.scratch("stages")), []
    for count in (365, 3650):
        flags = f"--iterations 30 --workers 2 --set horizon.stages={count} --data {bench.data / 'uruguay'}"
        runs.append(bench.solve(folder / "m3.hydro", flags).figures())
    ratios = {key: round(runs[1][key] / runs[0][key], 1) for key in ("seconds_an_iteration", "gigabytes")}
    return {"ratios": ratios, "one_year": runs[0], "ten_years": runs[1]}


def peer_hourly(bench):
    """One core each, to the bound that the peer has after 90 s. The target is 20 times sooner in training."""
    folder, arrays = bench.scratch("hourly"), hourly_year.inputs(bench.data / "uruguay")
    with bench.on_one_core():
        theirs = bench.peer.train(hourly_year.describe(*arrays), bench.limit(90))
        ours = bench.solve(hourly_year.write_model(folder, *arrays), f"--time-limit {bench.limit(20)} --workers 1")
    return ours.beside(theirs)


def paper(bench):
    rules = {"stall": f"--stall 5 --time-limit {bench.limit(60)} --workers 2", "gap": "--gap 5% --workers 2"}
    return {
        f"{name} {rule}": bench.uruguay(rules[rule], name).figures() for name in ("m1", "m2", "m3") for rule in rules
    }


def audit_m2(bench):
    run = bench.uruguay("--gap 2% --workers 2", "m2")
    mean, ci95 = audit.policy_cost(run.folder, bench.data / "uruguay", paths=20)
    return {"audited_millions": round(mean, 2), "ci95": round(ci95, 2), "ours": run.figures()}


def brazil(bench):
    model = systems.brazil(bench.scratch("brazil"), bench.data / "brazil", 120)
    return bench.solve(model, bench.long_run()).figures()


def cluster(bench):
    """Each pair runs back to back, so that both meet the machine in the same state."""
    pairs = []
    with LoopbackCluster(bench.scratch("dask"), workers=2) as dask:
        for seed in (1, 2):
            local = bench.uruguay(f"--gap 3% --workers 2 --seed {seed}")
            pairs.append(_beside(local, bench.uruguay(f"--gap 3% --scheduler {dask.address} --seed {seed}")))
    return pairs


def cluster_large(bench):
    model = systems.large(bench.scratch("large"))
    local = bench.solve(model, bench.long_run())
    with LoopbackCluster(bench.scratch("dask"), workers=2) as dask:
        remote = bench.solve(model, f"--time-limit {bench.limit(120)} --scheduler {dask.address}")
    return _beside(local, remote)


def _beside(local, remote):
    bound = min(run.convergence.lower_bound.iloc[-1] for run in (local, remote))
    return {
        "time_to_one_bound_over_local": round(remote.seconds_to(bound) / local.seconds_to(bound), 2),
        "local_training_seconds": local.summary["training_seconds"],
        "traffic": remote.summary["traffic"],
        "cluster": remote.figures(),
    }


def choice(bench):
    """Each engine's bound after the same time, beside the engine that `auto` takes."""
    every = ("highs", "native", "split")
    models = {
        "three_regions": (ROOT / "models" / "three_regions" / "three_regions.hydro", 10, every),
        "m1": (URUGUAY / "m1.hydro", 10, every),
        "brazil": (systems.brazil(bench.scratch("brazil"), bench.data / "brazil", 120), 10, every),
        "large": (systems.large(bench.scratch("large")), 30, ("highs", "split")),
    }
    found = {}
    for name, (model, seconds, engines) in models.items():
        flags = f"--time-limit {bench.limit(seconds)} --workers 2 --engine"
        bounds = {engine: bench.solve(model, f"{flags} {engine}").summary["lower_bound"] for engine in engines}
        found[name] = {"auto": bench.solve(model, f"{flags} auto").summary["engine"], **bounds}
    return found


ALL = [
    startup, calibration, gap5, gap3, workers, peer_hourly, cluster, simulation, engines, cluster_large, brazil,
    next_week, stages, paper, audit_m2, choice,
]  # fmt: skip
