"""The Brazilian system of Shapiro, Tekaya, da Costa and Soares gives its published optimum."""

from pathlib import Path

import pytest

from hydrodsl.compile.compiler import compile_system
from hydrodsl.loading.loader import load
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.parallel.threads import Threads
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.benchmarks.systems import brazil

DATA = Path(__file__).parents[3] / "shared" / "data" / "brazil"
PUBLISHED = 782_309.19


@pytest.mark.skipif(not DATA.is_dir(), reason="the Brazilian tables are not in ../shared/data")
def test_three_stages_give_the_published_optimum(tmp_path):
    graph = compile_system(load(brazil(tmp_path, DATA, stages=3))).graph
    assert [stage.probabilities.shape for stage in graph.stages] == [(1, 1), (1, 82), (1, 82)]
    bound = Trainer(Threads(make_plan(graph, "auto"), 1), Rules(iterations=200), 0).run().lower_bound
    assert bound == pytest.approx(PUBLISHED, rel=1e-5)
    assert bound <= PUBLISHED + 0.01
