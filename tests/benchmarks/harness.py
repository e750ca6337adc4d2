"""Running the command as a user would, and measuring it from outside."""

import contextlib
import json
import os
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


@dataclass
class Measured:
    folder: Path
    seconds: float
    gigabytes: float
    first_iteration: float | None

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

    def figures(self):
        summary, table = self.summary, self.convergence
        kept = "engine lower_bound policy_cost gap iterations stopped_by training_seconds checking_seconds fallbacks"
        return {
            "command_seconds": round(self.seconds, 1),
            "gigabytes": round(self.gigabytes, 2),
            "first_iteration_seconds": self.first_iteration,
            "seconds_an_iteration": round(table.seconds.iloc[-1] / len(table), 4),
            "passes": int(table.passes.iloc[-1]),
            **{key: summary[key] for key in kept.split()},
        }


def _watch_memory(pid, sizes):
    """Proportional sizes count the pages that forked workers share once."""
    while psutil.pid_exists(pid):
        with contextlib.suppress(psutil.Error):
            family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
            sizes.append(sum(getattr(member.memory_full_info(), "pss", 0) for member in family))
        time.sleep(2)


def measure(folder, *arguments):
    """Run hydrodsl with its output in `folder`; memory is the peak of its processes together, sampled."""
    started, first, lines = time.perf_counter(), None, []
    command = [*HYDRODSL, *map(str, arguments), "--out", str(folder)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    sizes = [0]
    threading.Thread(target=_watch_memory, args=(process.pid, sizes), daemon=True).start()
    for line in process.stderr:
        lines.append(line)
        if first is None and line.lower().startswith("iteration"):
            first = round(time.perf_counter() - started, 1)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed:\n{''.join(lines[-30:])}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(folder, time.perf_counter() - started, max(usage.ru_maxrss * unit, *sizes) / 1e9, first)


class Bench:
    """Makes each run once, so that all ratios come from the same runs."""

    def __init__(self, folder, data, cobre_python, long_seconds):
        self.folder, self.data, self.cobre_python = folder, data, cobre_python
        self.long_run = f"--time-limit {long_seconds} --workers 2"
        self._runs = {}

    def solve(self, model, flags):
        key = (str(model), flags)
        if key not in self._runs:
            folder = self.folder / f"run-{len(self._runs) + 1}"
            self._runs[key] = measure(
                folder, "solve", model, *flags.split(), "--simulations", 0, *self._data_for(model)
            )
        return self._runs[key]

    def uruguay(self, flags, name="m3"):
        return self.solve(URUGUAY / f"{name}.hydro", flags)

    def _data_for(self, model):
        return ["--data", self.data / "uruguay"] if Path(model).parent == URUGUAY else []

    def scratch(self, name):
        folder = self.folder / name
        folder.mkdir(exist_ok=True)
        return folder
