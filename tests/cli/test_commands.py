"""Each command, its exit status, and what goes to which stream."""

import json
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import hydrodsl
from hydrodsl.cli import main
from hydrodsl.model import registry
from tests.support.runs import FIRM, RECORDED, TEXTBOOK, VALLEY, written

THREE_STAGES = str(TEXTBOOK / "three_stages.hydro")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {name: text for name, text in os.environ.items() if "HYDRODSL" not in name})
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


def test_solve_prints_json_alone_and_fills_the_folder(command):
    status, out, err = command("solve", THREE_STAGES, "--json", "--simulations", "10", "--set", "lake.initial=100 %")
    folder = Path("results/three_stages")
    assert status == 0
    assert json.loads(out) == json.loads((folder / "summary.json").read_text())
    assert json.loads(out)["lower_bound"] == pytest.approx(25000 / 3)
    assert {"convergence.csv", "policy.nc", "results.nc", "report.html"} <= {path.name for path in folder.iterdir()}
    assert all(words in err for words in ("Engine highs", "Iteration 1: bound", "the gap was reached", "gas.power"))


def test_no_warning_is_printed_twice(command, tmp_path):
    text = (
        Path(THREE_STAGES).read_text(encoding="utf-8")
        + """
    interconnector m { import_limit = 0, import_price = 1 USD/MWh, export_limit = 0, export_price = 2 USD/MWh }"""
    )
    _, out, err = command("solve", written(tmp_path, text), "--iterations", "2", "--simulations", "0", "--out", "run")
    assert " ".join((out + err).split()).count("importing and exporting at once") == 1
    assert "shown at the start" in out
    assert "importing and exporting at once" in Path("run/summary.json").read_text()


def test_simulate_and_report_leave_the_runs_own_results(command, tmp_path):
    command("solve", written(tmp_path, RECORDED), "--iterations", "3", "--simulations", "4", "--out", "run")
    own = {path: path.read_bytes() for path in Path("run").glob("*.*")}
    assert "over 8 years" in command("simulate", "run", "--historical")[1]
    assert "over 6 paths" in command("simulate", "run", "--simulations", "6")[1]
    Path("run/report.html").unlink()
    assert command("report", "run")[0] == 0
    assert {path: path.read_bytes() for path in own} == own
    assert hydrodsl.open_run("run/historical").results["path"][0] == 1940


def test_the_extensive_form_gives_the_optimum(command):
    status, out, err = command("solve", THREE_STAGES, "--method", "extensive", "--json", "--stall", "4")
    summary = json.loads(out)
    assert (status, summary["gap"], summary["iterations"]) == (0, None, None)
    assert summary["lower_bound"] == pytest.approx(25000 / 3)
    assert "no use for `stall`" in err
    assert command("report", "results/three_stages")[0] == 0


@pytest.mark.parametrize("method", ["sddp", "extensive"])
def test_an_infeasible_model_is_explained(command, tmp_path, method):
    status, out, err = command("solve", written(tmp_path, FIRM), "--set", "lake.initial=20 MWh", "--method", method)
    assert (status, out) == (1, "")
    assert "infeasible" in err
    assert "shed_cost" in err


LONG = ["--set", "horizon.stages=40", "--set", "gas.cost=1 USD/MWh"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "none.hydro"], "none.hydro"),
        (["solve", THREE_STAGES, "--gap", "0"], "nothing would stop"),
        (["solve", THREE_STAGES, "--time-limit", "10m"], "as in 90, 10min or 2h"),
        (["solve", THREE_STAGES, "--time-limit", "5 MW"], "`5 MW` is not a time limit"),
        (["solve", THREE_STAGES, "--time-limit", "0min"], "above 0"),
        (["solve", THREE_STAGES, "--set", "size"], "NAME=VALUE"),
        (["solve", THREE_STAGES, "--set", "a=1", "--set", "a=2"], "`a` twice"),
        (["solve", THREE_STAGES, "--resume"], "no policy to resume"),
        (["solve", THREE_STAGES, "--out", THREE_STAGES], "it is a file"),
        (["solve", THREE_STAGES, "--engine", "fast"], "auto"),
        (["solve", THREE_STAGES, "--method", "extensive", *LONG], "about 10^19 scenarios"),
        (["solve", TEXTBOOK / "forever.hydro", "--method", "extensive"], "cyclic"),
        (["check", THREE_STAGES, "--set", "load.power=3 USD"], "must be a power"),
        (["simulate", "nowhere"], "no saved policy"),
        (["report", "nowhere"], "holds no run"),
        (["check", THREE_STAGES, "--set", "gas.cost=200", "USD/MWh"], "needs quotes"),
        (["solve", THREE_STAGES, "--gap", "1", "%"], "`%` is more than `solve` takes"),
        (["simulate", "run", "--set", "lake.initial=20", "%"], "needs quotes"),
        (["init", "urugay", "u"], "did you mean `uruguay`"),
        (["plugins", "[red]batery\x1b"], "unknown kind `[red]batery?`"),
    ],
)
def test_wrong_usage_gets_status_2_and_its_cause(command, words, cause):
    status, out, err = command(*words)
    assert (status, out) == (2, "")
    assert cause in err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("1e3", 1000), ("45s", 45), ("10min", 600), ("1.5 h", 5400)])
