"""What a planner reads: the first screen, words and colours, and the drawings."""

import html
import re
from pathlib import Path

import numpy as np
import pytest

import hydrodsl
from hydrodsl.report import drawings, power, stores
from hydrodsl.report.colours import colours_of
from hydrodsl.report.labelling import state_names
from hydrodsl.report.planning import first_screen
from hydrodsl.report.timeline import Timeline
from hydrodsl.wording import chance_text
from tests.support.browser import CHROMIUM, Browser
from tests.support.made_up_results import MadeUp
from tests.support.runs import written

# The lake keeps its water, at 90 USD/MWh, and gas serves 10 MW at 50 USD/MWh for two years.
TWO_YEARS = """
horizon { start = 2030-01-01, stages = 2, stage = 12 month, step = 12 month }
demand old_town { power = 10 MW, shed_cost = 900 USD/MWh }
thermal gas { capacity = 20 MW, cost = 50 USD/MWh }
reservoir big_lake {
  capacity = 100 GWh, minimum = 20 GWh, initial = 40 GWh, inflow = 1 MW, max_power = 5 MW, final_value = 90 USD/MWh
}
"""
RIVER = """
horizon { stages = 2, stage = 1 h }
bus east {}
bus west {}
line tie { from = west, to = east, capacity = 5 MW }
demand town { bus = west, power = 30 MW, shed_cost = 900 USD/MWh }
reservoir top { capacity = 9 hm3, initial = 50 %, final_value = 0 }
reservoir side {
  bus = east, capacity = 1 hm3, initial = 50 %, max_flow = 9 m3/s, max_power = 4 MW, downstream = fork, final_value = 0
}
junction fork {}
reservoir low { bus = east, capacity = 2 hm3, initial = 50 %, max_flow = 9 m3/s, max_power = 4 MW, final_value = 0 }
hydro_plant mill { bus = east, from = top, to = fork, max_flow = 9 m3/s, max_power = 4 MW }
channel canal { from = fork, to = low }
pump lift { bus = east, from = low, to = top, max_power = 1 MW, efficiency = 70 % }
"""


def solved(folder, text):
    return hydrodsl.solve(written(folder, text), iterations=3, simulations=2, workers=1)


def texts(page):
    body = page[page.index("<body>") : page.index("<script")]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", body)).split())


def test_the_first_screen_is_the_planners_and_the_solver_comes_last(tmp_path):
    run = solved(tmp_path, TWO_YEARS)
    assert {figure.label: figure.value for figure in first_screen.figures(run.results, {})} == {
        "Water value today": "90 USD/MWh",
        "Expected cost a year": "4.38 million USD",
        "Value of the final water": "3.377 million USD",  # (20,000 + 17,520) x 90
        "Mean price": "50 USD/MWh",
        "Risk of rationing": "0 %",
    }
    stored, _ = first_screen.parts(run.results, Timeline(run.results))
    assert stored.charts[()].traces[-1]["y"] == pytest.approx([20, 28.76, 37.52])
    text = texts(run.report())
    assert "big lake level" in text and not re.search(r"big_lake|old_town|water_value", text)
    assert text.index("Trained for") < text.index("The system in each year") < text.index("Lower bound")


def test_the_driest_years_stand_against_the_stored_energy():
    made = MadeUp(years=1940).add("lake", "level", "level", "hm3", np.arange(8)[:, None] + 10, False)
    made.data["lake.level"].attrs |= {"minimum": 10, "capacity": 20, "initial": 15, "mwh_per_unit": 2}
    made.data["inflow_energy"][:] = [5, 9, 1, 8, 7, 2, 6, 9]
    [stored] = first_screen.parts(made.data, Timeline(made.data))
    lines = stored.charts[()].traces[-3:]
    assert [(line["name"], *line["y"][:2]) for line in lines] == [("1942", 10, 4), ("1945", 10, 10), ("1940", 10, 0)]


def test_rivers_and_lines_are_drawn_as_the_model_joins_them(tmp_path):
    run = solved(tmp_path, RIVER)
    rivers, network = drawings.system(run.results, {}).parts
    [river] = rivers.sketches
    assert [mark.text for mark in river.marks if mark.tag == "text"] == ["top", "mill", "side", "fork", "low"]
    assert [mark.attributes["class"] for mark in river.marks if mark.tag == "path"] == ["river"] * 5 + ["lift"]
    [line] = [mark for mark in network.sketches[0].marks if mark.tag == "polyline"]
    assert (line.hint, line.attributes["class"]) == ("tie: 5 MW, at its limit 100 % of the time", "line full")
    [water] = [band for band in power.bands(run.results) if band.name == "hydro"]
    assert water.colour == "#2a6fb0" and len(water.members) > 1
    if CHROMIUM:
        (tmp_path / "page.html").write_text(run.report(), encoding="utf-8")
        with Browser() as browser:
            browser.open(tmp_path / "page.html", 400)
            assert browser.evaluate(
                "[document.documentElement.scrollWidth, document.querySelectorAll('.sketches svg').length]"
            ) == [400, 2]
            assert browser.errors == []


@pytest.mark.parametrize(
    ("labels", "sign", "names"),
    [
        (["1", "2", "3"], 1, ["dry", "usual", "wet"]),
        (["1", "2", "3"], -1, ["wet", "usual", "dry"]),
        (["1", "2", "3"], 0, ["state 1", "state 2", "state 3"]),
        (["niño", "niña"], 1, ["niño", "niña"]),
        (["rain=1, oil=low", "rain=2, oil=low"], 1, ["rain dry, oil low", "rain wet, oil low"]),
    ],
)
def test_states_are_called_dry_or_wet_by_their_inflows(labels, sign, names):
    made = MadeUp(paths=30, states=len(labels))
    made.add("lake", "inflow", "inflow", values=10 + sign * made.data["markov_state"].values, hourly=False)
    assert state_names(made.data.assign_coords(markov=labels)) == names


def test_value_curves_open_on_the_first_stage():
    data = MadeUp(stages=9).store("lake").data
    assert next(iter(stores.values(data, Timeline(data)).parts[0].charts))[1] == "2018-01-01"


def test_technologies_have_their_usual_colours():
    sun, wind, gas, more_gas, oil, other = colours_of(
        [["PV_north"], ["Eólica"], ["Gás"], ["x", "CCGT"], ["Gasoil"], ["toil"]]
    )
    assert (sun, wind, gas, oil) == ("#f2c230", "#5fc4b0", "#e8833a", "#8c6248")
    assert len({gas, more_gas, oil, other}) == 4


def test_chances_are_worded_with_their_doubt():
    cases = [(0, 0), (0, 0.0037), (0.2, 0.025), (0.001, 0.004), (1, 0.03)]
    assert [chance_text(*case) for case in cases] == [
        "0 %",
        "below 0.37 %",
        "20.0 ± 2.5 %",
        "0.1 %, at most 0.5 %",
        "above 97 %",
    ]


def test_results_without_revenues_report_all_that_they_hold():
    folders = [path.parent for path in (Path(__file__).parents[1] / "api" / "stored").rglob("results.nc")]
    assert folders
    for folder in folders:
        text = texts(hydrodsl.open_run(folder).report())
        assert all(words in text for words in ("Risk of rationing", "Output and earnings", "Lower bound"))
