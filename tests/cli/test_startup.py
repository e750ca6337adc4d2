"""A command loads only the libraries that it uses, and starts the compiler before it has read a large model's data."""

import subprocess
import sys
from pathlib import Path

import pytest

import hydrodsl
from hydrodsl.api import solving
from hydrodsl.loading import loader
from hydrodsl.sddp.parallel import compiling

TEXTBOOK = Path(__file__).parents[2] / "models" / "textbook" / "markov_fuel.hydro"
NEVER = {"numba", "llvmlite", "dask", "distributed", "pint", "matplotlib", "xlrd", "pyarrow.parquet", "rich"}
NEVER |= {"scipy.stats", "scipy.optimize", "scipy.spatial", "scipy.ndimage", "scipy.fft", "plotly.graph_objs._figure"}
TO_SOLVE = {"netCDF4", "filelock", "scipy.special", "jinja2", "plotly", "hydrodsl.sddp.training.loop"}

# One process serves all, since each command only adds to the one before.
PROGRAM = f"""
import sys
from hydrodsl.cli import main
from hydrodsl.sddp import kernels
kernels.tier._next_review = 60  # a busy machine must not decide this test
for command in (["check"], ["solve", "--simulations", "0"], ["solve", "--simulations", "5"]):
    assert main([*command, {str(TEXTBOOK)!r}]) == 0
    print("modules", *sys.modules)

# A plugin may still give xarray the arrays of dask.
import xarray
lazy = xarray.DataArray([1.0, 2.0]).chunk(1) * 2
assert type(lazy.data).__module__.startswith("dask.") and "dask.array" in repr(lazy)
assert lazy.sum().compute().item() == 6
"""


def test_a_small_model_loads_only_what_each_command_uses(tmp_path):
    ended = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr[-600:]
    checked, trained, simulated = (set(line.split()) for line in ended.stdout.splitlines() if line[:8] == "modules ")
    assert not simulated & NEVER
    assert not checked & TO_SOLVE
    assert "openpyxl" not in trained
    assert simulated >= {"openpyxl", *TO_SOLVE}


class Started(Exception):
    pass


def lakes(folder, stages, padding=0):
    """Its data file is missing, so loading fails as soon as it comes to the data."""
    (folder / "m.hydro").write_text(
        f"horizon {{ stages = {stages}, stage = 1 week }}\n"
        'demand town { power = csv("missing.csv", rows = "stage") MW, shed_cost = 500 USD/MWh }\n' + "#\n" * padding
    )
    return folder / "m.hydro"


@pytest.fixture
def empty_cache(monkeypatch):
    def start():
        raise Started

    monkeypatch.setattr(compiling.tier, "review", start)


def test_the_compiler_starts_before_a_long_horizon_meets_its_data(empty_cache, tmp_path):
    with pytest.raises(Started):
        solving.solve(lakes(tmp_path, stages=52))
    with pytest.raises(hydrodsl.ModelError, match=r"missing\.csv"):
        solving.solve(lakes(tmp_path, stages=2))


def test_the_compiler_starts_before_a_long_file_is_parsed(empty_cache, monkeypatch, tmp_path):
    monkeypatch.setattr(loader, "assemble", None)
    with pytest.raises(Started):
        solving.solve(lakes(tmp_path, stages=2, padding=200_000))
