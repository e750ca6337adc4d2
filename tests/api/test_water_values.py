"""Cuts and curves for other tools: by hand, and against what PyPSA made of them."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import hydrodsl
from hydrodsl.cli import main
from tests.support.runs import FIRM, QUICK, ROOT, written
from tests.test_docs import blocks

PAGE = blocks(ROOT / "docs" / "routine.md")
# What the page's recipe printed under PyPSA 1.4.0 and linopy 0.10.1.
PYPSA_COST, PYPSA_MWH_LEFT = 167249.73, 196.0


def test_the_tables_give_a_dispatch_what_they_gave_pypsa(tmp_path):
    path = written(tmp_path, next(text for _, title, text in PAGE if title == "valley.hydro"))
    hydrodsl.solve(path, gap=1e-5, out=tmp_path / "run", **QUICK)
    assert main(["water-values", str(tmp_path / "run"), "--when", "2030-01-01", "--out", str(tmp_path)]) == 0
    cuts = pd.read_csv(tmp_path / "cuts-2030-01-01.csv")
    slopes = cuts["lake.level [USD/MWh]"].to_numpy()
    assert cuts["lake.level [USD/hm3]"].to_numpy() == pytest.approx(250 * slopes)
    # Columns: coal, gas and hydro in each of four steps, and the later cost. 1,216 MWh are there to use.
    rows = np.column_stack([np.zeros((len(cuts), 8)), np.outer(-6 * slopes, np.ones(4)), -np.ones(len(cuts))])
    found = linprog(
        [*np.repeat([180, 540, 0], 4), 0.99],
        rows,
        -cuts["intercept [USD]"] - 1216 * slopes,
        np.hstack([np.eye(4)] * 3 + [np.zeros((4, 1))]),
        [50, 90, 110, 80],
        [*[(0, 40)] * 4, *[(0, 45)] * 4, *[(0, 72)] * 4, (None, None)],
    )
    assert found.fun == pytest.approx(PYPSA_COST, rel=1e-5)
    assert 1216 - 6 * found.x[8:12].sum() == pytest.approx(PYPSA_MWH_LEFT, abs=0.5)
    assert hydrodsl.solve(path, method="extensive").summary["lower_bound"] == pytest.approx(PYPSA_COST, rel=1e-5)
    assert any(f"cost {PYPSA_COST}\nMWh left {PYPSA_MWH_LEFT}" in text for _, _, text in PAGE)
    curves = pd.read_csv(tmp_path / "curves-2030-01-01.csv")
    assert curves["level_mwh"].to_numpy() == pytest.approx(np.linspace(0, 2500, 101))
    assert curves["value"].to_numpy() == pytest.approx(250 * curves["value_per_mwh"].to_numpy())


def test_a_curve_is_blank_where_the_future_is_infeasible(tmp_path):
    """The last hour needs 60 MWh of the lake, and each further one saves gas at 10 USD/MWh."""
    policy = hydrodsl.solve(written(tmp_path, FIRM), iterations=20, **QUICK).policy
    curve = policy.curves(2).squeeze()
    assert curve["value"].sel(share=[0.29, 0.31]).values == pytest.approx([np.nan, 10], nan_ok=True)
    assert curve["future_cost"].sel(share=0.31) == pytest.approx(10 * (160 - 62 - 15))
    assert set(policy.cuts(2)["kind"].values) == {"optimality", "feasibility"}
    with pytest.raises(hydrodsl.ModelError, match="nothing follows stage 3"):
        policy.cuts(3)
