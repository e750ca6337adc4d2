"""Revenues, rents, balances and the planner's tables, against hand calculations."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import hydrodsl
from hydrodsl.results.periods import periods
from hydrodsl.results.tables import TABLES, planning, workbook
from hydrodsl.storage.folder import TABLE_FILES, WORKBOOK
from tests.support.runs import VALLEY, written

# Each stage has a night of 12 h and a day of 12 h, and the stages fall in two years.
#   Night: the south takes 40 MW from coal, at 20 USD/MWh everywhere.
#   Day:   the line is full at 50 MW. The south adds 10 MW of sun and its peaker, at 8 x 10 + 5 = 85 USD/MWh.
#   On the second day the peaker's 50 MW in service fall 20 MW short, and the south's price is 1000 USD/MWh.
TWO_TOWNS = """
horizon { start = 2030-12-31, stages = 2, stage = 1 day, step = 12 h }
bus north {}
bus south {}
line tie { from = north, to = south, capacity = 50 MW }
fuel gas { price = 10 USD/GJ, co2_content = 0.05 t/GJ }
demand town { bus = south, power = [[40, 90], [40, 130]] MW, shed_cost = 1000 USD/MWh }
thermal coal { bus = north, capacity = 200 MW, cost = 20 USD/MWh }
thermal peaker {
  bus = south, capacity = 100 MW, availability = 50 %, fuel = gas, heat_rate = 8 GJ/MWh, cost = 5 USD/MWh
}
renewable sun { bus = south, power = [[0, 10], [0, 10]] MW }
reservoir lake { bus = north, capacity = 100 MWh, initial = 50 MWh, max_power = 5 MW, final_value = 30 USD/MWh }
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("towns")
    return hydrodsl.solve(
        written(folder, TWO_TOWNS), iterations=3, simulations=2, detail=0, workers=1, out=folder / "run"
    )


def rows(run, name, *index):
    return pd.read_csv(run.folder / "tables" / f"{name}.csv", dtype={"year": str}).set_index(list(index))


def test_a_plants_figures(run):
    plants = rows(run, "plants", "plant", "year")
    columns = ["energy_mwh", "capacity_factor", "fuel_gj", "emissions_t", "cost", "revenue", "margin"]
    assert list(plants.loc["peaker", "2030"][columns]) == pytest.approx(
        [360, 0.15, 2880, 144, 30600, 30600, 0], abs=1e-4
    )
    assert list(plants.loc["peaker", "2031"][columns]) == pytest.approx([600, 0.25, 4800, 240, 51000, 6e5, 549000])
    assert list(plants.loc["sun", "horizon"][columns]) == pytest.approx([240, 0.5, 0, 0, 0, 130200, 130200])
    assert list(plants.loc["coal", "horizon"][columns]) == pytest.approx([2160, 0.225, 0, 0, 43200, 43200, 0], abs=1e-4)
    assert (plants.loc["lake", "horizon"]["cost"], run.results["final_cost"].sum("payer")[0]) == pytest.approx(
        (0, -1500)
    )


def test_payments_rents_and_balances(run):
    years, rents = rows(run, "years", "year"), [600 * (85 - 20), 600 * (1000 - 20)]
    assert list(years["payments"][:2]) == pytest.approx([12 * (40 * 20 + 90 * 85), 12 * (40 * 20 + 110 * 1000)])
    assert list(years["rents"][:2]) == list(rows(run, "lines", "line")["rent"][:2]) == pytest.approx(rents)
    assert list(years["payments"]) == pytest.approx(list(years["revenues"] + years["rents"]))
    assert list(years["cost"][:2]) == pytest.approx([21600 + 30600, 21600 + 51000 + 240_000])
    assert list(years["emissions_t"]) == pytest.approx([144, 240, 384])
    assert rows(run, "consumers", "consumer", "year").loc["town", "2031"]["energy_mwh"] == pytest.approx(1800)
    columns = ["supplied_mwh", "unserved_mwh", "imported_mwh", "consumed_mwh", "mean_price"]
    buses = rows(run, "buses", "bus", "year")[columns]
    assert list(buses.loc["south", "2031"]) == pytest.approx([720, 240, 1080, 2040, 510])
    assert list(buses.loc["north", "2031"]) == pytest.approx([1080, 0, -1080, 0, 20])


