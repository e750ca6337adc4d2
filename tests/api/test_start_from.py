"""A warm start keeps what is valid, and never has a bound above the optimum."""

import shutil
from copy import deepcopy
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import hydrodsl
from hydrodsl.cli import main
from hydrodsl.storage import policy_file
from tests.support.random_systems import Amount, random_system
from tests.support.runs import FIRM, QUICK, TEXTBOOK, VALLEY, written
from tests.support.solving import by_extensive_form, system_of

ROLLING = """
horizon { start = 2030-01-01, stages = 3, stage = 1 day, step = 12 h, discount_factor = 0.9 }
outcomes sky { series = { rain = [1, 13] MW } }
demand load { power = 10 MW }
thermal coal { capacity = 4 MW, cost = 20 USD/MWh }
thermal gas { capacity = unlimited, cost = 90 USD/MWh }
interconnector border { export_limit = 3 MW, export_price = 15 USD/MWh }
reservoir lake { capacity = 300 MWh, initial = 130 MWh, inflow = sky.rain, max_power = 13 MW, final_value = 0 }
"""


@pytest.fixture(scope="module")
def monday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monday")
    path = written(folder, ROLLING)
    return path, hydrodsl.solve(path, iterations=25, engine="split", out=folder / "run", **QUICK)


@pytest.mark.parametrize(
    ("changes", "kept", "says"),
    [
        ({"lake.initial": "20 MWh"}, "all", "and are kept."),
        ({"gas.cost": "120 USD/MWh", "coal.capacity": "3 MW"}, "all", "New cuts are made"),
        ({"risk.tail": "0.3", "risk.weight": "0.5"}, "all", "New cuts are made"),
        ({"gas.cost": "[90, 30, 90] USD/MWh"}, "some", "2030-01-02 (stage 2) has changed"),
        ({"coal.capacity": "9 MW"}, "none", "2030-01-03 (stage 3) has changed"),
        # Three MW sold for 24 h at 15 USD/MWh is the least that a day can cost.
        ({"horizon.start": "2030-01-02"}, "some", "moved by -972 USD"),
        ({"horizon.start": "2030-01-02", "lake.final_value": "50 USD/MWh"}, "none", "has changed"),
        ({"horizon.stages": "2"}, "none", "no stage ends when its horizon did"),
    ],
)
def test_it_keeps_what_is_provable_and_reaches_the_optimum(monday, changes, kept, says):
    path, earlier = monday
    system = hydrodsl.load(path, overrides=changes)
    summary = hydrodsl.solve(system, start_from=earlier, iterations=25, engine="split", **QUICK).summary
    started = summary["started_from"]
    assert {0: "none", started["cuts"]: "all"}.get(started["cuts_kept"], "some") == kept
    assert says in started["text"]
    assert (started["hour_cuts_kept"] == 0) == ("coal.capacity" in changes)
    assert summary["lower_bound"] == pytest.approx(by_extensive_form(system), rel=1e-7)


def _scaled(known, factor):
    return [_scaled(each, factor) for each in known] if isinstance(known, list) else known * factor


def _changed(sketch, random):
    """Another system: one number or one stage is dearer or cheaper, or the odds, the risk or the horizon differ."""
    sketch, kind = deepcopy(sketch), random.integers(8)
    amounts = [
        (name, each)
        for _, fields in sketch.blocks.values()
        for name, each in fields.items()
        if isinstance(each, Amount) and name not in ("initial", "minimum")
    ]
    if kind == 0:
        sketch.risk = None if sketch.risk else (0.3, 0.6)
    elif kind == 1:
        sketch.odds = sketch.odds[:, ::-1]
    elif kind == 2:
        for _, fields in sketch.blocks.values():
            if isinstance(fields.get("initial"), Amount):
                fields["initial"].known *= 0.9
    else:
        prices = [each for name, each in amounts if "USD" in each.unit]
        limits = [each for name, each in amounts if each.unit in ("MW", "m3/s")]
        amount, factor = random.choice(prices if kind < 6 else limits), float(random.choice([0.3, 0.8, 1.2, 3]))
        if isinstance(amount.known, list):
            t = random.integers(len(amount.known))
            amount.known[t] = _scaled(amount.known[t], factor)
        else:
            amount.known *= factor
    return sketch.text()


def _assert_safe(system, earlier, engine):
    """Returns the number of cuts kept."""
    optimum = by_extensive_form(system)
    if optimum is None:
        return 0
    run = hydrodsl.solve(system, start_from=earlier, iterations=6, engine=engine, **QUICK)
    assert run.convergence["lower_bound"].max() <= optimum + 1e-6 * (1 + abs(optimum))
    return run.summary["started_from"]["cuts_kept"]


