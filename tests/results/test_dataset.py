"""A simulation obeys the physics, and its prices are the extensive form's derivatives."""

import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import hydrodsl
from hydrodsl.results.by_role import with_role
from tests.support.random_systems import random_system
from tests.support.runs import FIRM, RECORD, RECORDED, TEXTBOOK, VALLEY, YEARS, written

HM3_AN_HOUR = 3600 / 1e6  # in one m3/s


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    return written(tmp_path_factory.mktemp("valley"), VALLEY)


@pytest.fixture(scope="module", params=["highs", "split"])
def run(request, valley):
    out = valley.parent / request.param
    return hydrodsl.solve(valley, stall=40, simulations=60, detail=5, engine=request.param, workers=2, out=out)


def by_step(results, power):
    """What does not vary within a stage has no hourly variable."""
    if f"{power.name}.hourly" in results:
        return results[f"{power.name}.hourly"].values
    return power.sel(path=results["detail"].values).values[:, results["stage_of_hour"].values]


def net_power(results, hourly):
    signs = {"supply": 1, "shortfall": 1, "consumption": -1}
    powers = with_role(results, *signs)
    return sum(signs[power.role] * (by_step(results, power) if hourly else power.values) for power in powers)


def changes(level, start):
    return np.diff(level.values, axis=1, prepend=start)


def test_every_hour_balances_power_and_the_battery(run):
    results = run.results
    assert results["town.power.hourly"].shape == (5, 12)
    assert_allclose(net_power(results, hourly=True), 0, atol=1e-6)
    assert_allclose(net_power(results, hourly=False), 0, atol=1e-6)
    stored = 0.93 * results["cell.charge.hourly"] - results["cell.discharge.hourly"] / 0.96
    assert stored.max() > 1
    assert_allclose(changes(results["cell.level.hourly"], 0), stored, atol=1e-6)


def test_every_stage_balances_water(run):
    results, hm3 = run.results, 4 * HM3_AN_HOUR
    released = {lake: results[f"{lake}.flow"] + results[f"{lake}.spill"] for lake in ("upper", "itaipú")}
    assert set(results["upper.inflow"].values.round(6).ravel()) == {11, 83}
    upper = hm3 * (results["upper.inflow"] - released["upper"])
    assert_allclose(changes(results["upper.level"], 1.13), upper, atol=1e-8)
    assert_allclose(changes(results["itaipú.level"], 0.21), hm3 * (released["upper"] - released["itaipú"]), atol=1e-8)


def test_every_bound_holds(run):
    limits = {"upper.level": (0.3, 3), "itaipú.level": (0, 0.7), "upper.flow.hourly": (0, 97)}
    limits |= {"cell.level.hourly": (0, 43), "cell.charge.hourly": (0, 19), "cell.discharge.hourly": (0, 23)}
    limits |= {"coal.power.hourly": (0, 37), "gas.power.hourly": (0, 52), "itaipú.flow.hourly": (0, 89)}
    for name, (low, high) in limits.items():
        assert low - 1e-6 <= run.results[name].min() <= run.results[name].max() <= high + 1e-6, name
    attributes = run.results["upper.level"].attrs
    found = [attributes[name] for name in ("minimum", "capacity", "initial", "mwh_per_unit")]
    assert found == pytest.approx([0.3, 3, 1.13, (0.61 + 0.37) / HM3_AN_HOUR])


def test_costs_follow_from_the_dispatch_and_add_up(run):
    results = run.results
    fuel = np.where(results["upper.inflow"] > 50, 0.9, 1.3)
    by_hand = 4 * (41 * results["coal.power"] + 113 * fuel * results["gas.power"])
    by_hand += 4 * (900 * results["town.shed"] + 2 * results["cell.discharge"])
    left = 9000 * (results["upper.level"][:, -1] - 0.3) + 2100 * results["itaipú.level"][:, -1]
    assert_allclose(results["total_cost"], by_hand.values @ [1, 0.9, 0.81] - 0.729 * left.values)
    assert_allclose((results["cost"] * results["discount"]).sum(["time", "payer"]), results["total_cost"])
    assert sum(run.summary["cost_by_component"].values()) == pytest.approx(run.summary["simulated_cost"]["mean"])
    assert run.summary["energy_mwh"]["town.power"] == pytest.approx(1391)


