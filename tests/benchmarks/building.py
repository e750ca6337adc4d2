"""The cost of loading and building: `python -m tests.benchmarks.building SMALL LARGE` prints it for LARGE, as JSON."""

import contextlib
import io
import json
import subprocess
import sys
import time
import tracemalloc

from hydrodsl.cli import main
from tests.benchmarks.harness import HYDRODSL, ROOT


def check_seconds(commands, repeats=5):
    """The median time of `hydrodsl check` with each list of arguments. They take turns, to meet the same machine."""
    times = {name: [] for name in commands}
    for _ in range(repeats):
        for name, arguments in commands.items():
            started = time.perf_counter()
            subprocess.run([*HYDRODSL, "check", *map(str, arguments)], check=True, capture_output=True)
            times[name].append(time.perf_counter() - started)
    return {name: round(sorted(seconds)[repeats // 2], 2) for name, seconds in times.items()}


def cost_of(model, small):
    """In a fresh process, which first builds the `small` model, so that no library's import is counted."""
    command = [sys.executable, "-m", __name__, str(small), str(model)]
    return json.loads(subprocess.run(command, check=True, capture_output=True, cwd=ROOT).stdout)


def _build(model):
    started = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["check", model]) == 0
    return time.process_time() - started


if __name__ == "__main__":
    _build(sys.argv[1])
    seconds = min(_build(sys.argv[2]) for _ in range(3))
    tracemalloc.start()
    _build(sys.argv[2])
    print(json.dumps({"seconds": round(seconds, 3), "megabytes": round(tracemalloc.get_traced_memory()[1] / 1e6, 1)}))