def test_a_warm_start_never_has_a_bound_above_the_optimum(tmp_path):
    kept = []
    for seed in range(10):
        sketch, random, engine = random_system(seed), np.random.default_rng(seed), ("highs", "split")[seed % 2]
        if len(sketch.hours) > 1 and by_extensive_form(sketch.text()) is not None:
            path = written(tmp_path, sketch.text())
            earlier = hydrodsl.solve(path, iterations=12, engine=engine, out=tmp_path / str(seed), **QUICK)
            kept += [_assert_safe(system_of(_changed(sketch, random)), earlier, engine) for _ in range(3)]
    assert 3 <= np.count_nonzero(kept) <= len(kept) - 3


def test_nor_has_it_when_the_horizon_moves(monday):
    path, earlier = monday
    random = np.random.default_rng(0)
    for _ in range(6):
        changes = {
            "horizon.start": f"{datetime(2030, 1, 1) + timedelta(days=int(random.integers(-1, 3))):%Y-%m-%d}",
            "horizon.stages": str(random.integers(4, 6)),
            "lake.initial": f"{random.integers(300)} MWh",
            "lake.final_value": f"{random.choice([0, 0, 5000])} USD/MWh",
        }
        _assert_safe(hydrodsl.load(path, overrides=changes), earlier, "highs")


def test_a_changed_stored_model_proves_nothing(monday, tmp_path):
    """It would make a cheaper model look dearer than the one that the cuts were made for."""
    path, earlier = monday
    shutil.copytree(earlier.folder, tmp_path / "run")
    [stored] = (tmp_path / "run").glob("model/*/m.hydro")
    stored.write_text(ROLLING.replace("90 USD", "30 USD"))
    assert _assert_safe(hydrodsl.load(path, overrides={"gas.cost": "40 USD/MWh"}), tmp_path / "run", "highs") == 0


def test_a_cycle_keeps_its_cuts_from_any_of_its_stages_or_not_at_all(tmp_path):
    path = written(tmp_path, ROLLING.replace("discount_factor = 0.9", "discount_factor = 0.6, cyclic = true"))
    earlier = hydrodsl.solve(path, iterations=30, out=tmp_path / "run", **QUICK)
    for changes, is_kept in (({"horizon.start": "2030-01-05"}, True), ({"gas.cost": "[50, 90, 90] USD/MWh"}, False)):
        system = hydrodsl.load(path, overrides=changes)
        warm, cold = (hydrodsl.solve(system, start_from=run, gap=1e-3, **QUICK).summary for run in (earlier, None))
        assert bool(warm["started_from"]["cuts_kept"]) == is_kept
        assert warm["lower_bound"] == pytest.approx(cold["lower_bound"], rel=2e-3)


def test_feasibility_cuts_go_when_the_model_is_looser(tmp_path):
    path = written(tmp_path, FIRM)
    earlier = hydrodsl.solve(path, iterations=10, out=tmp_path / "run", **QUICK)
    assert _assert_safe(hydrodsl.load(path, overrides={"gas.capacity": "200 MW"}), earlier, "highs") == 0
    assert _assert_safe(hydrodsl.load(path, overrides={"gas.capacity": "95 MW"}), earlier, "highs") > 0


def test_an_older_file_gives_trial_points_and_may_be_the_output_folder(tmp_path, capsys):
    run = shutil.copytree(Path(__file__).parent / "stored" / "version_1" / "textbook", tmp_path / "run")
    [model] = run.glob("model/*/*.hydro")
    flags = ["--start-from", str(run), "--out", str(run), "--simulations", "0", "--workers", "1", "--stall", "20"]
    assert main(["solve", str(TEXTBOOK / model.name), *flags]) == 0
    assert "none is provably still valid" in " ".join(capsys.readouterr().err.split())
    summary = hydrodsl.open_run(run).summary
    assert summary["started_from"]["trial_points"] > 0
    assert summary["lower_bound"] == pytest.approx(8072.916667)
    with policy_file.opened(run / "earlier" / "1" / "policy.nc") as saved:
        assert saved.provenance.problems is None


def test_a_wrong_start_is_refused_before_anything_is_written(monday, tmp_path):
    path = written(tmp_path, VALLEY)
    for options, message in (
        ({"start_from": tmp_path}, "no saved policy"),
        ({"resume": True}, "cannot be combined with `resume`"),
    ):
        with pytest.raises(hydrodsl.ModelError, match=message):
            hydrodsl.solve(path, out=tmp_path / "out", **{"start_from": monday[1]} | options)
    assert not (tmp_path / "out").exists()
