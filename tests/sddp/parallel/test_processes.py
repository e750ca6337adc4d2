"""Workers on this machine. Spawning, which Windows and macOS use, is forced wherever these run."""

import _thread
import signal
import subprocess
import sys
import threading
from contextlib import closing

import highspy
import psutil
import pytest
from threadpoolctl import threadpool_limits

from hydrodsl.language.diagnostics import SolveError
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.parallel import processes
from hydrodsl.sddp.parallel.children import spawn
from hydrodsl.sddp.parallel.processes import Processes, local_executor
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.failures import Infeasible
from hydrodsl.sddp.problem.highs import Solver, Status
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.cluster import eventually
from tests.support.runs import FIRM, VALLEY, written
from tests.support.solving import compiled
from tests.support.tasks import blas_threads, solve_for_ever


def spawned(plan, size):
    return Processes(plan, size, spawn(size) or pytest.fail("no worker started"))


PROCESSES = [Processes, spawned] if processes.CAN_FORK else [spawned]


def plan_of(text, engine="highs"):
    return make_plan(compiled(text).graph, engine)


@pytest.mark.parametrize("engine", ["highs", "split"])
def test_threads_and_forked_and_spawned_processes_give_the_same_run(engine):
    plan, runs = plan_of(VALLEY, engine), []
    with closing(Threads(plan, 1)) as first:
        earlier = Trainer(first, Rules(iterations=4), 1).run().history
    for kind in (Threads, *PROCESSES):
        with closing(kind(plan, 2)) as executor, threadpool_limits(2):
            executor.cuts.add(first.cuts.copy())
            outcome = Trainer(executor, Rules(iterations=12), 3, history=earlier).run()
            assert executor.run(blas_threads, [None, None]) == [{1}, {1}]
            assert blas_threads() == {2}
        runs.append(([step.lower_bound for step in outcome.history], executor.cuts.future.batch().cuts.tolist()))
    assert all(run == runs[0] for run in runs)


@pytest.mark.parametrize("kind", PROCESSES)
def test_a_failure_and_a_death_reach_the_parent(kind):
    with closing(kind(plan_of(FIRM.replace("120 MWh", "20 MWh")), 1)) as executor:
        with pytest.raises(Infeasible):
            Trainer(executor, Rules(iterations=50), 0).run()
        psutil.Process(executor.children[0].pid).kill()
        with pytest.raises(SolveError, match="a worker process was killed"):
            Trainer(executor, Rules(iterations=1), 0).run()


def test_a_script_without_a_guard_runs_once_and_its_workers_die_with_it(tmp_path):
    script = """
import sys, hydrodsl, psutil
from hydrodsl.sddp.parallel import processes
processes.CAN_FORK, processes._PROCESSES_PAY_FROM = False, 0
open("runs.txt", "a").write("once")
def hang(progress):
    if progress.iteration == 3:
        print(*(child.pid for child in psutil.Process().children()), flush=True)
        sys.stdin.read()
hydrodsl.solve("../m.hydro", iterations=9, workers=2, progress=hang)
"""
    written(tmp_path, VALLEY)
    written(tmp_path, script, "script.py")
    (here := tmp_path / "año").mkdir()
    written(here, "raise SystemExit('a file of the user was imported')", "queue.py")
    command = [sys.executable, tmp_path / "script.py"]
    with subprocess.Popen(command, cwd=here, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(pid)) for pid in parent.stdout.readline().split()]
        parent.kill()
    assert len(workers) >= 2
    assert eventually(lambda: not any(map(is_alive, workers)))
    assert (here / "runs.txt").read_text() == "once"


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("name", "value"), [("frozen", True), ("executable", "qgis.exe"), ("executable", "python-is-gone"), ("path", [])]
)
def test_where_no_python_starts_the_workers_are_threads(monkeypatch, name, value):
    plan, notes = plan_of(VALLEY), []
    monkeypatch.setattr(processes, "CAN_FORK", False)
    monkeypatch.setattr(processes, "_PROCESSES_PAY_FROM", 0)
    monkeypatch.setattr(processes.tier, "is_compiled", True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, name, value, raising=False)
        executor = local_executor(plan, 2, notes.append)
    with closing(executor):
        assert isinstance(executor, Threads)
    assert "the workers are threads" in notes[0]


@pytest.mark.parametrize("kind", [Threads, spawned])
def test_ctrl_c_ends_a_job_that_would_never_end(kind, tmp_path):
    def press():
        eventually((tmp_path / "started").exists)
        # This sets Python's flag and wakes no wait, which is all that Ctrl-C does on Windows.
        _thread.interrupt_main()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with closing(kind(plan_of(VALLEY), 1)) as executor, pytest.raises(KeyboardInterrupt):
            threading.Thread(target=press).start()
            executor.run(solve_for_ever, [tmp_path])
    finally:
        signal.signal(signal.SIGINT, before)
    assert not (tmp_path / "gave up").exists()


@pytest.mark.parametrize("callers_threads", [None, 3])
def test_highs_is_held_to_one_thread_and_puts_up_with_the_callers(callers_threads):
    program, found = compiled(VALLEY).graph.stages[0].program, []

    def solve():
        if callers_threads:
            theirs = highspy.Highs()
            theirs.silent()
            theirs.setOptionValue("threads", callers_threads)
            theirs.run()
        solver = Solver(program)
        found.extend([solver.solve(), solver.highs.getOptionValue("threads")[1], solver.tally["highs_retries"]])

    thread = threading.Thread(target=solve)
    thread.start()
    thread.join()
    assert found == [Status.OPTIMAL, 0 if callers_threads else 1, 0]
