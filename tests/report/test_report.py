import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from hydrodsl.report import headline, network, power, quantities, render_report, stores
from hydrodsl.report.differences import render_comparison
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.comparison import Side, compare_sides
from tests.support.browser import CHROMIUM, Browser
from tests.support.made_up_results import MadeUp, convergence, large_system

MARKUP = "</script><b id=injected>a&amp;b</b><!-- '\"%{x}"


def small(name="lake", unit="hm3", **options):
    made = MadeUp(**options).store(name, unit).store("cell", "MWh", hourly=True)
    made.add(name, "power", "supply").add("load", "power", "consumption").add("bus", "price", "price", "USD/MWh")
    return made.add(name, "hydrogen", None, "t/h").add(name, "short", "violation", unit)


def report(made, **changes):
    return render_report(made.summary(**changes), convergence(), made.data)


def prose(page):
    return page[page.index("<body>") : page.index("<script")]


CASES = {
    "network": lambda: report(large_system(stages=10, steps=4, lakes=8, buses=4, plants=12)),
    "no start, one stage, one path": lambda: report(small(start=None, stages=1, steps=1, paths=1)),
    "nothing published": lambda: report(MadeUp(cyclic=True)),
    "historical": lambda: report(small(years=1940, stages=120)),
    "no simulation": lambda: render_report(MadeUp().summary(simulated_cost=None), convergence(), None),
}


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on PATH")
    with Browser() as opened:
        yield opened


def visit(browser, tmp_path, page, width=1400):
    (tmp_path / "page.html").write_text(page, encoding="utf-8")
    browser.open(tmp_path / "page.html", width)


def test_the_browser_notices_errors_and_requests(browser, tmp_path):
    visit(browser, tmp_path, '<img src="absent.png"><script>console.error("printed"); thrown()</script>')
    assert browser.requests == [(tmp_path / "absent.png").as_uri()]
    assert all(word in str(browser.errors) for word in ("printed", "thrown"))


@pytest.mark.parametrize("case", CASES)
def test_pages_draw_offline_and_fit_a_phone(browser, tmp_path, case):
    visit(browser, tmp_path, CASES[case](), width=400)
    drawn = browser.evaluate("[...document.querySelectorAll('.plot')].map(plot => !!plot.querySelector('.ytitle'))")
    assert drawn and all(drawn)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 400
    assert (browser.errors, browser.requests) == ([], [])


def test_menus_and_legends_change_the_chart(browser, tmp_path):
    visit(browser, tmp_path, report(small()))
    assert browser.evaluate("""(() => {
        const figure = [...document.querySelectorAll(".panel")].findLast(each => each.querySelector("select"));
        const menu = figure.querySelector("select");
        const unit = () => figure.querySelector(".plot").layout.yaxis.title.text, before = unit();
        menu.value = "load";
        menu.dispatchEvent(new Event("change"));
        const button = document.querySelector(".legend button");
        button.click();
        return [before, unit(), button.closest("figure").querySelector(".plot").data[0].visible];
    })()""") == ["t/h", "MW", False]
    assert browser.errors == []


def test_names_stay_text(browser, tmp_path):
    made = small(MARKUP, MARKUP, states=2)
    made.data.coords["markov"] = [MARKUP, "other"]
    visit(browser, tmp_path, report(made, model=MARKUP, warnings=[MARKUP]))
    for place in ("h1", ".warnings li", "h3", "option", "tbody th", ".legend button", ".ytitle"):
        texts = browser.evaluate(f"[...document.querySelectorAll('{place}')].map(each => each.textContent)")
        assert any(MARKUP in text for text in texts), place
    hover = """new Promise(done => {
        const plot = [...document.querySelectorAll(".plot")].find(each => each.data[0].type === "bar");
        Plotly.Fx.hover(plot, [{curveNumber: 0, pointNumber: 0}]);
        setTimeout(() => done(plot.querySelector(".hoverlayer").textContent), 200);
    })"""
    assert MARKUP[:20] in browser.evaluate(hover)
    assert browser.evaluate("document.getElementById('injected')") is None

    sides = [Side(name, made.summary(), made.data) for name in ("base", MARKUP)]
    visit(browser, tmp_path, render_comparison(compare_sides(sides)))
    assert browser.evaluate("document.querySelector('h1').textContent") == f"{MARKUP} against base"
    assert browser.evaluate("document.getElementById('injected')") is None
    assert (browser.errors, browser.requests) == ([], [])


def test_a_large_system_gives_a_small_page_with_few_bands():
    made = large_system(steps=4)
    assert len(report(made).encode()) < 15e6
    assert {band.name for band in power.bands(made.data)} == {"dam power (40)", "burner power (95)", "town power (10)"}


