"""policy.nc keeps every cut, and survives or reports what can happen to a file."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import hydrodsl
from hydrodsl.compile.compiler import compile_system
from hydrodsl.sddp.cuts.store import CutBatch, CutStore
from hydrodsl.storage import policy_file
from tests.support.runs import FIRM, QUICK, TEXTBOOK, VALLEY, saved_summary, written

VERSION_1 = Path(__file__).parent / "version_1"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    return hydrodsl.solve(written(folder, VALLEY), iterations=6, out=folder / "run", **QUICK).folder


@pytest.fixture
def folder(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "run")


def loaded(path, compiled):
    cuts = CutStore(compiled.graph.nodes, compiled.graph.states)
    with policy_file.opened(path) as saved:
        saved.load_into(cuts, compiled.labelled)
    return cuts, saved.provenance


def cuts_in(folder):
    """Each cut as (pool, intercept, slopes, point), read as an outsider would."""
    file = xr.load_dataset(folder / "policy.nc")
    pools = np.repeat(np.arange(file["cut_count"].size), file["cut_count"].values.ravel())
    return np.column_stack([pools, file["intercept"], file["slope"], file["point"]])


def test_any_cuts_come_back_exactly_and_in_any_scaling(trained, tmp_path, monkeypatch):
    for module in (policy_file.layout, policy_file.reading):
        monkeypatch.setattr(module, "CUTS_AT_ONCE", 70)
    compiled = compile_system(hydrodsl.load(trained.parent / "m.hydro"))
    graph, provenance = compiled.graph, loaded(trained / "policy.nc", compiled)[1]
    random, cuts = np.random.default_rng(0), CutStore(graph.nodes, graph.states)
    cuts.add(CutBatch(random.integers(2, 10, 900), random.normal(size=(900, 4)), random.normal(size=(900, 3))))
    policy_file.save(tmp_path / "a.nc", compiled.labelled, cuts, provenance)
    other = replace(compiled, graph=replace(graph, money=8 * graph.money, state_scale=graph.state_scale / 4))
    rescaled, _ = loaded(tmp_path / "a.nc", other)
    policy_file.save(tmp_path / "b.nc", other.labelled, rescaled, provenance)
    again, came_back = loaded(tmp_path / "b.nc", compiled)
    assert not np.array_equal(rescaled.batch().cuts, cuts.batch().cuts)
    for name in ("pools", "cuts", "points"):
        assert np.array_equal(getattr(again.batch(), name), getattr(cuts.batch(), name))
    again.select()
    assert len(again) == len(cuts)
    assert came_back.history == provenance.history


def test_cuts_are_in_the_models_own_units(tmp_path):
    hydrodsl.solve(TEXTBOOK / "three_stages.hydro", stall=20, out=tmp_path, **QUICK)
    cuts = cuts_in(tmp_path)
    before_last = cuts[cuts[:, 0] == 2]
    # From 70 MWh the last stage lacks 80, 30 or 0 MWh, at 150 USD/MWh.
    assert (before_last[:, 1] + 70 * before_last[:, 2]).max() == pytest.approx(150 * 110 / 3)
    assert json.loads(xr.load_dataset(tmp_path / "policy.nc").attrs["state_units"]) == ["MWh"]


@pytest.mark.parametrize("text", [VALLEY, FIRM], ids=["valley", "firm"])
def test_resuming_under_either_engine_loses_no_cut(text, tmp_path):
    model, out = written(tmp_path, text), tmp_path / "run"
    bounds = [hydrodsl.solve(model, iterations=2, engine="highs", out=out, **QUICK).summary["lower_bound"]]
    for engine in ("split", "highs"):
        before = cuts_in(out)
        run = hydrodsl.solve(model, iterations=2, engine=engine, out=out, resume=True, **QUICK)
        assert len(before) and set(map(tuple, before)) <= set(map(tuple, cuts_in(out)))
        bounds.append(run.summary["lower_bound"])
    assert bounds == sorted(bounds)
    assert run.convergence["iteration"].tolist() == [1, 2, 3, 4, 5, 6]
    assert (cuts_in(out)[:, 0] % 2 == 1).any() == (text == FIRM)
    final = hydrodsl.solve(model, stall=40, out=out, resume=True, **QUICK).summary["lower_bound"]
    assert final == pytest.approx(hydrodsl.solve(model, method="extensive").summary["lower_bound"], rel=1e-6)
    assert not (out / "earlier").exists()


def refusal(folder):
    with pytest.raises(hydrodsl.ModelError) as caught:
        hydrodsl.simulate(folder)
    return str(caught.value)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_named(folder, share):
    whole = (folder / "policy.nc").read_bytes()
    (folder / "policy.nc").write_bytes(whole[: int(share * len(whole))])
    assert "policy.nc is damaged or cut short" in refusal(folder)


def test_one_wrong_bit_is_noticed(folder):
    whole = bytearray((folder / "policy.nc").read_bytes())
    whole[whole.index(cuts_in(folder)[:, 1].tobytes())] ^= 1
    (folder / "policy.nc").write_bytes(whole)
    assert "do not match its checksum" in refusal(folder)


@pytest.mark.parametrize(
    ("name", "value", "words"), [("format_version", 3, "a newer hydrodsl wrote it"), ("format", "x", "is not a policy")]
)
def test_another_format_is_named(folder, name, value, words):
    with netCDF4.Dataset(folder / "policy.nc", "a") as file:
        file.setncattr(name, value)
    assert words in refusal(folder)


SPOILED_SAVE = """
import os, resource, signal, sys
import hydrodsl
from hydrodsl.cli import main
from hydrodsl.storage import policy_file

