"""A policy run in another model, against decisions worked out by hand."""

import pytest

import hydrodsl
from hydrodsl.cli import main
from tests.support.runs import QUICK, written

CLIMATE = """
markov climate { states = ["wet", "dry"], initial = "wet", transitions = [[0.5, 0.5], [0, 1]] }
outcomes sky { given = climate, series = { price = [20, 100] USD/MWh }, probabilities = { wet = [1, 0], dry = [0, 1] } }
"""
LAKE = "reservoir lake { capacity = 240 MWh, initial = 100 %, max_power = 10 MW, final_value = 0 }\n"


def world(price, horizon="start = 2030-01-01, stages = 3, step = 1 day", more="", lake=LAKE):
    """The lake can serve one day."""
    return (
        f"horizon {{ stage = 1 day, {horizon} }}\ndemand load {{ power = 10 MW }}\n"
        f"thermal gas {{ capacity = unlimited, cost = {price} }}\n{lake}{more}"
    )


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """After the second day, water is worth 60 USD/MWh if it is wet and 100 if it is dry. After the first, 80."""
    folder = tmp_path_factory.mktemp("home")
    hydrodsl.solve(written(folder, world("sky.price", more=CLIMATE)), iterations=20, out=folder / "run", **QUICK)
    return folder / "run"


def run_in(home, tmp_path, text, **options):
    return hydrodsl.simulate(home, model=written(tmp_path, text), **{"simulations": 1, "workers": 1} | options)


def test_its_own_model_gives_the_same_paths(home, tmp_path):
    same = run_in(home, tmp_path, world("sky.price", more=CLIMATE), simulations=20)
    usual = hydrodsl.simulate(home, simulations=20, workers=1)
    assert same.results["total_cost"].values == pytest.approx(usual.results["total_cost"].values)
    assert same.summary["lower_bound"] is None
    assert same.summary["warnings"][1:] == usual.summary["warnings"]


@pytest.mark.parametrize(("state", "levels"), [("wet", [0, 0]), ("dry", [240, 0])])
def test_stages_go_by_date_and_the_held_state_decides(home, tmp_path, state, levels):
    """Gas at 70 is dearer than wet water only. The last day's 500 lifts this model's own floor above every cut."""
    text = world("[70, 500] USD/MWh", "start = 2030-01-02, stages = 2, step = 1 h", lake=LAKE)
    run = run_in(
        home,
        tmp_path,
        text.replace("demand", "thermal must { capacity = 1 MW, minimum = 1 MW, cost = 9000 USD/MWh }\ndemand").replace(
            "power = 10 MW }", "power = 11 MW }"
        ),
        markov_state=state,
    )
    assert run.results["lake.level"].values[0] == pytest.approx(levels, abs=1e-6)
    assert f"always in the state `{state}`" in " ".join(run.summary["warnings"])


def test_what_does_not_carry_over_is_said(home, tmp_path):
    more = CLIMATE.replace('initial = "wet"', 'initial = "dry"') + (
        'markov wind { states = ["calm", "gale"], initial = "calm", transitions = [[0.5, 0.5], [0.5, 0.5]] }\n'
        "battery cells { capacity = 5 MWh, charge_limit = 1 MW, discharge_limit = 1 MW }"
    )
    text = world(
        "70 USD/MWh",
        "start = 2030-01-01, stages = 2",
        more,
        LAKE.replace("240 MWh, initial = 100", "480 MWh, initial = 50"),
    )
    run = run_in(home, tmp_path, text)
    said = " ".join(run.summary["warnings"])
    for words in ("no value on `cells.level`", "nothing of the Markov states of `wind`", "more room in `lake.level`"):
        assert words in said
    assert "In 1 stage, this model reaches Markov states" in said
    assert "looks beyond this model's end" in said
    assert run.results["lake.level"].values[0] == pytest.approx([240, 240])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (world("70 USD/MWh"), {}, "has no such chain"),
        (world("70 USD/MWh"), {"markov_state": "damp"}, "not a Markov state of the policy"),
        (world("70 EUR/MWh"), {}, "the policy is in USD"),
        (world("70 USD/MWh", lake=LAKE.replace("lake", "pond")), {}, "depends on `lake.level` in MWh"),
        (world("70 USD/MWh", "start = 2030-01-03, stages = 2"), {}, r"ends when 2030-01-04 \(stage 2\) does"),
        (world("70 USD/MWh", "start = 2030-01-01T06:00, stages = 2"), {}, "no stage of the policy ends"),
    ],
)
def test_what_cannot_be_matched_is_refused(home, tmp_path, text, options, message):
    with pytest.raises(hydrodsl.ModelError, match=message):
        run_in(home, tmp_path, text, **options)


def test_the_command_leaves_results_that_cannot_be_resumed(home, tmp_path):
    model = str(written(tmp_path, world("70 USD/MWh"), "other.hydro"))
    flags = ["--markov-state", "dry", "--set", "gas.cost=150 USD/MWh", "--simulations", "2", "--workers", "1"]
    assert main(["simulate", str(home), "--model", model, *flags]) == 0
    out = home.with_name("run-in-other")
    assert hydrodsl.open_run(out).summary["simulated_cost"]["mean"] == pytest.approx(2 * 240 * 150)
    assert main(["solve", model, "--resume", "--out", str(out)]) == 2
    assert main(["simulate", str(home), "--model", model, "--out", str(home), *flags]) == 2
