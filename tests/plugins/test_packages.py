"""Plugins as outsiders get them: built and installed by pip, into a folder that only subprocesses see."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import hydrodsl.plugin
from hydrodsl.cli import main
from hydrodsl.cli.new_plugin import write_package
from hydrodsl.plugin import Builder, Context

ROOT = Path(__file__).parents[2]
ELECTROLYSER = ROOT / "plugins" / "hydrodsl-electrolyser"
PIP = ["pip", "--isolated", "install", "-q", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("packages")


@pytest.fixture(scope="module")
def python(folder):
    """Runs a module where the electrolyser and a new plugin are installed, and gives its output."""

    def run(*arguments):
        path = os.pathsep.join(filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")]))
        environment = {**os.environ, "PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1", "COLUMNS": "200"}
        command = [sys.executable, "-m", *map(str, arguments)]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(*PIP, "--target", folder / "site", ELECTROLYSER, write_package("heat-pump", folder))
    return run


@pytest.fixture(scope="module")
def outputs(python, folder):
    """What each command prints. They share a process, since the imports take longer than the solves."""
    commands = {
        "listing": ["plugins"],
        "heat pump": ["solve", "hydrodsl-heat-pump/example.hydro", "--json"],
        "electrolyser": ["solve", str(ELECTROLYSER / "example.hydro"), "--out", "run", "--simulations", "20"],
    }
    script = f"from hydrodsl.cli import main\nfor words in {list(commands.values())}:\n"
    (folder / "commands.py").write_text(script + "    assert main(words) == 0\n    print(end=chr(0))\n", "utf-8")
    return dict(zip(commands, python("commands").split("\0")[:-1], strict=True))


def test_both_pass_their_own_tests(python, folder):
    tests = [folder / "hydrodsl-heat-pump", ELECTROLYSER / "tests"]
    assert "5 passed" in python("pytest", "-q", "-p", "no:cacheprovider", "--rootdir", folder, *tests)


def test_both_are_listed_with_their_packages(outputs):
    listing = outputs["listing"]
    assert re.search(r"electrolyser .*hydrodsl-electrolyser", listing)
    assert re.search(r"heat_pump .*hydrodsl-heat-pump", listing)


def test_a_new_plugin_solves_its_example_as_it_stands(outputs):
    summary = json.loads(outputs["heat pump"])
    assert summary["lower_bound"] == pytest.approx(24_200)


def test_the_electrolysers_tank_reaches_the_results_and_the_report(outputs, folder):
    with xr.open_dataset(folder / "run" / "results.nc") as results:
        tank = results["plant.tank"]
        assert (tank.attrs["units"], tank.attrs["kind"]) == ("t", "electrolyser")
        assert tank.values.tolist() == [pytest.approx([2, 0], abs=1e-6)] * 20
        assert results["plant.hydrogen_value"].values[:, 0] == pytest.approx(500)
    report = (folder / "run" / "report.html").read_text(encoding="utf-8")
    assert "plant tank" in report and "USD/t" in report


def test_the_command_writes_a_package_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new-plugin", "value"]) == 0
    source = tmp_path / "hydrodsl-value" / "hydrodsl_value" / "__init__.py"
    assert "class ValueKind(Connected)" in source.read_text()
    source.write_text("mine")
    assert main(["new-plugin", "value"]) == 2
    assert source.read_text() == "mine" and "exists already" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Heat Pump", "cannot name a plugin"),
        ("a/b", "cannot name a plugin"),
        ("horizon", "cannot name a kind"),
        ("battery", "has a kind `battery` already"),
        ("standard", "`hydrodsl_standard` is installed already"),
    ],
)
def test_a_wrong_name_is_refused(tmp_path, monkeypatch, capsys, name, words):
    monkeypatch.chdir(tmp_path)
    assert main(["new-plugin", name]) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_guide_lists_every_public_name():
    guide = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8").partition("## Reference")[2]
    methods = [name for cls in (Builder, Context) for name in vars(cls) if not name.startswith("_")]
    assert [name for name in [*hydrodsl.plugin.__all__, *methods] if not re.search(rf"`{name}[`(]", guide)] == []
