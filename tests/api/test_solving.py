"""Options, interruptions, and the care of a run's folder."""

import shutil
import signal

import pytest
import xarray as xr

import hydrodsl
from hydrodsl import Horizon, ModelError, Risk, System, Training
from hydrodsl.api import training
from hydrodsl.api.options import stopping_rules
from hydrodsl.sddp.training.stopping import Rules
from hydrodsl_standard.demand import Demand
from hydrodsl_standard.outcomes import Outcomes
from hydrodsl_standard.reservoir import Reservoir
from hydrodsl_standard.thermal import Thermal
from tests.support.runs import QUICK, RECORDED, TEXTBOOK, VALLEY, saved_summary, written

THREE_STAGES = TEXTBOOK / "three_stages.hydro"
AVERSE = Risk(tail=0.2, weight=0.5)


def in_code(training=None, risk=None):
    rain = Outcomes(name="rain", series={"inflow": "[0, 50, 100] MW"})
    blocks = [
        rain,
        Demand(name="load", power="150 MW"),
        Thermal(name="gas", capacity="unlimited", cost="[50, 100, 150] USD/MWh"),
        Reservoir(name="lake", capacity="200 MWh", initial="100 %", inflow=rain["inflow"], max_power="unlimited"),
    ]
    return System(Horizon(stages=3, stage="1 h"), blocks, training, risk)


def test_a_system_made_in_code_is_solved_saved_and_run_again(tmp_path):
    seen = []
    run = hydrodsl.solve(in_code(), gap="0.0001 %", simulations=20, out=tmp_path, progress=seen.append)
    assert run.summary["lower_bound"] == pytest.approx(25000 / 3)
    assert run.summary["stopped_by"] == "gap"
    numbers = [progress.iteration for progress in seen if progress.phase == "training"]
    assert numbers == run.convergence["iteration"].tolist()
    assert (seen[-1].phase, seen[-1].paths_done) == ("writing", 20)
    again, once_more = (hydrodsl.simulate(tmp_path, simulations=20).results for _ in range(2))
    xr.testing.assert_identical(again, once_more)
    xr.testing.assert_equal(again["lake.inflow"], run.results["lake.inflow"])


@pytest.mark.parametrize(
    ("block", "risk", "flags", "rules"),
    [
        (None, None, {}, Rules(relative_gap=0.01, seconds=600)),
        (Training(seed=3), AVERSE, {}, Rules(stall=50, seconds=600)),
        (None, Risk(tail=0.2, weight=0), {"gap": 0.02}, Rules(relative_gap=0.02)),
        (Training(gap="5 %", time_limit="2 min"), None, {}, Rules(relative_gap=0.05, seconds=120)),
        (Training(gap="5 %", stall=3), AVERSE, {"iterations": 7}, Rules(iterations=7)),
        (Training(stall=3), None, {"gap": "1e3 USD"}, Rules(absolute_gap=1000)),
        (None, AVERSE, {"gap": "0", "time_limit": 9}, Rules(seconds=9)),
    ],
)
def test_flags_replace_the_block_which_replaces_the_defaults(block, risk, flags, rules):
    assert stopping_rules(in_code(block, risk), **flags) == rules


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gap": "0"}, "nothing would stop"),
        ({"gap": "0.01"}, "needs `%` or a currency"),
        ({"gap": "3 MW"}, "is not a gap"),
        ({"gap": "5 EUR"}, "the model is in USD"),
        ({"gap": 5}, "below 100 %"),
        ({"gap": "-1%"}, "at least 0"),
        ({"time_limit": float("nan")}, "above 0"),
        ({"iterations": 2.5}, "whole number"),
        ({"workers": 0}, "from 1 to"),
        ({"seed": -1}, "from 0 to"),
        ({"engine": "splat"}, "did you mean `split`"),
        ({"resume": True}, "needs the folder"),
    ],
)
def test_a_wrong_option_is_named(options, words):
    with pytest.raises(ModelError, match=words):
        hydrodsl.solve(in_code(), **options)


def test_under_risk_the_default_rule_is_a_stall_and_a_gap_is_accepted():
    optimum = hydrodsl.solve(in_code(risk=AVERSE), method="extensive").summary["lower_bound"]
    for rules, reason in (({}, "stall"), ({"gap": "0.0001 %"}, "gap")):
        summary = hydrodsl.solve(in_code(risk=AVERSE), **rules, **QUICK).summary
        assert (summary["stopped_by"], summary["gap"]["exact"], summary["risk_adjusted"]) == (reason, True, True)
        assert (summary["lower_bound"], summary["policy_cost"]["mean"]) == pytest.approx((optimum, optimum))


def test_rough_checks_are_kept_apart_from_measurements(tmp_path):
    seen = []
    first = hydrodsl.solve(in_code(), iterations=40, out=tmp_path, progress=seen.append, **QUICK).convergence
    assert first["policy_cost"].notna().tolist() == [False] * 39 + [True]
    assert first["rough_gap"].notna().any() and first["rough_gap"].isna().iloc[-1]
    assert {each.rough for each in seen if each.gap is not None and each.iteration < 40} == {True}
    resumed = hydrodsl.solve(in_code(), iterations=1, out=tmp_path, resume=True, **QUICK).convergence
    assert resumed[:40].equals(first)


def pressing_ctrl_c(*phases):
    """A callback that interrupts once in each phase, from the third iteration."""
    left = list(phases)

    def press(progress):
        if left and progress.phase == left[0] and progress.iteration >= 3:
            left.pop(0)
            signal.raise_signal(signal.SIGINT)

    return press


