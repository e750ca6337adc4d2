"""The benchmark: `python -m tests.benchmarks [CASE ...]`. It needs the real records and an idle machine."""

import argparse
import json
import platform
import sys
import tempfile
import traceback
from pathlib import Path

from tests.benchmarks import cases, keystroke, targets
from tests.benchmarks.harness import SHARED, Bench, Skipped
from tests.benchmarks.peer import Peer

CASES = {case.__name__: case for case in (*targets.ALL, *cases.ALL, keystroke.keystroke)}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
parser.add_argument("--data", type=Path, default=SHARED, help="has uruguay/, brazil/, brazil_plants/ and new_zealand/")
parser.add_argument("--released", type=Path, metavar="DIR", help="the checkout of a release, to run m3 beside")
parser.add_argument("--peer-python", metavar="PYTHON", help="3.12 or later, to install Novomodelo with, once")
parser.add_argument("--core", type=int, metavar="N", help="the core for the cases that take one; the first by default")
parser.add_argument("--shorten", type=float, default=1, metavar="FACTOR", help="divide every time limit by this")
arguments = parser.parse_args()
if unknown := set(arguments.cases) - set(CASES):
    parser.error(f"no such case: {', '.join(sorted(unknown))}")
if not (arguments.data / "uruguay").is_dir():
    parser.error(f"the real records are not in {arguments.data}; give --data")
if arguments.released and not (arguments.released / "hydrodsl" / "__main__.py").is_file():
    parser.error(f"{arguments.released} is no checkout of hydrodsl")
if arguments.shorten < 1:
    parser.error("--shorten divides the limits, so it is 1 or more, such as 100")

failed = []
with tempfile.TemporaryDirectory() as scratch:
    released, peer = arguments.released and arguments.released.resolve(), Peer(arguments.peer_python)
    bench = Bench(Path(scratch), arguments.data.resolve(), peer, released, arguments.core, arguments.shorten)
    print(platform.platform(), "Python", platform.python_version(), flush=True)
    if arguments.cases != ["peer_one_bus"]:
        bench.warm_up()
    for name in arguments.cases or CASES:
        try:
            print(name, json.dumps(CASES[name](bench)), flush=True)
        except Skipped as reason:
            print(name, json.dumps({"skipped": str(reason)}), flush=True)
        except Exception:  # one broken case should not cost the hour that the others take
            traceback.print_exc()
            failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