def test_a_certain_shortage_by_month_and_bus(run):
    certain = {"shortage_probability": 1, "unserved_mwh": 240, "shortage_hours": 12}
    for name, mean in certain.items():
        assert run.summary["reliability"][name] == {"mean": pytest.approx(mean), "ci95": 0}
    table = rows(run, "reliability", "period", "bus")[list(certain)]
    assert list(table.loc["2031-01", "south"]) == pytest.approx([1, 240, 12])
    assert list(table.loc["2030", "(system)"]) == [0, 0, 0]


def test_the_workbook_has_every_table_and_a_level_says_when_it_is(run):
    assert {f"{name}.csv" for name in TABLES} | {WORKBOOK} == set(TABLE_FILES)
    sheets = pd.read_excel(run.folder / "tables" / WORKBOOK, sheet_name=None)
    assert list(sheets) == ["about", *TABLES]
    assert list(sheets["plants"]["margin"]) == pytest.approx(list(rows(run, "plants", "plant")["margin"]))
    level = sheets["stages"].query("quantity == 'lake.level'").iloc[0]
    assert (level["measured"], level["stage_end"]) == ("at the stage's end", pd.Timestamp("2031-01-01"))


def test_text_in_a_workbook_stays_text_and_no_row_is_lost(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    texts = ["=1+1", "#N/A", "007", "+São <b> & ", "a\x01b", "_x0041_"]
    contents = workbook.as_workbook({"t": pd.DataFrame({"name": texts, "x": [1, np.nan, np.inf, 4, 5, 6]})})
    first, second = (list(sheet.iter_rows(min_row=2)) for sheet in openpyxl.load_workbook(io.BytesIO(contents)))
    assert [(name.value, name.data_type) for name, _ in first] == [(text, "s") for text in texts[:4]]
    assert [x.value for _, x in first + second] == [1, None, None, 4, 5, 6]
    assert openpyxl.utils.escape.unescape(second[0][0].value) == texts[4]


def test_revenue_is_each_steps_power_at_its_price_whatever_the_detail(tmp_path):
    hydrodsl.solve(written(tmp_path, VALLEY), iterations=5, simulations=0, workers=1, out=tmp_path / "run")
    every, few, none = (
        hydrodsl.simulate(tmp_path / "run", simulations=12, detail=n, workers=1).results for n in (12, 4, 0)
    )
    for other in (few, none):
        xr.testing.assert_equal(every.drop_dims(["detail", "hour"]), other.drop_dims(["detail", "hour"]))
    worth = every["price.hourly"] * every["step_hours"]
    for key, sign in (("gas.power", 1), ("upper.power", 1), ("cell.charge", -1), ("town.power", -1)):
        by_step = sign * (every[f"{key}.hourly"] * worth).sum("hour").values
        assert none["revenue"].sel(account=key).sum("time").values == pytest.approx(by_step)
    assert abs(none["revenue"].sum("account")).max() < 1e-4
    cell = planning.plants(none).query("plant == 'cell'").iloc[-1]
    assert cell["purchases"] > 0
    assert cell["margin"] == pytest.approx(cell["revenue"] - cell["purchases"] - 2 * cell["energy_mwh"])


def test_stages_are_shared_between_years_and_months():
    weeks = np.datetime64("2030-12-23", "s") + np.timedelta64(7, "D") * np.arange(2)
    found = {period.label: period.hours.tolist() for period in periods(weeks, np.full(2, 168.0))}
    assert found["2030"] == found["2030-12"] == [168, 48] and found["2031"] == found["2031-01"] == [0, 120]
    undated = periods(np.arange(1, 4), np.full(3, 5000.0))
    assert [(period.label, period.span) for period in undated[1:]] == [("year 1", (0, 1)), ("year 2", (1, 2))]
