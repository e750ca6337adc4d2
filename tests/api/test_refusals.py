"""What Windows and netCDF refuse. Windows is a mock: an open file, or a folder that holds one, cannot be moved."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import hydrodsl
from hydrodsl import ModelError
from hydrodsl.api import training
from hydrodsl.storage import disk, netcdf
from tests.support.runs import QUICK, RECORDED, TEXTBOOK, saved_summary, written

MODEL = TEXTBOOK / "three_stages.hydro"


@pytest.fixture
def held(monkeypatch):
    """The files that another program has open."""
    files = set()

    def refusing(action):
        def act(*paths, **options):
            for path in paths:
                if any(file.is_relative_to(path) for file in files):
                    raise PermissionError(errno.EACCES, "The file is in use", str(path))
            return action(*paths, **options)

        return act

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(disk, "_PAUSES", (0,))
    return files


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    hydrodsl.solve(MODEL, iterations=2, simulations=3, workers=1, out=folder)
    hydrodsl.simulate(folder, simulations=2, workers=1, out=folder / "simulation")
    return contents(folder)


@pytest.fixture
def folder(finished, tmp_path):
    for name, content in finished.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return tmp_path


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {
        path.relative_to(folder): path.read_bytes() for path in files if "later" not in path.relative_to(folder).parts
    }


def at(phase, action, notes):
    def watch(progress):
        notes.append(progress.message)
        if progress.phase == phase:
            action()

    return watch


@pytest.mark.parametrize("name", ["tables/stages.csv", "policy.nc", "simulation/tables/costs.csv"])
def test_an_open_file_is_named_before_training(folder, finished, held, name):
    held.add(folder / name)
    with pytest.raises(ModelError, match=rf"{Path(name).name}: The file is in use \(it may be open"):
        hydrodsl.solve(MODEL, out=folder, progress=at("training", pytest.fail, []), **QUICK)
    assert contents(folder) == finished


@pytest.mark.parametrize("name", ["tables", "model", "earlier"])
def test_a_file_in_a_folders_place_is_named_before_training(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ModelError, match=f"cannot write to .*{name}: "):
        hydrodsl.solve(MODEL, out=tmp_path, progress=at("training", pytest.fail, []), **QUICK)


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("is_seen_first", [True, False])
def test_a_table_opened_in_training_costs_neither_run(folder, finished, held, monkeypatch, resume, is_seen_first):
    if not is_seen_first:  # it is opened between the check and the move
        monkeypatch.setattr("hydrodsl.storage.folder._require_free", lambda *_: None)
    notes = []
    opening = at("training", lambda: held.add(folder / "tables" / "stages.csv"), notes)
    run = hydrodsl.solve(MODEL, iterations=3, out=folder, resume=resume, progress=opening, **QUICK)
    assert contents(folder) == finished
    assert run.folder == folder / "later" / "1"
    assert any("stages.csv" in note and str(run.folder) in note for note in notes)
    assert saved_summary(run.folder)["iterations"] == 3 + 2 * resume
    xr.testing.assert_identical(hydrodsl.open_run(run.folder).policy.water_values(), run.policy.water_values())


@pytest.mark.parametrize(("name", "stays"), [("convergence.csv", True), ("summary.json", False)])
def test_a_file_opened_in_the_simulation_costs_no_results(tmp_path, held, name, stays):
    opening = at("simulating", lambda: held.add(tmp_path / name), [])
    run = hydrodsl.solve(MODEL, iterations=2, simulations=3, workers=1, out=tmp_path, progress=opening)
    assert run.folder == (tmp_path if stays else tmp_path / "later" / "1")
    assert hydrodsl.open_run(run.folder).summary["simulated_cost"]["paths"] == 3
    assert saved_summary(run.folder)["iterations"] == 2
    assert not [*tmp_path.rglob("*.partial"), *tmp_path.rglob("*.unplaced.*"), *tmp_path.glob(".spare")]


@pytest.mark.parametrize("is_closed_in_time", [True, False])
def test_a_policy_that_cannot_be_replaced_is_kept(tmp_path, held, monkeypatch, is_closed_in_time):
    monkeypatch.setattr(training, "_SAVE_EVERY", 0)

    def read_the_policy(progress):
        if progress.phase == "training" and progress.iteration == 1:
            held.add(tmp_path / "policy.nc")
        if progress.phase == "training" and progress.iteration == 2:
            assert xr.load_dataset(tmp_path / "policy.unplaced.nc").sizes["iteration"] == 2
            if is_closed_in_time:
                held.clear()

    run = hydrodsl.solve(MODEL, iterations=3, out=tmp_path, progress=read_the_policy, **QUICK)
    assert (run.folder == tmp_path, saved_summary(run.folder)["iterations"]) == (is_closed_in_time, 3)
    assert not (tmp_path / "policy.unplaced.nc").exists()


def test_a_hold_of_a_moment_is_waited_out(tmp_path, held, monkeypatch):
    held.add(tmp_path / "a.txt")
    monkeypatch.setattr(disk.time, "sleep", lambda _: held.clear())
    disk.write_text(tmp_path / "a.txt", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "new")]


def test_accents_a_slash_and_a_tilde(tmp_path, monkeypatch):
    def on_windows(path, *mode, **options):
        if not str(path).isascii():
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return netCDF4.Dataset(path, *mode, **options)

    monkeypatch.setattr(netcdf, "_dataset", on_windows)
    monkeypatch.setattr(netcdf, "_TAKES_ACCENTS", False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    model = RECORDED.replace("{ lake =", '{ "Salto Grande m3/s" =').replace("rivers.lake", 'rivers."Salto Grande m3/s"')
    written(tmp_path, model, "año.hydro")
    hydrodsl.solve("~/año.hydro", iterations=2, out="~/año", **QUICK)
    run = hydrodsl.solve("~/año.hydro", iterations=2, simulations=4, workers=1, out="~/año", resume=True)
    assert run.folder == tmp_path / "año"
    assert run.summary["iterations"] == 4
    stored = hydrodsl.open_run("~/año").results
    assert "rivers.Salto Grande m3/s.drawn" in stored
    assert list(stored) == list(run.results)
    xr.testing.assert_equal(stored, run.results)
    assert hydrodsl.simulate("~/año", simulations=4, workers=1, out="~/año").folder == run.folder


def test_any_name_comes_back_from_a_file(tmp_path):
    names = ["a/b", "a_b", "a\tb", " a", "a ", "-a", "n\u0303", "ñ", "é" * 200, "é" * 201, "", "z"]
    dataset = xr.Dataset({name: ("x/y", np.arange(2) + k) for k, name in enumerate(names)}, {"x/y": ["p", "q"]})
    netcdf.save_dataset(tmp_path / "a.nc", dataset)
    xr.testing.assert_identical(netcdf.load_dataset(tmp_path / "a.nc"), dataset)


def test_threads_open_and_write_files_together(folder):
    program = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from hydrodsl.storage import netcdf, policy_file
def use(number):
    with policy_file.opened(Path("policy.nc")) as saved:
        saved.of_stage(0)
    if number % 10 == 0:
        netcdf.save_dataset(Path(f"{number}.nc"), netcdf.load_dataset(Path("results.nc")))
    return saved.provenance.summary["iterations"]
sys.setswitchinterval(1e-5)
print(*set(ThreadPoolExecutor(4).map(use, range(40))))
"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=folder, text=True) == "2\n"
