"""Running the command as a user would, and measuring it from outside."""

import contextlib
import json
import os
import re
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared" / "data"
URUGUAY = ROOT / "models" / "uruguay"
HYDRODSL = [sys.executable, "-m", "hydrodsl"]

_ITERATION = re.compile(r"Iteration ([\d,]+):")


class Skipped(Exception):
    """A case lacks what it needs."""


@dataclass
class Measured:
    """`first_iteration` is the number of the first one that the command told of, and the seconds until it did."""

    folder: Path
    seconds: float
    gigabytes: float
    first_iteration: tuple[int, float] | None

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())

    @property
    def convergence(self):
        return pd.read_csv(self.folder / "convergence.csv")

    def seconds_to(self, bound):
        """Training time at which the lower bound first reached `bound`, or None."""
        table = self.convergence
        reached = table.seconds[table.lower_bound >= bound]
        return float(reached.iloc[0]) if len(reached) else None

    @property
    def before_training(self):
        """Seconds from the command's start to the start of training's own clock."""
        number, told_at = self.first_iteration
        return told_at - float(self.convergence.set_index("iteration").seconds[number])

    def figures(self):
        summary, table = self.summary, self.convergence
        kept = "gap stopped_by lower_bound policy_cost engine iterations fallbacks"
        return {
            "command_seconds": round(self.seconds, 1),
            "training_seconds": round(summary["training_seconds"], 1),
            "seconds_before_training": round(self.before_training, 1),
            "share_measuring_the_gap": round(summary["checking_seconds"] / summary["training_seconds"], 3),
            "gigabytes": round(self.gigabytes, 2),
            **{key: summary[key] for key in kept.split()},
            "seconds_an_iteration": round(table.seconds.iloc[-1] / len(table), 4),
        }

    def beside(self, peer):
        """How much sooner than the peer this run had the peer's last bound; None if it never did."""
        training = self.seconds_to(peer["lower_bound"])
        command = training and self.before_training + training
        return {
            "times_sooner": command and round(peer["seconds_to_its_bound"] / command, 1),
            "times_sooner_in_training": training and round(peer["seconds_to_its_bound"] / training, 1),
            "command_seconds_to_its_bound": command and round(command, 1),
            "peer": peer,
            "ours": self.figures(),
        }


def _watch_memory(pid, sizes):
    """Proportional sizes count the pages that forked workers share once."""
    while psutil.pid_exists(pid):
        with contextlib.suppress(psutil.Error):
            family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
            sizes.append(sum(getattr(member.memory_full_info(), "pss", 0) for member in family))
        time.sleep(2)


def measure(folder, *arguments, source=None):
    """Run hydrodsl, or the checkout `source`, with its output in `folder`.

    Memory is the peak of its processes together, sampled.
    """
    started, first, lines = time.perf_counter(), None, []
    command = [*HYDRODSL, *map(str, arguments), "--out", str(folder)]
    paths = {"PYTHONPATH": os.pathsep.join([str(source), str(source / "plugins")])} if source else {}
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, cwd=source, env=os.environ | paths
    )
    sizes = [0]
    threading.Thread(target=_watch_memory, args=(process.pid, sizes), daemon=True).start()
    for line in process.stderr:
        lines.append(line)
        if first is None and (told := _ITERATION.match(line)):
            first = int(told[1].replace(",", "")), time.perf_counter() - started
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed:\n{''.join(lines[-30:])}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(folder, time.perf_counter() - started, max(usage.ru_maxrss * unit, *sizes) / 1e9, first)


class Bench:
    """Makes each run once, so that all ratios come from the same runs."""

    def __init__(self, folder, data, peer, released=None, core=None, shorten=1.0):
        self.folder, self.data, self.peer, self.released = folder, data, peer, released
        self._core, self._shorten = core, shorten
        self._runs = {}

    def limit(self, seconds):
        return seconds / self._shorten

    def long_run(self):
        return f"--time-limit {self.limit(600)} --workers 2"

    @contextlib.contextmanager
    def on_one_core(self):
        """Hold this process, and those that it starts, to one core. macOS cannot, and has one worker all the same."""
        process = psutil.Process()
        if not hasattr(process, "cpu_affinity"):
            yield
            return
        cores = process.cpu_affinity()
        process.cpu_affinity([cores[0] if self._core is None else self._core])
        try:
            yield
        finally:
            process.cpu_affinity(cores)

    def warm_up(self, source=None):
        """Fill the cache of kernels."""
        with self.on_one_core() if self._core is not None else contextlib.nullcontext():
            self.uruguay("--iterations 2 --workers 1 --engine split --set horizon.stages=3", "m1", source)

    def solve(self, model, flags, data=None, source=None):
        key = (model, flags, data, source)
        if key not in self._runs:
            folder = self.folder / f"run-{len(self._runs) + 1}"
            options = [*flags.split(), "--simulations", 0, *(["--data", data] if data else [])]
            self._runs[key] = measure(folder, "solve", model, *options, source=source)
        return self._runs[key]

    def uruguay(self, flags, name="m3", source=None):
        return self.solve(URUGUAY / f"{name}.hydro", flags, self.data / "uruguay", source)

    def records(self, name):
        if not (self.data / name).is_dir():
            raise Skipped(f"{self.data} has no folder {name}")
        return self.data / name

    def scratch(self, name):
        folder = self.folder / name
        folder.mkdir(exist_ok=True)
        return folder
