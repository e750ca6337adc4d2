import os
import signal
import sys
from contextlib import closing

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hydrodsl.compile.compiler import compile_system
from hydrodsl.language.diagnostics import SolveError
from hydrodsl.loading.loader import load
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.parallel.processes import Processes
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem.failures import Infeasible
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.runs import FIRM, VALLEY, written

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")


def plan_of(folder, text, engine):
    return make_plan(compile_system(load(written(folder, text))).graph, engine)


@pytest.mark.parametrize("engine", ["highs", "split"])
def test_processes_and_threads_give_the_same_run(tmp_path, engine):
    plan, runs = plan_of(tmp_path, VALLEY, engine), []
    for kind in (Threads, Processes):
        with closing(kind(plan, 2)) as executor:
            outcome = Trainer(executor, Rules(iterations=12), 3).run()
        runs.append(([(step.lower_bound, step.cuts) for step in outcome.history], outcome.estimate))
    assert runs[0] == runs[1]


def blas_threads(*_):
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.parametrize("kind", [Threads, Processes])
def test_workers_use_one_blas_thread_and_leave_the_callers_alone(tmp_path, kind):
    with threadpool_limits(2), closing(kind(plan_of(tmp_path, VALLEY, "highs"), 2)) as executor:
        assert executor.run(blas_threads, [None, None]) == [{1}, {1}]
        assert blas_threads() == {2}


def test_a_failure_and_a_death_reach_the_parent(tmp_path):
    with closing(Processes(plan_of(tmp_path, FIRM.replace("120 MWh", "20 MWh"), "highs"), 2)) as executor:
        with pytest.raises(Infeasible):
            Trainer(executor, Rules(iterations=50), 0).run()
        os.kill(executor._children[0][0].pid, signal.SIGKILL)
        with pytest.raises(SolveError, match="a worker process was killed"):
            Trainer(executor, Rules(iterations=1), 0).run()
