import json

import numpy as np
import pytest
from scipy import stats

import hydrodsl
from hydrodsl.cli import main
from hydrodsl.report import power
from hydrodsl.report.timeline import Timeline
from hydrodsl.results.comparison import Side, compare_sides
from hydrodsl.results.findings import findings
from tests.support.made_up_results import MadeUp

LAKE = """
param size = 100 MWh
horizon { stages = 3, stage = 1 h }
outcomes rain { series = { inflow = [0, 50, 100] MW } }
demand load { power = 150 MW }
thermal gas { capacity = unlimited, cost = [50, 100, 150] USD/MWh }
reservoir lake { capacity = size, initial = 100 MWh, inflow = rain.inflow, max_power = unlimited }
"""


def side(name, made, **changes):
    return Side(name, made.summary(**changes), made.data)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    (folder / "lake.hydro").write_text(LAKE)
    large = {"size": "200 MWh"}
    for name, overrides, options in (
        ("small", {}, {}),
        ("large", large, {}),
        ("reseeded", large, {"seed": 7}),
        ("unsimulated", large, {"simulations": 0}),
    ):
        system = hydrodsl.load(folder / "lake.hydro", None, overrides)
        hydrodsl.solve(system, **{"iterations": 20, "simulations": 200, "workers": 1, "out": folder / name} | options)
    return folder


def test_the_difference_agrees_with_the_extensive_form(runs):
    systems = [hydrodsl.load(runs / "lake.hydro", None, {"size": size}) for size in ("100 MWh", "200 MWh")]
    small, large = (hydrodsl.solve(system, method="extensive").summary["lower_bound"] for system in systems)
    comparison = hydrodsl.compare(runs / "small", runs / "large")
    [found] = comparison.differences
    assert found.same_paths and not comparison.warnings and found.cost_a_year is None
    assert large < small
    assert found.cost.mean == pytest.approx(large - small, abs=1.5 * found.cost.ci95)
    unpaired = np.hypot(*(run.summary["simulated_cost"]["ci95"] for run in comparison.runs))
    assert found.cost.ci95 < unpaired / 2
    assert found.optimum_range[0] - 1e-6 <= large - small <= found.optimum_range[1] + 1e-6
    assert sum(part.mean for part in found.cost_by_component.values()) == pytest.approx(found.cost.mean)
    assert found.energy_mwh["gas.power"].mean == pytest.approx(-found.energy_mwh["lake.power"].mean, abs=1e-3)


def test_other_paths_are_simulated_again_without_touching_the_folders(runs):
    def files():
        return {path: path.read_bytes() for path in runs.rglob("*") if path.is_file()}

    before = files()
    comparison = hydrodsl.compare(*(runs / name for name in ("small", "large", "reseeded", "unsimulated")))
    assert all(found.same_paths and found.paths == 200 for found in comparison.differences)
    means = [found.cost.mean for found in comparison.differences]
    assert means == pytest.approx([means[0]] * 3)
    assert [note.split()[0] for note in comparison.notes if "was simulated" in note] == ["`reseeded`", "`unsimulated`"]
    assert files() == before


def test_the_command_prints_tables_or_json_and_writes_a_page(runs, tmp_path, capsys):
    arguments = ["compare", str(runs / "small"), str(runs / "large"), "--out"]
    assert main([*arguments, str(tmp_path / "page.html"), "--json"]) == 0
    [found] = json.loads(capsys.readouterr().out)["differences"]
    assert found["cost"]["mean"] < 0 and found["same_paths"]
    assert "large against small" in (tmp_path / "page.html").read_text("utf-8")
    assert main([*arguments, str(tmp_path / "folder")]) == 0
    assert "less than `small`" in capsys.readouterr().out
    assert (tmp_path / "folder" / "comparison.html").exists()
    assert main(arguments[:2]) == 2
    assert "two runs or more" in capsys.readouterr().err


