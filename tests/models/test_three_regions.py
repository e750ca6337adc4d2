"""The three-region example: its script makes its data, and its plan obeys what its comments say."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydrodsl.loading.loader import load
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.problem.paths import Paths
from hydrodsl.sddp.simulation import simulate
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.sddp.training.stopping import Rules
from tests.support.solving import compiled, executor_for

FOLDER = Path(__file__).parents[2] / "models" / "three_regions"


def test_the_script_reproduces_the_committed_files(tmp_path):
    subprocess.run([sys.executable, FOLDER / "synthesize.py", tmp_path], check=True)
    for name, last_digit in [("inflows.csv", 0.1), ("weather.csv", 0.01)]:
        made, kept = (pd.read_csv(folder / name, index_col=0) for folder in (tmp_path, FOLDER))
        pd.testing.assert_frame_equal(made, kept, check_exact=False, rtol=0, atol=1.01 * last_digit)


def test_the_plan_obeys_the_network_the_ramp_and_the_rules():
    model = compiled(load(FOLDER / "three_regions.hydro"))
    assert model.system.warnings == []
    assert make_plan(model.graph, "auto").engine == "native"  # a pass has few solves, but they are large
    first = np.zeros((1, 8), dtype=np.int64)
    with executor_for(model) as executor:
        Trainer(executor, Rules(iterations=2), 0).run()
        run = simulate(executor, Paths(first, first, np.array([8])), detailed=True)
    keys = [output.key for output in model.outputs if output.hourly]
    steps = dict(zip(keys, run.detail[0].reshape(8, len(keys), -1).swapaxes(0, 1), strict=True))
    ridge, valley, shore = (steps[f"{line}.flow"] for line in ("ridge", "valley", "shore"))
    assert 0.04 * ridge == pytest.approx(0.08 * valley + 0.05 * shore, abs=1e-5)
    arriving = ridge - steps["ridge.losses"] + shore
    assert arriving + steps["gas.power"] + steps["city.shed"] == pytest.approx(steps["city.power"])
    assert (steps["gas.power"] >= 0.1 * steps["city.power"] - 1e-5).all()
    assert np.diff(steps["coal.power"].ravel(), prepend=200).max() == pytest.approx(15 * 6)
    tonnes = 6 * (0.95 * steps["coal.power"] + 0.4 * steps["gas.power"]).sum(axis=1)
    violation = run.values[0, :, [output.key for output in model.outputs].index("carbon.violation")]
    assert violation == pytest.approx(np.maximum(tonnes - 45_000, 0), abs=1e-2)
