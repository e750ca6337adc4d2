"""Folders that a release wrote work in every later one. They are never written again: a new format adds a folder."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hydrodsl
from hydrodsl.compile.compiler import compile_system
from hydrodsl.storage import bundle, policy_file
from tests.support.runs import QUICK

VERSION_1 = Path(__file__).parent / "stored" / "version_1"
TEXTBOOK_OPTIMUM = 8072.916667


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(VERSION_1, tmp_path / "stored")


def test_it_opens_with_its_results(stored):
    run = hydrodsl.open_run(stored / "textbook")
    assert run.convergence["lower_bound"].iloc[-1] == pytest.approx(run.summary["lower_bound"])
    assert run.results["total_cost"].mean() == pytest.approx(run.summary["simulated_cost"]["mean"])
    assert "lake level" in run.report()


@pytest.mark.parametrize("name", ["textbook", "split"])
def test_it_is_simulated_on_the_same_paths(stored, name):
    old, new = hydrodsl.open_run(stored / name), hydrodsl.simulate(stored / name, simulations=4, workers=1)
    assert old.summary.keys() <= new.summary.keys()
    assert new.summary["policy_follows"] == "cuts"
    for key, variable in old.results.data_vars.items():
        assert new.results[key].dims == variable.dims
        assert new.results[key].attrs.get("units") == variable.attrs.get("units")
    [difference] = hydrodsl.compare(old, new).differences
    assert difference.same_paths
    assert_allclose(new.results["total_cost"], old.results["total_cost"])


@pytest.mark.parametrize("name", ["textbook", "every_kind"])
def test_its_cuts_still_give_its_bound(stored, name):
    run, graph = hydrodsl.open_run(stored / name), compile_system(bundle.restore(stored / name)).graph
    odds = graph.stages[0].probabilities[graph.reachable[0]][0]
    possible = np.flatnonzero(odds)
    decisions = [run.policy.decide(outcome=outcome + 1) for outcome in possible]
    costs = [float(each["cost"].sum() + each["future_cost"]) for each in decisions]
    assert odds[possible] @ costs == pytest.approx(run.summary["lower_bound"], rel=1e-6)


def test_it_gives_water_values(stored):
    # From 70 MWh the last stage burns gas unless it rains 100 MWh: at 1.5 and 1 times 150 USD/MWh.
    worth = hydrodsl.open_run(stored / "textbook").policy.water_values(3, {"lake": 70}, "dry")
    assert worth["lake.water_value"] == pytest.approx(225 / 2 + 150 / 3)


def test_it_resumes_to_the_optimum(stored):
    folder = stored / "textbook"
    [model] = folder.glob("model/*/*.hydro")
    run = hydrodsl.solve(model, stall=20, out=folder, resume=True, **QUICK)
    before = hydrodsl.open_run(VERSION_1 / "textbook").convergence["lower_bound"]
    assert_allclose(run.convergence["lower_bound"][:2], before)
    assert run.summary["lower_bound"] == pytest.approx(TEXTBOOK_OPTIMUM)


def test_a_file_with_floors_digests_and_hour_cuts_resumes_and_gives_a_start(stored):
    """Commit 279a62c wrote it, and added those parts to version 1."""
    folder = stored / "split"
    [model] = folder.glob("model/*/*.hydro")
    with policy_file.opened(folder / "policy.nc") as saved:
        assert saved.floors is not None and len(saved.provenance.hours.pools)
    optimum = hydrodsl.solve(model, method="extensive").summary["lower_bound"]
    started = hydrodsl.solve(model, stall=20, start_from=folder, **QUICK).summary
    assert started["started_from"]["cuts_kept"] == started["started_from"]["cuts"] > 0
    resumed = hydrodsl.solve(model, stall=20, out=folder, resume=True, **QUICK).summary
    assert [started["lower_bound"], resumed["lower_bound"]] == pytest.approx([optimum] * 2)


def test_every_kind_simulates_with_its_stored_overrides(stored):
    results = hydrodsl.simulate(stored / "every_kind", simulations=2, detail=0, workers=1).results
    assert results["cell.level"].attrs["capacity"] == 90


def test_results_of_a_newer_format_are_refused(stored):
    with netCDF4.Dataset(stored / "textbook" / "results.nc", "a") as file:
        file.setncattr("format_version", 2)
    with pytest.raises(hydrodsl.ModelError, match="a newer hydrodsl wrote it"):
        hydrodsl.open_run(stored / "textbook").report()