def test_the_interval_is_that_of_a_paired_test():
    first, second = MadeUp(paths=30), MadeUp(paths=20)
    second.data["total_cost"] = 1.1 * first.data["total_cost"][:20]
    comparison = compare_sides([side("a", first), side("b", second)])
    [found] = comparison.differences
    expected = stats.ttest_rel(second.data["total_cost"].values, first.data["total_cost"].values[:20])
    assert (found.cost.mean - found.cost.ci95, found.cost.mean + found.cost.ci95) == pytest.approx(
        tuple(expected.confidence_interval())
    )
    assert "the 20 paths that it shares" in comparison.notes[0]


def test_the_range_of_the_optima_comes_from_bounds_and_costs():
    first = side("a", MadeUp(), lower_bound=100, policy_cost={"mean": 103, "ci95": 1})
    second = side("b", MadeUp(), lower_bound=90, policy_cost={"mean": 92, "ci95": 0.5})
    assert compare_sides([first, second]).differences[0].optimum_range == (90 - 104, 92.5 - 100)
    averse = compare_sides([first, side("c", MadeUp(), risk_adjusted=True)])
    assert averse.differences[0].optimum_range is None
    assert "averse to risk" in averse.warnings[0]


def test_a_year_is_undiscounted_and_has_8760_hours():
    first, second = MadeUp(stages=730, steps=1), MadeUp(stages=730, steps=1)
    second.data["cost"] -= 10
    for made in (first, second):
        made.data["discount"][:] = 0.5
        made.data["total_cost"] = 0.5 * made.data["cost"].sum(("time", "payer"))
    [found] = compare_sides([side("a", first), side("b", second)]).differences
    assert found.cost_a_year.mean == pytest.approx(-3650)
    assert found.verdict("USD") == "`b` costs 3,650 USD a year less than `a`."


def test_replays_are_paired_by_year():
    first, second = MadeUp(years=1940), MadeUp(years=1943, seed=2)
    for made in (first, second):
        made.data["total_cost"] = made.data["path"].astype(float)
    [found] = compare_sides([side("a", first), side("b", second)]).differences
    assert (found.paths, found.same_paths, found.cost.mean) == (5, True, 0)


@pytest.mark.parametrize(
    ("other", "inflow", "warning"),
    [
        ({}, 6, "they differ in `lake.inflow`"),
        ({"seed": 2}, 5, "different seeds"),
        ({"states": 3}, 5, "they differ in `markov_state`"),
        ({"stages": 5}, 5, "The horizons differ: `a` has 4 days"),
    ],
)
def test_unlike_runs_are_flagged(other, inflow, warning):
    first = MadeUp().add("lake", "inflow", "inflow", values=5)
    second = MadeUp(**other).add("lake", "inflow", "inflow", values=inflow)
    comparison = compare_sides([side("a", first), side("b", second)])
    assert not comparison.differences[0].same_paths
    assert warning in " ".join(comparison.warnings)
    assert np.isfinite(comparison.differences[0].cost.ci95)


def test_different_currencies_are_refused():
    with pytest.raises(hydrodsl.ModelError, match="`a` in USD, `b` in EUR"):
        compare_sides([side("a", MadeUp()), side("b", MadeUp(), currency="EUR")])


def test_only_powers_count_as_energy_and_in_any_unit():
    def made(mw):
        return (
            MadeUp(stages=4)
            .add("plant", "power", "supply", "kW", 1000 * mw)
            .add("town", "shed", "shortfall", "GW", mw / 1000)
            .add("town", "hydrogen_lacking", "shortfall", "t/h", 7 * mw)
        )

    [found] = compare_sides([side("a", made(1)), side("b", made(3))]).differences
    assert {name: each.mean for name, each in found.energy_mwh.items()} == pytest.approx(
        {"plant.power": 2 * 96, "town.shed": 2 * 96}
    )
    [warning] = findings(made(1).data)
    assert "it sheds 96 MWh on average" in warning
    [_, table] = power.mix(made(1).data, Timeline(made(1).data)).parts
    assert [row[:3] for row in table.rows] == [["plant.power", "supply", "96"], ["town.shed", "shortfall", "96"]]
