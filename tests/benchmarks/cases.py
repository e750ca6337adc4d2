"""The benchmark's cases. Each takes a `Bench` and returns its figures."""

import shutil
import subprocess
import time

import hydrodsl
from tests.benchmarks import peer, systems
from tests.benchmarks.harness import HYDRODSL, URUGUAY, measure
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


def gap3(bench):
    return bench.uruguay("--gap 3% --workers 2").figures()


def engines(bench):
    runs = {engine: bench.uruguay(f"--gap 10% --workers 2 --engine {engine}") for engine in ("highs", "split")}
    ratio = runs["highs"].summary["training_seconds"] / runs["split"].summary["training_seconds"]
    return {"times_sooner": round(ratio, 1), **{engine: run.figures() for engine, run in runs.items()}}


def workers(bench):
    one, two = (bench.uruguay(f"--gap 5% --workers {count}") for count in (1, 2))
    # When a gap check succeeds is a matter of luck, so the time to one bound is given too.
    bound = min(run.summary["lower_bound"] for run in (one, two))
    return {
        "times_sooner_to_the_gap": round(one.summary["training_seconds"] / two.summary["training_seconds"], 2),
        "times_sooner_to_one_bound": round(one.seconds_to(bound) / two.seconds_to(bound), 2),
        "one_worker": one.figures(),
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


def stages(bench):
    folder, runs = bench.scratch("stages"), []
    for name in ("system", "m2", "m3"):
        text = (URUGUAY / f"{name}.hydro").read_text().replace('_mw")', '_mw", use_year = 2018)')
        (folder / f"{name}.hydro").write_text(text)
    for count in (365, 3650):
        flags = f"--iterations 15 --workers 2 --set horizon.stages={count} --data {bench.data / 'uruguay'}"
        runs.append(bench.solve(folder / "m3.hydro", flags).figures())
    ratios = {key: round(runs[1][key] / runs[0][key], 1) for key in ("seconds_an_iteration", "gigabytes")}
    return {"ratios": ratios, "one_year": runs[0], "ten_years": runs[1]}


def cobre(bench):
    if not bench.cobre_python:
        return {"skipped": "give --cobre-python, a Python that has cobre-python 0.18.0 and pyarrow"}
    folder, arrays = bench.scratch("cobre"), peer.inputs(bench.data / "uruguay")
    theirs = peer.run_cobre(bench.cobre_python, folder, *arrays)
    ours = bench.solve(peer.write_model(folder, *arrays), "--iterations 300 --workers 1")
    seconds = ours.seconds_to(theirs["lower_bound"])
    times_sooner = seconds and round(theirs["seconds"] / seconds, 1)
    return {"cobre": theirs, "seconds_to_its_bound": seconds, "times_sooner": times_sooner, "ours": ours.figures()}


def paper(bench):
    rules = {"stall": "--stall 5 --time-limit 30 --workers 2", "gap": "--gap 5% --workers 2"}
    return {
        f"{name} {rule}": bench.uruguay(rules[rule], name).figures() for name in ("m1", "m2", "m3") for rule in rules
    }


def ten_minutes(bench):
    """The run to 3 %, resumed until it has trained for ten minutes in all."""
    begun = bench.uruguay("--gap 3% --workers 2")
    folder = shutil.copytree(begun.folder, bench.folder / "resumed")
    flags = f"--resume --time-limit {600 - begun.summary['training_seconds']:.0f} --workers 2 --simulations 0"
    return measure(folder, "solve", URUGUAY / "m3.hydro", "--data", bench.data / "uruguay", *flags.split()).figures()


def brazil(bench):
    model = systems.brazil(bench.scratch("brazil"), bench.data / "brazil", 120)
    return bench.solve(model, bench.long_run).figures()


def large(bench):
    return bench.solve(systems.large(bench.scratch("large")), bench.long_run).figures()


def cluster(bench):
    local = bench.uruguay("--gap 5% --workers 2")
    with LoopbackCluster(bench.scratch("dask"), workers=2) as dask:
        bench.uruguay(f"--iterations 1 --scheduler {dask.address}")  # the workers import their libraries
        remote = bench.uruguay(f"--gap 5% --scheduler {dask.address}")
    return _beside(local, remote)


def cluster_large(bench):
    model = systems.large(bench.scratch("large"))
    local = bench.solve(model, bench.long_run)
    with LoopbackCluster(bench.scratch("dask"), workers=2) as dask:
        remote = bench.solve(model, f"--time-limit 60 --scheduler {dask.address}")
    return _beside(local, remote)


def _beside(local, remote):
    bound = min(run.convergence.lower_bound.iloc[-2] for run in (local, remote))
    return {
        "time_to_one_bound_over_local": round(remote.seconds_to(bound) / local.seconds_to(bound), 2),
        "local_training_seconds": local.summary["training_seconds"],
        "traffic": remote.summary["traffic"],
        "cluster": remote.figures(),
    }


def parallel_paths(bench):
    """The bound after the same number of passes, when more and more of them are made blind to one another."""
    system, passes = hydrodsl.load(URUGUAY / "m3.hydro", bench.data / "uruguay"), 512
    return {f"{count} paths": parallel_bound(system, count, passes // count) for count in (2, 16, 64)}


def parallel_bound(system, paths, rounds):
    from hydrodsl.compile.compiler import compile_system
    from hydrodsl.sddp.engines.choice import make_plan
    from hydrodsl.sddp.stopping import Rules
    from hydrodsl.sddp.team import Threads
    from hydrodsl.sddp.training import Trainer

    class TakingTurns(Threads):
        """Two threads that stand in for many workers, at the memory of two."""

        def run(self, task, jobs):
            return [result for k in range(0, len(jobs), 2) for result in Threads.run(self, task, jobs[k : k + 2])]

    team = TakingTurns(make_plan(compile_system(system).graph, "split"), 2)
    team.size = paths
    history = []

    def observe(phase, iteration):
        history.append(iteration)
        if iteration.number == rounds:
            raise StopIteration

    try:
        Trainer(team, Rules(), 0, observe).run()
    except StopIteration:
        team.close()
    return {
        f"after {each.passes} passes": round(each.lower_bound) for each in history if each.passes in (128, 256, 512)
    }


ALL = [
    startup, gap5, workers, simulation, gap3, engines, cobre, stages, paper, cluster, parallel_paths,
    ten_minutes, large, cluster_large, brazil,
]  # fmt: skip