def test_charts_follow_plotlys_schema():
    data = small(states=2).data
    timeline = Timeline(data)
    sections = [power.dispatch(data), *(f(data, timeline) for f in (stores.levels, stores.values, power.mix))]
    charts = [next(iter(p.charts.values())) for section in sections for p in section.parts if hasattr(p, "charts")]
    assert all(go.Figure(chart.traces, chart.layout).layout.yaxis.title.text for chart in charts)


def test_a_gap_is_labelled_for_what_it_is():
    text = prose(report(small()))
    assert "within its 95 % interval" in text and "sampling error" not in text
    assert "below 0 only through sampling error" in prose(report(small(), gap={"relative": -0.1, "upper95": 0.2}))
    assert "exact, since every state" in prose(report(small(), gap={"relative": 0.1, "upper95": 0.1, "exact": True}))
    text = prose(report(small(), risk_adjusted=True))
    assert "Risk-adjusted bound" in text and "may be too low under risk" in text
    assert "Lower bound" not in text and "Expected, " not in text


def test_only_the_last_check_of_a_log_without_marks_counts_as_measured():
    columns = {"policy_cost": [7.0, None, 10.0], "policy_cost_ci95": [1.0, None, 1.0], "gap": [0.3, None, 0.1]}
    log = pd.DataFrame({"iteration": [1, 2, 3], "lower_bound": [5.0, 8.0, 9.0], **columns})
    section = headline.convergence({"currency": "USD", "policy_cost": {"mean": 10.0}}, log)
    bounds, gaps = (next(iter(part.charts.values())).traces for part in section.parts)
    assert [trace["name"] for trace in gaps] == ["rough check", "measured"]
    assert [list(trace["x"]) for trace in (bounds[1], *gaps)] == [[3], [1], [3]]


def test_a_replay_names_its_years():
    made = small(years=1940)
    made.data["inflow_energy"][5], made.data["total_cost"][2] = 0, 9e6
    text = prose(report(made))
    assert "The driest year is 1945" in text
    assert "The costliest is 1942, at 9 million USD" in text


def test_an_unknown_kind_is_charted_by_its_roles():
    data = MadeUp().add("x", "draw", "consumption", kind="new").add("x", "purity", None, "%", kind="new").data
    assert list(quantities.others(data, Timeline(data)).parts[0].charts) == [("x", "purity"), ("x", "draw")]
    assert [band.name for band in power.bands(data)] == ["x.draw"]


def test_weeks_are_shared_between_months():
    data = MadeUp(stages=13, steps=1).add("gas", "power", "supply", values=np.arange(1, 14)).data
    data = data.assign_coords(time=pd.date_range("2018-01-01", periods=13, freq="7D"))
    data["hours"][:] = 168
    [trace] = power.mix(data, Timeline(data)).parts[0].charts[()].traces
    # January has four whole weeks and 3 days of the fifth; April has one day of the last.
    assert trace["y"][[0, -1]] == pytest.approx([168 * (1 + 2 + 3 + 4) + 72 * 5, 24 * 13])
    assert trace["y"].sum() == pytest.approx(168 * 91)


def test_dispatch_offers_the_weeks_of_highest_prices_and_busiest_storage():
    price, level = np.zeros((2, 28 * 24))
    price[200], level[400] = 9, 50
    made = MadeUp(stages=28, steps=24).add("gas", "power", "supply").add("bus", "price", "price", "USD/MWh", price)
    views = power.dispatch(made.store("cell", "MWh", level, hourly=True).data).parts[0].charts
    weeks = [week for path, week in views if path == "dry (path 0)"]
    assert weeks == ["2018-01-08, highest prices", "2018-01-15, busiest storage", "2018-01-01", "2018-01-22"]


def test_durations_and_congestion_weigh_steps_by_their_hours():
    assert network.exceeded(np.array([[10.0, 50]]), np.array([3.0, 1]), np.array([0, 0.2, 0.3])).tolist() == [
        50,
        50,
        10,
    ]
    for unit, loading in (("%", [-100, 40, 10]), ("1", [-1, 0.4, 0.1])):
        data = MadeUp().add("tie", "loading", "loading", unit, loading * 4).data
        assert network.flows(data, Timeline(data)).parts[0].rows == [["tie.loading", "33 %", "50 %"]]


def test_fans_are_percentiles_from_the_starting_level():
    data = MadeUp(paths=101, stages=2).store("lake", values=np.arange(101)[:, None], initial=30).data
    fan = Timeline(data).level_fan(data["lake.level"])
    assert {trace["name"]: trace["y"].tolist() for trace in fan.traces} == {
        f"{rank} %": [30, rank, rank] for rank in (5, 25, 50, 75, 95)
    }
