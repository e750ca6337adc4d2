"""The peer, Novomodelo, in an environment of its own. `python -m tests.benchmarks.peer [PYTHON]` only installs it."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

from filelock import FileLock

from tests.benchmarks.harness import Skipped

VERSION = "0.23.2"
HOME = Path.home() / ".cache" / "hydrodsl" / f"novomodelo-{VERSION}"
_SCRIPT = Path(__file__).with_name("peer_case.py")


class Peer:
    """`HOME` keeps its environment, which is made from `base_python`, and its last run of each problem."""

    def __init__(self, base_python=None):
        self._base_python = base_python
        self._python = HOME / "venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

    def install(self):
        HOME.mkdir(parents=True, exist_ok=True)
        with FileLock(HOME / "venv.lock"):
            if not _succeeds(self._python, "import novomodelo, pyarrow"):
                subprocess.run([self._recent_python(), "-m", "venv", "--clear", HOME / "venv"], check=True)
                packages = [f"novomodelo-python=={VERSION}", "pyarrow"]
                subprocess.run([self._python, "-m", "pip", "install", "--quiet", *packages], check=True)

    def _recent_python(self):
        usual = [sys.executable, *map(shutil.which, ("python3.12", "python3.13", "python3.14"))]
        for python in filter(None, [self._base_python] if self._base_python else usual):
            if _succeeds(python, "import sys; assert sys.version_info >= (3, 12)"):
                return python
        raise Skipped("Novomodelo needs Python 3.12 or later; give one as --peer-python")

    def train(self, description, seconds, afresh=True):
        """Its figures at the end of the first iteration after so many seconds of its whole command."""
        self.install()
        text = json.dumps(description)
        digest = hashlib.sha256(text.encode() + _SCRIPT.read_bytes()).hexdigest()[:16]
        kept = HOME / f"{digest}-{seconds:g}s.json"
        with FileLock(kept.with_suffix(".lock")):
            if afresh or not kept.is_file():
                with tempfile.TemporaryDirectory() as folder:
                    Path(folder, "description.json").write_text(text)
                    subprocess.run([self._python, _SCRIPT, "write", folder], check=True)
                    kept.write_text(json.dumps(_figures(self._bounds(folder, seconds))))
            return json.loads(kept.read_text())

    def _bounds(self, folder, seconds):
        """The time and the bound of each iteration."""
        started, history = time.perf_counter(), []
        with subprocess.Popen([self._python, _SCRIPT, "train", folder], stdout=subprocess.PIPE, text=True) as process:
            try:
                for line in process.stdout:
                    if line.startswith("bound "):
                        history.append((time.perf_counter() - started, float(line.split()[1])))
                        if history[-1][0] >= seconds:
                            return history
            finally:
                process.kill()
        raise RuntimeError(f"Novomodelo ended after {len(history)} iterations, before its {seconds:g} s were up")


def _figures(history):
    best = max(bound for _, bound in history)
    return {
        "lower_bound": best,
        "seconds_to_its_bound": round(next(seconds for seconds, bound in history if bound == best), 1),
        "command_seconds": round(history[-1][0], 1),
        "iterations": len(history),
        "measured": datetime.now().astimezone().isoformat(timespec="minutes"),
    }


def _succeeds(python, program):
    try:
        return subprocess.run([python, "-c", program], capture_output=True).returncode == 0
    except OSError:
        return False


if __name__ == "__main__":
    Peer(*sys.argv[1:2]).install()
