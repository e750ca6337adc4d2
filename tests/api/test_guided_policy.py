"""A policy that follows its guide does so wherever it is used. The system is synthetic."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import hydrodsl
from hydrodsl.cli.printing import show_run
from hydrodsl.compile.compiler import compile_system
from hydrodsl.sddp.engines.plan import Future, guide_news
from hydrodsl.sddp.training.many_states.guiding import Guider
from hydrodsl.storage import bundle, policy_file
from hydrodsl.storage.policy_file.guides import guide_arrays, laid_on
from hydrodsl.wording import FOLLOWS_GUIDE
from tests.support.runs import QUICK, VALLEY, written

STORED = Path(__file__).parent / "stored" / "version_2" / "lakes"
[MODEL] = STORED.glob("model/*/*.hydro")
PATHS = {"simulations": 6, "detail": 0, "workers": 1}
LAKES = [f"lake{i}" for i in range(17)]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def take_the_draft(guider, *, with_draft):
        executor = guider._executor
        executor.share(
            [guide_news({Future.GUIDE: executor.cuts.guides[Future.DRAFT]}, Future.GUIDE if with_draft else None)]
        )
        return 1.0

    # The sixth iteration is the first fit. On so small a system the cuts would win the race.
    with patch.object(Guider, "choose_policy", take_the_draft):
        run = hydrodsl.solve(MODEL, iterations=6, engine="native", out=tmp_path_factory.mktemp("run"), **PATHS)
    assert run.summary["policy_follows"] == "guide"
    return run


def costs(run):
    return run.results["total_cost"].values


def guide_in(folder):
    file = xr.load_dataset(folder / "policy.nc")
    return file[[name for name in file.data_vars if name.startswith(("guide", "steadying"))]]


def by_hand(folder, stage, markov, levels):
    """As docs/policy-format.md says."""
    file = xr.load_dataset(folder / "policy.nc")
    guide = file.isel(stage=stage, markov=markov)
    x = xr.DataArray([levels[name] for name in json.loads(file.attrs["states"])], dims="state")
    low, span = guide["steadying_low"], guide["steadying_high"] - guide["steadying_low"]
    start, end = low + guide["segment_start"] * span, low + guide["segment_end"] * span
    planes = guide["guide_intercept"] + guide["guide_slope"].dot(x)
    return float(planes.max() + (guide["steadying_slope"] * (x.clip(start, end) - start)).sum())


def test_the_folder_simulates_as_the_training_did_and_is_saved_whole_again(run, tmp_path, capsys):
    again = hydrodsl.simulate(run.folder, out=tmp_path, **PATHS)
    assert_allclose(costs(again), costs(run), rtol=1e-10)  # warm bases change the rounding
    xr.testing.assert_equal(guide_in(tmp_path), guide_in(run.folder))
    file = xr.load_dataset(tmp_path / "policy.nc")
    assert file.attrs["format_version"] == 2 and file["guided"].values.tolist() == [1] * 11 + [0]
    show_run(again, as_json=False)
    assert FOLLOWS_GUIDE in " ".join(capsys.readouterr().out.split()) and FOLLOWS_GUIDE in again.report()


def test_the_stored_guide_gives_the_future_cost_of_a_decision(run):
    policy = hydrodsl.open_run(run.folder).policy
    for stage, markov, share in ((2, 0, 0.1), (6, 1, 0.7)):
        levels = {lake: f"{100 * (share + i / 100)} %" for i, lake in enumerate(LAKES)}
        decision = policy.decide(stage + 1, levels, ["wet", "dry"][markov], outcome=2)
        left = {f"{lake}.level": decision[f"{lake}.level"].item() for lake in LAKES}
        assert decision["future_cost"] == pytest.approx(0.99 * by_hand(run.folder, stage, markov, left), rel=1e-6)
        assert "estimate" in decision["future_cost"].attrs["long_name"]
    assert "bound" in policy.decide(12, None, "dry", outcome=1)["future_cost"].attrs["long_name"]


def test_the_first_decision_and_its_water_values_are_a_simulations(run):
    first = run.results.isel(time=0)
    for policy in (run.policy, hydrodsl.open_run(run.folder).policy):
        decisions = [policy.decide(outcome=outcome) for outcome in (1, 2, 3)]
        for name in ("level", "water_value"):
            decided = np.array([[each[f"{lake}.{name}"] for lake in LAKES] for each in decisions])
            for path in np.array([first[f"{lake}.{name}"] for lake in LAKES]).T:
                assert np.isclose(decided, path, rtol=1e-4, atol=1e-4).all(axis=1).any()
        worth = policy.water_values()
        assert_allclose([worth[f"{lake}.water_value"] for lake in LAKES], decided.mean(axis=0), rtol=1e-4)


def test_curves_are_the_guides_and_cuts_stay_bounds(run):
    def slope(levels):
        above = levels | {"lake3.level": levels["lake3.level"] + 1e-4}
        return (by_hand(run.folder, 4, 1, levels) - by_hand(run.folder, 4, 1, above)) / 1e-4

    curves = run.policy.curves(5, markov_state="dry").squeeze("markov")
    point = curves.sel(store="lake3.level", share=0.3)
    levels = dict(zip(curves["store"].values, curves["held_at"].values, strict=True))
    levels["lake3.level"] = point["level"].item()
    assert point["future_cost"] == pytest.approx(by_hand(run.folder, 4, 1, levels))
    assert point["value"] == pytest.approx(slope(levels), rel=1e-4)

    medians = {key: float(run.results[key][:, 4].median()) for key in levels} | {"lake3.level": levels["lake3.level"]}
    drawn = run.results["lake3.water_value.curve"].isel(curve_time=4, markov=1).sel(share=0.3)
    assert drawn * point["level_mwh"] / point["level"] == pytest.approx(slope(medians), rel=1e-4)
    counts = xr.load_dataset(run.folder / "policy.nc")["cut_count"]
    assert run.policy.cuts(5, "dry").sizes["cut"] == 1 + counts[4, 1].sum()


def test_another_start_and_another_model_follow_it(run, tmp_path):
    lower = {"lake2.initial": "5 %", "lake9.initial": "90 %"}
    moved = hydrodsl.simulate(run.folder, overrides=lower, **PATHS)
    decisions = [run.policy.decide(1, {"lake2": "5 %", "lake9": "90 %"}, outcome=outcome) for outcome in (1, 2, 3)]
    left = [float(each["lake9.level"] + 10 * each["lake2.level"]) for each in decisions]
    for found in (moved.results["lake9.level"] + 10 * moved.results["lake2.level"])[:, 0].values:
        assert np.isclose(left, found, rtol=1e-5).any()
    assert moved.summary["gap"] is None and not np.allclose(costs(moved), costs(run))

    # A store of no use, which comes first among the states.
    idle = "reservoir idle { capacity = 10 MWh, initial = 0 MWh, max_power = 0 MW, final_value = 0 }\n"
    hosted = hydrodsl.simulate(run.folder, model=written(tmp_path, idle + MODEL.read_text()), overrides=lower, **PATHS)
    assert hosted.summary["policy_follows"] == "guide"
    assert_allclose(costs(hosted), costs(moved), rtol=1e-5)


def test_it_comes_back_in_any_scaling_and_without_a_state():
    graph = compile_system(bundle.restore(STORED)).graph
    other = replace(graph, money=8 * graph.money, state_scale=graph.state_scale / 4)
    with policy_file.opened(STORED / "policy.nc") as saved:
        guide = saved.guide
    usual = guide[3].low + 0.4 * (guide[3].high - guide[3].low)
    for name, (_, array) in guide_arrays(
        other, {t: laid_on(guide[t], other, np.eye(17), usual) for t in guide}
    ).items():
        assert_array_equal(array, xr.load_dataset(STORED / "policy.nc")[name])
    uneven = guide_arrays(graph, {0: guide[0], 1: replace(guide[1], planes=guide[1].planes[:, :5])})["guide_intercept"][
        1
    ]
    assert set(uneven[1, 0]) == set(graph.money * guide[1].planes[0, :5, 0])
    fewer = laid_on(guide[3], graph, np.eye(17) * (np.arange(17) > 0), usual)
    levels = np.append(usual[0], usual[1:] / 2)
    height = graph.money * fewer.at(1, levels[None] / graph.state_scale)[0]
    assert height == pytest.approx(guide[3].at(1, levels[None])[0])
    # A state that it puts no value on may be unbounded.
    stage, upper = graph.stages[3], graph.stages[3].program.upper.copy()
    upper[stage.outgoing.start] = np.inf
    assert fewer.floor(replace(stage, program=replace(stage.program, upper=upper))) == fewer.floor(stage)


@pytest.mark.parametrize("engine", ["highs", "split"])
def test_it_resumes_with_its_guide(engine, tmp_path, monkeypatch):
    folder = shutil.copytree(STORED, tmp_path / "run")

    def interrupt(progress):
        if progress.phase == "training":
            raise RuntimeError("killed")

    # What is left is the checkpoint after one iteration, which makes cuts and leaves the guide as it was.
    monkeypatch.setattr("hydrodsl.api.training._SAVE_EVERY", 0.0)
    monkeypatch.setattr("hydrodsl.sddp.training.strategies.is_long", lambda graph: False)
    with pytest.raises(RuntimeError, match="killed"):
        hydrodsl.solve(MODEL, iterations=1000, engine=engine, out=folder, resume=True, progress=interrupt, **QUICK)
    summary, before = hydrodsl.open_run(folder).summary, hydrodsl.open_run(STORED).summary
    assert (summary["iterations"], summary["engine"]) == (before["iterations"] + 1, engine)
    assert summary["policy_follows"] == "guide"
    xr.testing.assert_equal(guide_in(folder), guide_in(STORED))


def test_steadied_cuts_are_saved_and_followed(tmp_path):
    run = hydrodsl.solve(MODEL, iterations=3, engine="native", out=tmp_path / "run", **PATHS)
    file = xr.load_dataset(run.folder / "policy.nc")
    assert file.attrs["format_version"] == 2 and file["guided"].values.tolist() == [2] * 11 + [0]
    again = hydrodsl.simulate(run.folder, out=tmp_path / "again", **PATHS)
    assert run.summary["policy_follows"] == again.summary["policy_follows"] == "steadied_cuts"
    assert_allclose(costs(again), costs(run), rtol=1e-7)
    xr.testing.assert_allclose(guide_in(again.folder), guide_in(run.folder))

    # The future cost of a decision is the cuts' own.
    policy = hydrodsl.open_run(run.folder).policy
    decision, cuts = policy.decide(3, markov_state="dry", outcome=2), policy.cuts(3, "dry")
    left = xr.DataArray([decision[name].item() for name in cuts["state"].values], dims="state")
    discount = file["discount"].values[2]
    assert decision["future_cost"].item() == pytest.approx(
        discount * (cuts["intercept"] + cuts["slope"].dot(left)).max()
    )


def test_a_short_model_that_ends_on_it_is_warned(tmp_path):
    text = MODEL.read_text().replace("stages = 12", f'stages = 2, future_cost = policy("{STORED.as_posix()}")')
    system = compile_system(hydrodsl.load(written(tmp_path, text))).system
    assert any("decides by a guide" in warning.message for warning in system.warnings)


@pytest.mark.parametrize(("name", "follows"), [("lakes", "guide"), ("steadied", "steadied_cuts")])
def test_the_stored_runs_of_version_2_simulate_to_their_figures(name, follows):
    folder = STORED.with_name(name)
    old, new = hydrodsl.open_run(folder).summary, hydrodsl.simulate(folder, **PATHS).summary
    assert old["policy_follows"] == new["policy_follows"] == follows
    assert new["simulated_cost"] == pytest.approx(old["simulated_cost"], rel=1e-5)


def test_it_steers_a_corrected_model(monkeypatch):
    monkeypatch.setattr("hydrodsl.api.stored.corrections_since", lambda *_: ["It reads differently now."])
    corrected = hydrodsl.simulate(STORED, **PATHS).summary
    assert corrected["gap"] is None
    assert corrected["simulated_cost"] == pytest.approx(hydrodsl.open_run(STORED).summary["simulated_cost"], rel=1e-5)


def test_a_policy_of_cuts_keeps_version_1(tmp_path):
    run = hydrodsl.solve(written(tmp_path, VALLEY), iterations=1, out=tmp_path / "run", **QUICK)
    assert run.summary["policy_follows"] == "cuts" and FOLLOWS_GUIDE not in run.report()
    assert xr.load_dataset(run.folder / "policy.nc").attrs["format_version"] == 1
