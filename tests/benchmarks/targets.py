"""Speed at every size, from a textbook model to a country. Each case takes a `Bench` and returns its figures."""

import json
import os
import subprocess
import time

from tests.benchmarks import brazil_plants, building, national, systems
from tests.benchmarks.harness import HYDRODSL, ROOT, URUGUAY, Skipped

PEER_SECONDS = 480


def _brazil(bench):
    """The network with three Markov states, and the one-bus model."""
    return brazil_plants.write(bench.scratch("plants"), bench.records("brazil_plants"), states=3)


def _peer_on_one_bus(bench, afresh):
    description = json.loads(_brazil(bench)[1].with_name("description.json").read_text())
    return bench.peer.train(description, bench.limit(PEER_SECONDS), afresh)


def peer_one_bus(bench):
    """The peer's bound on one-bus Brazil after 8 minutes on one core. It is kept for `one_bus_one_core`."""
    with bench.on_one_core():
        return _peer_on_one_bus(bench, afresh=True)


def one_bus_one_core(bench):
    """The targets are the peer's bound 20 times sooner, and a gap of 50 % after 4 minutes, both of the whole command.

    It takes the peer's last run of this case, waits for one that is under way, or else makes one.
    """
    with bench.on_one_core():
        # Ten of the 240 seconds are left for loading, building and writing.
        ours = bench.solve(_brazil(bench)[1], f"--time-limit {bench.limit(230)} --workers 1")
        print("one_bus_one_core, so far", json.dumps(ours.figures()), flush=True)
        return ours.beside(_peer_on_one_bus(bench, afresh=False))


def one_bus(bench):
    """The target is 15 % in 10 minutes and under 4 GB, and the goal is 2 %."""
    return bench.solve(_brazil(bench)[1], bench.long_run()).figures()


def network(bench):
    """The target is 5 % in 10 minutes and under 4 GB, and the goal is 1 %."""
    return bench.solve(_brazil(bench)[0], f"--gap 1% {bench.long_run()}").figures()


def new_zealand(bench):
    """52 weeks and 32 inflow years. The target is 1 % in 2 minutes."""
    model, data = ROOT / "models" / "new_zealand" / "new_zealand.hydro", bench.records("new_zealand") / "test7"
    flags = f"--set stochastic=true --gap 1% --time-limit {bench.limit(240)} --workers 2"
    return bench.solve(model, flags, data).figures()


def large(bench):
    """40 reservoirs in hourly weeks. The target is 3 % in 10 minutes."""
    return bench.solve(systems.large(bench.scratch("large")), bench.long_run()).figures()


def m3_beside_release(bench):
    """The target is 1 % in half of the release's time, and the goal is 60 s."""
    if bench.released is None:
        raise Skipped("give --released, the checkout of a release")
    flags = f"--gap 1% --time-limit {bench.limit(600)} --workers 2"
    bench.warm_up(bench.released)
    ours, released = (bench.uruguay(flags, source=source) for source in (None, bench.released))
    both_met = all(run.summary["stopped_by"] == "gap" for run in (ours, released))
    return {
        "share_of_the_release_s_time": round(ours.seconds / released.seconds, 2) if both_met else None,
        "ours": ours.figures(),
        "released": released.figures(),
    }


def two_lakes(bench):
    """Two Markov states and 24 stages of one step, on one core. The target is 1 % in 5 s of training."""
    with bench.on_one_core():
        flags = f"--gap 1% --time-limit {bench.limit(25)} --workers 1"
        return bench.solve(ROOT / "tests" / "benchmarks" / "two_lakes.hydro", flags).figures()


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
    network, one_bus = _brazil(bench)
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


ALL = [
    national_check, ten_times_the_dams, first_run, two_lakes, peer_one_bus, one_bus_one_core, one_bus, network,
    new_zealand, large, m3_beside_release,
]  # fmt: skip
