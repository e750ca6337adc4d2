"""The benchmark's cases. Each takes a `Bench` and returns its figures."""

import os
import subprocess
import time

import hydrodsl
from tests.benchmarks import audit, brazil_plants, building, inside, national, peer, systems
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


def first_run(bench):
    """A textbook model with an empty cache of kernels and with a full one, in turns. The target is 1.3 times."""
    command = [*HYDRODSL, "solve", ROOT / "models" / "textbook" / "markov_fuel.hydro", "--out", bench.scratch("first")]
    seconds = {"empty": [], "full": []}
    for turn in range(3):
        for cache, times in seconds.items():
            elsewhere = {"NUMBA_CACHE_DIR": str(bench.scratch(f"cache-{turn}"))} if cache == "empty" else {}
            started = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True, env=os.environ | elsewhere)
            times.append(round(time.perf_counter() - started, 2))
    return {"times_the_full": round(sorted(seconds["empty"])[1] / sorted(seconds["full"])[1], 2), "seconds": seconds}


def national_check(bench):
    """The target for either Brazilian model is at most 3 times m3's time."""
    if not (bench.data / "brazil_plants").is_dir():
        return {"skipped": f"{bench.data} has no folder brazil_plants"}
    network, one_bus = brazil_plants.write(bench.scratch("plants"), bench.data / "brazil_plants", states=3)
    m3 = [URUGUAY / "m3.hydro", "--data", bench.data / "uruguay"]
    seconds = building.check_seconds({"m3": m3, "network": [network], "one_bus": [one_bus]})
    times = {name: round(seconds[name] / seconds["m3"], 2) for name in ("network", "one_bus")}
    return {"times_m3": times, "seconds": seconds}


def ten_times_the_dams(bench):
    """The target is at most 12 times the time and the memory. 1,000 dams get fewer stages, to fit a file."""
    small, figures = national.write(bench.scratch("dams"), dams=2, stages=2), {}
    for dams, sizes in ((15, {}), (100, {"stages": 12, "outcomes": 8})):
        models = [national.write(bench.scratch(f"dams-{count}"), dams=count, **sizes) for count in (dams, 10 * dams)]
        few, many = (building.cost_of(model, small) for model in models)
        ratios = {key: round(many[key] / few[key], 1) for key in few}
        figures[f"{dams} to {10 * dams}"] = {"ratios": ratios, "few": few, "many": many}
    return figures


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


def cobre(bench):
    if not bench.cobre_python:
        return {"skipped": "give --cobre-python, a Python that has cobre-python 0.18.0 and pyarrow"}
    folder, arrays = bench.scratch("cobre"), peer.inputs(bench.data / "uruguay")
    theirs = peer.run_cobre(bench.cobre_python, folder, *arrays)
    ours = bench.solve(peer.write_model(folder, *arrays), "--iterations 120 --workers 1")
    seconds = ours.seconds_to(theirs["lower_bound"])
    start_up = ours.first_iteration - ours.convergence.seconds.iloc[0]
    return {
        "cobre": theirs,
        "seconds_to_its_bound": seconds,
        "times_sooner": round(theirs["seconds"] / seconds, 1),
        "times_sooner_with_start_up": round(theirs["seconds"] / (seconds + start_up), 1),
        "ours": ours.figures(),
    }


def paper(bench):
    rules = {"stall": "--stall 5 --time-limit 60 --workers 2", "gap": "--gap 5% --workers 2"}
    return {
        f"{name} {rule}": bench.uruguay(rules[rule], name).figures() for name in ("m1", "m2", "m3") for rule in rules
    }


def audit_m2(bench):
    run = bench.uruguay("--gap 2% --workers 2", "m2")
    mean, ci95 = audit.policy_cost(run.folder, bench.data / "uruguay", paths=20)
    return {"audited_millions": round(mean, 2), "ci95": round(ci95, 2), "ours": run.figures()}


def ten_minutes(bench):
    return bench.uruguay(bench.long_run).figures()


def brazil(bench):
    model = systems.brazil(bench.scratch("brazil"), bench.data / "brazil", 120)
    return bench.solve(model, bench.long_run).figures()


def large(bench):
    return bench.solve(systems.large(bench.scratch("large")), bench.long_run).figures()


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
    local = bench.solve(model, bench.long_run)
    with LoopbackCluster(bench.scratch("dask"), workers=2) as dask:
        remote = bench.solve(model, f"--time-limit 120 --scheduler {dask.address}")
    return _beside(local, remote)


def _beside(local, remote):
    bound = min(run.convergence.lower_bound.iloc[-1] for run in (local, remote))
    return {
        "time_to_one_bound_over_local": round(remote.seconds_to(bound) / local.seconds_to(bound), 2),
        "local_training_seconds": local.summary["training_seconds"],
        "traffic": remote.summary["traffic"],
        "cluster": remote.figures(),
    }


def parallel_paths(bench):
    """The bound after the same work, when more and more workers are blind to one another within a round."""
    system = hydrodsl.load(URUGUAY / "m3.hydro", bench.data / "uruguay")
    return {f"{count} paths": inside.bounds_by_work(system, count, (20e6, 40e6, 80e6)) for count in (2, 16, 64)}


def choice(bench):
    """Each engine's bound after the same time, beside the engine that `auto` takes."""
    models = {
        "three_regions": (ROOT / "models" / "three_regions" / "three_regions.hydro", 10),
        "brazil": (systems.brazil(bench.scratch("brazil"), bench.data / "brazil", 120), 10),
        "large": (systems.large(bench.scratch("large")), 30),
    }
    return {name: inside.bounds_by_engine(hydrodsl.load(path), seconds) for name, (path, seconds) in models.items()}


ALL = [
    startup, first_run, calibration, gap5, gap3, workers, cobre, cluster, simulation, engines, large, cluster_large,
    ten_minutes, brazil, next_week,
    stages, paper, audit_m2, parallel_paths, choice, national_check, ten_times_the_dams,
]  # fmt: skip