model, out = sys.argv[1:]
hydrodsl.solve(model, iterations=1, simulations=0)  # so that the limit meets no kernel on its way to the cache
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (8000, limits[1]))
resume = ["solve", model, "--out", out, "--resume", "--iterations", "2"]
print(main(resume), flush=True)
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
policy_file.writing._attributes = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
main(resume)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL and a limit on the size of files")
def test_a_full_disk_or_a_kill_in_mid_write_leaves_the_last_policy(trained, folder):
    command = [sys.executable, "-B", "-c", SPOILED_SAVE, trained.parent / "m.hydro", folder]
    child = subprocess.run(command, capture_output=True, text=True)
    assert (child.stdout, child.returncode) == ("1\n", -9), child.stderr
    assert "policy.nc: " in child.stderr
    assert "Traceback" not in child.stderr
    assert (folder / "policy.nc.partial").exists()
    assert saved_summary(folder)["iterations"] == hydrodsl.open_run(folder).summary["iterations"] == 6
    run = hydrodsl.solve(trained.parent / "m.hydro", iterations=1, out=folder, resume=True, **QUICK)
    assert run.summary["iterations"] == 7


def test_a_policy_of_version_1_still_runs():
    run = hydrodsl.open_run(VERSION_1)
    assert run.summary["lower_bound"] == pytest.approx(8072.916667)
    decisions = [run.policy.decide(outcome=outcome) for outcome in (1, 2, 3)]
    costs = [float(each["cost"].sum() + each["future_cost"]) for each in decisions]
    assert np.dot(costs, [1 / 6, 1 / 3, 1 / 2]) == pytest.approx(8072.916667)


def test_a_field_that_a_kind_gains_later_is_no_change_unless_given(trained):
    system = hydrodsl.load(trained.parent / "m.hydro")
    with policy_file.opened(trained / "policy.nc") as saved:
        provenance = saved.provenance
    del provenance.fingerprint["coal.minimum"], provenance.fingerprint["cell.wear_cost"]
    assert [change.message for change in provenance.changes(system)] == [
        "`cell.wear_cost` was not given, and is now 2 USD/MWh"
    ]


def test_a_node_that_training_never_reached_is_refused(trained):
    dry = compile_system(hydrodsl.load(trained.parent / "m.hydro", overrides={"climate.initial": "dry"}))
    with pytest.raises(hydrodsl.ModelError, match="nothing for the Markov state `dry`"):
        loaded(trained / "policy.nc", dry)
