"""Kernels, interpreted and compiled, and their cache."""

import importlib
import shutil
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from hydrodsl.sddp import kernels
from hydrodsl.sddp.cuts import pools
from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.engines.whole import stage_solver
from hydrodsl.sddp.parallel import compiling, helpers
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.problem import paths
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.cluster import eventually
from tests.support.runs import FIRM, VALLEY
from tests.support.solving import TEXTBOOK, compiled


def test_a_change_to_an_inlined_file_is_noticed(tmp_path):
    solver = tmp_path / "hydrodsl" / "sddp"
    solver.mkdir(parents=True)
    (solver.parent / "__init__.py").touch()
    shutil.copy(kernels.__file__, solver)
    header = "from hydrodsl.sddp.kernels import inlined, kernel\n"
    (solver / "inner.py").write_text(header + "from hydrodsl.sddp.sizes import N\npart = inlined(lambda: N)")
    (solver / "outer.py").write_text(header + "from hydrodsl.sddp import inner\nwhole = kernel(lambda: inner.part())")
    program = "from hydrodsl.sddp.outer import whole; print(whole(), len(whole.compiled.stats.cache_hits))"

    def answer_and_hits(size):
        (solver / "sizes.py").write_text(f"N = {size}")
        return subprocess.check_output([sys.executable, "-B", "-c", program], cwd=tmp_path, text=True).split()

    assert [answer_and_hits(size) for size in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_kernels_run_where_nothing_can_be_written(tmp_path, monkeypatch):
    # A file in a folder's place stops even root from writing there.
    shutil.copy(paths.__file__, tmp_path / "read_only_paths.py")
    (tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__" / "home"))
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(kernels.tier, "kernels", [])
    monkeypatch.setattr(kernels.tier, "is_compiled", True)
    copy = importlib.import_module("read_only_paths")

    graph = compiled((TEXTBOOK / "markov_fuel.hydro").read_text()).graph
    ours, usual = (module.Sampler(graph).many((0,), 5) for module in (copy, paths))
    assert ours.outcomes.tolist() == usual.outcomes.tolist()
    assert copy._draw.compiled.stats.cache_path is None


def in_both_tiers(monkeypatch, work):
    monkeypatch.setattr(kernels.tier, "count", lambda seconds: None)
    for is_compiled in (False, True):
        monkeypatch.setattr(kernels.tier, "is_compiled", is_compiled)
        yield work()


@pytest.mark.parametrize(
    "text", [VALLEY, VALLEY + "risk { tail = 30 %, weight = 40 % }", FIRM], ids=["neutral", "averse", "firm"]
)
def test_interpreted_and_compiled_kernels_train_the_same_bits(monkeypatch, text):
    plan = make_plan(compiled(text).graph, "highs")

    def train():
        with closing(Threads(plan, 2)) as executor:
            outcome = Trainer(executor, Rules(iterations=15), 5).run()
        return [step.lower_bound for step in outcome.history], executor.cuts.future.batch().cuts.tolist()

    interpreted, native = in_both_tiers(monkeypatch, train)
    assert interpreted == native
    assert len(native[1]) > 3


def test_cuts_are_valued_and_selected_alike_in_both_tiers(monkeypatch):
    """A fused multiplication or a reordered sum would move the last bits of these values."""
    random = np.random.default_rng(0)
    points = random.normal(size=(90, 7))
    cuts = np.column_stack([-(points**2).sum(axis=1) - random.exponential(3, 90), 2 * points])

    def select():
        store = CutStore(1, 7)
        store.add(CutBatch(np.zeros(90, dtype=np.int64), cuts, points))
        store.select()
        room = np.zeros(9, dtype=np.int64), np.zeros(9), np.zeros(32)
        stage_solver._gather(store.pools, CutStore(1, 7).pools, 0, points[0] / 3, -1e9, np.zeros((9, 9)), *room)
        return store.batch().cuts.tolist(), [part.tolist() for part in room]

    interpreted, native = in_both_tiers(monkeypatch, select)
    assert interpreted == native
    assert 9 < len(native[0]) < 90
    assert native[1][1][0] == pytest.approx(max(cut[0] + cut[1:] @ points[0] / 3 for cut in np.array(native[0])))


def test_a_small_model_needs_no_compiler_and_no_cluster(tmp_path):
    program = f"""
import sys
from hydrodsl.cli import main
from hydrodsl.sddp import kernels
kernels.tier._next_review = 60  # a busy machine must not decide this test
assert main(["solve", {str(TEXTBOOK / "markov_fuel.hydro")!r}]) == 0
sys.exit(", ".join(sorted({{"numba", "llvmlite", "distributed"}} & set(sys.modules))) or None)
"""
    ended = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr[-300:]


@pytest.mark.parametrize(
    ("cached", "helped", "seconds", "promoted"),
    [
        (True, False, 0.1, False),
        (True, True, 1, True),
        (False, True, 1, False),
        (False, False, 1, True),
        (False, True, 60, True),
    ],
)
def test_kernels_are_promoted_once_that_costs_no_wait(monkeypatch, cached, helped, seconds, promoted):
    tier = kernels.Tier()
    tier.kernels, tier.compile_elsewhere = [pools.read_all], lambda: helped
    monkeypatch.setattr(kernels, "is_missing", lambda kernel: not cached)
    tier.count(seconds)
    assert tier.is_compiled == promoted


def test_the_rehearsal_compiles_every_kernel_as_a_real_model_calls_it(monkeypatch, tmp_path):
    import numba

    calls = set()

    def record(kernel, *arguments):
        calls.add((kernel.__name__, tuple(map(numba.typeof, arguments))))
        return kernel.compiled(*arguments)

    for kind in (kernels._Kernel, kernels._Tiered):
        monkeypatch.setattr(kind, "__call__", record)
    compiling.rehearsal("split").load_kernels()
    rehearsed = calls.copy()
    with closing(Threads(make_plan(compiled(VALLEY).graph, "split"), 1)) as executor:
        Trainer(executor, Rules(iterations=3), 0).run()
    assert sorted(name for name, _ in calls - rehearsed) == []
    assert [kernel.__name__ for kernel in kernels.tier.kernels if kernels.is_missing(kernel)] == []


def test_a_helper_fills_the_cache_and_ends_with_its_parent(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    helper = helpers.start(compiling._compile_tiered)
    try:
        eventually(lambda: list(tmp_path.rglob("*.nbc")))
        helper.stdin.close()
        assert helper.wait(60) == 0
        assert not list(tmp_path.rglob("*_gather*")), "it ended before its last kernel"
    finally:
        helpers.stop(helper)