def test_detailed_paths_agree_with_their_stages_and_hold_the_examples(run):
    results = run.results
    kept = results.sel(path=results["detail"].values)
    assert_allclose(results["gas.power.hourly"].values.reshape(5, 3, 4).mean(axis=2), kept["gas.power"], atol=1e-9)
    assert_allclose(results["cell.level.hourly"].values[:, 3::4], kept["cell.level"], atol=1e-9)
    inflow = 4 * (0.61 + 0.37) * results["upper.inflow"].sum("time")
    assert_allclose(results["inflow_energy"], inflow)
    examples = dict(zip(results["example"].values, kept["inflow_energy"].values, strict=True))
    wanted = np.percentile(inflow, [5, 50, 95], method="nearest")
    assert_allclose([examples[name] for name in ("dry", "median", "wet")], wanted)


def test_the_file_holds_the_same_with_units_and_timestamps(run):
    again = hydrodsl.open_run(run.folder)
    xr.testing.assert_identical(again.results, run.results)
    assert again.summary == run.summary
    pd.testing.assert_frame_equal(again.convergence, run.convergence)
    assert all(each.attrs["units"] and each.attrs["long_name"] for each in again.results.data_vars.values())
    assert again.results["price"].attrs["units"] == "USD/MWh"
    assert str(again.results["time"].values[1]) == "2030-01-01T04:00:00"
    assert str(again.results["hour"].values[-1]) == "2030-01-01T11:00:00"


def slope(model, name, at, step, unit):
    """Of the optimum. The differences on both sides must agree, or the derivative would not exist."""
    costs = [
        hydrodsl.solve(hydrodsl.load(model, overrides={name: f"{x} {unit}"}), method="extensive").summary["lower_bound"]
        for x in (at - step, at, at + step)
    ]
    left, right = np.diff(costs) / step
    assert left == pytest.approx(right, rel=1e-5)
    return right


@pytest.fixture(scope="module")
def slopes(valley):
    return slope(valley, "upper.initial", 1.13, 1e-4, "hm3"), slope(valley, "extra", 0, 0.01, "MW")


def first_stage_mean(results, values):
    is_wet = results["upper.inflow"].values[:, 0] > 50
    return 0.25 * values[~is_wet].mean() + 0.75 * values[is_wet].mean()


def test_water_values_and_prices_are_finite_differences_of_the_extensive_form(run, slopes):
    water, price = -slopes[0], slopes[1]
    results = hydrodsl.simulate(run.folder, simulations=20, detail=20, workers=1).results
    assert first_stage_mean(results, results["upper.water_value"].values[:, 0]) == pytest.approx(water, rel=1e-5)
    assert first_stage_mean(results, results["price.hourly"].values[:, 2]) == pytest.approx(price, rel=1e-5)
    asked = run.policy.water_values()
    assert asked["upper.water_value"] == pytest.approx(water, rel=1e-5)
    assert asked["upper.water_value_mwh"] == pytest.approx(water * HM3_AN_HOUR / (0.61 + 0.37), rel=1e-5)


def test_value_curves_match_a_calculation_by_hand():
    # In the last stage, water saves gas at 150 USD/MWh unless level + inflow (0, 50 or 100) covers the 150 MWh.
    run = hydrodsl.solve(TEXTBOOK / "three_stages.hydro", stall=20, simulations=30, workers=1)
    curve = run.results["lake.water_value.curve"]
    assert curve["curve_time"].values.tolist() == [1, 2]
    assert curve.sel(curve_time=2, markov="1", share=[0.35, 0.6]).values == pytest.approx([100, 50])