@pytest.fixture
def usual_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_one_ctrl_c_ends_training_and_keeps_the_results(tmp_path, usual_ctrl_c):
    run = hydrodsl.solve(THREE_STAGES, iterations=99, simulations=5, out=tmp_path, progress=pressing_ctrl_c("training"))
    assert (run.summary["stopped_by"], run.summary["iterations"]) == ("interrupt", 4)
    assert run.summary["gap"] is not None
    assert hydrodsl.open_run(tmp_path).results.sizes["path"] == 5


@pytest.mark.parametrize("phase", ["measuring", "simulating"])
def test_a_second_ctrl_c_leaves_the_policy_and_nothing_stale(phase, tmp_path, usual_ctrl_c):
    hydrodsl.solve(THREE_STAGES, iterations=1, simulations=5, out=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        press = pressing_ctrl_c("training", phase)
        hydrodsl.solve(THREE_STAGES, iterations=99, out=tmp_path, resume=True, progress=press)
    run = hydrodsl.open_run(tmp_path)
    assert (run.summary["stopped_by"], saved_summary(tmp_path)["iterations"], run.results) == ("interrupt", 4, None)
    assert not (tmp_path / "report.html").exists()
    assert not list(tmp_path.glob("tables/*"))


def test_training_saves_as_it_goes(tmp_path, monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(training, "time", clock := Clock())
    saved = {}

    def take_seven_seconds(progress):
        if progress.phase in ("training", "measuring"):
            clock.now += 7
            exists = (tmp_path / "policy.nc").exists()
            saved[progress.phase, progress.iteration] = saved_summary(tmp_path)["iterations"] if exists else 0

    hydrodsl.solve(THREE_STAGES, iterations=9, out=tmp_path, progress=take_seven_seconds, **QUICK)
    assert 7 < max(7 * (done - last) for (_, done), last in saved.items()) < 30
    assert saved["measuring", 9] == 9


def test_two_runs_cannot_write_one_folder(tmp_path):
    refused = []

    def intrude(progress):
        if progress.phase == "training":
            with pytest.raises(ModelError, match="another run is writing") as caught:
                hydrodsl.solve(THREE_STAGES, iterations=1, out=tmp_path, **QUICK)
            refused.append(caught)

    hydrodsl.solve(THREE_STAGES, iterations=1, out=tmp_path, progress=intrude, **QUICK)
    assert len(refused) == 1


def test_an_earlier_run_is_moved_aside_and_still_opens(tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "notes.txt").write_text("mine")
    first = hydrodsl.solve(THREE_STAGES, iterations=2, simulations=3, out=tmp_path)
    seen = []
    hydrodsl.solve(TEXTBOOK / "markov_fuel.hydro", iterations=1, out=tmp_path, progress=seen.append, **QUICK)
    assert any(str(tmp_path / "earlier" / "1") in progress.message for progress in seen)
    assert hydrodsl.open_run(tmp_path).results is None
    earlier = hydrodsl.open_run(tmp_path / "earlier" / "1")
    assert earlier.summary == first.summary
    xr.testing.assert_identical(earlier.policy.water_values(), first.policy.water_values())
    assert (tmp_path / "model" / "notes.txt").read_text() == "mine"

    short = hydrodsl.load(THREE_STAGES, overrides={"gas.capacity": "10 MW"})
    with pytest.raises(hydrodsl.SolveError):
        hydrodsl.solve(short, stall=20, out=tmp_path)
    assert hydrodsl.open_run(tmp_path).summary["model"] == "markov_fuel"


def test_resume_names_what_changed(tmp_path):
    hydrodsl.solve(THREE_STAGES, iterations=1, out=tmp_path, **QUICK)
    changed = hydrodsl.load(THREE_STAGES, overrides={"load.power": "140 MW"})
    with pytest.raises(ModelError, match=r"`load\.power` was 150 MW, and is now 140 MW"):
        hydrodsl.solve(changed, iterations=1, out=tmp_path, resume=True)
    assert hydrodsl.open_run(tmp_path).summary["iterations"] == 1


def test_a_moved_folder_runs_from_another_level_but_no_other_change(tmp_path):
    (tmp_path / "source").mkdir()
    model = written(tmp_path / "source", RECORDED)
    first = hydrodsl.solve(model, stall=20, simulations=9, seed=4, workers=1, out=tmp_path / "run")
    lower = {"lake.initial": "30 %"}
    optimum = hydrodsl.solve(hydrodsl.load(model, overrides=lower), method="extensive").summary["lower_bound"]
    shutil.rmtree(tmp_path / "source")
    moved = (tmp_path / "run").rename(tmp_path / "moved")

    run = hydrodsl.simulate(moved, simulations=9, overrides=lower, out=tmp_path / "lower")
    results = run.results
    xr.testing.assert_equal(results["rivers.lake.drawn"], first.results["rivers.lake.drawn"])
    gained = 744 * (results["lake.inflow"] - results["lake.outflow"])
    assert (results["lake.level"] - gained).values[:, 0] == pytest.approx(15_000)
    assert first.summary["lower_bound"] < run.summary["lower_bound"] <= optimum * (1 + 1e-9)
    assert run.summary["gap"] is None
    assert hydrodsl.simulate(run.folder, simulations=9).summary["lower_bound"] == run.summary["lower_bound"]
    with pytest.raises(ModelError, match=r"`lake\.max_power` was 95 MW"):
        hydrodsl.simulate(moved, overrides={"lake.max_power": "90 MW"})


def test_models_with_the_same_processes_meet_the_same_paths(tmp_path):
    model = written(tmp_path, VALLEY)
    small = hydrodsl.load(model, overrides={"cell.capacity": "5 MWh"})
    one = hydrodsl.solve(model, iterations=2, simulations=30, workers=1).results
    other = hydrodsl.solve(small, iterations=3, simulations=40, workers=2).results
    xr.testing.assert_allclose(one["upper.inflow"], other["upper.inflow"][:30])
