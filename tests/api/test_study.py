"""A study of a battery whose worth is known by hand."""

import json
from dataclasses import replace

import pytest

import hydrodsl
from hydrodsl.cli import main
from hydrodsl.cli.printing import show_run
from hydrodsl.report.differences import render_comparison
from hydrodsl.sddp.training.loop import Trainer
from hydrodsl.studies.variants import fixed_costs, settings
from tests.support.browser import CHROMIUM, Browser
from tests.support.runs import VALLEY, written

# Each MWh of battery saves 80 USD a day, or 29,200 a year, up to the 120 MWh that the dear half of a day uses.
MODEL = """
param size = 0 MWh
param day = [[0, 1], [0, 1], [0, 1]]
horizon { start = 2030-01-01, stages = 3, stage = 1 day, step = 12 h, discount_factor = 0.9 }
outcomes sky { series = { night = [5, 9] MW } }
demand load { power = (1 - day) * sky.night + day * 10 MW }
thermal gas { capacity = unlimited, cost = 20 USD/MWh + day * 80 USD/MWh }
battery cells {
  capacity = size, initial = 0 %, charge_limit = 50 MW, discharge_limit = 50 MW
  charge_efficiency = 100 %, discharge_efficiency = 100 %
}
"""
SIZES = {"size": "0, 100, 200 MWh"}
QUICK = {"iterations": 12, "simulations": 8, "workers": 1}


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    path = written(folder, MODEL)
    return path, hydrodsl.study(path, SIZES, fixed_cost="20000 USD/MWh", out=folder / "study", **QUICK)


def test_the_size_that_pays(studied):
    found = studied[1]
    assert [each.saving.mean for each in found.variants] == pytest.approx([0, 2_920_000, 3_504_000], abs=1)
    assert [each.net_saving.mean for each in found.variants] == pytest.approx([0, 920_000, -496_000], abs=1)
    assert found.best.values == {"size": "100 MWh"}
    assert found.best.net_saving.ci95 < 1 < found.best.operating_cost.ci95  # so they met the same paths
    assert found.best.net_saving_of_optima == pytest.approx((920_000, 920_000), abs=5)
    assert "scaled from 3 days to a year" in found.warnings[0]
    started = hydrodsl.open_run(found.variants[2].folder).summary["started_from"]
    assert started["run"] == str(found.variants[1].folder)


def test_resuming_solves_only_what_is_missing(studied, capsys):
    path, found = studied
    out = path.parent / "study"
    (found.variants[1].folder / "finished.json").unlink()
    flags = [word for name, value in QUICK.items() for word in (f"--{name}", str(value))]
    flags += ["--vary", "size=0, 100, 120, 200 MWh", "--fixed-cost", "20000 USD/(MWh*year)", "--resume", "--json"]
    assert main(["study", str(path), "--out", str(out), *flags]) == 0
    printed = capsys.readouterr()
    assert (printed.err.count("finished already"), printed.err.count("Resuming after")) == (2, 1)
    assert json.loads(printed.out) == json.loads((out / "study.json").read_text())
    assert json.loads(printed.out)["best"] == "size = 120 MWh"


def test_a_changed_model_is_not_taken_for_finished(tmp_path):
    path, options = written(tmp_path, MODEL), {"out": tmp_path / "study", "resume": True, **QUICK}
    hydrodsl.study(path, {"size": "0, 100 MWh"}, **options)
    path.write_text(MODEL.replace("80 USD", "40 USD"))
    assert hydrodsl.study(path, {"size": "0, 100 MWh"}, **options).best.saving.mean == pytest.approx(1_460_000)


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_page_fits_a_phone(studied):
    with Browser() as browser:
        browser.open(studied[0].parent / "study" / "study.html", 390)
        assert browser.errors == browser.requests == []
        assert browser.evaluate("document.documentElement.scrollWidth") <= 390
        assert "Pays best" in browser.evaluate("document.body.textContent")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0,500,1000 MWh", ["0 MWh", "500 MWh", "1000 MWh"]),
        ("500 MWh, 1, 2 GWh", ["500 MWh", "1 GWh", "2 GWh"]),
        ("1e3, 2e3", ["1e3", "2e3"]),
        ("0, 2.5%", ["0 %", "2.5%"]),
        ('[1, 2] MW, csv("a,b.csv", "c") MW', ["[1, 2] MW", 'csv("a,b.csv", "c") MW']),
        ("2030-01-01, 2030-02-01", ["2030-01-01", "2030-02-01"]),
    ],
)
def test_values_are_read(text, values):
    assert [each.values["x"] for each in settings({"x": text})] == values


def test_a_grid_adds_its_fixed_costs():
    grid = settings({"size": "0, 1 GWh", "line": ["0 MW", "50 MW"]})
    assert fixed_costs({"size": "3 USD/kWh", "line": "0, 7 kUSD"}, grid, "USD") == pytest.approx([0, 7e3, 3e6, 3.007e6])
    assert len({each.folder for each in settings({"x": ["1", "-1", "../1"]})}) == 3


@pytest.mark.parametrize(
    ("vary", "cost", "message"),
    [
        ("5 MWh", None, "2 to 200 variants"),
        ("5, 5 MWh", None, "one value twice"),
        ("5,, 6 MWh", None, "empty value"),
        ("500, 1,000 MWh", None, "may stand for thousands"),
        ("5 MWh, 6 MW", None, "capacity"),
        ("5, 6 MWh", "7 USD/MW", "not an amount of money a year"),
        ("5, 6 MWh", "7 EUR/MWh", "is in EUR"),
        ("5, 6 MWh", "1, 2, 3 USD", "2 values, but 3 fixed costs"),
        ("5, 6 MWh", {"sise": "1, 2 USD"}, "does not vary it"),
    ],
)
def test_mistakes_are_found_before_any_solve(tmp_path, vary, cost, message):
    with pytest.raises(hydrodsl.ModelError, match=message):
        hydrodsl.study(written(tmp_path, MODEL), {"size": vary}, fixed_cost=cost, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_runs_with_no_time_to_measure_say_so_and_blame_nothing_else(tmp_path, monkeypatch, capsys):
    train = Trainer.run
    monkeypatch.setattr(Trainer, "run", lambda self: replace(train(self), estimate=None, is_unmeasured=True))
    options = {"iterations": 2, "simulations": 4, "workers": 1}
    study = hydrodsl.study(written(tmp_path, VALLEY), {"extra": ["0 MW", "9 MW"]}, out=tmp_path / "study", **options)
    run = hydrodsl.open_run(study.best.folder)
    show_run(run, as_json=False)
    terminal = " ".join(capsys.readouterr().out.split())
    assert "Gap not measured" in terminal and "has not been measured" in run.report()
    assert sum("has no measured gap" in note for note in study.comparison.notes) == 2
    assert "has no measured gap" in render_comparison(study.comparison)
    for text in (terminal, run.report(), " ".join(study.warnings)):
        assert "too little time to measure the gap" in text and "no feasible decision" not in text
