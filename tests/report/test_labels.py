"""A block from a table is shown under its text as written, and that text stays text."""

import pandas as pd
import pytest

import hydrodsl
from tests.support.browser import CHROMIUM, Browser

NAMES = ["=1+1 Peaker #2", "14 de Julho / São <b id=injected>"]
MODEL = """
horizon { stages = 2, stage = 1 h }
demand town { power = 15 MW }
for plant in table("plants.csv") { thermal (plant.name) { capacity = 10 MW, cost = plant.cost USD/MWh } }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    (folder / "plants.csv").write_text(f"name,cost\n{NAMES[0]},1\n{NAMES[1]},2\n", encoding="utf-8")
    (folder / "model.hydro").write_text(MODEL)
    hydrodsl.solve(hydrodsl.load(folder / "model.hydro"), iterations=2, simulations=2, out=folder / "run", workers=1)
    return folder / "run"


def test_results_and_tables_hold_the_labels(folder):
    assert hydrodsl.open_run(folder).results["14_de_Julho_São_b_id_injected.power"].attrs["label"] == NAMES[1]
    costs = pd.read_csv(folder / "tables/costs.csv").set_index("label")["mean"]
    assert (costs["'" + NAMES[0]], costs[NAMES[1]]) == (pytest.approx(20), pytest.approx(20))


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_the_report_shows_them_as_text(folder):
    with Browser() as browser:
        browser.open(folder / "report.html", 1400)
        shown = browser.evaluate("document.body.innerText")
        assert browser.evaluate("document.getElementById('injected')") is None
        assert browser.errors == []
    assert all(f"{name} power" in shown for name in NAMES)
    assert "Peaker_2" not in shown
