"""The cache of compiled kernels."""

import importlib
import shutil
import subprocess
import sys

from hydrodsl.sddp import kernels
from hydrodsl.sddp.problem import paths
from tests.support.solving import TEXTBOOK, compiled


def test_a_change_to_an_inlined_file_is_noticed(tmp_path):
    solver = tmp_path / "hydrodsl" / "sddp"
    solver.mkdir(parents=True)
    (solver.parent / "__init__.py").touch()
    shutil.copy(kernels.__file__, solver)
    header = "from hydrodsl.sddp.kernels import inlined, kernel\n"
    (solver / "inner.py").write_text(header + "from hydrodsl.sddp.sizes import N\npart = inlined(lambda: N)")
    (solver / "outer.py").write_text(header + "from hydrodsl.sddp import inner\nwhole = kernel(lambda: inner.part())")
    program = "from hydrodsl.sddp.outer import whole; print(whole(), len(whole.stats.cache_hits))"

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
    copy = importlib.import_module("read_only_paths")

    graph = compiled((TEXTBOOK / "markov_fuel.hydro").read_text()).graph
    ours, usual = (module.Sampler(graph).many((0,), 5) for module in (copy, paths))
    assert ours.outcomes.tolist() == usual.outcomes.tolist()
    assert copy._draw.stats.cache_path is None