def test_value_curves_are_blank_where_the_policy_cannot_be(run, tmp_path):
    curve = run.results["upper.water_value.curve"]
    assert np.isnan(curve.isel(curve_time=0).sel(markov="dry")).all()
    wet = curve.sel(markov="wet")
    assert np.isnan(wet.sel(share=[0, 0.05])).all()
    assert (wet.sel(share=slice(0.1, 1)).diff("share") <= 1e-9).all()
    firm = hydrodsl.solve(written(tmp_path, FIRM), stall=20, simulations=5, workers=1).results
    # The last stage needs 60 of the 200 MWh.
    assert np.isnan(firm["lake.water_value.curve"].sel(curve_time=2).values[0]).tolist() == [True] * 6 + [False] * 15


def test_a_replay_meets_each_year_of_the_record(tmp_path):
    model = written(
        tmp_path, RECORDED + "outcomes sky { series = { sun = [0, 4] MW } }\nrenewable pv { power = sky.sun }"
    )
    sampled = hydrodsl.solve(model, iterations=10, simulations=30, workers=1, out=tmp_path / "run").results
    assert_allclose(sampled["rivers.lake.drawn"], sampled["lake.inflow"])
    assert_allclose(sampled["rivers.lake.record"], RECORD[:, :3])

    run = hydrodsl.simulate(tmp_path / "run", historical=True, workers=1)
    assert run.results["path"].values.tolist() == YEARS.tolist()
    assert_allclose(run.results["lake.inflow"], RECORD[:, :3])
    assert set((run.results["pv.power"] + run.results["pv.curtailed"]).values.round(6).ravel()) == {0, 4}
    wetter_half = RECORD[:, :3].argsort(axis=0).argsort(axis=0) >= 4
    assert (run.results["markov_state"].values[:, 0] == 0).all()
    assert (run.results["markov_state"].values[:, 1:] == wetter_half[:, 1:]).all()
    warnings = " ".join(run.summary["warnings"])
    assert run.summary["historical"]
    assert "In 4 of 8 years" in warnings
    assert "sampled at random: `sky`" in warnings


@pytest.mark.parametrize("seed", range(5))
def test_random_systems_balance_and_survive_their_files(seed, tmp_path):
    model = written(
        tmp_path, random_system(seed).text() + "\nthermal spare { capacity = unlimited, cost = 3000 USD/MWh }"
    )
    try:
        run = hydrodsl.solve(model, stall=10, simulations=12, detail=4, workers=1, out=tmp_path / "run")
    except hydrodsl.SolveError as failure:
        assert "infeasible" in str(failure)
        return
    assert_allclose(net_power(run.results, hourly=True), 0, atol=1e-5)
    xr.testing.assert_identical(hydrodsl.open_run(run.folder).results, run.results)


def test_tables_keep_names_as_text(tmp_path):
    unconditional = [line for line in VALLEY.splitlines() if "given =" not in line and "probabilities" not in line]
    model = written(tmp_path, "\n".join(unconditional).replace('"dry"', '"=SUM(1,1)"'))
    run = hydrodsl.solve(model, iterations=5, simulations=4, workers=1, out=tmp_path / "run")

    def table(name):
        return list(csv.DictReader((run.folder / "tables" / name).read_text("utf-8-sig").splitlines()))

    assert {row["markov"] for row in table("value_curves.csv")} == {"wet", "'=SUM(1,1)"}
    assert {row["component"]: float(row["mean"]) for row in table("costs.csv")} == run.summary["cost_by_component"]
    levels = [float(row["mean"]) for row in table("stages.csv") if row["quantity"] == "itaipú.level"]
    assert_allclose(levels, run.results["itaipú.level"].mean("path"))


def test_a_model_with_no_state_no_price_and_one_path(tmp_path):
    text = "horizon { stages = 2, stage = 1 h }\ndemand load { power = 5 MW }\nrenewable sun { power = 9 MW }"
    run = hydrodsl.solve(written(tmp_path, text), simulations=1, detail=0, workers=2, out=tmp_path / "run")
    assert run.summary["simulated_cost"] == {"mean": 0, "ci95": None, "paths": 1}
    again = hydrodsl.open_run(run.folder)
    assert again.results["sun.power"].values.tolist() == [[5, 5]]
    assert again.policy.decide(2)["sun.power"] == 5
    assert "sun power" in again.report()