def test_the_time_limit_takes_seconds_or_a_unit(command, monkeypatch, text, seconds):
    given = {}
    monkeypatch.setattr("hydrodsl.solve", lambda system, **options: given.update(options))
    monkeypatch.setattr("hydrodsl.cli.commands.show_run", lambda *_: None)
    assert command("solve", THREE_STAGES, "--time-limit", text)[0] == 0
    assert given["time_limit"] == pytest.approx(seconds)


def test_split_says_why_it_does_not_apply(command, tmp_path):
    model = written(tmp_path, "horizon { stages = 2, stage = 1 h }\ndemand load { power = 0 MW }")
    status, _, err = command("solve", model, "--engine", "split")
    assert status == 2
    assert "`split` cannot take this model: no stage has an hourly decision" in err


@pytest.mark.parametrize(
    ("failure", "status", "words"),
    [
        (MemoryError(), 1, "out of memory"),
        (OSError(28, "No space left on device", "x.nc"), 1, "x.nc: No space left"),
        (PermissionError(13, "Permission denied", "x.nc"), 2, "x.nc: Permission denied"),
        (ZeroDivisionError("oops"), 1, "a bug in hydrodsl"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
def test_no_failure_shows_a_traceback(command, monkeypatch, failure, status, words):
    def fail(*_):
        raise failure

    monkeypatch.setattr("hydrodsl.api.solving.compile_system", fail)
    found, _, err = command("solve", THREE_STAGES)
    assert found == status
    assert words in err


def test_check_describes_and_warns(command, tmp_path):
    status, out, err = command("check", written(tmp_path, VALLEY))
    assert (status, err) == (0, "")
    words = " ".join(out.split())
    assert "12 h from 2030-01-01, in 3 stages of 4 steps" in words
    assert "Scenarios 32 " in words
    assert "reservoir itaipú and upper" in words
    assert "water left at the end has no value" in command("check", THREE_STAGES)[2]


def test_init_copies_and_never_overwrites(command):
    status, _, err = command("init", "uruguay", "my models")
    assert status == 0
    assert "hydrodsl solve 'my models/m3.hydro'" in err
    assert "storage" in hydrodsl.load("my models/m3.hydro").blocks
    Path("my models/m1.hydro").unlink()
    Path("my models/m3.hydro").write_text("mine")
    assert command("init", "uruguay", "my models")[0] == 2
    assert Path("my models/m3.hydro").read_text() == "mine"
    assert not Path("my models/m1.hydro").exists()


def test_plugins_shows_every_field_and_every_broken_kind(command, monkeypatch):
    for entry in registry.kinds():
        status, out, _ = command("plugins", entry.kind)
        assert status == 0
        assert all(f"  {declared.spelling}: " in out for declared in registry.declarations(entry.cls))
    assert "charge_efficiency: %; above 0; at most 100 %; default 100 %" in command("plugins", "battery")[1]
    point = metadata.EntryPoint("flywheel", "no_such_module:Flywheel", "hydrodsl.components")
    broken = registry.Entry("flywheel", "component", "spin", "1.0", point)
    monkeypatch.setattr(registry, "kinds", lambda kinds=registry.kinds(): [*kinds, broken])  # noqa: B008
    assert "flywheel  spin 1.0  it fails to import" in command("plugins")[1]


def test_a_terminal_gets_a_live_line_with_no_markup(command, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    os.environ["TERM"] = "xterm"
    solve = "solve", THREE_STAGES, "--iterations", "2", "--simulations", "0", "--out", "[b]x"
    command(*solve)
    status, _, err = command(*solve)
    assert status == 0
    assert "\x1b[" in err
    assert "earlier run in [b]x has" in err


def test_help_imports_nothing_heavy():
    script = "import sys; from hydrodsl.cli import main; main(['--help']); print(*sys.modules)"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "solve" in out
    assert not {"numpy", "pandas", "pydantic", "lark", "rich"} & set(out.split())


def test_a_closed_pipe_is_no_error_worth_a_message():
    reading, writing = os.pipe()
    os.close(reading)
    child = subprocess.run([sys.executable, "-m", "hydrodsl", "--version"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (child.returncode, child.stderr) == (1, b"")


def test_init_without_a_folder_uses_the_name_of_the_example(command):
    assert command("init", "textbook")[0] == 0
    assert "lake" in hydrodsl.load("textbook/three_stages.hydro").blocks
