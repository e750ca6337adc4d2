"""A real Dask scheduler and worker processes, on loopback only."""

import json
import os
import subprocess
import sys
import time

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class LoopbackCluster:
    def __init__(self, folder, workers):
        self.folder, self.workers, self._wanted = folder, [], workers

    def __enter__(self):
        file = self.folder / "scheduler.json"
        file.unlink(missing_ok=True)
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        try:
            self.address = eventually(lambda: file.exists() and file.read_text().endswith("}") and file.read_text())
            self.address = json.loads(self.address)["address"]
            self.add_workers(self._wanted)
        except BaseException:
            self.__exit__()
            raise
        return self

    def add_workers(self, count, path=None):
        """Start workers and wait until they have joined. `path` goes first on their Python path."""
        from distributed import Client

        options = ["--nthreads", "1", "--no-nanny", "--memory-limit", "0", "--local-directory", self.folder]
        with Client(self.address, set_as_default=False) as client:
            before = set(client.nthreads())
            self.workers += [self._start("worker", self.address, *options, path=path) for _ in range(count)]
            eventually(lambda: len(set(client.nthreads()) - before) >= count)

    def _start(self, *arguments, path=None):
        environment = dict(os.environ)
        if path:
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(path), environment.get("PYTHONPATH")]))
        command = [*DASK, *map(str, arguments), *LOOPBACK]
        return subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def __exit__(self, *_):
        for process in [*self.workers, self.scheduler]:
            process.kill()
            process.wait()


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the cluster did not come up")
        time.sleep(0.1)
    return result
