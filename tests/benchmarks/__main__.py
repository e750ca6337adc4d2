"""The benchmark: `python -m tests.benchmarks [CASE ...]`. It needs the real records and an idle machine."""

import argparse
import json
import platform
import sys
import tempfile
import traceback
from pathlib import Path

from tests.benchmarks import cases
from tests.benchmarks.harness import SHARED, Bench

CASES = {case.__name__: case for case in cases.ALL}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
parser.add_argument("--data", type=Path, default=SHARED, help="a folder with uruguay/, brazil/ and brazil_plants/")
parser.add_argument("--cobre-python", help="a Python that has Cobre")
parser.add_argument("--long", type=int, default=600, metavar="SECONDS", help="of training, for the long runs")
arguments = parser.parse_args()
if unknown := set(arguments.cases) - set(CASES):
    parser.error(f"no such case: {', '.join(sorted(unknown))}")
if not (arguments.data / "uruguay").is_dir():
    parser.error(f"the real records are not in {arguments.data}; give --data")

failed = []
with tempfile.TemporaryDirectory() as scratch:
    bench = Bench(Path(scratch), arguments.data.resolve(), arguments.cobre_python, arguments.long)
    print(platform.platform(), "Python", platform.python_version(), flush=True)
    bench.uruguay("--iterations 40 --workers 2 --set horizon.stages=10", "m1")  # caches the kernels
    for name in arguments.cases or CASES:
        try:
            print(name, json.dumps(CASES[name](bench)), flush=True)
        except Exception:  # one broken case should not cost the hour that the others take
            traceback.print_exc()
            failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
